"""From a problem to its optimal plan: arrays in and out, no I/O."""

from forebay.planner.curve import demand, value
from forebay.planner.feasibility import feasible, least_feasible
from forebay.planner.infeasible import Infeasible
from forebay.planner.nearest import fullest_battery
from forebay.planner.paper import (
    Multipliers,
    PaperPlan,
    is_paper_problem,
    no_transfer_policy,
    solve_paper,
)
from forebay.planner.plan import Plan
from forebay.planner.problem import MAX_EPOCHS, Problem
from forebay.planner.solver import solve
from forebay.planner.waterfill import directional_water_filling

__all__ = [
    "MAX_EPOCHS",
    "Infeasible",
    "Multipliers",
    "PaperPlan",
    "Plan",
    "Problem",
    "demand",
    "directional_water_filling",
    "feasible",
    "fullest_battery",
    "is_paper_problem",
    "least_feasible",
    "no_transfer_policy",
    "solve",
    "solve_paper",
    "value",
]
