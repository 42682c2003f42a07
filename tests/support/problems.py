"""Seeded planner problems, and a check of a plan that shares no code with the planner."""

import math
from dataclasses import replace
from itertools import product

import numpy as np

from forebay.solver import Problem


def paper_problem(seed, **fields):
    rng = np.random.default_rng(seed)
    n = rng.choice([1, 2, 3, 5, 8, 13, 24, 48])
    harvest = rng.exponential(6, n) * (rng.random(n) < rng.choice([0.4, 0.8, 1]))
    duration = rng.lognormal(0, 0.8, n)
    capacity = rng.choice([0, rng.uniform(0, 12), rng.uniform(5, 40)], p=[0.1, 0.6, 0.3])
    if rng.random() < 0.25:  # whole numbers make ties
        harvest, duration, capacity = harvest.round(), np.ceil(duration), round(capacity)
    drawn = {
        "efficiency": rng.choice([0, 1, rng.random()], p=[0.1, 0.1, 0.8]),
        "sc_initial": capacity * rng.choice([0, 0, 1, rng.random()]),
        "battery_initial": rng.choice([0, rng.uniform(0, 5)]),
    }
    return Problem(harvest, duration, "packet", **{"sc_capacity": capacity, **drawn, **fields})


def whole_problem(seed, **fields):
    """Each field beyond the paper's is present in about a third of the seeds."""
    paper = paper_problem(seed)
    rng = np.random.default_rng([seed, 1])
    n, uniform = paper.epochs, rng.uniform
    radiated = np.sort(rng.exponential(2, rng.integers(1, 6)))
    extras = {
        "battery_capacity": paper.battery_initial + rng.choice([0, uniform(0, 15)], p=[0.2, 0.8]),
        "battery_final": uniform(0, 3),
        "sc_leak": rng.exponential(0.05),
        "battery_leak": rng.exponential(0.01),
        "base_power": rng.exponential(0.3),
        "gain": rng.lognormal(0, 1, n) * (rng.random(n) < 0.95),
        "max_power": uniform(0.5, 8),
        "circuit_power": uniform(0, 3),
        "max_duty": uniform(0.05, 1),
        "max_charge_power": uniform(0, 6),
        "weight": rng.integers(0, 4, n),
    }
    rarer = {
        "battery_reserve": uniform(0, 1, n) * (paper.battery_initial + np.arange(n) / 20),
        "sc_final": uniform(0, paper.sc_capacity / 2),
        "levels": [(power, 0.1 + power * uniform(1, 2)) for power in (0.2, *radiated)],
    }
    chosen = {name: value for name, value in extras.items() if rng.random() < 0.4}
    chosen |= {name: value for name, value in rarer.items() if rng.random() < 0.15}
    chosen["arrival"] = "packet" if rng.random() < 0.35 else "continuous"
    return replace(paper, **chosen | fields)


def cell_problem(seed, **fields):
    """A whole problem with frost, wear and a floor on the supercapacitor, each in most seeds."""
    whole = whole_problem(seed)
    rng = np.random.default_rng([seed, 2])
    n, uniform = whole.epochs, rng.uniform
    harvested = np.cumsum(whole.harvest) + whole.sc_initial + whole.battery_initial
    floor = uniform(0, 0.6) * np.minimum(whole.sc_capacity, harvested)
    limits = {
        "max_charge_power": uniform(0, 6, n) * (rng.random(n) < 0.6),
        "max_total_charge": whole.harvest.sum() * rng.choice([0, *uniform(0, 0.3, 7)]),
        "sc_reserve": floor * uniform(0, 1, n) if rng.random() < 0.7 else floor[0],
    }
    return replace(whole, **{k: v for k, v in limits.items() if rng.random() < 0.7} | fields)


def task_problem(seed, **fields):
    """A cell problem with up to four tasks in place of the radio."""
    cell = cell_problem(seed)
    rng = np.random.default_rng([seed, 3])
    tasks = [
        (
            rng.lognormal(0, 1.5, None if rng.random() < 0.8 else cell.epochs),
            rng.choice([0, np.inf, *rng.exponential(1, 6)]),
            rng.uniform(0, 3) if rng.random() < 0.6 else rng.integers(0, 3, cell.epochs),
        )
        for _ in range(rng.choice([0, 1, 2, 2, 3, 4]))
    ]
    radio = {"gain": 1, "weight": 1, "max_power": None, "circuit_power": 0, "max_duty": 1}
    return replace(cell, **radio, levels=(), **{"tasks": tasks} | fields)


def rescaled(problem, joule, second):
    """The same problem in other units. Its objective is `second` times the first's."""
    watt = joule / second
    energies = ["harvest", "battery_reserve", "sc_reserve", "max_total_charge"]
    energies += map("_".join, product(("sc", "battery"), ("capacity", "initial", "final")))
    changes = {name: getattr(problem, name) * joule for name in energies}
    for name in ("base_power", "max_power", "circuit_power", "max_charge_power"):
        changes[name] = getattr(problem, name) * watt
    return replace(
        problem,
        duration=problem.duration * second,
        sc_leak=problem.sc_leak / second,
        battery_leak=problem.battery_leak / second,
        gain=problem.gain / watt,
        levels=np.array(problem.levels) * watt,
        **changes,
    )


