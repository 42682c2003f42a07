"""A table's rows as times in UTC and values in SI."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Literal, cast

import numpy as np

from forebay.arrays import Floats
from forebay.errors import InputError
from forebay.forecast.convention import Convention
from forebay.forecast.options import ReadOptions
from forebay.forecast.quantities import words
from forebay.forecast.series import Kind, Provenance, warn
from forebay.forecast.statements import with_statements
from forebay.forecast.tabular.notes import missing_value
from forebay.forecast.tabular.numbers import Cells
from forebay.forecast.tabular.selection import one_series, require_one_series
from forebay.forecast.tabular.table import Table
from forebay.forecast.tabular.value_columns import Choice, choose, companions
from forebay.forecast.tabular.weather_columns import find_weather, weather_values
from forebay.forecast.timing.time_columns import TimeColumns, find_clock
from forebay.forecast.timing.utc import SUMMARY_ROW, Times, read_times

# What loggers and weather files write for a missing value.
_SENTINELS = (-999, -999.9, -7999, -9900, -9999, -9999.9, -99999)


@dataclass(frozen=True, eq=False)
class Rows:
    """In the file's order, with its repeats. A value is NaN where the file has none."""

    times: Times
    values: Mapping[str, Floats]  # by track; rates, or with `per_row` sums
    per_row: bool
    cumulative: bool
    reading: Provenance
    weather: Mapping[str, Floats]  # "air_c", "snowfall_cm" and "snow_depth_cm", where known


def read_rows(table: Table, convention: Convention, options: ReadOptions) -> Rows:
    if not table.head:
        raise InputError("it has no rows of data")
    clock = find_clock(table, options.time_column)
    untimed = [i for i in range(len(table.names)) if i not in clock.roles.values()]
    table = one_series(table, untimed, options.series, set(convention.series))
    clock = replace(clock, table=table)
    choice = choose(table, untimed, convention, options)
    convention = with_statements(convention, table, clock.roles.values(), choice.columns[0])
    others = dict(companions(table, choice))
    if convention.bridged:
        others["coverage"] = table.keys.index("coverage")
    if not clock.names:
        table = _without_notes(table)
    taken = {*clock.roles.values(), *choice.columns, *others.values()}
    free = [i for i in range(len(table.names)) if i not in taken]
    beside = find_weather(table, free, convention, options)
    cells = table.cells(taken | {found.index for found in beside.values()})

    def column(index: int) -> Floats:
        values = table.numbers(cells[index], options.decimal)
        stated = missing_value([table.legend.get(index, "")]) or convention.missing
        values[np.isin(values, (*_SENTINELS, stated or math.nan))] = np.nan
        return values

    parts = [column(index) for index in choice.columns]
    # Two negatives are a current that flows the wrong way, not a harvest.
    value = parts[0].clip(0) * parts[1] if choice.product else np.sum(parts, axis=0)
    times = read_times(clock, cells, ~np.isnan(value), choice, convention, options)
    if np.isnan(value[times.order]).all():
        raise InputError(f"{choice.label} holds no numbers; name another column with --column")
    require_one_series(table, free, times.order, times.time_s, options.series)
    if options.decimal and not any(map(_has_mark, cells.values())):
        warn("--decimal has no effect: no cell that was read has a point or a comma")
    values = {"value": value} | {track: column(index) for track, index in others.items()}
    weather = weather_values(beside, {c.index: column(c.index) for c in beside.values()}, options)
    sited = convention.site is not None
    reading = Provenance(
        convention.name,
        choice.label,
        choice.unit.text,
        cast(Kind, choice.unit.kind),
        times.zone,
        times.marks,
        _stage(clock, choice, convention),
        bool(options.start_zone) if times.dates == "none" else times.zone_from != "assumed",
        options.latitude_longitude or convention.site,
        rows=len(times.order),
        zone_from=times.zone_from,
        outdoors=choice.outdoors
        or convention.modelled
        or (sited and choice.unit.kind == "irradiance"),
        temperature=beside["air_c"].label if "air_c" in weather else "",
        snow=", ".join(beside[track].label for track in weather if track != "air_c"),
    )
    factors = dict.fromkeys(values, choice.unit.factor) | {"coverage": 1}
    return Rows(
        times,
        {track: found[times.order] * factors[track] for track, found in values.items()},
        choice.unit.per_row,
        options.cumulative or choice.cumulative,
        reading,
        {track: found[times.order] for track, found in weather.items()},
    )


def _has_mark(cells: Cells) -> bool:
    return any((np.strings.find(cells, mark) >= 0).any() for mark in (b".", b","))


def _without_notes(table: Table) -> Table:
    """Where rows are counted off, a total or a second header must not take a step."""
    header = [name.casefold() for name in table.names]

    def is_row(row: list[str]) -> bool:
        first = row[0].strip() if row else ""
        is_note = first.startswith(("#", "```")) and not first.startswith(("#N", "#D", "#V", "#R"))
        return not (is_note or SUMMARY_ROW.match(first) or [c.casefold() for c in row] == header)

    if len(header) == 1:
        filled = bytes(map(any, table.rows())).rstrip(b"\0")
        if blank := filled.count(0):
            warn(f"{blank} empty line(s) were skipped; write nan for a step that has no value")
    return table.where(is_row)


def _stage(
    clock: TimeColumns, choice: Choice, convention: Convention
) -> Literal["horizontal", "tilted", "measured", "stored"]:
    if choice.unit.kind != "power":
        return "tilted" if choice.tilted or choice.unit.kind == "illuminance" else "horizontal"
    if words(choice.label) == ["harvest", "j"] and "duration" in clock.roles:
        return "stored"
    return "tilted" if convention.modelled else "measured"
