"""A problem as a sequence of slots, in which packets and continuous arrivals look alike."""

from dataclasses import dataclass, fields
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from forebay.arrays import Floats
from forebay.solver.curve import Curve
from forebay.solver.problem import Problem

SC, BATTERY = 0, 1

_TOLERANCE = 1e-10


class Prices(NamedTuple):
    """A point of the dual. It needs 0 <= sc <= battery, and 0 <= charge."""

    sc: Floats
    battery: Floats
    charge: float  # of a unit of the allowance


@dataclass(frozen=True, eq=False)
class Horizon:
    """Each slot leaks, takes in its harvest and serves its load. Limits hold at its end.

    A continuous epoch is one slot. A packet is two: the arrival, then the load. What both stores
    have is indexed first by SC or BATTERY.
    """

    stride: int  # slots for each epoch
    harvest: Floats
    base: Floats
    max_charge: Floats
    allowance: float  # for all slots' charge together; always finite
    efficiency: float
    keep: Floats  # the share of each store's content that survives the slot's leak
    floor: Floats  # the least that each store may hold
    capacity: Floats
    initial: Floats
    periodic: bool = False  # the last slot leads into the first, and `initial` is 0
    backup: float = 0.0  # this much of the base load may go unmet

    def __len__(self) -> int:
        return len(self.harvest)

    def ends(self, by_slot: Floats) -> Floats:
        """The entries for each epoch's last slot."""
        return by_slot[..., self.stride - 1 :: self.stride]

    def totals(self, by_slot: Floats) -> Floats:
        return by_slot if self.stride == 1 else by_slot[::2] + by_slot[1::2]

    def spread(self, curve: Curve) -> Curve:
        """`curve` by slot: an arrival earns nothing."""
        parts = {field.name: getattr(curve, field.name) for field in fields(curve)}
        return Curve(
            **{
                name: in_slot(part, self.stride, -1, int(name == "log_offset"))
                for name, part in parts.items()
            }
        )

    @cached_property
    def reach(self) -> Floats:
        """A finite bound on each store's content."""
        if self.periodic:
            return np.repeat(self.capacity[:, None], len(self), axis=1)
        supply = np.cumsum([self.harvest, self.max_charge], axis=1)
        supply[SC] += self.initial.sum()
        charged = np.minimum(supply[BATTERY], 2 * self.allowance)
        supply[BATTERY] = self.efficiency * charged + self.initial[BATTERY]
        return np.asarray(np.minimum(supply, self.capacity[:, None]))

    @cached_property
    def load_reach(self) -> Floats:
        """A finite bound on the energy that a slot can spend."""
        stored = self.reach[SC] + self.reach[BATTERY]
        return before(stored, stored[-1] if self.periodic else self.initial.sum()) + self.harvest

    @cached_property
    def typical_energy(self) -> float:
        """The energy that passes through a slot."""
        supply = self.harvest.sum() + self.initial.sum()
        return float(max(supply, self.base.sum()) / len(self)) or 1.0

    @cached_property
    def tolerance(self) -> float:
        """The energy by which rounding may break a limit."""
        largest = max(self.harvest.max(), self.base.max(), self.initial.max())
        return float(_TOLERANCE * max(largest, self.harvest.sum() / 100))

    @cached_property
    def rounding(self) -> float:
        """A flow below this is an artefact of arithmetic."""
        return 1e-14 * float(max(self.harvest.max(), self.base.max(), self.initial[SC]))

    def headroom(self) -> Floats:
        """For each store. Below 0, it is asked to hold more than fits."""
        return np.asarray(self.capacity - self.floor.max(axis=1))

    def worth(self, prices: Prices) -> float:
        """The most that the energy left after the base load could sell for at these prices.

        With the load's profit it is the dual function. Below 0 it proves that there is no
        feasible plan.
        """
        margin = self.efficiency * prices.battery - prices.sc - prices.charge
        worth = prices.sc @ (self.harvest - self.base) + prices.charge * self.allowance
        worth += self.max_charge @ np.maximum(margin, 0.0)
        if self.backup:  # exact where no price is above 1, the phase one's price of unmet load
            worth += self.backup + self.base @ np.maximum(prices.sc - 1.0, 0.0)
        for store, price in enumerate((prices.sc, prices.battery)):
            carried = self.keep[store] * price
            rise = after(carried, carried[0] * self.periodic) - price
            worth += carried[0] * self.initial[store]
            worth += self.reach[store] @ np.maximum(rise, 0.0)
            worth += self.floor[store] @ np.minimum(rise, 0.0)
        return float(worth)

    def turnover(self, prices: Prices) -> float:
        """The size of the terms that `worth` nets out, which sets its rounding error."""
        start = prices.sc[0] * self.initial[SC] + prices.battery[0] * self.initial[BATTERY]
        flows = prices.sc @ (self.harvest + self.base) + prices.battery @ self.max_charge
        return float(start + flows + prices.charge * self.allowance)

    def disproved_by(self, prices: Prices, margin: float = 0.0) -> bool:
        """Whether these prices prove, by `margin` and beyond rounding, that no plan is feasible."""
        return self.worth(prices) < -margin - 1e-13 * self.turnover(prices)

    def upper_bound(self, curve: Curve, prices: Prices) -> float:
        """The dual function: no feasible plan earns more."""
        return curve.profit(prices.sc, self.load_reach) + self.worth(prices)


def horizon_of(problem: Problem, periodic: bool = False, backup: float = 0.0) -> Horizon:
    """A periodic one needs finite capacities, and ignores the initial and final contents."""
    stride = 2 if problem.arrival == "packet" else 1
    duration = problem.duration
    floor = np.empty((2, problem.epochs))
    floor[SC], floor[BATTERY] = problem.sc_reserve, problem.battery_reserve
    if not periodic:
        floor[:, -1] = np.maximum(floor[:, -1], (problem.sc_final, problem.battery_final))
    max_charge = np.minimum(problem.harvest, problem.max_charge_power * duration)
    # A limit of twice the allowance is never met, so takes none of its price.
    max_charge = np.minimum(max_charge, 2 * problem.max_total_charge) * (problem.efficiency > 0)
    keep = np.exp(-np.outer((problem.sc_leak, problem.battery_leak), duration))
    return Horizon(
        stride,
        harvest=in_slot(problem.harvest, stride, 0),
        base=in_slot(problem.base_power * duration, stride, -1),
        max_charge=in_slot(max_charge, stride, 0),
        allowance=min(problem.max_total_charge, 2 * float(max_charge.sum())),
        efficiency=problem.efficiency,
        keep=in_slot(keep, stride, 0, other=1),
        floor=in_slot(floor, stride, -1),
        capacity=np.array([problem.sc_capacity, problem.battery_capacity]),
        initial=np.array([problem.sc_initial, problem.battery_initial]) * (not periodic),
        periodic=periodic,
        backup=backup,
    )


def in_slot(by_epoch: Any, stride: int, slot: int, other: int = 0) -> Any:
    """Put each epoch's entry in one of its slots, and `other` in the rest."""
    if stride == 1:
        return by_epoch
    *rows, epochs = by_epoch.shape
    by_slot = np.full((*rows, epochs * stride), other, dtype=by_epoch.dtype)
    by_slot[..., slot % stride :: stride] = by_epoch
    return by_slot


def before(values: Floats, first: float) -> Floats:
    """Each entry's predecessor."""
    return np.concatenate(([first], values[:-1]))


def after(values: Floats, last: float = 0.0) -> Floats:
    """Each entry's successor."""
    return np.concatenate((values[1:], [last]))
