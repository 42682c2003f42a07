"""The look that all plots share. Import this only when a plot is asked for."""

from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import matplotlib
import numpy as np
from matplotlib import dates
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from numpy.typing import ArrayLike, NDArray

from forebay.errors import InputError
from forebay.files import StrPath, replacing
from forebay.units import DAY_S, HOUR_S

# Okabe and Ito's colours, which stay apart for colour-blind readers.
HARVEST = "#E69F00"
SUPERCAP = "#56B4E9"
BATTERY = "#0072B2"
LEVEL = "#009E73"
BLACKOUT = "#D55E00"
FROST = "#DDE6F0"
PLANNED = "#444444"

_FORMATS = ("png", "svg", "pdf")
_STYLE = {
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.grid": True,
    "axes.axisbelow": True,
    "axes.titlelocation": "left",
    "grid.color": "#E6E6E6",
    "font.size": 9,
    "legend.frameon": False,
    "lines.linewidth": 1.2,
    "text.parse_math": False,  # a $ in a file name is text
}


def plot_format(path: StrPath) -> str:
    """The format that a plot's name asks for."""
    suffix = Path(path).suffix.lower().lstrip(".") or "png"
    if suffix not in _FORMATS:
        raise InputError(f"cannot plot to {path}: the name must end in .png, .svg or .pdf")
    return suffix


@contextmanager
def figure(path: StrPath, width_in: float = 10, height_in: float = 7) -> Iterator[Figure]:
    """Yield a figure, and save it when the block ends."""
    suffix = plot_format(path)
    with matplotlib.rc_context(_STYLE):  # type: ignore[arg-type, unused-ignore]
        canvas = Figure(figsize=(width_in, height_in), dpi=110, layout="constrained")
        yield canvas
        with replacing(path) as file:
            canvas.savefig(file, format=suffix)


def as_dates(time_s: ArrayLike, utc_offset_s: int = 0) -> NDArray[np.datetime64]:
    return ((np.asarray(time_s, dtype=float) + utc_offset_s) * 1e3).astype("datetime64[ms]")


def date_axis(axes: Axes, utc_offset_s: int = 0) -> None:
    """Label an x axis whose values came from `as_dates`."""
    locator = dates.AutoDateLocator()  # type: ignore[no-untyped-call, unused-ignore]
    axes.xaxis.set_major_locator(locator)
    # Matplotlib's own corner label names the last tick, which can be the day or year after.
    formatter = dates.ConciseDateFormatter(locator, show_offset=False)  # type: ignore[no-untyped-call, unused-ignore]
    axes.xaxis.set_major_formatter(formatter)
    axes.margins(x=0)
    first = dates.num2date(axes.get_xlim()[0] + 1 / DAY_S)  # type: ignore[no-untyped-call, unused-ignore]
    zone = f"UTC{utc_offset_s / HOUR_S:+g}" if utc_offset_s else "UTC"
    axes.set_xlabel(f"from {first:%Y-%m-%d}, in {zone}")


def shade(axes: Axes, spans_s: ArrayLike, utc_offset_s: int, **style: Any) -> None:
    """Mark (start, end) pairs of Unix times over the axes' whole height."""
    if len(spans := as_dates(spans_s, utc_offset_s)):
        bars = [(start, end - start) for start, end in spans]
        style = {"color": BLACKOUT} | style
        axes.broken_barh(bars, (0, 1), transform=axes.get_xaxis_transform(), **style)


def legend_above(axes: Axes) -> None:
    """Put the legend where it hides no data."""
    axes.legend(loc="lower right", bbox_to_anchor=(1, 0.98), ncols=6, borderaxespad=0)
