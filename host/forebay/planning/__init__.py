"""From a node and its weather to a schedule, a size or a diagnosis, in SI units."""

from forebay.planning.formulation import build_problem
from forebay.planning.node_plan import NodePlan, plan_node
from forebay.planning.scheduler import DEFAULT_RISK, Scheduled, make_schedule

__all__ = ["DEFAULT_RISK", "NodePlan", "Scheduled", "build_problem", "make_schedule", "plan_node"]
