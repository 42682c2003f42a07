"""Which columns tell the time."""

import re
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from datetime import tzinfo

from forebay.errors import InputError
from forebay.forecast.options import time_unit_s
from forebay.forecast.quantities import unit_in_name, words
from forebay.forecast.tabular.numbers import is_number, to_number
from forebay.forecast.tabular.table import TIME_WORDS, Table
from forebay.forecast.timing.date_text import is_stamp
from forebay.forecast.timing.zones import find_zone

_FIELDS = {
    "year": ("year", "yr", "yyyy", "jahr"),
    "month": ("month", "mo", "mon", "monat"),
    "day": ("day", "dy", "dd", "tag"),
    "doy": ("doy", "dayofyear"),
    "hour": ("hour", "hr", "hh", "hourending", "stunde"),
    "minute": ("minute", "min"),
    "second": ("second", "sec"),
}
_TIME_OF_DAY = re.compile(r"\d\d?:\d\d(:\d\d([.,]\d+)?)?\s?([ap]\.?m?\.?)? ?(z|[+-][\d:]+)?", re.I)
_START_WORDS = {"start", "begin", "beginning", "from"}
_END_WORDS = {"end", "ending", "stop", "to", "until"}
UNIX_RANGE_S = (1e8, 7.2e9)  # 1973 to 2198


@dataclass(frozen=True)
class TimeColumns:
    """The columns that tell the time, by role.

    The roles are "stamp" (with "time" if it is only a date), "number", or "year" to "second";
    "half" for AM and PM; and for a row's length, "duration" or "end".
    """

    table: Table
    roles: Mapping[str, int] = field(default_factory=dict)

    @property
    def names(self) -> list[str]:
        return [
            self.table.names[i] for role, i in self.roles.items() if role not in ("duration", "end")
        ]

    @property
    def words(self) -> set[str]:
        return {word for name in self.names for word in words(name)}

    @property
    def marks(self) -> str | None:
        """What the names say that a stamp marks."""
        if "end" in self.roles or self.words & _START_WORDS:
            return "start"
        return "end" if self.words & _END_WORDS else None

    @property
    def zone(self) -> tzinfo | None:
        """The zone in a name such as "MST", "time_utc" or "Time (GMT-05:00)"."""
        pattern = r"[a-z]{3,}/[a-z_/]{3,}|(?:utc|gmt) ?[+−-][\d:.]+|(?<![a-z])[a-z]{3,4}(?![a-z])"
        found = re.findall(pattern, " ".join(self.names).lower())
        return next(filter(None, map(find_zone, found)), None)

    @property
    def date_order(self) -> str | None:
        found = re.search(r"(dd?|tt|jj)\W(mm?)\W|(mm?)\W(dd?)\W", " ".join(self.names).lower())
        return None if not found else "dmy" if found[1] else "mdy"

    def unit_s(self, role: str) -> float | None:
        """The unit that a column of elapsed times or of durations names."""
        name = self.table.names[self.roles[role]].replace("µ", "u")
        return next(filter(None, map(time_unit_s, reversed(words(name)))), None)


def find_clock(table: Table) -> TimeColumns:
    roles = _stamp_roles(table) or _field_roles(table) or _number_roles(table)
    for column, name in enumerate(table.names):
        first, *rest = words(name) or [""]
        is_length = first in ("duration", "period", "interval") and all(map(time_unit_s, rest))
        sample = table.sample(column)
        has_unit = bool(sample) and (rest or not (is_number(sample[0]) or is_stamp(sample[0])))
        if is_length and has_unit and column not in roles.values():
            roles.setdefault("duration", column)
        elif roles and sample and {cell.lower() for cell in sample[:30]} <= {"am", "pm"}:
            roles["half"] = column
    return TimeColumns(table, roles)


def _often(table: Table, column: int, test: Callable[[str], object]) -> bool:
    passed = [bool(test(cell)) for cell in table.sample(column)[:30]]
    return any(passed[:2]) or 3 * sum(passed) > len(passed)  # a legend may follow few rows


def _is_written_stamp(cell: str) -> bool:
    return len(cell) > 5 and not is_number(cell) and is_stamp(cell)


def _stamp_roles(table: Table) -> dict[str, int]:
    columns = range(len(table.names))
    stamps = [i for i in columns if _often(table, i, _is_written_stamp)]
    if not stamps:
        return {}
    named = {i: set(words(table.names[i])) for i in stamps}
    # A database's export repeats the bounds of the query in each row.
    varying = [i for i in stamps if len(set(table.sample(i))) > 1] or stamps
    starts = [i for i in varying if named[i] & _START_WORDS]
    ends = [i for i in stamps if named[i] & _END_WORDS]
    if starts and ends and ":" in "".join(table.sample(starts[0])):
        return {"stamp": starts[0], "end": ends[0]}

    def merit(column: int) -> tuple[bool, ...]:
        sample = set(table.sample(column))
        timed = any(":" in cell for cell in sample)
        return len(sample) > 1 and timed, timed, "utc" in named[column]

    roles = {"stamp": max(stamps, key=merit)}
    if not merit(roles["stamp"])[0]:
        roles |= _time_of_day_roles(table)
    return roles


def _time_of_day_roles(table: Table) -> dict[str, int]:
    for column, name in enumerate(table.names):
        if _often(table, column, _TIME_OF_DAY.fullmatch) and "duration" not in words(name):
            return {"time": column}
    fields = {role: table.find(*_FIELDS[role]) for role in ("hour", "minute", "second")}
    if fields["hour"] is not None:
        return {role: column for role, column in fields.items() if column is not None}
    for column, name in enumerate(table.keys):
        if (name in ("time", "hhmm") or find_zone(name)) and any(
            map(is_number, table.sample(column))
        ):
            return {"hhmm": column}
    return {}


def _field_roles(table: Table) -> dict[str, int]:
    found = {role: table.find(*_FIELDS[role]) for role in ("year", "month", "day", "doy")}
    roles = {role: column for role, column in found.items() if column is not None}
    if {"month", "day"} <= set(roles) or {"year", "doy"} <= set(roles):
        return roles | _time_of_day_roles(table)
    return {}


def _number_roles(table: Table) -> dict[str, int]:
    def merit(column: int) -> tuple[bool, bool]:
        name = table.names[column]
        sample = [abs(to_number(cell) or 0) for cell in table.sample(column)[:30]]
        said = words(name) or [""]
        elapsed = len(said) == 1 and len(said[0]) > 3 and time_unit_s(said[0]) is not None
        timely = elapsed or bool(TIME_WORDS.intersection(said) - {"period", "year"})
        unnamed = name.startswith("column ") or not name
        large = bool(sample) and min(sample) >= UNIX_RANGE_S[0]
        usable = not unit_in_name(name) and any(map(is_number, table.sample(column)))
        return usable and (timely or unnamed) and large, usable and timely

    best = max(range(len(table.names)), key=merit)
    if not any(merit(best)):
        if "time" in (roles := _time_of_day_roles(table)):
            return roles
        for column, name in enumerate(table.names):
            timely = TIME_WORDS.intersection(words(name)) - {"period", "year"}
            if timely and not unit_in_name(name) and (sample := table.sample(column)):
                raise InputError(
                    f"{sample[0][:40]!r} in the column {name} is no date and time; write them as "
                    "in 2026-06-01 08:00, or take the column out and give --start and --step"
                )
        return {}
    roles = {"number": best}
    if "date" in table.keys[best]:
        roles |= {r: i for r, i in _time_of_day_roles(table).items() if i != best}
    return roles
