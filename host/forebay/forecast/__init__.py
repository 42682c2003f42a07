"""Forecast and log files, read into a harvest series."""

from forebay.forecast.harvest import Harvest
from forebay.forecast.options import ReadOptions, parse_span, parse_time
from forebay.forecast.reading import (
    harvest_of,
    parse_file,
    parse_forecast,
    read_harvest,
    read_series,
)
from forebay.forecast.series import Series

__all__ = [
    "Harvest",
    "ReadOptions",
    "Series",
    "harvest_of",
    "parse_file",
    "parse_forecast",
    "parse_span",
    "parse_time",
    "read_harvest",
    "read_series",
]
