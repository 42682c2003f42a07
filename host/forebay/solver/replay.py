"""Run the stores through a horizon, slot by slot, in the natural way."""

from collections.abc import MutableSequence
from dataclasses import dataclass
from typing import cast

import numpy as np

from forebay.arrays import Floats
from forebay.solver.horizon import BATTERY, SC, Horizon, after, before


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
        short = max((horizon.floor - (self.sc, self.battery)).max(), 0.0)
        return float(max(self.unmet.sum() - horizon.backup, 0.0) + short)

    def meets(self, horizon: Horizon) -> bool:
        return self.missed(horizon) <= horizon.tolerance


def replay(horizon: Horizon, wanted: Floats, route: Route) -> Run:
    """Spend `wanted` as far as the stores allow; fill the supercapacitor first and drain it first.

    The exceptions come from `route`: charge early to reach its battery content, leave it the
    allowance that it needs later, and, if the battery leaks faster, draw early to reach its
    supercapacitor content. The stores then stay at least as useful as on the route, so whatever
    it can serve is served.
    """
    sc_capacity, capacity = horizon.capacity
    sc_floor = sc_target = np.minimum(horizon.floor[SC], sc_capacity)
    if (horizon.keep[BATTERY] < horizon.keep[SC]).any():
        sc_target = sc_floor.copy()
        horizon.ends(sc_target)[:-1] = horizon.ends(np.clip(route.sc, sc_floor, sc_capacity))[:-1]
    battery_target = np.minimum(route.battery, capacity)
    if horizon.stride == 2:  # charge nothing that the same epoch would draw again
        battery_target[::2] = np.minimum(battery_target[::2], battery_target[1::2])
    early = np.minimum(route.charge, horizon.max_charge)
    sc, flow, battery = _steer(horizon, wanted, Route(sc_target, battery_target, early))

    # The task gives way to the floor, and the floor to the base load.
    cut = np.clip(sc_floor - sc, 0.0, wanted)
    sc += cut
    return Run(
        spent=wanted - cut,
        charge=np.maximum(flow, 0.0),
        draw=np.maximum(-flow, 0.0),
        spill=np.where(sc - sc_capacity > horizon.rounding, sc - sc_capacity, 0.0),
        unmet=np.maximum(-sc, 0.0),
        sc=np.clip(sc, 0.0, sc_capacity),
        battery=np.clip(battery, 0.0, capacity),
    )


def _steer(horizon: Horizon, wanted: Floats, route: Route) -> tuple[Floats, Floats, Floats]:
    """The supercapacitor before its limits, the flow to the battery, and the battery.

    This loop runs in every solve, so it calls no function where it can help it.
    """
    (sc_capacity, capacity), (sc, battery) = horizon.capacity.tolist(), horizon.initial.tolist()
    efficiency, charged = horizon.efficiency, 0.0
    results = np.empty((3, len(horizon)))
    scs, flows, batteries = map(_items, results)
    most_by = _items(_most_charged(horizon.allowance, route.charge))
    sc_floors, floors, mosts, targets, early, loads = map(
        _items, (*horizon.floor, horizon.max_charge, route.battery, route.charge, wanted)
    )
    columns = horizon.harvest - horizon.base - wanted, *horizon.keep, route.sc
    for i, gained, sc_keep, keep, sc_target in zip(
        range(len(horizon)), *map(_items, columns), strict=True
    ):
        sc = sc * sc_keep + gained
        battery *= keep
        spare, flow = sc - sc_target, 0.0
        if spare < 0.0:
            if battery > (floor := floors[i]):
                flow = spare if battery + spare > floor else floor - battery
                battery += flow
        elif (most := mosts[i]) > 0.0:
            if battery < (target := targets[i]):
                flow = (target - battery) / efficiency
                if flow > (allowed := early[i]) or flow > spare:
                    flow = allowed if allowed < spare else spare
            if sc - flow > sc_capacity:
                flow = sc - sc_capacity
                if flow > most or battery + efficiency * flow > capacity:
                    flow = min(most, (capacity - battery) / efficiency)
            if charged + flow > most_by[i]:
                flow = max(most_by[i] - charged, 0.0)
            charged += flow
            battery += efficiency * flow
        scs[i] = sc = sc - flow
        flows[i] = flow
        batteries[i] = battery
        if sc > sc_capacity:
            sc = sc_capacity
        elif spare < flow and sc < sc_floors[i]:
            sc = max(min(sc + loads[i], sc_floors[i], sc_capacity), 0.0)
    return results[0], results[1], results[2]


def _most_charged(allowance: float, planned: Floats) -> Floats:
    """The most to have charged by each slot's end: all that later slots do not plan to use."""
    later = after(np.cumsum(planned[::-1])[::-1])
    return np.maximum(allowance - later, np.minimum(np.cumsum(planned), allowance))


def leanest_route(horizon: Horizon, run: Run) -> Route:
    """The route that asks no more of the stores than the rest of `run` needs.

    Where energy is plentiful, any contents are optimal. Going backwards, this lets each slot's
    surplus lower what the stores must hold before it, the battery first.
    """
    efficiency, most = horizon.efficiency, _items(horizon.max_charge)
    net = _items(horizon.harvest - horizon.base - run.spent)
    sc_keep, keep, sc_floor, floor = map(_items, (*horizon.keep, *horizon.floor))
    sc_held = _items(horizon.keep[SC] * before(run.sc, horizon.initial[SC]))
    held = _items(horizon.keep[BATTERY] * before(run.battery, horizon.initial[BATTERY]))
    needs = np.zeros((3, len(horizon)))
    sc_needs, battery_needs, charges = map(_items, needs)
    sc = battery = 0.0
    for i in reversed(range(len(horizon))):
        sc_needs[i] = sc = max(sc, sc_floor[i])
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
