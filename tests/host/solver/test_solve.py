"""The whole model: optimal, feasible, certified and natural."""

import json
import subprocess
import sys
from dataclasses import replace

import numpy as np
import pytest

from forebay import ForebayWarning, Infeasible, Problem, solve
from forebay.solver import demand, feasible, task_power, value
from forebay.solver.banded import Factors, padded
from forebay.solver.interior import Search
from forebay.solver.projected import ProjectedSearch
from support import reference_file
from support.convex import optimum, whole_program
from support.problems import (
    cell_problem,
    check_plan,
    rescaled,
    sunny_days,
    task_problem,
    whole_problem,
)

pytestmark = pytest.mark.filterwarnings(
    "error::forebay.errors.ForebayWarning", "error::RuntimeWarning", "ignore:Solution may be"
)


def certified(problem):
    plan = solve(problem)
    check_plan(problem, plan)
    assert plan.upper_bound <= plan.objective * (1 + 1e-6)
    return plan


def feasible_problems(count):
    return [p for p in map(whole_problem, range(count)) if feasible(p)]


@pytest.mark.parametrize(("name", "count"), [("cases.json", 160), ("cases-cells.json", 80)])
def test_reference_cases(name, count):
    cases = json.loads(reference_file(name).read_text())
    assert len(cases) == count
    for case in cases:
        problem = Problem(**case["problem"])
        if case["objective"] == "infeasible":
            with pytest.raises(Infeasible):
                solve(problem)
        else:
            objective = certified(problem).objective
            assert objective == pytest.approx(case["objective"], rel=1e-6), case["name"]


