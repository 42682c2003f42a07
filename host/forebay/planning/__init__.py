"""From a node and its harvest to an optimal plan, in joules, seconds and watts."""

from forebay.planning.plan import NodePlan, plan_node
from forebay.planning.problem import build_problem

__all__ = ["NodePlan", "build_problem", "plan_node"]
