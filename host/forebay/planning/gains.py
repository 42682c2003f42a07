"""What simpler ways of running the same node would earn, on the same terms as its plan."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from forebay.node.spec import Battery, Supercap
from forebay.planner import Infeasible, Problem, demand, value
from forebay.planning.plan import NodePlan, plan_node


def baselines(
    planned: NodePlan, progress: Callable[[float], None] = lambda _: None
) -> dict[str, float | None]:
    """The objectives of "as_it_comes" and, with two stores, "battery_only" and "supercap_only".

    Each meets the base load and keeps the plan's reserve and final content as far as it has a
    battery. None means that it cannot.
    """
    node, harvest, problem = planned.node, planned.harvest, planned.problem
    objectives: dict[str, float | None] = {"as_it_comes": as_it_comes(problem)}
    if not (node.supercap.capacity_j and node.battery.capacity_j):
        return objectives
    # Removing a store must not also remove the energy that the node starts with.
    both_j = problem.sc_initial + problem.battery_initial
    battery = replace(node.battery, initial=min(both_j / problem.battery_capacity, 1.0))
    supercap = replace(node.supercap, initial=min(both_j / problem.sc_capacity, 1.0))
    reserve_j = np.full(problem.epochs, problem.battery_reserve)
    for done, (name, other) in enumerate(
        (
            ("battery_only", replace(node, supercap=Supercap(), battery=battery)),
            ("supercap_only", replace(node, supercap=supercap, battery=Battery())),
        ),
        1,
    ):
        progress(done / 3)
        try:
            alone = plan_node(other, harvest, reserve_j=reserve_j, final_j=problem.battery_final)
            objectives[name] = alone.plan.objective
        except Infeasible:
            objectives[name] = None
    return objectives


def as_it_comes(problem: Problem) -> float:
    """Spend each epoch's harvest at once, but for what the base load and the bounds need later.

    This is generous: it knows the future, so that it never holds back more than it must.
    """
    p, efficiency = problem, problem.efficiency
    most_charge = p.max_charge_power * p.duration if efficiency else np.zeros(p.epochs)
    usable = p.harvest
    if p.arrival == "packet":  # what the supercapacitor cannot take pays the battery's loss
        beyond = np.clip(usable - p.sc_capacity, 0.0, most_charge)
        usable = np.minimum(usable, p.sc_capacity) + np.minimum(
            efficiency * beyond, p.battery_capacity
        )
    keeps = np.exp(-np.minimum(np.outer([p.sc_leak, p.battery_leak], p.duration), 100.0))
    rows = np.array([usable - p.base_power * p.duration, most_charge, *keeps]).T.tolist()
    wanted = (demand(p, 0.0) * p.duration).tolist()
    sc, battery, spent = p.sc_initial, p.battery_initial, []
    for (net, most, sc_keep, keep), (sc_need, need), want in zip(
        rows, _needs(p, rows), wanted, strict=True
    ):
        sc, battery = sc * sc_keep + net, battery * keep
        due = max(need - battery, 0.0) / (efficiency or 1.0)
        spent.append(max(min(want, net, sc - sc_need - min(due, most)), 0.0))
        sc -= spent[-1]
        charge = max(min(max(due, sc - p.sc_capacity), most, net, sc), 0.0)
        battery = min(max(battery + efficiency * charge + min(sc, 0.0), 0.0), p.battery_capacity)
        sc = min(max(sc - charge, 0.0), p.sc_capacity)
    return float(value(p, spent / p.duration).sum())


def _needs(p: Problem, rows: list[list[float]]) -> list[tuple[float, float]]:
    """What each store must hold at each epoch's end, for the base load and the bounds to come."""
    reserve = np.full(p.epochs, p.battery_reserve).tolist()
    sc, battery, needs = 0.0, p.battery_final, []
    for (net, most, sc_keep, keep), floor in zip(rows[::-1], reserve[::-1], strict=True):
        battery = min(max(battery, floor), p.battery_capacity)
        needs.append((sc, battery))
        battery -= p.efficiency * max(min(net - sc, most, net), 0.0)
        sc = max(sc - net, 0.0)
        battery = (max(battery, 0.0) + max(sc - p.sc_capacity * sc_keep, 0.0)) / keep
        sc = min(sc / sc_keep, p.sc_capacity)
    return needs[::-1]
