"""Which columns tell the time, and each row's time in UTC."""

import re
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from datetime import tzinfo

import numpy as np

from forebay.errors import InputError
from forebay.forecast.convention import Convention
from forebay.forecast.numbers import Cells, is_number, to_number
from forebay.forecast.options import ReadOptions, find_span, time_unit_s
from forebay.forecast.quantities import unit_in_name, words
from forebay.forecast.series import Floats
from forebay.forecast.stamps import Stamps, civil_s, is_stamp, parse_stamps
from forebay.forecast.table import TIME_WORDS, Table
from forebay.forecast.zones import find_zone
from forebay.units import DAY_S, HOUR_S

_FIELDS = {
    "year": ("year", "yr", "yyyy", "jahr"),
    "month": ("month", "mo", "mon", "monat"),
    "day": ("day", "dy", "dd", "tag"),
    "doy": ("doy", "dayofyear"),
    "hour": ("hour", "hr", "hh", "hourending", "stunde"),
    "minute": ("minute", "min"),
    "second": ("second", "sec"),
}
_TIME_OF_DAY = re.compile(r"\d\d?:\d\d(:\d\d([.,]\d+)?)? ?([ap]\.?m\.?)? ?(z|[+-][\d:]+)?", re.I)
_START_WORDS = {"start", "begin", "beginning", "from"}
_END_WORDS = {"end", "ending", "stop", "to", "until"}
_SERIAL_1970 = 25569  # a spreadsheet counts days from 1899-12-30
_UNIX_RANGE_S = (1e8, 7.2e9)  # 1973 to 2198


@dataclass(frozen=True)
class Clock:
    """The columns that tell the time, by role.

    The roles are "stamp" (with "time" if it is only a date), "number", or "year" to "second";
    and for a row's length, "duration" or "end".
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


def find_clock(table: Table) -> Clock:
    roles = _stamp_roles(table) or _field_roles(table) or _number_roles(table)
    for column, name in enumerate(table.names):
        first, *rest = words(name) or [""]
        is_length = first in ("duration", "period", "interval") and all(map(time_unit_s, rest))
        sample = table.sample(column)
        has_unit = bool(sample) and (rest or not (is_number(sample[0]) or is_stamp(sample[0])))
        if is_length and has_unit and column not in roles.values():
            roles.setdefault("duration", column)
    return Clock(table, roles)


def _often(table: Table, column: int, test: Callable[[str], object]) -> bool:
    passed = [bool(test(cell)) for cell in table.sample(column)[:30]]
    return any(passed[:2]) or 3 * sum(passed) > len(passed)  # a legend may follow few rows


def _stamp_roles(table: Table) -> dict[str, int]:
    columns = range(len(table.names))
    stamps = [i for i in columns if _often(table, i, lambda c: not is_number(c) and is_stamp(c))]
    if not stamps:
        return {}
    named = {i: set(words(table.names[i])) for i in stamps}
    starts = [i for i in stamps if named[i] & _START_WORDS]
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
        large = bool(sample) and min(sample) >= _UNIX_RANGE_S[0]
        usable = not unit_in_name(name) and any(map(is_number, table.sample(column)))
        return usable and (timely or unnamed) and large, usable and timely

    best = max(range(len(table.names)), key=merit)
    if not any(merit(best)):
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


def read_stamps(
    clock: Clock, cells: Mapping[int, Cells], convention: Convention, options: ReadOptions
) -> Stamps | Floats | None:
    """Each row's stamp; or bare numbers that count from an unknown start; or None."""
    column = {role: cells[index] for role, index in clock.roles.items()}
    number = {
        role: clock.table.numbers(found, options.decimal)
        for role, found in column.items()
        if role not in ("stamp", "time", "duration", "end")
    }
    order = options.date_order, clock.date_order or convention.date_order
    if "stamp" in column and "time" in column:
        dates = np.strings.replace(column["stamp"], b" 00:00:00", b"")
        joined = np.strings.add(np.strings.add(dates, b" "), column["time"])
        return parse_stamps(np.where(column["time"] == b"", b"", joined), *order)
    if "stamp" in column:
        days = parse_stamps(column["stamp"], *order)
    elif "number" in column:
        counted = _dated_numbers(number["number"], clock)
        if counted is None:
            return number["number"]
        days = counted
    elif "day" in number or "doy" in number:
        days = Stamps(_midnights(number))
    else:
        return None
    time_s = _time_of_day_s(column, number)
    if time_s is None:
        return days
    return Stamps(days.wall_s + time_s, days.offset_s, bool((time_s == DAY_S).any()))


