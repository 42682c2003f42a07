"""The way from a file to a harvest.

Each question about a file is put in one order: to the user (options.py), to the file itself
(its cells and names, then statements.py), and to its format's convention (formats/). Last, the
sun checks the answers (sun_check.py).
"""

from dataclasses import replace

import numpy as np

from forebay.arrays import Floats
from forebay.errors import InputError, naming
from forebay.files import StrPath
from forebay.forecast.assembly import build_series
from forebay.forecast.containers import read_file
from forebay.forecast.formats import recognise
from forebay.forecast.harvest import Harvest
from forebay.forecast.options import DEFAULT_CLOUD, ReadOptions
from forebay.forecast.panel import site_for, with_harvest
from forebay.forecast.placement import Span, place, with_dates
from forebay.forecast.rows import read_rows
from forebay.forecast.series import Series, warn
from forebay.forecast.sun_check import check_against_sun
from forebay.forecast.tabular.weather_columns import ASSUMED_CELSIUS
from forebay.forecast.timing.zones import standard_offset_s
from forebay.node.spec import NodeSpec
from forebay.units import HOUR_S

_DEFAULTS = ReadOptions()


def read_harvest(
    path: StrPath | None,
    node: NodeSpec,
    options: ReadOptions = _DEFAULTS,
    *,
    cover: Span | None = None,
) -> Harvest:
    """The joules that reach the node's storage, from a forecast, a weather file or a log.

    With no `path`, the clear sky at `options.site` is used. With `cover`, a Unix start and end,
    a typical or undated file is placed on that span and a dated one is cut to it.
    """
    return harvest_of(parse_file(path, options), node, options, cover=cover)


def read_series(
    path: StrPath | None,
    options: ReadOptions = _DEFAULTS,
    *,
    node: NodeSpec | None = None,
    cover: Span | None = None,
) -> Series:
    """A file's own quantity, placed as `read_harvest` places it. A `node` adds its joules."""
    return _placed(parse_file(path, options), options, node, cover)


def parse_file(path: StrPath | None, options: ReadOptions = _DEFAULTS) -> Series:
    """The first half of `read_harvest`, which many nodes can share: a file, understood."""
    if path is None:
        return parse_forecast(None, "", options)
    return parse_forecast(*read_file(path), options)


def parse_forecast(data: bytes | None, name: str, options: ReadOptions = _DEFAULTS) -> Series:
    """`parse_file` on a file's bytes. `name` is for messages; no `data` gives the clear sky."""
    if data is None:
        return _clear_sky(options)
    if options.cloud is not None:
        raise InputError("--cloud is for the clear sky of --site, with no file; use --scale")
    with naming(name):
        try:
            table, convention = recognise(data, options)
            rows = read_rows(table, convention, options)
            del data, table  # a large file's text would double the peak of memory
            series = build_series(rows, convention, options)
        except MemoryError:
            raise InputError("it does not fit in memory; split it or thin it out") from None
    return replace(series, reading=replace(series.reading, file=name))


def harvest_of(
    parsed: Series, node: NodeSpec, options: ReadOptions = _DEFAULTS, *, cover: Span | None = None
) -> Harvest:
    """The second half of `read_harvest`: what `parse_file` gave, for one node and span."""
    series = _placed(parsed, options, node, cover)
    if series.reading.placement and options.start is None:
        warn(series.reading.placement)

    if node.battery.feels_temperature and series.reading.temperature.endswith(ASSUMED_CELSIUS):
        warn(f"the air's temperature is {series.reading.temperature}; --temperature-unit sets it")

    def joules(track: str) -> Floats:
        return series.tracks["harvest_j" if track == "value" else f"harvest_j {track}"]

    return Harvest(
        series.edges_s,
        joules("value"),
        "packet" if series.packets else "continuous",
        series.typical,
        series.utc_offset_s,
        np.array([joules(track) for track in series.members]) if series.members else None,
        {level: joules(track) for level, track in series.quantiles.items()},
        _air_c(series),
        series.local,
    )


def _air_c(series: Series) -> Floats | None:
    air_c = series.mean("air_c")
    return None if air_c is None or np.isnan(air_c).any() else air_c


def _placed(
    series: Series, options: ReadOptions, node: NodeSpec | None, cover: Span | None
) -> Series:
    if series.reading.format == "clear-sky":
        options = replace(options, step=options.step or HOUR_S)
    with naming(series.reading.file or "the clear sky"):
        if series.dates == "none":
            series, options = with_dates(series, options, cover), replace(options, start=None)
        check_against_sun(series, site_for(series, node and node.harvester), options.scale != 1)
        # The panel comes before any move or resampling: it depends on the sun and on each row.
        if node is not None:
            series = with_harvest(series, node.harvester)
        return place(series, options, cover)


def _clear_sky(options: ReadOptions) -> Series:
    site = options.latitude_longitude
    if site is None:
        raise InputError("give a forecast file, or --site LAT,LON for that place's clear sky")
    from forebay.forecast.sun import clear_sky

    zone = options.time_zone
    offset_s = standard_offset_s(zone, 1.7e9) if zone else round(site[1] / 15) * HOUR_S
    if options.cloud is None:
        warn(f"the clear sky was multiplied by {DEFAULT_CLOUD} for clouds; --cloud sets the factor")
    return clear_sky(site, (options.cloud or DEFAULT_CLOUD) * options.scale, offset_s)
