"""From a problem to its optimal plan: arrays in and out, no I/O."""

from forebay.planner.curve import demand, value
from forebay.planner.infeasible import Infeasible
from forebay.planner.plan import Plan
from forebay.planner.problem import MAX_EPOCHS, Problem
from forebay.planner.solver import solve

__all__ = ["MAX_EPOCHS", "Infeasible", "Plan", "Problem", "demand", "solve", "value"]
