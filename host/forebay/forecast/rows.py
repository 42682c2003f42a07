"""A table's rows as times in UTC and values in SI."""

import math
import re
from collections.abc import Mapping
from dataclasses import dataclass, replace
from datetime import UTC
from typing import Literal, cast

import numpy as np
from numpy.typing import NDArray

from forebay.errors import InputError
from forebay.forecast.clock import Clock, find_clock, read_durations, read_stamps
from forebay.forecast.columns import Choice, choose, companions
from forebay.forecast.convention import Convention
from forebay.forecast.numbers import Cells
from forebay.forecast.options import ReadOptions
from forebay.forecast.quantities import words
from forebay.forecast.series import Floats, Kind, Reading, warn
from forebay.forecast.stamps import Stamps
from forebay.forecast.table import Table
from forebay.forecast.years import fold_typical_year
from forebay.forecast.zones import require_steady_clock, standard_offset_s, to_utc

# What loggers and weather files write for a missing value.
_SENTINELS = (-999, -999.9, -7999, -9900, -9999, -9999.9, -99999)
_SERIES_KEYS = ("entityid", "locationid", "sensor", "sensorid", "device", "deviceid", "node")
_SUMMARY = re.compile(r"\W*(totals?|sum|summe|gesamt|average|mean)\b", re.IGNORECASE)


@dataclass(frozen=True, eq=False)
class Times:
    time_s: Floats
    zone: str
    zone_known: bool = True
    utc_offset_s: int = 0
    dates: Literal["real", "nominal", "none"] = "real"


@dataclass(frozen=True, eq=False)
class Rows:
    """In the file's order, with its repeats. A value is NaN where the file has none."""

    times: Times
    values: Mapping[str, Floats]  # by track; rates, or with `per_row` sums
    duration_s: Floats | None
    per_row: bool
    cumulative: bool
    marks: str
    arrival: str | None
    reading: Reading


def read_rows(table: Table, convention: Convention, options: ReadOptions) -> Rows:
    table = _one_series(table, options)
    clock = find_clock(table)
    choice = choose(table, set(clock.roles.values()), convention, options)
    others = companions(table, choice)
    if not clock.names:
        table = _without_notes(table)
    cells = table.cells({*clock.roles.values(), *choice.columns, *others.values()})

    def column(index: int) -> Floats:
        values = table.numbers(cells[index], options.decimal)
        values[np.isin(values, (*_SENTINELS, convention.missing or math.nan))] = np.nan
        return values

    parts = [column(index) for index in choice.columns]
    # Two negatives are a current that flows the wrong way, not a harvest.
    value = parts[0].clip(0) * parts[1] if choice.product else np.sum(parts, axis=0)
    values = {"value": value} | {track: column(index) for track, index in others.items()}
    stamps = read_stamps(clock, cells, convention, options)
    dated = stamps if isinstance(stamps, Stamps) else None
    duration_s = read_durations(clock, cells, dated, options)
    arrival = options.arrival or ("packet" if _says_packets(clock, choice) else None)
    cumulative = options.cumulative or choice.cumulative
    marks = options.stamp or ("end" if cumulative else _marks(clock, choice, dated, convention))

    if dated is None:
        elapsed = None if isinstance(stamps, Stamps) else stamps
        time_s = _elapsed_s(elapsed, duration_s, len(value), clock, arrival, options).round(6)
        order = np.flatnonzero(~np.isnan(time_s))
        if lost := np.count_nonzero(np.isnan(time_s) & ~np.isnan(value)):
            warn(f"{lost} row(s) whose time cannot be read were left out")
        times = Times(
            time_s[order], "none: the file has no dates", bool(options.start_zone), dates="none"
        )
    else:
        order = _usable_order(dated.wall_s, value, cells[next(iter(clock.roles.values()))])
        times = _in_utc(dated, order, marks, clock, convention, options)
    if np.isnan(value[order]).all():
        raise InputError(f"{choice.label} holds no numbers; name another column with --column")
    return Rows(
        times,
        {track: found[order] * choice.unit.factor for track, found in values.items()},
        None if duration_s is None else duration_s[order],
        choice.unit.per_row,
        cumulative,
        marks,
        arrival,
        Reading(
            convention.name,
            choice.label,
            choice.unit.text,
            cast(Kind, choice.unit.kind),
            times.zone,
            marks,
            _stage(clock, choice, convention),
            times.zone_known,
            options.latitude_longitude or convention.site,
            rows=len(order),
        ),
    )


def _one_series(table: Table, options: ReadOptions) -> Table:
    """The rows of one sensor or place, where a column tells several apart."""
    column = table.find(*_SERIES_KEYS)
    if column is None:
        return table
    width = len(table.names)
    found = {row[column].strip() for row in table.rows() if len(row) >= width and any(row)}
    found -= {"", table.names[column]}
    if len(found) > max(len(table.head) - 1, 2) and options.series is None:
        return table  # a reading, such as a bare "sensor", and no label
    if options.series not in found and (options.series is not None or len(found) > 1):
        raise InputError(
            f"its column {table.names[column]} tells several series apart; choose one with "
            f"--series: {', '.join(map(repr, sorted(found)[:12]))}"
        )
    wanted = options.series
    return table.where(
        lambda row: not wanted or (len(row) > column and row[column].strip() == wanted)
    )


