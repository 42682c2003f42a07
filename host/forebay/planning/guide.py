"""The tables that a node steers by: thresholds over the stored content, hour by hour."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from forebay.arrays import Floats
from forebay.forecast.harvest import Harvest
from forebay.frame import Guide
from forebay.node.spec import NodeSpec
from forebay.planning.demand import Demand
from forebay.planning.formulation import build_problem
from forebay.planning.outlook import Outlook, by_day, make_outlook, ratio_or_zero
from forebay.planning.pooled_store import PooledStore
from forebay.planning.reserve import reserve_fraction
from forebay.planning.water_values import PLACES, class_harvests_w, expected_prices
from forebay.units import DAY_S, HOUR_S
from forebay_wire import layout
from forebay_wire.scales import FULL

_KNOTS = np.array(layout.KNOTS[1:]) / FULL
_MIDDLE = 3

_LOOKAHEAD = 0.1  # and this much for each day's worth of harvest in the coming hours:
_LOOKAHEAD_PER_DAY = 1.5
_LOOKAHEAD_H = 6
_EARLY_KNEE = 0.0
_LATE_KNEE = 0.85

# Days share a table until its thresholds have drifted by this share.
_DRIFT = 0.15
_RESERVE_DRIFT = 0.03
_MOST_DAYS = 35


def make_guide(
    node: NodeSpec, harvest: Harvest, typical: bool, risk: float, progress: Callable[[float], None]
) -> Guide:
    outlook = make_outlook(harvest, typical)
    day = build_problem(node, outlook.hourly.resample(outlook.hourly.edges_s[:25]))
    store = PooledStore.of(day)
    peak_w = (3 * outlook.mean_j.max() + store.capacity_j) / HOUR_S
    demand = Demand(day, peak_w)
    reserve = reserve_fraction(outlook, store, risk, float(np.max(day.battery_reserve)))
    final_j = day.battery_final if day.battery_capacity else store.capacity_j / 2
    price = expected_prices(outlook, store, demand, reserve, final_j / store.capacity_j, progress)
    daily = _daily_guide(
        outlook, store, demand, reserve, price, day.sc_capacity / node.board.step_s
    )
    pooled = _pool(daily, outlook.skill[:, 0])

    def past_the_cap(power_w: Floats) -> Floats:
        # The frame's nearest byte can be 3% lower, and the node applies the cap itself.
        return np.where(power_w > 0.99 * demand.most_w, 1.04 * demand.most_w, power_w)

    return replace(
        pooled,
        starts_s=np.maximum(pooled.starts_s, np.rint(harvest.edges_s[0])),
        low_w=past_the_cap(pooled.low_w),
        high_w=past_the_cap(pooled.high_w),
    )


def _daily_guide(
    outlook: Outlook,
    store: PooledStore,
    demand: Demand,
    reserve: Floats,
    price: Floats,
    sc_w: float,
) -> Guide:
    """One table for each day. `sc_w` is the power that empties the supercapacitor in a step."""
    at_knots = np.array([np.interp(_KNOTS, PLACES, unit) for unit in np.eye(len(PLACES))])
    # The middle of the hour stands for all of it.
    price = (price + np.vstack([price[1:], price[-1:]])) / 2
    price = (price @ at_knots).reshape(outlook.days, 24, -1)
    low_w = np.stack([demand.at_w(h, price[:, h]) for h in range(24)], axis=1)
    high_w = np.stack([demand.at_w(h, price[:, h] * store.efficiency) for h in range(24)], axis=1)

    # Where value is linear in energy a threshold is all or nothing, so bound it by what is there.
    surplus_w = np.maximum(outlook.mean_j / HOUR_S - store.base_w, 0)[..., None]
    spare_w = _KNOTS * (1 - reserve[..., None]) * store.capacity_j / HOUR_S
    low_w = np.minimum(low_w, surplus_w + spare_w)
    high_w = np.maximum(high_w, np.minimum(surplus_w - store.max_charge_w, demand.most_w))
    high_w = np.maximum(np.minimum(high_w, surplus_w + sc_w), low_w)

    net_w = class_harvests_w(outlook) - store.base_w
    power_w = np.clip(net_w, *(w[..., _MIDDLE].reshape(-1, 1) for w in (low_w, high_w)))
    useful_w = by_day((power_w + store.gain_w(net_w - power_w)).mean(axis=1) + store.base_w)
    coming_j = sum(np.roll(outlook.mean_j, -h, axis=1) for h in range(1, _LOOKAHEAD_H + 1))
    coming = ratio_or_zero(np.asarray(coming_j), outlook.mean_j.sum(axis=1, keepdims=True))
    # If the supercapacitor is about to overflow anyway, what it holds is as cheap as the harvest.
    overflows = np.roll(useful_w, -2, axis=1) > high_w[..., _MIDDLE]

    first_s = outlook.hourly.edges_s[0]
    rows = {
        "low_w": low_w,
        "high_w": high_w,
        "harvest_w": np.maximum(useful_w, 0),
        "lookahead": _LOOKAHEAD + _LOOKAHEAD_PER_DAY * coming,
        "knee": np.where(overflows, _EARLY_KNEE, _LATE_KNEE),
        "reserve": reserve,
    }
    first_hour = int(first_s // HOUR_S % 24)
    return Guide(
        starts_s=first_s + DAY_S * np.arange(outlook.days),
        **{name: np.roll(values, first_hour, axis=1) for name, values in rows.items()},
    )


def _pool(daily: Guide, skill: Floats) -> Guide:
    """Merge runs of days that are alike. A day that is predicted keeps a table of its own."""
    curve_w = daily.low_w.mean(axis=1)
    reserve = daily.reserve.mean(axis=1)
    firsts = [0]
    for day in range(1, len(curve_w)):
        first = firsts[-1]
        drift_w = np.abs(curve_w[day] - curve_w[first]).sum()
        if (
            skill[first] > 0.5
            or day - first >= _MOST_DAYS
            or drift_w > _DRIFT * (curve_w[day] + curve_w[first]).sum() / 2
            or abs(reserve[day] - reserve[first]) > _RESERVE_DRIFT
        ):
            firsts.append(day)

    def mean(values: Floats) -> Floats:
        return np.array([run.mean(axis=0) for run in np.split(values, firsts[1:])])

    most = np.maximum.reduceat(daily.reserve, firsts)
    return Guide(
        starts_s=daily.starts_s[firsts],
        low_w=mean(daily.low_w),
        high_w=mean(daily.high_w),
        harvest_w=mean(daily.harvest_w),
        lookahead=mean(daily.lookahead),
        knee=mean(daily.knee),
        reserve=np.ceil(most * layout.FRACTION_ONE - 1e-9) / layout.FRACTION_ONE,
    )
