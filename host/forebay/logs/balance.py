"""Estimates from a log's rows, each with its margin."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import ArrayLike, NDArray
from scipy import linalg, optimize, stats

from forebay.logs.observations import Array, Observations
from forebay.node.spec import NodeSpec
from forebay.units import DAY_S

FACTOR, BASE, GAUGE, EFFICIENCY = range(4)

CONFIDENCE = 0.99
LEAST_DAYS = 3
_BLOCKS = 24
# How far the gauge's scale and the efficiency may be from node.toml (1 sigma): as it is trusted,
# and once the log has contradicted it.
_TRUST = (0.01, 0.015)
_DOUBT = (0.3, 0.2)
# What more rows cannot average away, such as charging and drawing within one row.
_FACTOR_BIAS = 0.005
_THROUGHPUT_BIAS = 0.0005


def _margin(variance: ArrayLike, samples: int) -> Array:
    margin: Array = stats.t.ppf((1 + CONFIDENCE) / 2, samples - 1) * np.sqrt(variance)
    return margin


def _blocks(rows: Observations) -> NDArray[np.intp]:
    """Runs of whole days. A weather file's errors last hours or days, so rows are not enough."""
    return rows.day * min(rows.days, _BLOCKS) // rows.days


def harvest_ratio(rows: Observations, harvest_j: Array) -> tuple[float, float]:
    """The measured harvest over the expected, with the margin of a ratio estimator."""
    block = _blocks(rows)
    measured_j, expected_j = np.bincount(block, harvest_j), np.bincount(block, rows.weather_j)
    if not expected_j.any():
        return 0.0, np.inf
    ratio = float(measured_j.sum() / expected_j.sum())
    variance = len(expected_j) * np.var(measured_j - ratio * expected_j, ddof=1)
    margin = _margin(variance / expected_j.sum() ** 2, len(expected_j))
    return ratio, float(margin) + abs(ratio) * _FACTOR_BIAS


@dataclass(frozen=True)
class Fit:
    values: Array  # the unknowns, with the base load in watts
    margins: Array
    roughness: float  # the harvest's unexplained scatter, as a share of a row's
    contradicts: bool  # node.toml's capacity or efficiency

    def estimate(self, unknown: int) -> tuple[float, float]:
        return float(self.values[unknown]), float(self.margins[unknown])


def fit_by_night(rows: Observations, node: NodeSpec) -> Fit:
    """Take the base load from the dark rows, and then compare only sums with the weather."""
    dark = rows.where(rows.weather_j == 0)
    if dark.days < LEAST_DAYS:
        return Fit(np.ones(4), np.full(4, np.inf), np.inf, False)
    fit = Balance(dark, node, False).fit()
    values, margins, balance = fit.values.copy(), fit.margins.copy(), Balance(rows, node, False)
    values[EFFICIENCY] = node.battery.efficiency  # a night says nothing of it
    values[FACTOR], margin = harvest_ratio(rows, balance.implied_harvest_j(values))
    shifts = [
        harvest_ratio(rows, balance.implied_harvest_j(values + np.diag(margins)[unknown]))[0]
        for unknown in (BASE, GAUGE)
    ]
    margins[FACTOR] = np.linalg.norm([margin, *(shifts - values[FACTOR])])
    return replace(fit, values=values, margins=margins)


