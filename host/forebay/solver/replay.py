"""Run the stores through a horizon, slot by slot, in the natural way."""

from collections.abc import MutableSequence
from dataclasses import dataclass
from typing import cast

import numpy as np

from forebay.arrays import Floats
from forebay.solver.horizon import Horizon, before


@dataclass(frozen=True, eq=False)
class Route:
    """Contents for the stores to reach at each slot's end, and the most to charge for that.

    Without that limit, a rounding error would be made up at a loss every day, and grow.
    """

    sc: Floats
    battery: Floats
    charge: Floats


@dataclass(frozen=True, eq=False)
class Run:
    """What happens in each slot. Contents are at its end, and the rest are energies."""

    spent: Floats  # above the base load
    charge: Floats
    draw: Floats
    spill: Floats
    unmet: Floats  # of the base load
    sc: Floats
    battery: Floats

    def missed(self, horizon: Horizon) -> float:
        """The energy by which the run misses the base load, or leaves too little in a store."""
        short = max((horizon.floor - self.battery).max(), horizon.sc_final - self.sc[-1], 0.0)
        return float(self.unmet.sum() + short)

    def meets(self, horizon: Horizon) -> bool:
        return self.missed(horizon) <= horizon.tolerance


def replay(horizon: Horizon, wanted: Floats, route: Route) -> Run:
    """Spend `wanted` as far as the stores allow; fill the supercapacitor first and drain it first.

    The exceptions come from `route`: charge early to reach its battery content, and, if the
    battery leaks faster, draw early to reach its supercapacitor content. The stores then stay
    at least as useful as on the route, so whatever it can serve is served.
    """
    sc_target = np.zeros(len(horizon))
    if (horizon.battery_keep < horizon.sc_keep).any():
        horizon.ends(sc_target)[:-1] = np.minimum(horizon.ends(route.sc)[:-1], horizon.sc_capacity)
    sc_target[-1] = min(horizon.sc_final, horizon.sc_capacity)
    battery_target = np.minimum(route.battery, horizon.battery_capacity)
    if horizon.stride == 2:  # charge nothing that the same epoch would draw again
        battery_target[::2] = np.minimum(battery_target[::2], battery_target[1::2])
    net = horizon.harvest - horizon.base - wanted
    sc, flow, battery = _steer(horizon, net, Route(sc_target, battery_target, route.charge))

    lacking = np.maximum(-sc, 0.0)
    lacking[-1] = max(lacking[-1], min(sc_target[-1] - sc[-1], wanted[-1]))
    spent = np.maximum(wanted - lacking, 0.0)
    return Run(
        spent=spent,
        charge=np.maximum(flow, 0.0),
        draw=np.maximum(-flow, 0.0),
        spill=np.where(sc - horizon.sc_capacity > horizon.rounding, sc - horizon.sc_capacity, 0.0),
        unmet=np.maximum(lacking - wanted, 0.0),
        sc=np.clip(sc + lacking, 0.0, horizon.sc_capacity),
        battery=np.clip(battery, 0.0, horizon.battery_capacity),
    )


def _steer(horizon: Horizon, net: Floats, route: Route) -> tuple[Floats, Floats, Floats]:
    """The supercapacitor before its limits, the flow to the battery, and the battery.

    This loop runs in every solve, so it calls no function where it can help it.
    """
    sc_capacity, capacity, efficiency = (
        horizon.sc_capacity,
        horizon.battery_capacity,
        horizon.efficiency,
    )
    sc, battery = horizon.sc_initial, horizon.battery_initial
    results = np.empty((3, len(horizon)))
    scs, flows, batteries = map(_items, results)
    early = np.minimum(route.charge, horizon.max_charge)
    columns = net, horizon.sc_keep, horizon.battery_keep, horizon.floor, horizon.max_charge
    for i, gained, sc_keep, keep, floor, most, sc_target, target, allowed in zip(
        range(len(horizon)), *map(_items, (*columns, route.sc, route.battery, early)), strict=True
    ):
        sc = sc * sc_keep + gained
        battery *= keep
        spare, flow = sc - sc_target, 0.0
        if spare < 0.0:
            if battery > floor:
                flow = spare if battery + spare > floor else floor - battery
                battery += flow
        elif most > 0.0:
            if battery < target:
                flow = (target - battery) / efficiency
                if flow > allowed or flow > spare:
                    flow = allowed if allowed < spare else spare
            if sc - flow > sc_capacity:
                flow = sc - sc_capacity
                if flow > most or battery + efficiency * flow > capacity:
                    flow = min(most, (capacity - battery) / efficiency)
            battery += efficiency * flow
        scs[i] = sc = sc - flow
        flows[i] = flow
        batteries[i] = battery
        if sc < 0.0:
            sc = 0.0
        elif sc > sc_capacity:
            sc = sc_capacity
    return results[0], results[1], results[2]


def ease(horizon: Horizon, run: Run) -> Route:
    """The route that asks no more of the stores than the rest of `run` needs.

    Where energy is plentiful, any contents are optimal. Going backwards, this lets each slot's
    surplus lower what the stores must hold before it, the battery first.
    """
    efficiency, most = horizon.efficiency, _items(horizon.max_charge)
    net = _items(horizon.harvest - horizon.base - run.spent)
    sc_keep, keep, floor = map(_items, (horizon.sc_keep, horizon.battery_keep, horizon.floor))
    sc_held = _items(horizon.sc_keep * before(run.sc, horizon.sc_initial))
    held = _items(horizon.battery_keep * before(run.battery, horizon.battery_initial))
    needs = np.zeros((3, len(horizon)))
    sc_needs, battery_needs, charges = map(_items, needs)
    sc, battery = horizon.sc_final, 0.0
    for i in reversed(range(len(horizon))):
        sc_needs[i] = sc
        battery_needs[i] = battery = max(battery, floor[i])
        flow = min(sc_held[i] + net[i] - sc, most[i])
        if flow > 0.0:
            least = keep[i] * floor[i - 1] if i else 0.0
            charges[i] = flow = min(flow, max(battery - least, 0.0) / efficiency)
        battery = min(battery - (efficiency * flow if flow > 0.0 else flow), held[i])
        sc = min(sc + flow - net[i], sc_held[i])
        battery = battery / keep[i] if battery > 0.0 else 0.0
        sc = sc / sc_keep[i] if sc > 0.0 else 0.0
    return Route(*needs)


def _items(values: Floats) -> MutableSequence[float]:
    """A view whose items are plain floats, which Python handles far faster than NumPy's."""
    return cast(MutableSequence[float], values.data)
