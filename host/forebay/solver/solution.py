"""From a problem to a certified plan."""

import warnings

import numpy as np

from forebay.errors import ForebayWarning
from forebay.solver.curve import curve_of
from forebay.solver.feasibility import feasible
from forebay.solver.horizon import horizon_of
from forebay.solver.nearest import nearest
from forebay.solver.optimum import optimise
from forebay.solver.paper import is_paper_problem, solve_paper
from forebay.solver.plan import Plan, plan_of
from forebay.solver.problem import Problem, Progress


def solve(problem: Problem, *, best_effort: bool = False, progress: Progress | None = None) -> Plan:
    """The optimal plan, with an upper bound that proves it so.

    The paper's problem is solved exactly, and gives a `PaperPlan`.

    Args:
        best_effort: instead of raising, keep the dark time as short as it can be, then come as
            near to the reserves and the final contents as that allows, then optimise. The limits
            on charging always hold. See the plan's `shortfall`.
        progress: is called now and then with the fraction done.

    Raises:
        Infeasible: no plan meets the base load, the reserves and the final contents.

    Warns:
        ForebayWarning: the bound is not within 1e-6 above the objective.
    """
    progress = _rising(progress) if progress else None
    if is_paper_problem(problem):
        plan: Plan = solve_paper(problem)
    else:
        plan = _solve_whole(problem, best_effort, progress)
    if progress:
        progress(1.0)
    return plan


def _rising(progress: Progress) -> Progress:
    """A search may start again, but its progress must not."""
    highest = 0.0

    def report(done: float) -> None:
        nonlocal highest
        progress(highest := max(highest, done))

    return report


def _solve_whole(problem: Problem, best_effort: bool, progress: Progress | None) -> Plan:
    horizon, by_epoch = horizon_of(problem), curve_of(problem)
    curve = horizon.spread(by_epoch)
    shortfall = np.zeros(problem.epochs)
    found = (
        optimise(horizon, curve, progress)
        if horizon.headroom().min() >= -horizon.tolerance
        else None
    )
    if found is None:
        # Only a proof makes a problem infeasible: the search also fails at the very edge.
        near = nearest(problem, best_effort=best_effort or feasible(problem))
        found, shortfall = optimise(near.horizon, curve, progress, near.start), near.shortfall
        assert found is not None
        missed = shortfall.sum() + found.run.missed(horizon)
        if not best_effort and missed > 10 * horizon.tolerance:
            _warn(f"the problem is barely feasible, and the plan lacks {missed:.2g} of energy")
    if found.doubt:
        _warn(found.doubt)
    return plan_of(problem, horizon, by_epoch, found, shortfall)


def _warn(text: str) -> None:
    warnings.warn(text, ForebayWarning, stacklevel=4)