def read_durations(
    clock: Clock, cells: Mapping[int, Cells], stamps: Stamps | None, options: ReadOptions
) -> Floats | None:
    """Each row's length in seconds, where the table states it."""
    if "end" in clock.roles and stamps is not None:
        ends = parse_stamps(cells[clock.roles["end"]], options.date_order, clock.date_order)
        shift_s = 0 if ends.offset_s is None or stamps.offset_s is None else (
            np.nan_to_num(ends.offset_s - stamps.offset_s)
        )  # fmt: skip
        return ends.wall_s - stamps.wall_s - shift_s
    if "duration" not in clock.roles:
        return None
    found = cells[clock.roles["duration"]]
    if unit_s := clock.unit_s("duration"):
        return clock.table.numbers(found, options.decimal) * unit_s
    distinct, index = np.unique(found, return_inverse=True)
    spans = [find_span(cell.decode(errors="replace")) for cell in distinct.tolist()]
    return np.array(spans, dtype=float)[index]


def _midnights(number: Mapping[str, Floats]) -> Floats:
    if "day" in number and "month" in number:
        day = number["day"]
        leap = ((number["month"] == 2) & (day == 29)).any()
        return civil_s(
            number.get("year", np.full(len(day), 2000.0 if leap else 2001.0)), number["month"], day
        )
    one = np.ones(len(number["year"]))
    doy = np.where((number["doy"] >= 1) & (number["doy"] <= 366), number["doy"], np.nan)
    return np.asarray(civil_s(number["year"], one, one) + (doy - 1) * DAY_S)


def _time_of_day_s(column: Mapping[str, Cells], number: Mapping[str, Floats]) -> Floats | None:
    if "time" in column:
        return parse_stamps(np.strings.add(b"1970-01-01 ", column["time"]), None, None).wall_s
    if "hhmm" in number:
        value = number["hhmm"]
        most = np.nanmax(value, initial=0)
        if most <= 24:  # hours, or a spreadsheet's fraction of a day
            time_s = np.round(value * (DAY_S if most <= 1 and (value % 1 > 0).any() else HOUR_S))
        else:
            time_s = np.where(value % 100 < 60, value // 100 * HOUR_S + value % 100 * 60, np.nan)
    elif "hour" in number:
        time_s = number["hour"] * HOUR_S + number.get("minute", 0) * 60 + number.get("second", 0)
    else:
        return None
    return np.where((time_s >= 0) & (time_s <= DAY_S), time_s, np.nan)


def _dated_numbers(values: Floats, clock: Clock) -> Stamps | None:
    """Dates written as 202606010800, as Unix time, or as a spreadsheet's serial numbers."""
    known = values[~np.isnan(values)]
    middle = np.median(known) if known.size else 0
    if 1.9e7 < middle < 2.2e13 and not clock.unit_s("number"):
        digits = np.where(np.abs(values) < 1e14, values, 0).astype(np.int64).astype("S14")
        packed = parse_stamps(digits, None, None)
        if np.count_nonzero(~np.isnan(packed.wall_s)) == known.size:
            return packed
    for each_second in (1, 1e3, 1e6, 1e9):
        if _UNIX_RANGE_S[0] <= middle / each_second < _UNIX_RANGE_S[1] and known[0] > 0:
            unix_s = values / each_second
            unix_s[(unix_s < 0) | (unix_s >= _UNIX_RANGE_S[1])] = np.nan
            return Stamps(unix_s, np.zeros(len(values)))
    days = (known % 1).any() or "date" in "".join(clock.words)
    close = known.size < 2 or np.median(np.abs(np.diff(known))) <= 1
    if _SERIAL_1970 < middle < 80_000 and days and close and not clock.unit_s("number"):
        wall_s = np.where(
            (values > 2) & (values < 100_000), (values - _SERIAL_1970) * DAY_S, np.nan
        )
        # A serial number with few decimals misses the minute by some seconds.
        grain_s = 60 if np.nanmax(np.abs((wall_s + 30) % 60 - 30)) < 5 else 1
        return Stamps(np.asarray((wall_s + grain_s / 2) // grain_s * grain_s))
    return None
