"""The feasible problem nearest to one that asks too much."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from forebay.arrays import Floats
from forebay.solver.feasibility import PhaseOne, feasible, least_dark, raise_floors
from forebay.solver.horizon import BATTERY, SC, Horizon, horizon_of, in_slot
from forebay.solver.infeasible import Cause, Infeasible
from forebay.solver.problem import Problem
from forebay.solver.replay import Run

# The floors and their stores, in the order that they count.
_FLOORS: dict[Cause, int] = {
    "sc_reserve": SC,
    "battery_reserve": BATTERY,
    "battery_final": BATTERY,
    "sc_final": SC,
}


@dataclass(frozen=True, eq=False)
class Nearest:
    horizon: Horizon  # asks for no more than can be met
    start: PhaseOne  # meets it
    shortfall: Floats  # of the base load, by epoch


def nearest(problem: Problem, *, best_effort: bool) -> Nearest:
    """Meet the base load, then the reserves, then the final contents, each as far as is left.

    Without `best_effort`, the first that falls short by more than rounding raises Infeasible.
    """
    asked = horizon_of(problem)
    horizon = replace(asked, floor=np.zeros_like(asked.floor))
    start = least_dark(horizon)
    shortfall = asked.totals(start.run.unmet)
    shortfall = shortfall * (shortfall > asked.tolerance)
    if shortfall.any() and not best_effort:
        raise _darkness(problem, shortfall)
    near = Nearest(_lowered(horizon, start.run), start, shortfall)
    return _towards_floors(near, problem, best_effort)


def within_reach(wished: Problem, strict: Problem) -> Problem:
    """`wished`, with its reserves and final contents lowered as little as makes it feasible.

    None is lowered below that of `strict`, which is otherwise the same problem. The result may
    be so narrowly feasible that it should be solved with best effort.

    Raises Infeasible if `strict` cannot be met.
    """
    if feasible(wished):
        return wished
    horizon = _towards_floors(nearest(strict, best_effort=False), wished, True).horizon
    floors: dict[str, Any] = {}
    for name, store in _FLOORS.items():
        held = horizon.ends(horizon.floor[store])
        reached = np.minimum(held[-1] if name.endswith("final") else held, getattr(wished, name))
        floors[name] = np.maximum(reached, getattr(strict, name))
    return replace(wished, **floors)


def _towards_floors(near: Nearest, problem: Problem, best_effort: bool) -> Nearest:
    """Raise the floors of `near` to those of `problem`, one kind after the other."""
    horizon, run, tight = near.horizon, near.start.run, near.start.tight
    for cause, store in _FLOORS.items():
        asked = np.full(problem.epochs, getattr(problem, cause))
        if cause.endswith("final"):
            asked[:-1] = 0.0
        wish = horizon.floor.copy()
        np.maximum(wish[store], in_slot(asked, horizon.stride, -1), out=wish[store])
        if (wish == horizon.floor).all():
            continue
        start = raise_floors(horizon, run, wish)
        run, tight = start.run, tight | start.tight
        missed = asked - horizon.ends((run.sc, run.battery)[store])
        if missed.max() > horizon.tolerance and not best_effort:
            epoch = int(np.argmax(missed > horizon.tolerance))
            end = float(problem.duration[: epoch + 1].sum())
            raise Infeasible(problem, cause, epoch, end, float(missed.max()))
        horizon = _lowered(replace(horizon, floor=wish), run)
    return Nearest(horizon, PhaseOne(run, tight), near.shortfall)


def _lowered(horizon: Horizon, run: Run) -> Horizon:
    """`horizon`, asking for no more than `run` delivers."""
    return replace(
        horizon,
        base=np.maximum(horizon.base - run.unmet, 0.0),
        floor=np.minimum(horizon.floor, (run.sc, run.battery)),
    )


def _darkness(problem: Problem, shortfall: Floats) -> Infeasible:
    epoch, total = int(np.argmax(shortfall > 0)), float(shortfall.sum())
    # While it lasts, a continuous harvest meets part of the load.
    lacking = problem.base_power
    if problem.arrival == "continuous":
        lacking -= problem.harvest[epoch] / problem.duration[epoch]
    duration = problem.duration[epoch]
    left = duration if lacking * duration <= shortfall[epoch] else shortfall[epoch] / lacking
    time = float(problem.duration[:epoch].sum() + duration - left)
    return Infeasible(problem, "base_power", epoch, time, total, total / problem.base_power)
