"""The best that a node could have done, had it known the true harvest and its true hardware."""

from dataclasses import replace

from forebay.emulator.rig import Rig
from forebay.planner import Plan, solve
from forebay.planning import build_problem


def perfect_plan(rig: Rig, sc_final_j: float, battery_final_j: float) -> Plan:
    """The optimum that ends with these contents, or as near to them as it can."""
    problem = build_problem(rig.node, rig.harvest)
    reserve_j = rig.node.battery.reserve * rig.node.battery.capacity_j
    problem = replace(
        problem,
        sc_final=sc_final_j,
        battery_final=battery_final_j,
        battery_reserve=min(reserve_j, battery_final_j),
    )
    return solve(problem, best_effort=True)
