"""Time zones: their names, and wall-clock readings turned into UTC."""

import re
from datetime import UTC, datetime, timedelta, timezone, tzinfo
from functools import cache
from zoneinfo import ZoneInfo, available_timezones

import numpy as np

from forebay.arrays import Floats
from forebay.errors import InputError
from forebay.forecast.series import warn
from forebay.units import DAY_S, HOUR_S

_EPOCH = datetime(1970, 1, 1)
_QUARTER_S = 900  # every zone changes its clocks on a quarter of an hour
_zone_names = cache(available_timezones)  # each call searches the disk

# Each abbreviation is a fixed offset, in hours. CST and PST are the North American ones.
_ABBREVIATIONS = {
    "z": 0, "utc": 0, "ut": 0, "gmt": 0, "wet": 0, "west": 1, "bst": 1, "cet": 1, "mez": 1,
    "cest": 2, "mesz": 2, "eet": 2, "eest": 3, "jst": 9, "awst": 8, "acst": 9.5, "aest": 10,
    "aedt": 11, "nzst": 12, "nzdt": 13, "hst": -10, "akst": -9, "akdt": -8, "pst": -8, "pdt": -7,
    "mst": -7, "mdt": -6, "cst": -6, "cdt": -5, "est": -5, "edt": -4,
}  # fmt: skip
_OFFSET = re.compile(r"(?:utc|gmt)? ?([+-])(\d{1,2})(?::?([0-5]\d)|(\.\d+))?")


def fixed_zone(offset_s: float) -> tzinfo:
    if not abs(offset_s) <= 14 * HOUR_S:
        raise InputError(f"{offset_s / HOUR_S:g} h from UTC is not a time zone")
    return timezone(timedelta(seconds=round(offset_s)))


def find_zone(text: str) -> tzinfo | None:
    """The zone that "Europe/Berlin", "MST" or "+05:30" names, in any letter case."""
    name = text.strip().lower().replace("−", "-")
    if name in _ABBREVIATIONS:
        return fixed_zone(_ABBREVIATIONS[name] * HOUR_S)
    if match := _OFFSET.fullmatch(name):
        sign, hours, minutes, fraction = match.groups("0")
        offset_h = int(hours) + int(minutes) / 60 + float(fraction)
        return fixed_zone(float(f"{sign}1") * offset_h * HOUR_S) if offset_h <= 14 else None
    if re.fullmatch(r"[a-z]{2,}(/[a-z][\w+-]+)+", name):
        return next((ZoneInfo(key) for key in _zone_names() if key.lower() == name), None)
    return None


def standard_offset_s(zone: tzinfo, wall_s: float) -> int:
    """The zone's offset in the winter of that year."""
    year = _wall(wall_s).year
    offsets = (zone.utcoffset(datetime(year, month, 1)) or timedelta() for month in (1, 7))
    return round(min(offsets).total_seconds())


def utc_offsets_s(time_s: Floats, zone: tzinfo) -> Floats:
    """The zone's offset at each Unix time."""
    moments = (_wall(second).replace(tzinfo=UTC).astimezone(zone) for second in time_s)
    return np.array([(moment.utcoffset() or timedelta()).total_seconds() for moment in moments])


def to_utc(wall_s: Floats, zone: tzinfo) -> Floats:
    """Unix times for readings of a clock in `zone`, given in the order they were taken."""
    if isinstance(zone, timezone):
        return wall_s - zone.utcoffset(None).total_seconds()
    days, day_of = np.unique(wall_s // DAY_S * DAY_S, return_inverse=True)
    at_start = _offsets(days - HOUR_S, zone, fold=0)
    offset_s = at_start[day_of]
    for day in np.flatnonzero(at_start != _offsets(days + DAY_S, zone, fold=1)):
        rows = np.flatnonzero(day_of == day)
        offset_s[rows] = _offsets_across_change(wall_s[rows], zone)
    return wall_s - offset_s


def _offsets_across_change(wall_s: Floats, zone: tzinfo) -> Floats:
    quarters, quarter_of = np.unique(wall_s // _QUARTER_S * _QUARTER_S, return_inverse=True)
    before, after = (_offsets(quarters, zone, fold)[quarter_of] for fold in (0, 1))
    if (skipped := before < after).any():
        warn(
            f"the clocks of {zone} skip {_wall(wall_s[skipped][0])}, but the file has it; "
            "if the logger keeps standard time all year, give its offset, as in --zone +01:00"
        )
    twice = np.flatnonzero(before > after)
    steps = np.diff(wall_s[twice])
    # With one row in the repeated hour, the second pass shows only as a repeated stamp.
    turns = np.flatnonzero(steps < 0 if steps.any() else steps == 0)
    if turns.size:
        second_pass = twice[turns[0] + 1 :]
        before[second_pass] = after[second_pass]
    return before


def require_steady_clock(wall_s: Floats) -> None:
    """Refuse zoneless stamps that go back as a clock does at the end of daylight saving."""
    steps = np.diff(wall_s)
    if not (steps > 0).any() or np.count_nonzero(steps < 0) > max(1, steps.size / 20):
        return  # shuffled rows tell nothing about the clock
    step_s = np.median(steps[steps > 0])
    for row in np.flatnonzero((steps <= 0) & (np.abs(step_s - steps - HOUR_S) <= HOUR_S / 2)):
        was, now = _wall(wall_s[row]), _wall(wall_s[row + 1])
        changeover = now.weekday() == 6 and (now.month, now.day // 8) in ((4, 0), (10, 3), (11, 0))
        if now.hour in (23, 0, 1, 2, 3) if steps[row] else changeover and 1 <= now.hour <= 3:
            raise InputError(
                f"the stamps go from {was:%Y-%m-%d %H:%M} back to {now:%H:%M}, as local time does "
                "when daylight saving ends; name the time zone, as in --zone Europe/Berlin "
                "(or --zone UTC if the rows are only repeated)"
            )


def _wall(wall_s: float) -> datetime:
    return _EPOCH + timedelta(seconds=float(wall_s))


def _offsets(wall_s: Floats, zone: tzinfo, fold: int) -> Floats:
    moments = (_wall(second).replace(fold=fold) for second in wall_s)
    return np.array([(zone.utcoffset(moment) or timedelta()).total_seconds() for moment in moments])
