"""What energy is worth in each epoch: a concave curve of straight parts and logarithms."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray

from forebay.arrays import Floats
from forebay.solver.problem import Mask, Problem, TaskTerms


@dataclass(frozen=True, eq=False)
class Curve:
    """Value against the energy spent above the base load.

    The straight parts, of shape (parts, epochs), come first, steepest first. Energy x beyond
    them is shared among the logarithmic parts, of shape (tasks, epochs), of which a radio has
    one. A share x, up to log_width, earns log_scale * ln(1 + x / log_offset).
    """

    width: Floats
    slope: Floats
    log_width: Floats
    log_scale: Floats
    log_offset: Floats
    level: NDArray[np.intp]  # with a table of levels, the one at the end of each straight part

    @property
    def most(self) -> Floats:
        """The energy beyond which an epoch earns no more."""
        most: Floats = self.width.sum(axis=0) + self.log_width.sum(axis=0)
        return most

    def without(self, epochs: Mask) -> "Curve":
        """The curve on which these epochs can spend nothing."""
        log_width = np.where(epochs, 0.0, self.log_width)
        return replace(self, width=self.width * ~epochs, log_width=log_width)

    def split(self, energy: Floats) -> tuple[Floats, Floats]:
        """The energy in each straight part, and in each logarithmic one."""
        straight = np.empty_like(self.width)
        for part, width in zip(straight, self.width, strict=True):
            energy = energy - np.minimum(energy, width, out=part)
        if len(self.log_width) < 2:
            return straight, np.minimum(energy, self.log_width)
        return straight, self._water_fill(energy)

    def _water_fill(self, energy: Floats) -> Floats:
        """Shares with equal marginal value: each is log_scale * level - log_offset, clipped.

        Their sum is piecewise linear in the level. So find the highest kink that `energy`
        reaches, and share the rest among the parts that rise from there.
        """
        scale = np.where(self.log_width > 0, self.log_scale, 1.0)
        opens = self.log_offset / scale
        widths = np.minimum(self.log_width, 2 * energy)
        closes = np.maximum(opens + widths / scale, np.nextafter(opens, np.inf))

        def shares(level: Floats) -> Floats:
            # Taken from the kink, so that a share far below its offset keeps its digits.
            return np.where(level >= closes, widths, np.clip(scale * (level - opens), 0, widths))

        level = np.zeros_like(energy)
        for kink in (*opens, *closes):
            level = np.where((kink > level) & (shares(kink).sum(axis=0) <= energy), kink, level)
        full = shares(level)
        rising = scale * ((opens <= level) & (level < closes) & (widths > 0))
        total = rising.sum(axis=0)
        rest = (energy - full.sum(axis=0)) / np.where(total > 0, total, np.inf)
        return np.asarray(np.minimum(full + rising * rest, widths))

    def value(self, energy: Floats) -> Floats:
        straight, bent = self.split(energy)
        value: Floats = (self.log_scale * np.log1p(bent / self.log_offset)).sum(axis=0)
        return value + (straight * self.slope).sum(axis=0) if len(straight) else value

    def marginal(self, energy: Floats) -> Floats:
        """What the next unit of energy earns."""
        straight, bent = self.split(energy)
        slopes = self.log_scale / (self.log_offset + bent) * (bent < self.log_width)
        slopes = np.concatenate((slopes, self.slope * (straight < self.width)))
        marginal: Floats = slopes.max(axis=0, initial=0.0)
        return marginal

    def demand(self, price: float | Floats) -> Floats:
        """The most energy of which every unit earns at least `price`."""
        # A part whose slope is the price must not be lost to rounding.
        straight = (self.width * (self.slope * (1 + 1e-12) >= price)).sum(axis=0)
        energy: Floats = self._bent_demand(price).sum(axis=0) + straight
        return energy

    def profit(self, price: Floats, most: Floats) -> float:
        """The most that all epochs can earn less what they pay, if no part gets above `most`."""
        bent = np.minimum(self._bent_demand(price), most)
        profit = (self.log_scale * np.log1p(bent / self.log_offset) - price * bent).sum()
        straight = np.minimum(self.width, most) * np.maximum(self.slope - price, 0.0)
        return float(profit + straight.sum())

    def _bent_demand(self, price: float | Floats) -> Floats:
        with np.errstate(divide="ignore", invalid="ignore", over="ignore"):
            bent = np.fmin(self.log_scale / price - self.log_offset, self.log_width)
        return np.maximum(bent, 0.0)


def curve_of(problem: Problem) -> Curve:
    if problem.tasks is not None:
        return _curve_of_tasks(problem.tasks, problem.duration)
    time = problem.max_duty * problem.duration
    useful = (problem.gain * time * problem.weight > 0) & (problem.max_power > 0)
    time = time * useful
    gain = np.where(useful, problem.gain, 1.0)
    if problem.levels:
        cost, slope, level = _envelope(problem, gain)
        none = np.empty((0, problem.epochs))
        return Curve(cost * time, slope * problem.weight, none, none, none, level)
    width = slope = np.empty((0, problem.epochs))
    burst = _burst_power(problem, gain)
    if problem.circuit_power > 0:
        drawn = burst + problem.circuit_power
        width = (time * drawn)[None]
        slope = (problem.weight * np.log1p(gain * burst) / (2 * drawn))[None]
    return Curve(
        width,
        slope,
        log_width=time * np.where(useful, problem.max_power - burst, 0.0)[None],
        log_scale=(problem.weight * time / 2)[None],
        log_offset=np.where(useful, time * (1 / gain + burst), 1.0)[None],
        level=np.empty((0, problem.epochs), dtype=np.intp),
    )


def _curve_of_tasks(tasks: Sequence[TaskTerms], duration: Floats) -> Curve:
    width, scale, offset = np.empty((3, len(tasks), len(duration)))
    for row, (gain, max_power, weight) in enumerate(tasks):
        useful = gain * duration * weight > 0
        width[row] = np.where(useful, max_power * duration, 0.0)
        scale[row] = useful * weight * duration / 2
        offset[row] = duration / np.where(useful, gain, 1.0)
    none = np.empty((0, len(duration)))
    return Curve(none, none, width, scale, offset, none.astype(np.intp))


def _burst_power(problem: Problem, gain: Floats) -> float | Floats:
    """The transmit power that earns the most for each unit of energy, circuit included."""
    if problem.circuit_power == 0:
        return 0.0
    # Newton's method, from above, on the convex (1 + snr) ln(1 + snr) - snr = cost.
    cost = (gain[:1] if gain.min() == gain.max() else gain) * problem.circuit_power
    snr = np.sqrt(2 * cost) + cost
    for _ in range(8):
        rate = np.log1p(snr)
        left = np.where(snr < 1e-5, snr**2 / 2 * (1 - snr / 3), (1 + snr) * rate - snr)
        snr -= (left - cost) / np.maximum(rate, 1e-300)
    return np.minimum(snr / gain, problem.max_power)


def _envelope(problem: Problem, gain: Floats) -> tuple[Floats, Floats, NDArray[np.intp]]:
    """Width, slope and level of each edge of the levels' upper hull, by gift wrapping."""
    radiated, drawn = np.array(problem.levels).T
    gains, which = np.unique(gain, return_inverse=True)
    rates = np.log1p(gains[:, None] * radiated) / 2 * (drawn <= problem.max_power)
    costs = drawn + problem.circuit_power
    rows = np.arange(len(gains))
    rate, cost = np.zeros((2, len(gains)))
    level = np.full(len(gains), drawn.argmin())
    edges: list[tuple[Floats, Floats, NDArray[np.intp]]] = []
    for _ in costs:
        extra = costs - cost[:, None]
        slopes = (rates - rate[:, None]) / np.where(extra > 0, extra, np.inf)
        slope = np.maximum(slopes.max(axis=1), 0.0)
        if edges and not slope.any():
            break
        level = np.where(slope > 0, slopes.argmax(axis=1), level)
        edges.append(((costs[level] - cost) * (slope > 0), slope, level))
        rate, cost = rates[rows, level], costs[level]
    widths, steepness, levels = (np.array(column)[:, which] for column in zip(*edges, strict=True))
    return widths, steepness, levels
