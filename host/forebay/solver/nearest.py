"""The feasible problem nearest to one that asks too much."""

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import ArrayLike

from forebay.arrays import Floats
from forebay.solver.chain import Chain, chain_of, in_slot
from forebay.solver.feasibility import Effort, least_dark, stretch
from forebay.solver.infeasible import Cause, Infeasible
from forebay.solver.problem import Problem, per_epoch
from forebay.solver.replay import Run

# Beside the final content, all the contents on the way together count for this much.
_ON_THE_WAY = 1e-4


@dataclass(frozen=True, eq=False)
class Nearest:
    chain: Chain  # asks for no more than can be met
    effort: Effort  # meets it
    shortfall: Floats  # of the base load, by epoch


def nearest(problem: Problem, *, best_effort: bool) -> Nearest:
    """Meet the base load, then the reserve, then the final contents, each as far as is left.

    Without `best_effort`, the first that falls short by more than rounding raises Infeasible.
    """
    asked = chain_of(problem)
    chain = replace(asked, floor=np.zeros(len(asked)), sc_final=0.0)
    effort = least_dark(chain)
    run, tight = effort.run, effort.tight
    shortfall = asked.totals(run.unmet)
    shortfall = shortfall * (shortfall > asked.tolerance)
    if shortfall.any() and not best_effort:
        raise _darkness(problem, shortfall)
    chain = _lowered(chain, run)
    for cause, floor, sc_final in _demands(problem, asked):
        wish = replace(chain, floor=np.maximum(chain.floor, floor), sc_final=sc_final)
        effort = stretch(chain, run, wish)
        run, tight = effort.run, tight | effort.tight
        missed = asked.ends(wish.floor - run.battery)
        missed[-1] = max(missed[-1], sc_final - run.sc[-1])
        if missed.max() > asked.tolerance and not best_effort:
            epoch = int(np.argmax(missed > asked.tolerance))
            end = float(problem.duration[: epoch + 1].sum())
            raise Infeasible(problem, cause, epoch, end, float(missed.max()))
        chain = _lowered(wish, run)
    return Nearest(chain, Effort(run, tight), shortfall)


def fullest_battery(problem: Problem, up_to: ArrayLike = np.inf) -> Floats:
    """The most that the battery can hold at each epoch's end, along one feasible path.

    The path serves only the base load, keeps the reserve and ignores the final contents. It ends
    as full as it can, and is otherwise as full as that allows. Content above `up_to`, a number or
    one for each epoch, does not count, which saves most of the work where that much can be held.

    Raises Infeasible if the base load or the reserve cannot be met.
    """
    wanted = np.full(problem.epochs, per_epoch("up_to", up_to, problem.epochs, most=np.inf))
    start = nearest(replace(problem, battery_final=0.0, sc_final=0.0), best_effort=False)
    chain = start.chain
    floor = np.minimum(in_slot(wanted, chain.stride, -1), chain.battery_reach)
    reward = np.full(len(chain), _ON_THE_WAY / problem.epochs)
    reward[-1] = 1.0
    wish = replace(chain, floor=np.maximum(chain.floor, floor))
    return chain.ends(stretch(chain, start.effort.run, wish, reward).run.battery)


def _demands(problem: Problem, asked: Chain) -> Iterator[tuple[Cause, Floats, float]]:
    """The battery's floor and the final supercapacitor content, in the order that they count."""
    reserve = in_slot(np.full(problem.epochs, problem.battery_reserve), asked.stride, -1)
    yield "battery_reserve", reserve, 0.0
    final = np.zeros(len(asked))
    final[-1] = problem.battery_final
    yield "battery_final", final, 0.0
    yield "sc_final", np.zeros(len(asked)), problem.sc_final


def _lowered(chain: Chain, run: Run) -> Chain:
    """`chain`, asking for no more than `run` delivers."""
    return replace(
        chain,
        base=np.maximum(chain.base - run.unmet, 0.0),
        floor=np.minimum(chain.floor, run.battery),
        sc_final=min(chain.sc_final, float(run.sc[-1])),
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