class Balance:
    """Fits the change in the main store, row by row, by generalised least squares.

    The unknowns are the harvest's factor, the base load, the gauge's scale and the efficiency.
    Rows that meet share a reading, so the ADC's noise cancels along a run: the covariance is
    tridiagonal.
    """

    def __init__(self, rows: Observations, node: NodeSpec, monitor: bool) -> None:
        sc, battery, duration_s = node.supercap, node.battery, rows.duration_s
        sc_mean_j = rows.sc_j.mean(axis=0)
        sc_v = np.sqrt(sc.min_v**2 + 2 * sc_mean_j / sc.capacitance_f) if sc.capacity_j else 0.0
        sc_leak_w = -np.log1p(-sc.leak_per_day) / DAY_S * sc_mean_j + sc.leak_a * sc_v
        to_sc_j = rows.sc_j[1] - rows.sc_j[0] + sc_leak_w * duration_s
        self._has_battery = battery.capacity_j > 0
        self._gain_j, self._used_j = to_sc_j, rows.spent_j
        if self._has_battery:
            leak_w = -np.log1p(-battery.leak_per_day) / DAY_S * rows.battery_j.mean(axis=0)
            leak_w += battery.leak_a * battery.nominal_v
            self._gain_j = rows.battery_j[1] - rows.battery_j[0] + leak_w * duration_s
            self._used_j = rows.spent_j + to_sc_j
        self._harvest_j = rows.monitor_j if monitor else rows.weather_j
        self._rows, self._monitor = rows, monitor
        self._joined = np.diff(rows.time_s) == duration_s[:-1]
        traffic_j = self._harvest_j + rows.spent_j + node.fixed_w * duration_s
        self._unit_w = float(traffic_j.sum() / duration_s.sum()) or 1.0
        self._unit_j = self._unit_w * float(np.median(duration_s))
        self._start = np.array([1.0, node.fixed_w / self._unit_w, 1.0, battery.efficiency])

    def fit(self) -> Fit:
        unknowns, noise = self._start, np.log([0.1, 0.01, 0.1])
        for _ in range(3):
            unknowns = optimize.least_squares(self._whitened, unknowns, args=(noise, _DOUBT)).x
            noise = optimize.minimize(
                self._surprise, noise, (self._misfit(unknowns),), bounds=[(-7, 7)] * 3
            ).x
        values, margins = self._solve(unknowns, noise, _DOUBT)
        leeway = np.hypot(margins[GAUGE:], _TRUST)
        contradicts = bool((np.abs(values - self._start)[GAUGE:] > leeway).any())
        if not contradicts:
            values, margins = self._solve(unknowns, noise, _TRUST)
        margins += [_FACTOR_BIAS * abs(values[FACTOR]), _THROUGHPUT_BIAS, 0, 0]
        lit_j = np.sum(self._harvest_j**2) / (self._harvest_j.sum() or 1.0)
        gain = abs(values[FACTOR] * values[GAUGE])
        roughness = np.exp(noise[2]) * np.sqrt(self._unit_j / lit_j) / gain if lit_j else 0.0
        units = np.array([1, self._unit_w, 1, 1])
        return Fit(values * units, margins * units, float(roughness), contradicts)

    def implied_harvest_j(self, values: Array) -> Array:
        """What each row must have harvested, given the other unknowns."""
        net_j = self._gain_j / values[GAUGE]
        if self._has_battery and values[EFFICIENCY]:
            net_j = np.where(net_j > 0, net_j / values[EFFICIENCY], net_j)
        harvest_j: Array = net_j + self._used_j + values[BASE] * self._rows.duration_s
        return harvest_j

    def _solve(self, guess: Array, noise: Array, sigmas: Sequence[float]) -> tuple[Array, Array]:
        found = optimize.least_squares(self._whitened, guess, args=(noise, sigmas))
        block = _blocks(self._rows)
        by_model, by_blocks = _variance(found.jac, found.fun, block)
        return found.x, np.maximum(_margin(by_model, len(block)), _margin(by_blocks, block[-1] + 1))

    def _misfit(self, unknowns: Array) -> Array:
        factor, base, gauge, efficiency = unknowns
        net_j = (1.0 if self._monitor else factor) * self._harvest_j - self._used_j
        net_j -= base * self._unit_w * self._rows.duration_s
        if self._has_battery:
            net_j = np.where(net_j > 0, efficiency * net_j, net_j)
        misfit: Array = (self._gain_j - gauge * net_j) / self._unit_j
        return misfit

    def _cholesky(self, noise: Array) -> Array:
        """Of the misfit's covariance: from the ADC, from the model, and from the harvest."""
        adc, model, harvest = np.exp(2 * noise)
        band = np.zeros((2, len(self._gain_j)))
        band[0] = 2 * adc + model + harvest * self._harvest_j / self._unit_j
        band[1, :-1] = -adc * self._joined
        factor: Array = linalg.cholesky_banded(band, lower=True)
        return factor

    def _surprise(self, noise: Array, misfit: Array) -> float:
        """The negative log-likelihood of a misfit."""
        factor = self._cholesky(noise)
        white = linalg.solve_banded((1, 0), factor, misfit)
        return float(np.log(factor[0]).sum() + white @ white / 2)

    def _whitened(self, unknowns: Array, noise: Array, sigmas: Sequence[float]) -> Array:
        white = linalg.solve_banded((1, 0), self._cholesky(noise), self._misfit(unknowns))
        # The first two only keep an unknown that the log cannot see from being singular.
        return np.concatenate([white, (unknowns - self._start) / [1e3, 1e3, *sigmas]])


def _variance(slopes: Array, residuals: Array, block: NDArray[np.intp]) -> Array:
    """The unknowns' variances: by the model, and by a jackknife that drops a block at a time."""
    information = slopes.T @ slopes
    data, residuals = slopes[: len(block)], residuals[: len(block)]
    shifts = []
    for index in range(block[-1] + 1):
        part = data[block == index]
        pull = part.T @ residuals[block == index]
        shifts.append(np.linalg.pinv(information - part.T @ part, rtol=0) @ pull)
    scatter = (len(shifts) - 1) * np.var(shifts, axis=0)
    return np.array([np.diag(np.linalg.pinv(information, rtol=0)), scatter])
