"""Epochs grouped so that a plot reads well for a day and for a year."""

import math

import numpy as np
from matplotlib.axes import Axes

from forebay.arrays import Floats
from forebay.cli.plots import figure as look
from forebay.units import DAY_S, span

_MAX_STEPS = 800  # about one for each pixel
_MAX_DAILY_CYCLES = 35


class Bins:
    """Groups epochs so that they can be told apart. Over months, groups are whole days."""

    def __init__(self, edges_s: Floats, offset_s: int) -> None:
        total_s, epochs = edges_s[-1] - edges_s[0], len(edges_s) - 1
        width_s = total_s / _MAX_STEPS
        if total_s > _MAX_DAILY_CYCLES * DAY_S:
            width_s = math.ceil(width_s / DAY_S) * DAY_S
        groups = (
            (edges_s[:-1] - edges_s[0]) // width_s if epochs > _MAX_STEPS else np.arange(epochs)
        )
        self._first = np.flatnonzero(np.diff(groups, prepend=-1))
        self._duration_s = np.diff(edges_s)
        self.merged = len(self._first) < epochs
        self.note = f", mean over {span(width_s)}" if self.merged else ""
        self.edges = look.as_dates(np.append(edges_s[self._first], edges_s[-1]), offset_s)

    def mean(self, values: Floats) -> Floats:
        """Over the time for which `values` is not NaN."""
        weights = self._duration_s * ~np.isnan(values)
        with np.errstate(invalid="ignore"):
            sums = np.add.reduceat(np.nan_to_num(values) * weights, self._first)
            return np.asarray(sums / np.add.reduceat(weights, self._first))

    def line(self, axes: Axes, values: Floats, **style: object) -> None:
        means = self.mean(values)
        axes.plot(self.edges, np.append(means, means[-1]), drawstyle="steps-post", **style)  # type: ignore[arg-type]

    def area(self, axes: Axes, low: Floats, high: Floats, **style: object) -> None:
        """Between two values for each group."""
        low, high = np.append(low, low[-1]), np.append(high, high[-1])
        axes.fill_between(self.edges, low, high, step="post", linewidth=0, **style)  # type: ignore[arg-type]

    def extremes(self, values: Floats) -> tuple[Floats, Floats]:
        return np.minimum.reduceat(values, self._first), np.maximum.reduceat(values, self._first)
