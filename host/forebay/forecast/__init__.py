"""Forecast and log files, read into a harvest series."""

from forebay.forecast.harvest import Harvest
from forebay.forecast.options import ReadOptions, parse_span, parse_time
from forebay.forecast.reading import read_harvest, read_series
from forebay.forecast.series import Series

__all__ = [
    "Harvest",
    "ReadOptions",
    "Series",
    "parse_span",
    "parse_time",
    "read_harvest",
    "read_series",
]
