"""The paper's problem: its KKT conditions, its lemmas, and its program in CVXPY."""

from dataclasses import replace

import numpy as np
import pytest

from forebay import InputError, Problem, solve
from forebay.solver import (
    PaperPlan,
    directional_water_filling,
    no_transfer_policy,
    solve_paper,
    waterfill,
)
from support.convex import optimum, paper_program
from support.problems import check_plan, paper_problem, rescaled

TINY = 1e-9


def packets(harvest, duration, capacity, efficiency, **fields):
    return Problem(harvest, duration, "packet", capacity, efficiency, **fields)


def arrivals_of(problem):
    """The paper's E^sc and E^b. Entry i arrives at the start of epoch i."""
    arrivals = problem.harvest.copy()
    arrivals[0] += problem.sc_initial
    to_sc = np.minimum(arrivals, problem.sc_capacity)
    return to_sc, arrivals - to_sc


def check_kkt(problem, plan):
    m, length, eta = plan.multipliers, problem.duration, problem.efficiency
    to_sc, to_battery = arrivals_of(problem)
    moved = plan.transfer * length
    sc_left = np.cumsum(to_sc - plan.sc_power * length - moved)
    sc_room = np.append(problem.sc_capacity - sc_left[:-1] - to_sc[1:], 0)
    battery_left = problem.battery_initial + np.cumsum(
        eta * (to_battery + np.append(0, moved[:-1])) - plan.battery_power * length
    )
    pairs = [
        (m.sc_causality, sc_left),
        (m.sc_overflow, sc_room),
        (m.battery_causality, battery_left),
        (m.transfer, plan.transfer),
        (m.sc_power, plan.sc_power),
        (m.battery_power, plan.battery_power),
    ]
    for multiplier, slack in pairs:
        assert multiplier.min() >= -TINY
        assert slack.min() >= -TINY
        assert np.abs(multiplier * slack).max() <= TINY

    def onwards(values):
        return np.cumsum(values[::-1])[::-1]

    marginal = problem.gain / (1 + problem.gain * (plan.sc_power + plan.battery_power))
    sc_sum, battery_sum = onwards(m.sc_causality - m.sc_overflow), onwards(m.battery_causality)
    np.testing.assert_allclose(sc_sum - m.sc_power, marginal, atol=TINY)
    np.testing.assert_allclose(battery_sum - m.battery_power, marginal, atol=TINY)
    np.testing.assert_allclose(sc_sum - eta * np.append(battery_sum[1:], 0), m.transfer, atol=TINY)


def broken_lemmas(problem, plan):
    """The numbers, as printed in the paper, of the lemmas that the plan breaks."""
    sc, battery, moved = (x > TINY for x in (plan.sc_power, plan.battery_power, plan.transfer))
    rise, fed = np.diff(plan.power), arrivals_of(problem)[1] > 0
    starts_drawing = ~battery[:-1] & battery[1:]
    breaches = {
        1: battery[:-1] & (rise < -TINY),
        2: starts_drawing & (fed[:-1] | ~fed[1:]) & (rise > TINY),
        3: sc & battery & moved,
        4: sc[:-1] & sc[1:] & battery[1:] & (rise >= -TINY) & moved[:-1],
    }
    return {lemma for lemma, epochs in breaches.items() if epochs.any()}


def test_a_transfer_beats_the_policy_without_one():
    problem = packets([8, 8, 0], [1, 1, 6], 8, 0.5)
    best, without = solve(problem), no_transfer_policy(problem)
    assert isinstance(best, PaperPlan)
    np.testing.assert_allclose(best.power, [3.875, 1.4375, 1.4375])
    np.testing.assert_allclose(best.transfer, [4.125, 0, 0])
    np.testing.assert_allclose(without.power, [8, 8 / 7, 8 / 7])
    assert not without.transfer.any()
    assert without.multipliers.transfer.min() < 0


