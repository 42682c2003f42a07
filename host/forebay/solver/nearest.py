"""The feasible problem nearest to one that asks too much."""

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import ArrayLike

from forebay.arrays import Floats
from forebay.solver.feasibility import PhaseOne, least_dark, raise_floors
from forebay.solver.horizon import Horizon, horizon_of, in_slot
from forebay.solver.infeasible import Cause, Infeasible
from forebay.solver.problem import Problem, per_epoch
from forebay.solver.replay import Run

# Beside the final content, all the contents on the way together count for this much.
_ON_THE_WAY = 1e-4


@dataclass(frozen=True, eq=False)
class Nearest:
    horizon: Horizon  # asks for no more than can be met
    start: PhaseOne  # meets it
    shortfall: Floats  # of the base load, by epoch


def nearest(problem: Problem, *, best_effort: bool) -> Nearest:
    """Meet the base load, then the reserve, then the final contents, each as far as is left.

    Without `best_effort`, the first that falls short by more than rounding raises Infeasible.
    """
    asked = horizon_of(problem)
    horizon = replace(asked, floor=np.zeros(len(asked)), sc_final=0.0)
    start = least_dark(horizon)
    run, tight = start.run, start.tight
    shortfall = asked.totals(run.unmet)
    shortfall = shortfall * (shortfall > asked.tolerance)
    if shortfall.any() and not best_effort:
        raise _darkness(problem, shortfall)
    horizon = _lowered(horizon, run)
    for cause, floor, sc_final in _demands(problem, asked):
        wish = replace(horizon, floor=np.maximum(horizon.floor, floor), sc_final=sc_final)
        start = raise_floors(horizon, run, wish)
        run, tight = start.run, tight | start.tight
        missed = asked.ends(wish.floor - run.battery)
        missed[-1] = max(missed[-1], sc_final - run.sc[-1])
        if missed.max() > asked.tolerance and not best_effort:
            epoch = int(np.argmax(missed > asked.tolerance))
            end = float(problem.duration[: epoch + 1].sum())
            raise Infeasible(problem, cause, epoch, end, float(missed.max()))
        horizon = _lowered(wish, run)
    return Nearest(horizon, PhaseOne(run, tight), shortfall)


def fullest_battery(problem: Problem, up_to: ArrayLike = np.inf) -> Floats:
    """The most that the battery can hold at each epoch's end, along one feasible path.

    The path serves only the base load, keeps the reserve and ignores the final contents. It ends
    as full as it can, and is otherwise as full as that allows. Content above `up_to`, a number or
    one for each epoch, does not count, which saves most of the work where that much can be held.

    Raises Infeasible if the base load or the reserve cannot be met.
    """
    wanted = np.full(problem.epochs, per_epoch("up_to", up_to, problem.epochs, most=np.inf))
    start = nearest(replace(problem, battery_final=0.0, sc_final=0.0), best_effort=False)
    horizon = start.horizon
    floor = np.minimum(in_slot(wanted, horizon.stride, -1), horizon.battery_reach)
    reward = np.full(len(horizon), _ON_THE_WAY / problem.epochs)
    reward[-1] = 1.0
    wish = replace(horizon, floor=np.maximum(horizon.floor, floor))
    return horizon.ends(raise_floors(horizon, start.start.run, wish, reward).run.battery)


def _demands(problem: Problem, asked: Horizon) -> Iterator[tuple[Cause, Floats, float]]:
    """The battery's floor and the final supercapacitor content, in the order that they count."""
    reserve = in_slot(np.full(problem.epochs, problem.battery_reserve), asked.stride, -1)
    yield "battery_reserve", reserve, 0.0
    final = np.zeros(len(asked))
    final[-1] = problem.battery_final
    yield "battery_final", final, 0.0
    yield "sc_final", np.zeros(len(asked)), problem.sc_final


def _lowered(horizon: Horizon, run: Run) -> Horizon:
    """`horizon`, asking for no more than `run` delivers."""
    return replace(
        horizon,
        base=np.maximum(horizon.base - run.unmet, 0.0),
        floor=np.minimum(horizon.floor, run.battery),
        sc_final=min(horizon.sc_final, float(run.sc[-1])),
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
