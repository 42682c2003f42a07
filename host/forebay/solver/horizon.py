"""A problem as a sequence of slots, in which packets and continuous arrivals look alike."""

from dataclasses import dataclass, fields
from functools import cached_property
from typing import Any

import numpy as np

from forebay.arrays import Floats
from forebay.solver.curve import Curve
from forebay.solver.problem import Problem

_TOLERANCE = 1e-10


@dataclass(frozen=True, eq=False)
class Horizon:
    """Each slot leaks, takes in its harvest and serves its load. Limits hold at its end.

    A continuous epoch is one slot. A packet is two: the arrival, then the load.
    """

    stride: int  # slots for each epoch
    harvest: Floats
    base: Floats
    max_charge: Floats
    sc_keep: Floats  # the share of the content that survives the slot's leak
    battery_keep: Floats
    floor: Floats  # the least that the battery may hold
    sc_capacity: float
    battery_capacity: float
    sc_initial: float
    battery_initial: float
    sc_final: float
    efficiency: float

    def __len__(self) -> int:
        return len(self.harvest)

    def ends(self, by_slot: Floats) -> Floats:
        """The entries for each epoch's last slot."""
        return by_slot[self.stride - 1 :: self.stride]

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
    def sc_reach(self) -> Floats:
        """A finite bound on the supercapacitor's content."""
        supply = np.cumsum(self.harvest) + (self.sc_initial + self.battery_initial)
        return np.minimum(supply, self.sc_capacity)

    @cached_property
    def battery_reach(self) -> Floats:
        """A finite bound on the battery's content."""
        supply = self.efficiency * np.cumsum(self.max_charge) + self.battery_initial
        return np.minimum(supply, self.battery_capacity)

    @cached_property
    def load_reach(self) -> Floats:
        """A finite bound on the energy that a slot can spend."""
        stored = before(self.sc_reach + self.battery_reach, self.sc_initial + self.battery_initial)
        return stored + self.harvest

    @cached_property
    def typical_energy(self) -> float:
        """The energy that passes through a slot."""
        supply = self.harvest.sum() + self.sc_initial + self.battery_initial
        return float(max(supply, self.base.sum()) / len(self)) or 1.0

    @cached_property
    def tolerance(self) -> float:
        """The energy by which rounding may break a limit."""
        largest = max(self.harvest.max(), self.base.max(), self.sc_initial, self.battery_initial)
        return float(_TOLERANCE * max(largest, self.harvest.sum() / 100))

    @cached_property
    def rounding(self) -> float:
        """A flow below this is an artefact of arithmetic."""
        return 1e-14 * float(max(self.harvest.max(), self.base.max(), self.sc_initial))

    def headroom(self) -> float:
        """Below 0, a store is asked to hold more than fits."""
        return min(
            self.battery_capacity - float(self.floor.max()), self.sc_capacity - self.sc_final
        )

    def worth(self, sc_price: Floats, battery_price: Floats) -> float:
        """The most that the energy left after the base load could sell for at these prices.

        It needs 0 <= sc_price <= battery_price. With the load's profit it is the dual function.
        Below 0 it proves that there is no feasible plan.
        """
        sc_carried, battery_carried = self.sc_keep * sc_price, self.battery_keep * battery_price
        sc_rise = after(sc_carried) - sc_price
        battery_rise = after(battery_carried) - battery_price
        return float(
            sc_carried[0] * self.sc_initial
            - sc_price[-1] * self.sc_final
            + battery_carried[0] * self.battery_initial
            + sc_price @ (self.harvest - self.base)
            + self.max_charge @ np.maximum(self.efficiency * battery_price - sc_price, 0.0)
            + self.sc_reach @ np.maximum(sc_rise, 0.0)
            + self.battery_reach @ np.maximum(battery_rise, 0.0)
            + self.floor @ np.minimum(battery_rise, 0.0)
        )

    def turnover(self, sc_price: Floats, battery_price: Floats) -> float:
        """The size of the terms that `worth` nets out, which sets its rounding error."""
        start = sc_price[0] * self.sc_initial + battery_price[0] * self.battery_initial
        flows = sc_price @ (self.harvest + self.base) + battery_price @ self.max_charge
        return float(start + flows)

    def disproved_by(self, sc_price: Floats, battery_price: Floats, margin: float = 0.0) -> bool:
        """Whether these prices prove, by `margin` and beyond rounding, that no plan is feasible."""
        rounding = 1e-13 * self.turnover(sc_price, battery_price)
        return self.worth(sc_price, battery_price) < -margin - rounding

    def upper_bound(self, curve: Curve, sc_price: Floats, battery_price: Floats) -> float:
        """The dual function: no feasible plan earns more."""
        energy = np.minimum(curve.demand(sc_price), self.load_reach)
        profit = curve.value(energy) - sc_price * energy
        return float(profit.sum()) + self.worth(sc_price, battery_price)


def horizon_of(problem: Problem) -> Horizon:
    stride = 2 if problem.arrival == "packet" else 1
    duration = problem.duration
    floor = np.full(problem.epochs, problem.battery_reserve)
    floor[-1] = max(floor[-1], problem.battery_final)
    max_charge = np.minimum(problem.harvest, problem.max_charge_power * duration)
    return Horizon(
        stride,
        harvest=in_slot(problem.harvest, stride, 0),
        base=in_slot(problem.base_power * duration, stride, -1),
        max_charge=in_slot(max_charge * (problem.efficiency > 0), stride, 0),
        sc_keep=in_slot(np.exp(-problem.sc_leak * duration), stride, 0, other=1),
        battery_keep=in_slot(np.exp(-problem.battery_leak * duration), stride, 0, other=1),
        floor=in_slot(floor, stride, -1),
        sc_capacity=problem.sc_capacity,
        battery_capacity=problem.battery_capacity,
        sc_initial=problem.sc_initial,
        battery_initial=problem.battery_initial,
        sc_final=problem.sc_final,
        efficiency=problem.efficiency,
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
