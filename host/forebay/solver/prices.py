"""Among the optimal prices, the lowest: what one more unit of energy would really earn.

A full, empty or absent store leaves its price free within a range, which may have no upper end.
The search stops somewhere inside it. Prices stay optimal while every flow stays profitable,
unprofitable or neutral as it was, so the lowest are longest paths over those conditions,
in logarithms, from what the load pays.
"""

import numpy as np

from forebay.arrays import Floats
from forebay.solver.curve import Curve
from forebay.solver.horizon import BATTERY, Horizon, Prices
from forebay.solver.problem import Mask

_NEUTRAL = 1e-3  # a flow whose relative profit is within this may be in use
_NEVER = -1000.0  # the logarithm of a price of 0, and the offset of no condition
_MAX_SWEEPS = 100


def lowest_prices(
    horizon: Horizon, curve: Curve, spending: Mask, prices: Prices, wear: float
) -> Prices:
    """`wear` is the price of the allowance to keep: that in `prices`, or 0 if that is noise."""
    # The search sets no price where no energy can be.
    powered, holds = (horizon.load_reach > 0) & spending, horizon.reach > 0
    paid = curve.marginal(np.where(powered, curve.demand(prices.sc * (1 + _NEUTRAL)), 0.0))
    sc, battery = logs = _log(np.array(prices[:2]))
    room = horizon.floor[:, :-1] < horizon.capacity[:, None]
    kept = _log(horizon.keep[:, 1:])
    back, forth = _conditions(logs[:, :-1] - logs[:, 1:], kept, room, room & holds[:, :-1])
    along_sc, along_battery = map(_Paths, back, forth)
    # A unit of charge costs the supercapacitor's price and the allowance's.
    chargeable, loss = horizon.max_charge > 0, _log(np.array([horizon.efficiency]))
    cost = _log(prices.sc + wear) if wear else sc
    charge_back, charge_forth = _conditions(
        cost - battery, loss, chargeable, chargeable & holds[BATTERY]
    )
    draw_back, draw_forth = _conditions(battery - sc, 0.0, room=True, priced=holds[BATTERY])

    sc = along_sc.longest(_log(np.where(powered, np.minimum(paid, prices.sc), paid)))
    for _ in range(_MAX_SWEEPS):
        cost = _log(_exp(sc) + wear) if wear else sc
        battery = along_battery.longest(np.maximum(cost + charge_forth, sc + draw_back))
        offered = battery + charge_back
        if wear:  # what is left of a price that the allowance takes whole is noise
            offered = _log(np.maximum(_exp(offered) - wear * (1 + 1e-8), 0.0))
        raised = np.maximum(offered, battery + draw_forth)
        if (raised <= np.maximum(sc, _NEVER / 2) + 1e-6).all():
            return Prices(_exp(sc), _exp(np.maximum(battery, sc)), wear)
        sc = along_sc.longest(np.maximum(sc, raised))
    return prices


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
