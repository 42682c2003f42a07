"""What simpler ways of running the same node would earn, on the same terms as its plan."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from forebay.node.spec import Battery, Supercap
from forebay.planner import Problem, demand, least_feasible, value
from forebay.planning.plan import NodePlan, plan_node


def baselines(
    planned: NodePlan, progress: Callable[[float], None] = lambda _: None
) -> dict[str, float | None]:
    """The objectives of "as_it_comes" and, with two stores, "battery_only" and "supercap_only".

    Each meets the base load and keeps the plan's reserve and final content as far as it has a
    battery. None means that it cannot.
    """
    node, harvest, problem = planned.node, planned.harvest, planned.problem
    objectives = {"as_it_comes": as_it_comes(problem)}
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


def as_it_comes(problem: Problem) -> float | None:
    """Spend each epoch's harvest beyond the base load at once, as far as the task can take it.

    The same share is held back in every epoch: the least that keeps the problem feasible.
    """
    surplus_j = np.maximum(problem.harvest - problem.base_power * problem.duration, 0.0)
    wanted_j = demand(problem, 0.0) * problem.duration
    spent_j = taken_j = np.minimum(surplus_j, wanted_j)
    if problem.arrival == "packet":
        # A packet has to be stored even so, and beyond the supercapacitor it pays the loss.
        direct_j = np.minimum(spent_j, problem.sc_capacity)
        charge_j = np.minimum(surplus_j - direct_j, problem.max_charge_power * problem.duration)
        drawn_j = np.minimum(problem.efficiency * charge_j, problem.battery_capacity)
        spent_j = np.minimum(direct_j + drawn_j, wanted_j)
        taken_j = direct_j + (spent_j - direct_j) / (problem.efficiency or 1.0)

    def holding_back(share: float) -> Problem:
        return replace(problem, harvest=np.maximum(problem.harvest - (1 - share) * taken_j, 0.0))

    share = least_feasible(holding_back, 0.0, 1.0)
    if share is None:
        return None
    return float(value(problem, (1 - share) * spent_j / problem.duration).sum())