@pytest.mark.parametrize("seed", range(150))
def test_matches_the_convex_program(seed):
    problem = (whole_problem, cell_problem, task_problem)[seed % 3](seed // 3)
    expected = optimum(*whole_program(problem))
    assert feasible(problem) == (expected is not None)
    if expected is None:
        with pytest.raises(Infeasible):
            solve(problem)
    else:
        assert certified(problem).objective == pytest.approx(expected, rel=1e-6, abs=1e-7)


@pytest.mark.parametrize(("joule", "second"), [(1e-6, 86400), (1e6, 1), (1e-9, 1e-3)])
def test_units_do_not_matter(joule, second):
    for problem in feasible_problems(30):
        objective = certified(rescaled(problem, joule, second)).objective
        assert objective == pytest.approx(second * solve(problem).objective, rel=1e-7)


@pytest.mark.parametrize("factor", [1e-14, 1e-6, 1e6, 1e14])
def test_any_signal_to_noise_ratio(factor):
    for problem in feasible_problems(40):
        certified(replace(problem, gain=problem.gain * factor))


@pytest.mark.parametrize("arrival", ["packet", "continuous"])
@pytest.mark.parametrize(
    "fields",
    [
        {"efficiency": 0},
        {"efficiency": 1},
        {"sc_capacity": 0},
        {"sc_capacity": None},
        {"battery_capacity": 0, "battery_initial": 0},
        {"sc_capacity": 0, "battery_capacity": 0, "battery_initial": 0},
        {"harvest": [0, 0, 0]},
        {"harvest": [0, 0, 0], "battery_initial": 0},
        {"harvest": [5], "duration": 2},
        {"max_charge_power": 0},
        {"max_power": 0},
        {"max_duty": 0},
        {"weight": 0},
        {"gain": 0},
        {"sc_leak": 1e4, "battery_leak": 1e4},
        {"battery_capacity": 1, "battery_reserve": 1},
        {"max_charge_power": [0, 0, np.inf]},
        {"max_total_charge": 0},
        {"sc_initial": 2, "sc_reserve": 2},
        {"circuit_power": 0, "tasks": []},
        {"circuit_power": 0, "tasks": [(2, 1, 1), (2, 1, 1), (0, 1, 1), (1, 0, 1), (1, 1, 0)]},
    ],
    ids=str,
)
def test_degenerate_nodes(arrival, fields):
    usual = Problem([0, 9, 2], [1, 2, 3], arrival, 2, 0.6, battery_initial=1, circuit_power=0.1)
    problem = replace(usual, **fields)
    plan = certified(problem)
    if problem.max_duty:
        assert plan.objective == pytest.approx(optimum(*whole_program(problem)), 1e-6, abs=1e-7)


def test_a_season_matches_the_convex_program():
    problem = sunny_days(60, battery_final=850)
    assert certified(problem).objective == pytest.approx(optimum(*whole_program(problem)), 1e-6)


@pytest.mark.parametrize(
    "fields",
    [
        {},
        {"battery_capacity": None, "max_power": None, "battery_final": 850},
        {"max_power": 0.004, "battery_final": 1600},
        {"circuit_power": 0.02, "max_duty": 0.1, "max_charge_power": 0.01},
        {"levels": [(0.001, 0.02), (0.01, 0.035), (0.05, 0.06)]},
        {"arrival": "packet", "sc_leak": 0, "battery_leak": 1e-6},
        {
            "max_charge_power": 0.03 * (np.arange(8760) % 2000 > 300),
            "max_total_charge": 30 * 1700,
            "sc_reserve": 5,
            "gain": 1,
            "max_power": None,
            "tasks": [(9e4, 0.01, 1), (2e3, 0.02, np.arange(8760) % 24 // 8)],
        },
    ],
    ids=str,
)
def test_a_year_is_certified(fields):
    certified(replace(sunny_days(365), **fields))


def test_either_search_alone_solves_a_long_problem(monkeypatch):
    problem, found = sunny_days(50, max_total_charge=5000, sc_reserve=2), []
    for cut_short, other in ((ProjectedSearch, Search), (Search, ProjectedSearch)):
        monkeypatch.setattr(other, "max_steps", 30)
        monkeypatch.setattr(cut_short, "max_steps", 2)
        found.append(certified(problem).objective)
    assert found[0] == pytest.approx(found[1], rel=1e-6)


def test_a_battery_that_spans_the_seasons_is_certified():
    lossless = {"efficiency": 1, "sc_leak": 0, "battery_leak": 0, "battery_capacity": None}
    certified(sunny_days(365, per_day=144, **lossless))


def test_plenty_fills_the_supercapacitor_first_and_drains_it_first():
    plan = certified(Problem([4, 9, 9, 0, 0, 0], 1, "continuous", 4, 0.5, max_power=2,
                             battery_capacity=4))  # fmt: skip
    np.testing.assert_allclose(plan.sc_energy, [2, 4, 4, 2, 0, 0], atol=1e-6)
    np.testing.assert_allclose(plan.battery_energy, [0, 2.5, 4, 4, 4, 2], atol=1e-6)
    np.testing.assert_allclose(plan.spill, [0, 0, 4, 0, 0, 0], atol=1e-6)
    assert not plan.battery_price.any()


def test_a_leaky_battery_tops_up_the_supercapacitor():
    problem = Problem([0, 0], 1, "continuous", 9, 1, battery_initial=4, battery_leak=1)
    assert certified(problem).sc_power[0] == pytest.approx(-2 / np.e, rel=1e-4)


def test_bursts_use_the_most_efficient_power():
    # With gain * circuit_power = 1, the best burst has 1 + power = e.
    plan = certified(Problem([1], 10, "continuous", 0, 0, circuit_power=1))
    assert plan.power == pytest.approx([np.e - 1])
    assert plan.on_time == pytest.approx([1 / np.e])


def test_levels_share_an_epoch():
    levels = [(1, 1), (1.1, 2), (2.5, 3)]  # the middle one is never worth its draw
    plan = certified(Problem([0, 0.5, 2, 9], 1, "continuous", 0, 0, levels=levels))
    expected = [[0, 0, 0], [0.5, 0, 0], [0.5, 0, 0.5], [0, 0, 1]]
    np.testing.assert_allclose(plan.level_time, expected, atol=1e-6)
    assert plan.level.tolist() == [0, 0, 2, 2]


def test_prices_are_what_one_more_unit_earns():
    step, checked = 1e-4, 0
    for problem in feasible_problems(80):
        if problem.arrival == "packet":
            continue
        plan = solve(problem)
        for store in ("sc", "battery"):
            start = getattr(problem, f"{store}_initial") + step
            if start <= getattr(problem, f"{store}_capacity"):
                more = solve(replace(problem, **{f"{store}_initial": start})).objective
                kept = np.exp(-getattr(problem, f"{store}_leak") * problem.duration[0])
                price = getattr(plan, f"{store}_price")[0]
                assert (more - plan.objective) / step == pytest.approx(kept * price, 0.01, 1e-3)
                checked += 1
    assert checked > 50


def test_the_charge_price_is_what_more_allowance_earns():
    step, priced = 1e-4, 0
    for problem in map(cell_problem, range(60)):
        if problem.max_total_charge < np.inf and feasible(problem):
            plan = solve(problem)
            more = solve(replace(problem, max_total_charge=problem.max_total_charge + step))
            earned = (more.objective - plan.objective) / step
            assert earned == pytest.approx(plan.charge_price, 0.01, 1e-3)
            priced += earned > 0.01
    assert priced > 5


def test_wear_raises_the_threshold_for_charging():
    problem = sunny_days(30, max_total_charge=3000)
    plan = solve(problem)
    level = demand(problem, problem.efficiency * plan.battery_price - plan.charge_price)
    charging = plan.charge > 0.1
    assert plan.charge.sum() == pytest.approx(3000)
    np.testing.assert_allclose(plan.power[charging], level[charging], rtol=1e-3)


def test_tasks_share_power_by_their_weights_up_to_their_limits():
    # Between its limits a task gets weight * level - 1 / gain.
    problem = Problem([0, 1, 4, 10, 99], 1, "continuous", 0, 0, tasks=[(1, 20, 1), (1, 6, 2)])
    expected = [[0, 0, 1, 4, 20], [0, 1, 3, 6, 6]]
    np.testing.assert_allclose(certified(problem).task_power, expected, atol=1e-6)
    np.testing.assert_allclose(task_power(problem, problem.harvest), expected, atol=1e-12)


@pytest.mark.parametrize("factor", [1e-14, 1e14])
def test_tasks_at_any_gain(factor):
    for problem in filter(feasible, map(task_problem, range(16))):
        certified(replace(problem, tasks=[(factor * g, p, w) for g, p, w in problem.tasks]))


def test_without_a_battery_both_prices_agree():
    plan = solve(sunny_days(3, battery_capacity=0, battery_initial=0, base_power=0))
    np.testing.assert_allclose(plan.battery_price, plan.sc_price, rtol=1e-6)
    assert plan.sc_price[0] == pytest.approx(300 / 2)


def test_the_battery_price_gives_both_thresholds():
    problem = sunny_days(30)
    plan = solve(problem)
    spent = plan.load_power - problem.base_power
    drawing, charging = plan.battery_power > 1e-5, plan.charge > 0.1
    draw_level = demand(problem, plan.battery_price)
    charge_level = demand(problem, problem.efficiency * plan.battery_price)
    np.testing.assert_allclose(spent[drawing], draw_level[drawing], rtol=1e-3)
    np.testing.assert_allclose(spent[charging], charge_level[charging], rtol=1e-3)
    assert ((draw_level - 1e-5 < spent) & (spent < charge_level + 1e-5)).all()
    assert value(problem, spent).sum() == pytest.approx(plan.objective)


def test_demand_maximises_the_profit():
    powers = np.linspace(0, 12, 40)
    for seed in range(30):
        problem = (whole_problem, task_problem)[seed % 2](seed)
        values = np.array([value(problem, power) for power in powers])
        for price in (0.03, 0.2):
            best = demand(problem, price)
            profit = value(problem, best) - price * best * problem.duration
            assert (profit >= values - price * np.outer(powers, problem.duration) - 1e-12).all()


def test_a_search_cut_short_says_so(monkeypatch):
    problem = sunny_days(5)
    best = solve(problem).objective
    monkeypatch.setattr(Search, "max_steps", 4)
    with pytest.warns(ForebayWarning, match="not certified"):
        plan = solve(problem)
    check_plan(problem, plan)
    assert plan.objective < best < plan.upper_bound


def test_progress_rises_to_one():
    fractions = []
    solve(sunny_days(5), progress=fractions.append)
    assert len(fractions) > 5
    assert fractions == sorted(fractions)
    assert fractions[0] >= 0
    assert fractions[-1] == 1


@pytest.mark.parametrize("slots", [1, 7, 1000, 2500, 4097])
def test_the_banded_solver(slots):
    rng, n = np.random.default_rng(slots), padded(slots)
    along, across, expected = rng.random((2, n - 1)), rng.random(n), rng.random((2, n))
    diagonal = 3 + rng.random((2, n))
    rows = diagonal * expected - across * expected[::-1]
    rows[:, 1:] -= along * expected[:, :-1]
    rows[:, :-1] -= along * expected[:, 1:]
    np.testing.assert_allclose(Factors(diagonal, along, across).solve(rows), expected, atol=1e-12)


def test_importing_the_planner_leaves_scipy_alone():
    code = "import sys, forebay.solver; sys.exit('scipy' in sys.modules)"
    assert subprocess.run([sys.executable, "-c", code]).returncode == 0
