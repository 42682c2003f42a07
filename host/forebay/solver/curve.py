"""What energy is worth in each epoch: a concave curve of straight parts and a logarithm."""

from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import ArrayLike, NDArray

from forebay.arrays import Floats
from forebay.solver.problem import Mask, Problem, per_epoch


@dataclass(frozen=True, eq=False)
class Curve:
    """Value against the energy spent above the base load.

    The straight parts, of shape (parts, epochs), come first, steepest first. Energy x beyond
    them, up to log_width, earns log_scale * ln(1 + x / log_offset).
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
        most: Floats = self.width.sum(axis=0) + self.log_width
        return most

    def without(self, epochs: Mask) -> "Curve":
        """The curve on which these epochs can spend nothing."""
        log_width = np.where(epochs, 0.0, self.log_width)
        return replace(self, width=self.width * ~epochs, log_width=log_width)

    def split(self, energy: Floats) -> tuple[Floats, Floats]:
        """The energy in each straight part, and in the logarithmic one."""
        straight = np.empty_like(self.width)
        for part, width in zip(straight, self.width, strict=True):
            energy = energy - np.minimum(energy, width, out=part)
        return straight, np.minimum(energy, self.log_width)

    def value(self, energy: Floats) -> Floats:
        straight, rest = self.split(energy)
        value: Floats = self.log_scale * np.log1p(rest / self.log_offset)
        return value + (straight * self.slope).sum(axis=0) if len(straight) else value

    def marginal(self, energy: Floats) -> Floats:
        """What the next unit of energy earns."""
        straight, rest = self.split(energy)
        bent = self.log_scale / (self.log_offset + rest) * (rest < self.log_width)
        steepest = (self.slope * (straight < self.width)).max(axis=0, initial=0.0)
        marginal: Floats = np.maximum(bent, steepest)
        return marginal

    def demand(self, price: float | Floats) -> Floats:
        """The most energy of which every unit earns at least `price`."""
        with np.errstate(divide="ignore", invalid="ignore", over="ignore"):
            bent = np.fmin(self.log_scale / price - self.log_offset, self.log_width)
        # A part whose slope is the price must not be lost to rounding.
        straight = (self.width * (self.slope * (1 + 1e-12) >= price)).sum(axis=0)
        energy: Floats = np.maximum(bent, 0.0) + straight
        return energy


def curve_of(problem: Problem) -> Curve:
    time = problem.max_duty * problem.duration
    useful = (problem.gain * time * problem.weight > 0) & (problem.max_power > 0)
    time = time * useful
    gain = np.where(useful, problem.gain, 1.0)
    if problem.levels:
        cost, slope, level = _envelope(problem, gain)
        none = np.zeros_like(time)
        return Curve(cost * time, slope * problem.weight, none, none, none + 1, level)
    width = slope = np.empty((0, problem.epochs))
    burst = _burst_power(problem, gain)
    if problem.circuit_power > 0:
        drawn = burst + problem.circuit_power
        width = (time * drawn)[None]
        slope = (problem.weight * np.log1p(gain * burst) / (2 * drawn))[None]
    return Curve(
        width,
        slope,
        log_width=time * np.where(useful, problem.max_power - burst, 0.0),
        log_scale=problem.weight * time / 2,
        log_offset=np.where(useful, time * (1 / gain + burst), 1.0),
        level=np.empty((0, problem.epochs), dtype=np.intp),
    )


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


@dataclass(frozen=True, eq=False)
class RadioSettings:
    power: Floats
    on_time: Floats
    level: NDArray[np.intp]
    level_time: Floats


def radio_settings(problem: Problem, curve: Curve, energy: Floats) -> RadioSettings:
    """How the radio best spends `energy` in each epoch."""
    straight, rest = curve.split(energy)
    filled = straight / np.where(straight > 0, curve.width, 1.0)
    time = problem.max_duty * problem.duration
    on_time = time * (filled[0] if len(filled) else rest > 0)
    drawn = energy / np.where(on_time > 0, on_time, np.inf)
    power = np.clip(drawn - problem.circuit_power, 0.0, problem.max_power)
    level_time = np.zeros((problem.epochs, len(problem.levels)))
    if not problem.levels:
        return RadioSettings(power, on_time, np.full(problem.epochs, -1), level_time)
    epochs = np.arange(problem.epochs)
    for level, share in zip(curve.level, -np.diff(filled, axis=0, append=0.0), strict=True):
        level_time[epochs, level] += share * time
    last = np.maximum((filled > 1e-4).sum(axis=0) - 1, 0)
    return RadioSettings(power, on_time, curve.level[last, epochs], level_time)


def demand(problem: Problem, price: ArrayLike) -> Floats:
    """Each epoch's best mean power above the base load, when a unit of energy costs `price`.

    Where a range of powers is equally good, this is the highest. It is infinite where the price
    is 0 and the radio has no limit.
    """
    checked = per_epoch("price", price, problem.epochs, most=np.inf)
    return curve_of(problem).demand(checked) / problem.duration


def value(problem: Problem, mean_power: ArrayLike) -> Floats:
    """The most that each epoch earns with `mean_power` above the base load."""
    checked = per_epoch("mean_power", np.maximum(mean_power, 0.0), problem.epochs, most=np.inf)
    return curve_of(problem).value(checked * problem.duration)
