"""The best that a node could have done, had it known the true harvest and its true hardware."""

from dataclasses import replace

import numpy as np

from forebay.emulator.rig import Rig
from forebay.forecast.harvest import Harvest
from forebay.planning import build_problem
from forebay.solver import Plan, solve

_ENOUGH_EPOCHS = 9000


def perfect_plan(rig: Rig, sc_final_j: float, battery_final_j: float) -> Plan:
    """The optimum that ends with these contents, or as near to them as it can."""
    reserve_j = rig.node.battery.reserve * rig.node.battery.capacity_j
    problem = replace(
        build_problem(rig.node, _finely(rig)),
        sc_final=sc_final_j,
        battery_final=battery_final_j,
        battery_reserve=min(reserve_j, battery_final_j),
    )
    return solve(problem, best_effort=True)


def _finely(rig: Rig) -> Harvest:
    """Long epochs cut towards the node's step: the planner takes leakage and gain once in each."""
    harvest, packets = rig.harvest, rig.harvest.arrival == "packet"
    if packets and rig.node.battery.max_charge_w is not None:
        return harvest  # a packet's charge limit goes with its epoch's length
    step_s = max(rig.node.board.step_s, rig.duration_s / _ENOUGH_EPOCHS)
    parts = np.maximum(harvest.duration_s // step_s, 1).astype(int)
    epoch = np.repeat(np.arange(len(parts)), parts)
    part = np.arange(len(epoch)) - (np.cumsum(parts) - parts)[epoch]
    starts_s = harvest.edges_s[epoch] + part * (harvest.duration_s / parts)[epoch]
    energy_j = harvest.energy_j[epoch] * (part == 0 if packets else 1 / parts[epoch])
    return replace(harvest, edges_s=np.append(starts_s, harvest.edges_s[-1]), energy_j=energy_j)