def test_kkt_conditions_and_lemmas_hold():
    transfers = 0
    for seed in range(600):
        problem = paper_problem(seed, gain=(1, 0.2, 30)[seed % 3])
        plan = solve_paper(problem)
        check_plan(problem, plan)
        check_kkt(problem, plan)
        assert plan.upper_bound <= plan.objective * (1 + 1e-12)
        assert broken_lemmas(problem, plan) <= ({4} if problem.efficiency == 1 else set())
        transfers += plan.transfer.max() > TINY
    assert transfers > 50


def test_lemma_4_fails_for_a_lossless_battery():
    problem = packets([8, 8], [1, 7], 8, 1)
    assert broken_lemmas(problem, solve_paper(problem)) == {4}
    assert solve_paper(problem).objective > no_transfer_policy(problem).objective + 0.5


def test_the_supercapacitor_is_not_always_in_use():
    plan = solve_paper(packets([0, 5], [1, 1], 8, 0.5, battery_initial=1))
    assert plan.sc_power.tolist() == [0, 5]


def test_one_battery_arrival_can_need_an_early_multiplier():
    plan = solve_paper(packets([1, 20], [1, 1], 4, 0.5))
    assert plan.multipliers.battery_causality[0] == pytest.approx(1 / 2 - 1 / 13)


@pytest.mark.parametrize("seed", range(40))
def test_both_policies_match_the_convex_program(seed):
    problem = paper_problem(seed)
    for policy, transfer in ((solve_paper, True), (no_transfer_policy, False)):
        plan = policy(problem)
        check_plan(problem, plan)
        expected = optimum(*paper_program(problem, transfer))
        assert plan.objective == pytest.approx(expected, rel=1e-6, abs=1e-8)


def test_the_interior_point_method_agrees():
    for seed in range(40):
        problem = paper_problem(seed)
        exact, searched = solve(problem), solve(replace(problem, max_power=1e9))
        assert not isinstance(searched, PaperPlan)
        assert searched.objective == pytest.approx(exact.objective, rel=1e-8, abs=1e-10)
        np.testing.assert_allclose(searched.sc_price, exact.sc_price, rtol=5e-3)
        np.testing.assert_allclose(searched.battery_price, exact.battery_price, rtol=5e-3)


@pytest.mark.parametrize("gain", [1e-15, 1e15])
@pytest.mark.parametrize(("joule", "second"), [(1e-6, 86400), (1e6, 1e-3)])
def test_extreme_scales_stay_exact(joule, second, gain):
    for seed in range(40):
        problem = paper_problem(seed, gain=gain)
        scaled = rescaled(problem, joule, second)
        plan = solve(scaled)
        check_plan(scaled, plan)
        assert plan.upper_bound <= plan.objective * (1 + 1e-10)
        assert plan.objective == pytest.approx(solve(problem).objective * second, 1e-10, abs=0)


def test_single_store_water_filling():
    np.testing.assert_allclose(directional_water_filling([6, 0, 9], [1, 2, 1]), [2, 2, 9])
    np.testing.assert_allclose(directional_water_filling([6, 6, 0], 1), [4, 4, 4])
    np.testing.assert_allclose(directional_water_filling([9, 6, 0], 1, capacity=7), [6, 3.5, 3.5])


def test_the_one_pass_string_equals_the_vectorised_one(monkeypatch):
    problems = [paper_problem(seed) for seed in range(300)]

    def powers():
        return [
            directional_water_filling(p.harvest, p.duration, p.sc_capacity or None)
            for p in problems
        ]

    expected = np.concatenate(powers())
    for rounds in (0, 1):
        monkeypatch.setattr(waterfill, "_MAX_ROUNDS", rounds)
        np.testing.assert_allclose(np.concatenate(powers()), expected, atol=TINY)


def test_a_string_that_splits_lopsidedly():
    # Swings that shrink steadily leave the worst crossing at the very start of each round.
    swing = np.repeat(np.linspace(0.99, 0.51, 500), 4) * np.tile([1, 1, 0, 0], 500)
    problem = packets(swing, 1, 1, 0.5)
    plan = solve_paper(problem)
    check_plan(problem, plan)
    check_kkt(problem, plan)


def test_a_wider_problem_is_refused_by_name():
    with pytest.raises(InputError, match="no place for sc_leak"):
        solve_paper(paper_problem(0, sc_leak=0.1))
