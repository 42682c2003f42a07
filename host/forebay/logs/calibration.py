"""What a log can tell, and what it cannot."""

from dataclasses import dataclass

import numpy as np

from forebay.forecast.harvest import Harvest
from forebay.logs.balance import (
    BASE,
    EFFICIENCY,
    FACTOR,
    GAUGE,
    LEAST_DAYS,
    Balance,
    Fit,
    fit_by_night,
    harvest_ratio,
)
from forebay.logs.download import NodeLog
from forebay.logs.observations import log_rows
from forebay.node.spec import NodeSpec

TOLERANCE = 0.05  # an estimate less sure than this is withheld
# Weather with more scatter than this, row by row, would bias the fit of the sunlit rows.
_ROUGH_WEATHER = 0.05
_BATTERY_TOLERANCE = 0.25


@dataclass(frozen=True)
class Estimate:
    """The truth lies from `low` to `high`, at CONFIDENCE. None: the log does not bound it.

    `value` and `margin` are given only if that range is narrow; else see `why_not`.
    """

    stated: float  # in node.toml
    value: float | None = None
    margin: float | None = None
    why_not: str | None = None
    low: float | None = None
    high: float | None = None

    @property
    def differs(self) -> bool:
        """Whether the log rules the stated value out."""
        return self.advised is not None

    @property
    def advised(self) -> float | None:
        """The middle of the range, if the stated value lies outside it."""
        if self.low is None or self.high is None or self.low <= self.stated <= self.high:
            return None
        return (self.low + self.high) / 2


@dataclass(frozen=True)
class Calibration:
    site_factor: Estimate
    base_w: Estimate
    monitor: bool  # the harvest was measured
    logged_s: float
    used_s: float  # without the rows that lack weather, or whose stores were full or empty
    # Only if the log contradicts node.toml: roughly, the share of the capacity and the efficiency.
    battery: tuple[float, float] | None


def learn(log: NodeLog, weather: Harvest, node: NodeSpec) -> Calibration:
    """`weather` is the harvest that `node` should have had while the log was written."""
    rows, usable = log_rows(log, weather, node)
    logged_s = float(rows.duration_s.sum())
    rows = rows.where(usable)
    metered = rows.where(np.isfinite(rows.monitor_j))
    monitor = len(metered.time_s) > len(rows.time_s) / 2
    if monitor:
        rows = metered
    gauged = rows.where(np.isfinite((rows.sc_j + rows.battery_j).sum(axis=0)))

    factor = base = battery = None
    why_not = f"it has under {LEAST_DAYS} days in which the stores were not full or empty"
    if gauged.days >= LEAST_DAYS:
        fit = Balance(gauged, node, monitor).fit()
        if not monitor and fit.roughness > _ROUGH_WEATHER:
            fit = fit_by_night(gauged, node)
        factor, base = fit.estimate(FACTOR), fit.estimate(BASE)
        battery = _battery(fit)
    elif rows.days >= LEAST_DAYS:
        why_not = "the node did not measure both of its stores"
    if monitor and rows.days >= LEAST_DAYS:
        factor = harvest_ratio(rows, rows.monitor_j)
    stated = node.harvester.site_factor
    if rows.days >= LEAST_DAYS and not rows.weather_j.any():
        site = Estimate(stated, why_not="no row has both light and room in the stores for it")
    else:
        site = _judge(stated, factor and (factor[0] * stated, factor[1] * stated), why_not)
    # The balance sees all that is not reported, of which node.toml states these parts elsewhere.
    others_w = node.fixed_w - node.base_w
    base_w = _judge(node.base_w, base and (base[0] - others_w, base[1]), why_not)
    return Calibration(site, base_w, monitor, logged_s, float(rows.duration_s.sum()), battery)


def _judge(stated: float, found: tuple[float, float] | None, why_not: str) -> Estimate:
    if found is None:
        return Estimate(stated, why_not=why_not)
    value, margin = found
    if value > 0 and margin <= TOLERANCE * value:
        return Estimate(stated, value, margin, low=value - margin, high=value + margin)
    low, high = max(value - margin, 0.0), max(value + margin, 0.0)
    if not (np.isfinite(margin) and high):
        return Estimate(stated, why_not="it does not fit this node and this weather")
    why_not = f"the value may be anywhere from {low:.3g} to {high:.3g}"
    return Estimate(stated, why_not=why_not, low=low, high=high)


def _battery(fit: Fit) -> tuple[float, float] | None:
    """The wrong weather contradicts node.toml too, but it gives no sound figures."""
    (gauge, margin), (efficiency, leeway) = fit.estimate(GAUGE), fit.estimate(EFFICIENCY)
    sound = margin < _BATTERY_TOLERANCE * gauge and 0 < efficiency < 1 + leeway
    return (1 / gauge, efficiency) if fit.contradicts and sound else None
