"""Plan a node, easing the wishes that its forecast cannot meet."""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray

from forebay.forecast.harvest import Harvest
from forebay.node.spec import NodeSpec
from forebay.planner import Plan, Problem, solve
from forebay.planning.problem import build_problem


@dataclass(frozen=True, eq=False)
class NodePlan:
    """A plan with what it was made from. `problem` is the one that was solved, after easing."""

    node: NodeSpec
    harvest: Harvest
    problem: Problem
    plan: Plan


def plan_node(
    node: NodeSpec,
    harvest: Harvest,
    *,
    reserve_j: NDArray[np.float64] | None = None,
    final_j: float | None = None,
    best_effort: bool = False,
    progress: Callable[[float], None] | None = None,
) -> NodePlan:
    problem = build_problem(node, harvest)
    if reserve_j is not None:
        problem = replace(problem, battery_reserve=np.maximum(problem.battery_reserve, reserve_j))
    if final_j is not None:
        problem = replace(problem, battery_final=final_j)
    return NodePlan(
        node, harvest, problem, solve(problem, best_effort=best_effort, progress=progress)
    )
