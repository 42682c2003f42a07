"""Run the stores through a chain, slot by slot, in the natural way."""

from dataclasses import dataclass

import numpy as np

from forebay.planner.chain import Chain
from forebay.planner.network import Route
from forebay.planner.problem import Floats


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

    def violation(self, chain: Chain) -> float:
        """The energy by which the run misses the base load or the battery's floor."""
        return float(self.unmet.sum() + max((chain.floor - self.battery).max(), 0.0))


def replay(chain: Chain, wanted: Floats, route: Route) -> Run:
    """Spend `wanted` as far as the stores allow. Fill the supercapacitor first, and drain it first.

    The exceptions come from `route`: charge early to reach its battery content, and, if the
    battery leaks faster, draw early to reach its supercapacitor content. The stores then stay
    at least as useful as on the route, so whatever it can serve is served.
    """
    sc_capacity, capacity, efficiency = chain.sc_capacity, chain.battery_capacity, chain.efficiency
    sc_target = np.zeros(len(chain))
    if (chain.battery_keep < chain.sc_keep).any():
        chain.ends(sc_target)[:] = np.minimum(chain.ends(route.sc), sc_capacity)
    net = chain.harvest - chain.base - wanted
    columns = (net, chain.sc_keep, chain.battery_keep, sc_target, chain.floor)
    limits = (np.minimum(route.battery, capacity), route.charge, chain.max_charge)
    sc, battery = chain.sc_initial, chain.battery_initial
    scs, flows, batteries = [], [], []
    for gained, sc_keep, keep, sc_wanted, floor, target, early, most in zip(
        *(column.data for column in (*columns, *limits)), strict=True
    ):
        sc = sc * sc_keep + gained
        battery *= keep
        flow = 0.0  # to the battery
        if sc < sc_wanted:
            if battery > floor:
                flow = sc - sc_wanted if battery - floor > sc_wanted - sc else floor - battery
                battery += flow
        elif most > 0.0:
            if battery < target:
                flow = min((target - battery) / efficiency, early, most, sc - sc_wanted)
            if sc - flow > sc_capacity:
                flow = min(sc - sc_capacity, most, (capacity - battery) / efficiency)
            battery += efficiency * flow
        sc -= flow
        scs.append(sc)
        flows.append(flow)
        batteries.append(battery)
        if sc < 0.0:
            sc = 0.0
        elif sc > sc_capacity:
            sc = sc_capacity
    unclipped, to_battery = np.array(scs), np.array(flows)
    lacking = np.maximum(-unclipped, 0.0)
    return Run(
        spent=np.maximum(wanted - lacking, 0.0),
        charge=np.maximum(to_battery, 0.0),
        draw=np.maximum(-to_battery, 0.0),
        spill=np.maximum(unclipped - sc_capacity, 0.0),
        unmet=np.maximum(lacking - wanted, 0.0),
        sc=np.clip(unclipped, 0.0, sc_capacity),
        battery=np.clip(batteries, 0.0, capacity),
    )
