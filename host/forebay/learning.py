"""The site's harvest factor and the node's base load, from its log and the weather of those days.

docs/log.md explains the method.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import ArrayLike, NDArray
from scipy import linalg, optimize, stats

from forebay.errors import InputError
from forebay.forecast.harvest import Harvest
from forebay.link.node_log import NodeLog
from forebay.node.spec import NodeSpec
from forebay.units import DAY_S, iso

Array = NDArray[np.float64]
Mask = NDArray[np.bool_]

_FACTOR, _BASE, _GAUGE, _EFFICIENCY = range(4)

TOLERANCE = 0.05  # an estimate less sure than this is withheld
CONFIDENCE = 0.99
_LEAST_DAYS = 3
_BLOCKS = 24
# How far the gauge's scale and the efficiency may be from node.toml (1 sigma): as it is trusted,
# and once the log has contradicted it.
_TRUST = (0.01, 0.015)
_DOUBT = (0.3, 0.2)
# Weather with more scatter than this, row by row, would bias the fit of the sunlit rows.
_ROUGH_WEATHER = 0.05
# What more rows cannot average away, such as charging and drawing within one row.
_FACTOR_BIAS = 0.005
_THROUGHPUT_BIAS = 0.0005


@dataclass(frozen=True)
class Estimate:
    """`value` lies within `margin` of the truth, at CONFIDENCE. None: see `why_not`."""

    stated: float  # in node.toml
    value: float | None = None
    margin: float | None = None
    why_not: str | None = None

    @property
    def differs(self) -> bool:
        """Whether the log rules the stated value out."""
        return self.value is not None and abs(self.value - self.stated) > (self.margin or 0)


@dataclass(frozen=True)
class Lesson:
    site_factor: Estimate
    base_w: Estimate
    monitor: bool  # the harvest was measured
    logged_s: float
    used_s: float  # without the rows that lack weather, or whose stores were full or empty
    # Only if the log contradicts node.toml: roughly, the share of the capacity and the efficiency.
    battery: tuple[float, float] | None


@dataclass(frozen=True)
class _Rows:
    """A log as columns, with NaN for what was not measured."""

    time_s: Array
    duration_s: Array
    weather_j: Array
    monitor_j: Array
    spent_j: Array
    sc_j: Array  # this and the next are (2, rows): at the start and at the end
    battery_j: Array

    def where(self, keep: Mask) -> "_Rows":
        return _Rows(*(column[..., keep] for column in vars(self).values()))

    @property
    def day(self) -> NDArray[np.intp]:
        """Each row's place among the days that have rows."""
        return np.unique((self.time_s - self.time_s[:1]) // DAY_S, return_inverse=True)[1]

    @property
    def days(self) -> int:
        return len(set(self.day))


def log_span(log: NodeLog) -> tuple[int, int]:
    """The Unix times for which `learn` needs weather."""
    if not log.rows:
        raise InputError("the log has no rows; let the node run for a week and download it again")
    return log.rows[0].time_s, log.rows[-1].time_s + log.rows[-1].duration_s


def learn(log: NodeLog, weather: Harvest, node: NodeSpec) -> Lesson:
    """`weather` is the harvest that `node` should have had while the log was written."""
    rows, usable = _columns(log, weather, node)
    logged_s = float(rows.duration_s.sum())
    rows = rows.where(usable)
    metered = rows.where(np.isfinite(rows.monitor_j))
    monitor = len(metered.time_s) > len(rows.time_s) / 2
    if monitor:
        rows = metered
    gauged = rows.where(np.isfinite((rows.sc_j + rows.battery_j).sum(axis=0)))

    factor = base = battery = None
    why_not = f"the log has under {_LEAST_DAYS} days in which the stores were not full or empty"
    if gauged.days >= _LEAST_DAYS:
        fit = _Balance(gauged, node, monitor).fit()
        if not monitor and fit.roughness > _ROUGH_WEATHER:
            fit = _fit_by_night(gauged, node)
        factor, base = fit.estimate(_FACTOR), fit.estimate(_BASE)
        if fit.contradicts:
            battery = 1 / fit.estimate(_GAUGE)[0], fit.estimate(_EFFICIENCY)[0]
    elif rows.days >= _LEAST_DAYS:
        why_not = "the node did not measure both of its stores"
    if monitor and rows.days >= _LEAST_DAYS:
        factor = _ratio(rows, rows.monitor_j)
    stated = node.harvester.site_factor
    if rows.days >= _LEAST_DAYS and not rows.weather_j.any():
        site = Estimate(stated, why_not="no row has both light and room in the stores for it")
    else:
        site = _judge(stated, factor and (factor[0] * stated, factor[1] * stated), why_not)
    base_w = _judge(node.base_w, base, why_not)
    return Lesson(site, base_w, monitor, logged_s, float(rows.duration_s.sum()), battery)


def _judge(stated: float, found: tuple[float, float] | None, why_not: str) -> Estimate:
    if found is None:
        return Estimate(stated, why_not=why_not)
    value, margin = found
    if value > 0 and margin <= TOLERANCE * value:
        return Estimate(stated, value, margin)
    low, high = max(value - margin, 0.0), max(value + margin, 0.0)
    if not (np.isfinite(margin) and high):
        return Estimate(stated, why_not="the log does not fit this node and this weather")
    return Estimate(stated, why_not=f"it may be anywhere from {low:.3g} to {high:.3g}")


def _columns(log: NodeLog, weather: Harvest, node: NodeSpec) -> tuple[_Rows, Mask]:
    """The log's columns beside the weather, and which rows show all of the harvest and load."""

    def column(name: str) -> Array:
        return np.array([getattr(row, name) for row in log.rows], dtype=float)

    time_s, duration_s = column("time_s"), column("duration_s")
    start_s, end_s = log_span(log)
    first_s, last_s = weather.edges_s[[0, -1]]
    usable = (first_s <= time_s) & (time_s + duration_s <= last_s)
    if not usable.any():
        raise InputError(
            f"the weather ({iso(first_s)} to {iso(last_s)}) covers none of the log "
            f"({iso(start_s)} to {iso(end_s)}); give the weather of the same days"
        )
    total_j = np.cumsum([0.0, *weather.energy_j])
    weather_j = np.diff(np.interp([time_s, time_s + duration_s], weather.edges_s, total_j), axis=0)
    metered = np.array([row.harvest_from == "monitor" for row in log.rows])
    rows = _Rows(
        *(time_s, duration_s, weather_j[0], np.where(metered, column("harvest_j"), np.nan)),
        spent_j=column("spent_j"),
        sc_j=np.array([column("sc_start_j"), column("sc_end_j")]),
        battery_j=np.array([column("battery_start_j"), column("battery_end_j")]),
    )
    # A whole day without light is a gap in the weather file.
    usable &= (np.bincount(rows.day, rows.weather_j) > 0)[rows.day] | (not rows.weather_j.any())
    usable &= (column("empty") == 0) & ((column("full") == 0) | (rows.weather_j == 0))
    if node.battery.max_charge_w is not None:  # spill then needs only a full supercapacitor
        sc_has_room = rows.sc_j.max(axis=0) < 0.95 * node.supercap.capacity_j
        usable &= sc_has_room | (rows.weather_j < node.battery.max_charge_w * duration_s / 2)
    return rows, usable


def _margin(variance: ArrayLike, samples: int) -> Array:
    margin: Array = stats.t.ppf((1 + CONFIDENCE) / 2, samples - 1) * np.sqrt(variance)
    return margin


def _blocks(rows: _Rows) -> NDArray[np.intp]:
    """Runs of whole days. A weather file's errors last hours or days, so rows are not enough."""
    return rows.day * min(rows.days, _BLOCKS) // rows.days


def _ratio(rows: _Rows, harvest_j: Array) -> tuple[float, float]:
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
class _Fit:
    values: Array  # the unknowns, with the base load in watts
    margins: Array
    roughness: float  # the harvest's unexplained scatter, as a share of a row's
    contradicts: bool  # node.toml's capacity or efficiency

    def estimate(self, unknown: int) -> tuple[float, float]:
        return float(self.values[unknown]), float(self.margins[unknown])


def _fit_by_night(rows: _Rows, node: NodeSpec) -> _Fit:
    """Take the base load from the dark rows, and then compare only sums with the weather."""
    dark = rows.where(rows.weather_j == 0)
    if dark.days < _LEAST_DAYS:
        return _Fit(np.ones(4), np.full(4, np.inf), np.inf, False)
    fit = _Balance(dark, node, False).fit()
    values, margins, balance = fit.values.copy(), fit.margins.copy(), _Balance(rows, node, False)
    values[_EFFICIENCY] = node.battery.efficiency  # a night says nothing of it
    values[_FACTOR], margin = _ratio(rows, balance.implied_harvest_j(values))
    shifts = [
        _ratio(rows, balance.implied_harvest_j(values + np.diag(margins)[unknown]))[0]
        for unknown in (_BASE, _GAUGE)
    ]
    margins[_FACTOR] = np.linalg.norm([margin, *(shifts - values[_FACTOR])])
    return replace(fit, values=values, margins=margins)


class _Balance:
    """Fits the change in the main store, row by row, by generalised least squares.

    The unknowns are the harvest's factor, the base load, the gauge's scale and the efficiency.
    Rows that meet share a reading, so the ADC's noise cancels along a run: the covariance is
    tridiagonal.
    """

    def __init__(self, rows: _Rows, node: NodeSpec, monitor: bool) -> None:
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
        traffic_j = self._harvest_j + rows.spent_j + node.base_w * duration_s
        self._unit_w = float(traffic_j.sum() / duration_s.sum()) or 1.0
        self._unit_j = self._unit_w * float(np.median(duration_s))
        self._start = np.array([1.0, node.base_w / self._unit_w, 1.0, battery.efficiency])

    def fit(self) -> _Fit:
        unknowns, noise = self._start, np.log([0.1, 0.01, 0.1])
        for _ in range(3):
            unknowns = optimize.least_squares(self._whitened, unknowns, args=(noise, _DOUBT)).x
            noise = optimize.minimize(
                self._surprise, noise, (self._misfit(unknowns),), bounds=[(-7, 7)] * 3
            ).x
        values, margins = self._solve(unknowns, noise, _DOUBT)
        leeway = np.hypot(margins[_GAUGE:], _TRUST)
        contradicts = bool((np.abs(values - self._start)[_GAUGE:] > leeway).any())
        if not contradicts:
            values, margins = self._solve(unknowns, noise, _TRUST)
        margins += [_FACTOR_BIAS * abs(values[_FACTOR]), _THROUGHPUT_BIAS, 0, 0]
        lit_j = np.sum(self._harvest_j**2) / (self._harvest_j.sum() or 1.0)
        gain = abs(values[_FACTOR] * values[_GAUGE])
        roughness = np.exp(noise[2]) * np.sqrt(self._unit_j / lit_j) / gain if lit_j else 0.0
        units = np.array([1, self._unit_w, 1, 1])
        return _Fit(values * units, margins * units, float(roughness), contradicts)

    def implied_harvest_j(self, values: Array) -> Array:
        """What each row must have harvested, given the other unknowns."""
        net_j = self._gain_j / values[_GAUGE]
        if self._has_battery and values[_EFFICIENCY]:
            net_j = np.where(net_j > 0, net_j / values[_EFFICIENCY], net_j)
        harvest_j: Array = net_j + self._used_j + values[_BASE] * self._rows.duration_s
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
