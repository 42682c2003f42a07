"""A table's rows as times in UTC and values in SI."""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Literal, cast

import numpy as np

from forebay.arrays import Floats
from forebay.errors import InputError
from forebay.forecast.convention import Convention
from forebay.forecast.options import ReadOptions
from forebay.forecast.quantities import words
from forebay.forecast.series import Kind, Provenance, warn
from forebay.forecast.tabular.numbers import is_number
from forebay.forecast.tabular.table import Table
from forebay.forecast.tabular.value_columns import Choice, choose, companions
from forebay.forecast.tabular.weather_columns import find_weather, weather_values
from forebay.forecast.timing.time_columns import TimeColumns, find_clock
from forebay.forecast.timing.utc import SUMMARY_ROW, Times, read_times

# What loggers and weather files write for a missing value.
_SENTINELS = (-999, -999.9, -7999, -9900, -9999, -9999.9, -99999)
_SERIES_KEYS = (
    "entityid", "locationid", "sensor", "sensorid", "device", "deviceid", "node", "field",
)  # fmt: skip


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
    table = _one_series(table, options)
    clock = find_clock(table)
    choice = choose(table, set(clock.roles.values()), convention, options)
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
        values[np.isin(values, (*_SENTINELS, convention.missing or math.nan))] = np.nan
        return values

    parts = [column(index) for index in choice.columns]
    # Two negatives are a current that flows the wrong way, not a harvest.
    value = parts[0].clip(0) * parts[1] if choice.product else np.sum(parts, axis=0)
    times = read_times(clock, cells, ~np.isnan(value), choice, convention, options)
    if np.isnan(value[times.order]).all():
        raise InputError(f"{choice.label} holds no numbers; name another column with --column")
    values = {"value": value} | {track: column(index) for track, index in others.items()}
    weather = weather_values(beside, {c.index: column(c.index) for c in beside.values()}, options)
    reading = Provenance(
        convention.name,
        choice.label,
        choice.unit.text,
        cast(Kind, choice.unit.kind),
        times.zone,
        times.marks,
        _stage(clock, choice, convention),
        times.zone_known,
        options.latitude_longitude or convention.site,
        rows=len(times.order),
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


def _one_series(table: Table, options: ReadOptions) -> Table:
    """The rows of one sensor or place, where a column tells several apart."""
    column = table.find(*_SERIES_KEYS)
    if options.series and not is_number(options.series):
        named = (i for i in range(len(table.names)) if options.series in table.sample(i))
        column = next(named, column)
    if column is None or len(table.names) < 3:
        return table
    if not table.keys[column].endswith("id") and any(map(is_number, table.sample(column))):
        return table  # a "sensor" column of numbers is a reading
    found = {cell.decode(errors="replace") for cell in np.unique(table.cells([column])[column])}
    found -= {"", table.names[column]}
    if len(found) < 2 and options.series is None:
        return table
    if options.series not in found:
        raise InputError(
            f"its column {table.names[column]} tells series apart; choose one with "
            f"--series: {', '.join(map(repr, sorted(found)[:12]))}"
        )
    return table.where(lambda row: len(row) > column and row[column].strip() == options.series)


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
