"""How an epoch best spends its energy, and what that earns."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike, NDArray

from forebay.arrays import Floats
from forebay.solver.curve import Curve, curve_of
from forebay.solver.problem import Problem, per_epoch


@dataclass(frozen=True, eq=False)
class Spending:
    power: Floats
    on_time: Floats
    level: NDArray[np.intp]
    level_time: Floats
    task_power: Floats


def best_spending(problem: Problem, curve: Curve, energy: Floats) -> Spending:
    """How the radio or the tasks best spend `energy` in each epoch."""
    straight, bent = curve.split(energy)
    filled = straight / np.where(straight > 0, curve.width, 1.0)
    time = problem.max_duty * problem.duration
    on_time = time * (filled[0] if len(filled) else bent.sum(axis=0) > 0)
    drawn = energy / np.where(on_time > 0, on_time, np.inf)
    power = np.clip(drawn - problem.circuit_power, 0.0, problem.max_power)
    level_time = np.zeros((problem.epochs, len(problem.levels)))
    shared = bent[: len(problem.tasks or ())] / problem.duration
    if not problem.levels:
        return Spending(power, on_time, np.full(problem.epochs, -1), level_time, shared)
    epochs = np.arange(problem.epochs)
    for level, share in zip(curve.level, -np.diff(filled, axis=0, append=0.0), strict=True):
        level_time[epochs, level] += share * time
    last = np.maximum((filled > 1e-4).sum(axis=0) - 1, 0)
    return Spending(power, on_time, curve.level[last, epochs], level_time, shared)


def demand(problem: Problem, price: ArrayLike) -> Floats:
    """Each epoch's best mean power above the base load, when a unit of energy costs `price`.

    Where a range of powers is equally good, this is the highest. It is infinite where the price
    is 0 and the power has no limit.
    """
    checked = per_epoch("price", price, problem.epochs, most=np.inf)
    return curve_of(problem).demand(checked) / problem.duration


def value(problem: Problem, mean_power: ArrayLike) -> Floats:
    """The most that each epoch earns with `mean_power` above the base load."""
    return curve_of(problem).value(_energy(problem, mean_power))


def task_power(problem: Problem, mean_power: ArrayLike) -> Floats:
    """Each task's best share of `mean_power` above the base load: (tasks, epochs)."""
    return best_spending(problem, curve_of(problem), _energy(problem, mean_power)).task_power


def _energy(problem: Problem, mean_power: ArrayLike) -> Floats:
    checked = per_epoch("mean_power", np.maximum(mean_power, 0.0), problem.epochs, most=np.inf)
    return np.minimum(checked, 1e100) * problem.duration
