"""The offset from UTC that held at a site, for printing times."""

from bisect import bisect_right
from dataclasses import dataclass
from datetime import UTC, datetime, timedelta, tzinfo

from forebay.units import iso


@dataclass(frozen=True)
class LocalTime:
    """By a zone's rules, or else by the offsets that a file's stamps were written with."""

    zone: tzinfo | None = None
    from_s: tuple[float, ...] = ()  # Unix times from which each of `offsets_s` holds
    offsets_s: tuple[int, ...] = ()

    def iso(self, time_s: float, standard_s: int) -> str:
        """With `standard_s` where no other offset is known."""
        if self.zone is not None:
            moment = datetime(1970, 1, 1, tzinfo=UTC) + timedelta(seconds=float(time_s))
            return moment.astimezone(self.zone).isoformat()
        held = max(bisect_right(self.from_s, time_s) - 1, 0)
        return iso(time_s, self.offsets_s[held] if self.offsets_s else standard_s)
