"""From a problem to its optimal plan: arrays in and out, no I/O."""

from forebay.solver.feasibility import feasible, least_feasible
from forebay.solver.infeasible import Infeasible
from forebay.solver.nearest import within_reach
from forebay.solver.paper import (
    Multipliers,
    PaperPlan,
    is_paper_problem,
    no_transfer_policy,
    solve_paper,
)
from forebay.solver.plan import Plan
from forebay.solver.problem import MAX_EPOCHS, Problem
from forebay.solver.solution import solve
from forebay.solver.spending import demand, task_power, value
from forebay.solver.waterfill import directional_water_filling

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
    "is_paper_problem",
    "least_feasible",
    "no_transfer_policy",
    "solve",
    "solve_paper",
    "task_power",
    "value",
    "within_reach",
]