def sunny_days(days, per_day=24, seed=0, **fields):
    """A small solar node, in J, s and W, under clouds and seasons."""
    rng = np.random.default_rng(seed)
    day = (np.arange(days * per_day) + 0.5) / per_day
    sun = np.maximum(-np.cos(2 * np.pi * day) - 0.2 * np.cos(2 * np.pi * day / 365), 0)
    watts = 0.05 * sun * np.repeat(rng.uniform(0.1, 1, days), per_day)
    node = {
        "sc_capacity": 20,
        "efficiency": 0.75,
        "battery_capacity": 1700,
        "battery_initial": 850,
        "sc_leak": 3e-6,
        "battery_leak": 2e-8,
        "base_power": 5e-4,
        "gain": 300,
        "max_power": 0.06,
    }
    return Problem(watts * 86400 / per_day, 86400 / per_day, "continuous", **node | fields)


def check_plan(problem, plan, best_effort=False):
    """Replay `plan` by the model's equations, and check its limits, its sums and its ties."""
    for name, values in vars(plan).items():
        assert name == "multipliers" or np.isfinite(values).all(), name
    length, stored = problem.duration, problem.sc_initial + problem.battery_initial
    slack = 1e-9 * max(problem.harvest.sum() + stored, problem.base_power * length.max(), 1e-300)
    load = plan.on_time * (plan.power + problem.circuit_power)
    load += problem.base_power * length - plan.shortfall
    draw = plan.battery_power * length
    np.testing.assert_allclose(plan.load_power * length, load, rtol=1e-9, atol=slack)
    np.testing.assert_allclose(plan.sc_power * length + draw, load, rtol=1e-9, atol=slack)
    for values in (plan.power, plan.on_time, plan.charge, plan.spill, draw, plan.shortfall):
        assert (values >= 0).all()
    assert (plan.power <= problem.max_power).all()
    assert (plan.on_time <= problem.max_duty * length * (1 + 1e-12)).all()
    most_charge = np.minimum(problem.harvest, problem.max_charge_power * length)
    assert (plan.charge <= most_charge + slack).all()
    assert plan.charge.sum() <= problem.max_total_charge + slack

    sc, battery = problem.sc_initial, problem.battery_initial
    for i in range(problem.epochs):
        sc *= math.exp(-problem.sc_leak * length[i])
        battery *= math.exp(-problem.battery_leak * length[i])
        sc += problem.harvest[i] - plan.charge[i] - plan.spill[i]
        battery += problem.efficiency * plan.charge[i]
        moments = [(sc, battery)] if problem.arrival == "packet" else []
        sc, battery = sc + draw[i] - load[i], battery - draw[i]
        moments.append((sc, battery))
        for sc_then, battery_then in moments:
            assert -slack <= sc_then <= problem.sc_capacity + slack, i
            assert -slack <= battery_then <= problem.battery_capacity + slack, i
        assert abs(plan.sc_energy[i] - sc) + abs(plan.battery_energy[i] - battery) <= 2 * slack, i
        sc_full = moments[0][0] >= problem.sc_capacity - slack
        if plan.spill[i] > slack:
            battery_full = moments[0][1] >= problem.battery_capacity - slack
            assert sc_full, i
            limited = plan.charge[i] >= most_charge[i] - slack
            worn = problem.max_total_charge < most_charge.sum()
            assert battery_full or limited or worn or not problem.efficiency, i
        if min(plan.charge[i], draw[i]) > slack:
            assert problem.arrival == "packet" and sc_full, i
    if problem.battery_leak <= problem.sc_leak:  # the battery then tops up only to a floor
        natural = (plan.sc_power >= 0) | (plan.sc_energy <= problem.sc_reserve + slack)
        assert natural[: -1 if problem.sc_final else None].all()
    if not best_effort:
        assert not plan.shortfall.any()
        assert (plan.battery_energy >= problem.battery_reserve - slack).all()
        assert (plan.sc_energy >= problem.sc_reserve - slack).all()
        assert battery >= problem.battery_final - slack
        assert sc >= problem.sc_final - slack
    _check_value(problem, plan)


def _check_value(problem, plan):
    assert plan.task_power.shape == (len(problem.tasks or ()), problem.epochs)
    if problem.tasks is not None:
        np.testing.assert_allclose(plan.task_power.sum(axis=0), plan.power, rtol=1e-9)
        earned = 0
        for (gain, max_power, weight), power in zip(problem.tasks, plan.task_power, strict=True):
            assert 0 <= power.min() <= power.max() <= max_power * (1 + 1e-12)
            earned += weight * problem.duration * np.log1p(gain * power)
    elif problem.levels:
        radiated, drawn = np.array(problem.levels).T
        np.testing.assert_allclose(plan.level_time.sum(axis=1), plan.on_time, rtol=1e-9)
        np.testing.assert_allclose(plan.level_time @ drawn, plan.power * plan.on_time, rtol=1e-9)
        rates = np.log1p(np.multiply.outer(problem.gain, radiated))
        earned = (plan.level_time * rates).sum(axis=1)
    else:
        earned = plan.on_time * np.log1p(problem.gain * plan.power)
    np.testing.assert_allclose(plan.objective, np.sum(problem.weight * earned) / 2, rtol=1e-9)
    assert plan.objective <= plan.upper_bound
