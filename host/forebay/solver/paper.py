"""The problem of Ozel, Shahzad and Ulukus (arXiv 1305.5530), by staged water-filling."""

import math
import warnings
from dataclasses import dataclass

import numpy as np

from forebay.arrays import Floats
from forebay.errors import ForebayWarning, InputError
from forebay.solver.certificate import ROUNDING, doubt, stated_bound
from forebay.solver.horizon import after, before
from forebay.solver.plan import Plan
from forebay.solver.problem import Problem
from forebay.solver.waterfill import battery_levels, clipped_sums, taut_string

_AS_IN_THE_PAPER = {
    "battery_capacity": math.inf,
    "battery_final": 0.0,
    "sc_final": 0.0,
    "sc_leak": 0.0,
    "battery_leak": 0.0,
    "base_power": 0.0,
    "max_power": math.inf,
    "circuit_power": 0.0,
    "max_duty": 1.0,
    "max_charge_power": math.inf,
    "battery_reserve": 0.0,
    "weight": 1.0,
    "max_total_charge": math.inf,
    "sc_reserve": 0.0,
}


@dataclass(frozen=True, eq=False)
class Multipliers:
    """The Lagrange multipliers, by epoch, scaled as in the paper's KKT conditions.

    Those take gain / (1 + gain * power) as the marginal rate: twice a plan's prices.
    """

    sc_causality: Floats  # λ
    sc_overflow: Floats  # µ; the last is 0
    battery_causality: Floats  # ν
    transfer: Floats  # γ, for δ >= 0
    sc_power: Floats  # ρ1, for a supercapacitor power >= 0
    battery_power: Floats  # ρ2, for a battery power >= 0


@dataclass(frozen=True, eq=False)
class PaperPlan(Plan):
    """A plan with the paper's further quantities.

    Attributes:
        transfer: δ. The battery gets transfer * duration of the following packet which an
            empty supercapacitor would have had room for.
        multipliers: the proof of optimality.
    """

    transfer: Floats
    multipliers: Multipliers


def is_paper_problem(problem: Problem) -> bool:
    """Whether it has packets, one gain, and nothing else but the stores and their contents."""
    return _beyond_the_paper(problem) is None


def solve_paper(problem: Problem) -> PaperPlan:
    """The exact optimum of the paper's problem, for any pattern of arrivals."""
    return _water_fill(problem, transfer=True)


def no_transfer_policy(problem: Problem) -> PaperPlan:
    """The best plan with δ = 0 (Lemma 3): fill for the supercapacitor, then for the battery.

    Its upper bound holds for plans with δ = 0. It is optimal among all plans if no
    `multipliers.transfer` is negative.
    """
    return _water_fill(problem, transfer=False)


def _beyond_the_paper(problem: Problem) -> str | None:
    if problem.arrival != "packet":
        return "continuous arrivals"
    if problem.levels:
        return "levels"
    if problem.tasks is not None:
        return "tasks"
    if not 0 < np.min(problem.gain) == np.max(problem.gain):
        return "a gain that varies or is 0"
    differing = (
        k for k, usual in _AS_IN_THE_PAPER.items() if np.count_nonzero(getattr(problem, k) != usual)
    )
    return next(differing, None)


def _water_fill(problem: Problem, transfer: bool) -> PaperPlan:
    if extra := _beyond_the_paper(problem):
        raise InputError(f"the paper's problem has no place for {extra}; use solve()")
    duration, capacity, efficiency = problem.duration, problem.sc_capacity, problem.efficiency
    noise = 1 / float(np.max(problem.gain))  # a water level is noise + power
    arrivals = problem.harvest.copy()
    arrivals[0] += problem.sc_initial
    to_sc = np.minimum(arrivals, capacity)
    to_battery = efficiency * (arrivals - to_sc)
    to_battery[0] += problem.battery_initial

    starts, alone = taut_string(to_sc, duration, capacity)
    # The battery's level holds a stretch's level between itself and itself / efficiency.
    returned = efficiency if transfer else 0.0
    surplus = returned * alone - (1 - returned) * noise
    level = battery_levels(to_battery[starts], np.add.reduceat(duration, starts), alone, surplus)
    power = np.maximum(alone, level)
    if returned:
        power = np.minimum(power, (level + (1 - returned) * noise) / returned)
    lengths = np.diff(starts, append=problem.epochs)
    power, level, alone = (np.repeat(each, lengths) for each in (power, level, alone))

    energy = power * duration
    sc_price, battery_price = 0.5 / (noise + power), 0.5 / (noise + level)
    multipliers = _multipliers(2 * sc_price, 2 * battery_price, efficiency)
    # Fill the supercapacitor first and drain it first.
    sc = clipped_sums(to_sc - energy, np.zeros_like(energy), np.maximum(capacity - energy, 0.0))
    offered = before(sc, 0.0) + arrivals
    filled = np.minimum(offered, capacity)
    charge = np.minimum(offered - filled, problem.harvest)
    from_sc = np.minimum(filled / duration, power)
    battery = np.cumsum(efficiency * charge - (power - from_sc) * duration)
    moved = after(np.maximum(charge - (arrivals - to_sc), 0.0))

    objective = float(duration @ np.log1p(power / noise)) / 2
    room = np.minimum(capacity, to_sc.sum()) - after(to_sc)
    worth = sc_price @ to_sc + battery_price @ to_battery + multipliers.sc_overflow @ room / 2
    bound = objective + float(worth - sc_price @ energy)
    rounding = ROUNDING * float(sc_price @ (to_sc + energy) + battery_price @ to_battery)
    if text := doubt(objective, bound, rounding):
        warnings.warn(text, ForebayWarning, stacklevel=3)
    nothing = np.zeros(problem.epochs)
    return PaperPlan(
        objective=objective,
        upper_bound=stated_bound(objective, bound, rounding),
        power=power,
        on_time=duration * (power > 0),
        level=np.full(problem.epochs, -1),
        level_time=np.zeros((problem.epochs, 0)),
        load_power=power,
        sc_power=from_sc,
        battery_power=power - from_sc,
        charge=charge * (efficiency > 0),
        spill=charge * (efficiency == 0),
        sc_energy=sc,
        battery_energy=np.maximum(battery + problem.battery_initial, 0.0),
        sc_price=sc_price,
        battery_price=battery_price,
        shortfall=nothing,
        dark_time=nothing,
        task_power=np.zeros((0, problem.epochs)),
        charge_price=0.0,
        transfer=moved / duration if returned else nothing,
        multipliers=multipliers,
    )


def _multipliers(sc_price: Floats, battery_price: Floats, efficiency: float) -> Multipliers:
    """The prices are the multipliers' sums from each epoch to the last."""
    fall = sc_price - after(sc_price)
    return Multipliers(
        sc_causality=np.maximum(fall, 0.0),
        sc_overflow=np.maximum(-fall, 0.0),
        battery_causality=battery_price - after(battery_price),
        transfer=sc_price - efficiency * after(battery_price),
        sc_power=np.zeros_like(fall),
        battery_power=battery_price - sc_price,
    )