def _without_notes(table: Table) -> Table:
    """Where rows are counted off, a total or a second header must not take a step."""
    header = [name.casefold() for name in table.names]

    def is_row(row: list[str]) -> bool:
        first = row[0].strip() if row else ""
        is_note = first.startswith(("#", "```")) and not first.startswith(("#N", "#D", "#V", "#R"))
        return not (is_note or _SUMMARY.match(first) or [c.casefold() for c in row] == header)

    if len(header) == 1:
        filled = bytes(map(any, table.rows())).rstrip(b"\0")
        if blank := filled.count(0):
            warn(f"{blank} empty line(s) were skipped; write nan for a step that has no value")
    return table.where(is_row)


def _says_packets(clock: Clock, choice: Choice) -> bool:
    said = clock.words | set(words(choice.label))
    return choice.unit.per_row and bool(said & {"arrival", "arrivals", "packet", "packets"})


def _marks(clock: Clock, choice: Choice, stamps: Stamps | None, convention: Convention) -> str:
    if "instant" in words(choice.label):
        return "middle"
    if "end" in clock.roles:
        return "start"
    return convention.stamp or clock.marks or ("end" if stamps and stamps.hour_24 else "start")


def _stage(
    clock: Clock, choice: Choice, convention: Convention
) -> Literal["horizontal", "tilted", "measured", "stored"]:
    if choice.unit.kind != "power":
        return "tilted" if choice.tilted or choice.unit.kind == "illuminance" else "horizontal"
    if words(choice.label) == ["harvest", "j"] and "duration" in clock.roles:
        return "stored"
    return "tilted" if convention.modelled else "measured"


def _elapsed_s(
    counts: Floats | None,
    duration_s: Floats | None,
    rows: int,
    clock: Clock,
    arrival: str | None,
    options: ReadOptions,
) -> Floats:
    """Seconds from the start, for a table with no dates."""
    step_s = options.row_step_s or options.step_s
    if counts is not None:
        counts = np.where(np.abs(counts) < 1e15, counts, np.nan).round(9)
        if unit_s := clock.unit_s("number"):
            return counts * unit_s
        if arrival == "packet":
            warn(f"{clock.names[0]} states no unit and was read as seconds")
            return counts
        steps = np.diff(counts[~np.isnan(counts)])
        if step_s is None or not steps.size or steps.min() <= 0:
            raise InputError(
                f"{clock.names[0]} holds no dates and states no unit; name it time_s, time_min or "
                "the like, or give --start and the time between rows with --step"
            )
        return np.asarray(counts / steps.min() * step_s)
    if duration_s is not None and (duration_s > 0).all():
        return np.cumsum(duration_s) - duration_s
    if step_s is None:
        raise InputError(
            "it has no time column; give the first row's time and the time between rows, "
            "as in --start 2026-01-01 --step 1h"
        )
    return np.arange(rows, dtype=float) * step_s


def _usable_order(wall_s: Floats, value: Floats, stamp_cells: Cells) -> NDArray[np.intp]:
    """The rows that have a stamp, oldest first if the file is newest first."""
    unread = np.isnan(wall_s)
    lost = [cell.decode(errors="replace") for cell in stamp_cells[unread & ~np.isnan(value)][:1000]]
    lost = [text for text in lost if not _SUMMARY.match(text)]
    if unread.all() or len(lost) > max(2, len(wall_s) / 10):
        example = lost[0] if lost else stamp_cells[0].decode(errors="replace")
        raise InputError(
            f"the time of rows such as {example!r} cannot be read; write it as in "
            "2026-06-01 08:00, or check --date-order"
        )
    if lost:
        count = np.count_nonzero(unread & ~np.isnan(value))
        warn(f"{count} row(s) whose time cannot be read were left out, such as {lost[0]!r}")
    order = np.flatnonzero(~unread)
    return order[::-1] if np.sign(np.diff(wall_s[order])).sum() < 0 else order


def _in_utc(
    stamps: Stamps,
    order: NDArray[np.intp],
    marks: str,
    clock: Clock,
    convention: Convention,
    options: ReadOptions,
) -> Times:
    wall_s = stamps.wall_s[order]
    ends = marks == "end" or stamps.hour_24
    folded = fold_typical_year(wall_s, ends=ends, declared=convention.typical)
    yearless = "day" in clock.roles and "year" not in clock.roles
    nominal = folded is not None or yearless or (convention.typical and not convention.real_years)
    wall_s = (wall_s if folded is None else folded) + convention.shift_s
    zone = convention.zone or options.time_zone or clock.zone
    offset_s = None if stamps.offset_s is None else stamps.offset_s[order]
    if offset_s is not None and not np.isnan(offset_s).all():
        # A stamp without an offset, such as a bare date at midnight, keeps its neighbour's.
        named = np.flatnonzero(~np.isnan(offset_s))
        nearest = named[np.searchsorted(named, np.arange(len(order))).clip(max=len(named) - 1)]
        label = "UTC (Unix time)" if "number" in clock.roles else "as each stamp states"
        times = Times(wall_s - offset_s[nearest], label, True, int(offset_s[named].min()))
    elif zone is None:
        require_steady_clock(wall_s)
        warn("the stamps name no time zone and were read as UTC; --zone sets another")
        times = Times(wall_s, f"{UTC} (assumed)", zone_known=False)
    else:
        times = Times(to_utc(wall_s, zone), str(zone), True, standard_offset_s(zone, wall_s[0]))
    local = options.time_zone or (None if convention.zone is UTC else convention.zone)
    if convention.utc_offset_s is not None and options.zone is None:
        times = replace(times, utc_offset_s=convention.utc_offset_s)
    elif local is not None:
        times = replace(times, utc_offset_s=standard_offset_s(local, wall_s[0]))
    return replace(times, dates="nominal" if nominal else "real")
