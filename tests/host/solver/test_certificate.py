"""A wrong bound never passes as a proof."""

import pytest

from forebay import ForebayWarning, Problem, solve, solve_paper
from forebay.solver import paper
from forebay.solver.horizon import Horizon
from support.problems import sunny_days


@pytest.mark.parametrize("factor", [0.5, 1 - 1e-5])
def test_a_bound_below_the_objective_is_reported(monkeypatch, factor):
    true = Horizon.upper_bound
    monkeypatch.setattr(Horizon, "upper_bound", lambda *given: factor * true(*given))
    with pytest.warns(ForebayWarning, match="not certified: its upper bound, .*, is below"):
        plan = solve(sunny_days(5))
    assert plan.upper_bound < plan.objective


@pytest.mark.parametrize(("factor", "words"), [(1.01, "is below"), (0.99, "might earn up to")])
def test_wrong_levels_in_the_papers_solver_are_reported(monkeypatch, factor, words):
    true = paper.battery_levels
    monkeypatch.setattr(paper, "battery_levels", lambda *given: factor * true(*given))
    with pytest.warns(ForebayWarning, match=words):
        plan = solve_paper(Problem([8, 8, 0], [1, 1, 6], "packet", 8, 0.5))
    assert (plan.upper_bound < plan.objective) == (factor > 1)
