"""Plan a node, easing the wishes that its forecast cannot meet."""

import warnings
from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray

from forebay.errors import ForebayWarning
from forebay.forecast.harvest import Harvest
from forebay.node.spec import NodeSpec
from forebay.planning.explain import NodeInfeasible
from forebay.planning.formulation import build_problem, strict_problem
from forebay.planning.lone_supercap import as_battery, as_supercap
from forebay.solver import Infeasible, Plan, Problem, feasible, fullest_battery, solve

_NOTICEABLE = 1e-4  # of the battery's capacity


@dataclass(frozen=True, eq=False)
class NodePlan:
    """A plan with what it was made from. `problem` is the one that was solved, after easing."""

    node: NodeSpec
    harvest: Harvest
    problem: Problem
    plan: Plan
    sc_reserve_j: float | NDArray[np.float64] = 0.0  # what a node with no battery keeps, by epoch

    @property
    def reserve_j(self) -> NDArray[np.float64]:
        """The least content at each epoch's end: the battery's, or a lone supercapacitor's."""
        return np.full(self.problem.epochs, self.problem.battery_reserve + self.sc_reserve_j)


def plan_node(
    node: NodeSpec,
    harvest: Harvest,
    *,
    reserve_j: NDArray[np.float64] | None = None,
    final_j: float | None = None,
    best_effort: bool = False,
    progress: Callable[[float], None] | None = None,
) -> NodePlan:
    """The optimal plan for a node, if the harvest comes as given.

    Args:
        reserve_j: for each epoch, a battery content to keep above node.toml's reserve. It is
            lowered, silently, to what the harvest allows. With no battery, the supercapacitor
            keeps it.
        final_j: the least that the battery ends with, in place of node.toml's; lowered likewise.
        best_effort: go dark for as short a time as possible, instead of raising.
        progress: is called now and then with the fraction done.

    Raises:
        Infeasible: the base load, or a reserve or final content that node.toml states, cannot be
            met. The message says when, and what would cure it.

    Warns:
        ForebayWarning: the battery goes below its reserve, or ends lower than node.toml implies.
    """
    wished = build_problem(node, harvest)
    if reserve_j is not None and not node.battery.capacity_j and feasible(wished):
        twin, _ = _eased(as_battery(wished, reserve_j), as_battery(wished), best_effort=True)
        plan = as_supercap(solve(twin, best_effort=True, progress=progress))
        return NodePlan(node, harvest, wished, plan, twin.battery_reserve)
    if reserve_j is not None and node.battery.capacity_j:
        wished = replace(wished, battery_reserve=np.maximum(wished.battery_reserve, reserve_j))
    if final_j is not None:
        wished = replace(wished, battery_final=final_j)
    strict = strict_problem(node, harvest)
    if final_j is not None or best_effort:
        strict = replace(strict, battery_final=0.0)
    try:
        problem, lowered = _eased(wished, strict, best_effort)
        # Lowered bounds can be met, but so narrowly that rounding must not be an error.
        plan = solve(problem, best_effort=best_effort or lowered, progress=progress)
    except Infeasible as error:
        raise NodeInfeasible(error, node, harvest) from None
    _warn_of_shortfalls(node, plan, final_matters=final_j is None)
    return NodePlan(node, harvest, problem, plan)


def _eased(wished: Problem, strict: Problem, best_effort: bool) -> tuple[Problem, bool]:
    """`wished`, with its bounds on the battery lowered towards those of `strict` if need be."""
    if feasible(wished):
        return wished, False
    floor_j = np.full(wished.epochs, wished.battery_reserve)
    floor_j[-1] = max(floor_j[-1], wished.battery_final)
    try:
        most_j = fullest_battery(strict, up_to=floor_j)
    except Infeasible:
        if best_effort:
            return wished, False
        raise
    if most_j[-1] < strict.battery_final * (1 - 1e-7):
        return strict, False  # solving it gives the diagnosis
    eased = replace(
        wished,
        battery_reserve=np.clip(most_j, strict.battery_reserve, wished.battery_reserve),
        battery_final=min(most_j[-1], wished.battery_final),
    )
    return eased, True


def _warn_of_shortfalls(node: NodeSpec, plan: Plan, final_matters: bool) -> None:
    battery = node.battery
    if not battery.capacity_j:
        return
    lowest, last = (
        np.array([plan.battery_energy.min(), plan.battery_energy[-1]]) / battery.capacity_j
    )
    if min(lowest, battery.initial) < battery.reserve - _NOTICEABLE:
        _warn(
            f"the battery is as low as {min(lowest, battery.initial):.1%}, below its reserve of "
            f"{battery.reserve:.1%}; while it is, the plan serves only the base load"
        )
    wanted = battery.initial if battery.final is None else battery.final
    if final_matters and last < wanted - _NOTICEABLE:
        source = "that it began with" if battery.final is None else "of battery.final"
        _warn(
            f"the battery can end at only {last:.2%}, short of the {wanted:.2%} {source}, and the "
            "plan saves all that it can for that; a lower battery.final would let it spend more"
        )


def _warn(text: str) -> None:
    warnings.warn(text, ForebayWarning, stacklevel=4)
