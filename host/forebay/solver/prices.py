"""Among the optimal prices, the lowest: what one more unit of energy would really earn.

A full, empty or absent store leaves its price free within a range, which may have no upper end.
The search stops somewhere inside it. Prices stay optimal while every flow stays profitable,
unprofitable or neutral as it was, so the lowest are longest paths over those conditions,
in logarithms, from what the load pays.
"""

import numpy as np

from forebay.arrays import Floats
from forebay.solver.curve import Curve
from forebay.solver.horizon import Horizon
from forebay.solver.problem import Mask

_NEUTRAL = 1e-3  # a flow whose relative profit is within this may be in use
_NEVER = -1000.0  # the logarithm of a price of 0, and the offset of no condition
_MAX_SWEEPS = 100


def lowest_prices(
    horizon: Horizon, curve: Curve, spending: Mask, sc_price: Floats, battery_price: Floats
) -> tuple[Floats, Floats]:
    # The search sets no price where no energy can be.
    powered, charged = (horizon.load_reach > 0) & spending, horizon.battery_reach > 0
    paid = curve.marginal(np.where(powered, curve.demand(sc_price * (1 + _NEUTRAL)), 0.0))
    sc, battery = _log(sc_price), _log(battery_price)
    sc_back, sc_forth = _conditions(
        sc[:-1] - sc[1:],
        _log(horizon.sc_keep[1:]),
        room=horizon.sc_capacity > 0,
        priced=horizon.sc_reach[:-1] > 0,
    )
    room = horizon.floor[:-1] < horizon.battery_capacity
    back, forth = _conditions(
        battery[:-1] - battery[1:], _log(horizon.battery_keep[1:]), room, room & charged[:-1]
    )
    chargeable = horizon.max_charge > 0
    loss = _log(np.array([horizon.efficiency]))
    charge_back, charge_forth = _conditions(sc - battery, loss, chargeable, chargeable & charged)
    draw_back, draw_forth = _conditions(battery - sc, 0.0, room=True, priced=charged)
    to_sc, to_battery = np.maximum(charge_back, draw_forth), np.maximum(charge_forth, draw_back)
    along_sc, along_battery = _Paths(sc_back, sc_forth), _Paths(back, forth)

    sc = along_sc.longest(_log(np.where(powered, np.minimum(paid, sc_price), paid)))
    for _ in range(_MAX_SWEEPS):
        battery = along_battery.longest(sc + to_battery)
        raised = battery + to_sc
        if (raised <= np.maximum(sc, _NEVER / 2) + 1e-6).all():
            return _exp(sc), _exp(np.maximum(battery, sc))
        sc = along_sc.longest(np.maximum(sc, raised))
    return sc_price, battery_price


def _conditions(
    ratio: Floats, gain: float | Floats, room: bool | Mask, priced: Mask
) -> tuple[Floats, Floats]:
    """Offsets for source >= target + back and target >= source + forth.

    `ratio` is source - target as the search left it, which means something only where `priced`.
    """
    neutral = priced & (np.abs(ratio - gain) < _NEUTRAL)
    full = priced & (ratio < gain)
    back = np.where(neutral, ratio, np.where(~full & room, gain, _NEVER))
    forth = np.where(neutral, -ratio, np.where(full, -gain, _NEVER))
    return back, forth


class _Paths:
    """Longest paths along one store's slots."""

    def __init__(self, back: Floats, forth: Floats) -> None:
        self._back = np.concatenate(([0.0], np.cumsum(back[::-1])))
        self._forth = np.concatenate(([0.0], np.cumsum(forth)))

    def longest(self, start: Floats) -> Floats:
        forward = np.maximum.accumulate(start - self._forth) + self._forth
        backward = np.maximum.accumulate(start[::-1] - self._back) + self._back
        longest: Floats = np.maximum(forward, backward[::-1])
        return longest


def _log(values: Floats) -> Floats:
    with np.errstate(divide="ignore"):
        return np.maximum(np.log(values), _NEVER)


def _exp(logs: Floats) -> Floats:
    return np.exp(np.maximum(logs, _NEVER / 2)) * (logs > _NEVER / 2)
