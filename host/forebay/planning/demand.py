"""How much power a node's task is worth at each price, tabulated for quick look-up."""

from dataclasses import replace
from typing import Any

import numpy as np

from forebay.arrays import Floats
from forebay.planning.pooled_store import PooledStore
from forebay.solver import Problem, demand, value
from forebay.units import HOUR_S

_PRICES = 200
_WIDEST = 1e9


class Demand:
    """`day` is a problem of 24 hourly epochs; hour h of any day has the demand of epoch h % 24.

    No power above `peak_w` is considered.
    """

    def __init__(self, day: Problem, peak_w: float) -> None:
        self.most_w = float(np.minimum(demand(day, np.zeros(24)), peak_w).max())
        top_w = self.most_w or peak_w
        self.dearest = 2 * float(_slope(day, 0.0, top_w / _WIDEST).max()) or 1.0
        last = _slope(day, 0.99 * top_w, top_w)
        least = float(last[last > 0].min(initial=self.dearest))
        self.cheapest = max(least / 16, self.dearest / _WIDEST)
        self.prices = np.geomspace(self.cheapest, self.dearest, _PRICES)
        self._power_w = np.minimum(_tabulate(day, self.prices), self.most_w)

    def at_w(self, hour: int, price: Floats) -> Floats:
        return np.asarray(np.interp(price, self.prices, self._power_w[hour % 24]))

    def best_w(
        self, hour: int, price: Floats, surplus_w: Floats, max_charge_w: Floats, store: PooledStore
    ) -> Floats:
        """The best power when stored energy has this price and `surplus_w` comes in."""
        unstorable_w = np.minimum(surplus_w - max_charge_w, self.most_w)
        high_w = np.maximum(self.at_w(hour, price * store.efficiency), unstorable_w)
        return np.minimum(np.maximum(surplus_w, self.at_w(hour, price + store.wear_price)), high_w)

    def by_hour_w(self, price: Floats) -> Floats:
        """The power at prices of the shape (days, 24, ...)."""
        return np.stack([self.at_w(hour, price[:, hour]) for hour in range(24)], axis=1)


def _slope(day: Problem, from_w: float, to_w: float) -> Floats:
    rise = value(day, np.full(24, to_w)) - value(day, np.full(24, from_w))
    return rise / ((to_w - from_w) * HOUR_S)


def _tabulate(day: Problem, prices: Floats) -> Floats:
    """Every hour at every price, as one long problem: (24, prices)."""

    def each(values: float | Floats) -> Floats:
        return np.repeat(np.broadcast_to(values, 24), len(prices))

    work: dict[str, Any] = {"gain": each(day.gain), "weight": each(day.weight)}
    if day.tasks is not None:
        work = {"tasks": [(each(gain), most, each(weight)) for gain, most, weight in day.tasks]}
    stores: dict[str, Any] = {"max_charge_power": np.inf, "battery_reserve": 0.0}
    table = replace(day, harvest=each(0.0), duration=each(HOUR_S), **stores, **work)
    return demand(table, np.tile(prices, 24)).reshape(24, -1)
