"""Search a horizon's flows until a replayed run meets the dual bound."""

import math
from dataclasses import dataclass, replace

import numpy as np

from forebay.arrays import Floats
from forebay.solver.curve import Curve
from forebay.solver.feasibility import PhaseOne
from forebay.solver.horizon import Horizon
from forebay.solver.incidence import SC, Flow
from forebay.solver.network import Network
from forebay.solver.prices import lowest_prices
from forebay.solver.problem import Progress
from forebay.solver.replay import Run, ease, replay

_PROMISED_GAP = 1e-6
# A node with nothing to spare earns about 0, and its bound is a difference of large terms.
_ROUNDING = 1e-10


@dataclass(frozen=True, eq=False)
class Optimum:
    """A feasible run and its certificate, by slot."""

    run: Run
    objective: float
    upper_bound: float
    sc_price: Floats
    battery_price: Floats
    certified: bool


def optimise(
    horizon: Horizon, curve: Curve, progress: Progress | None, known: PhaseOne | None = None
) -> Optimum | None:
    """The best feasible run that the search finds, or else the `known` one."""
    usable = curve.without(known.tight) if known else curve
    run, bound, prices = _search(horizon, usable, progress, known.run if known else None)
    if run is None:
        return None
    sc_price, battery_price = lowest_prices(horizon, curve, usable.most > 0, *prices)
    if not sc_price.all():  # energy is to spare, so many runs tie
        eased = replay(horizon, run.spent, ease(horizon, run))
        if eased.meets(horizon) and (run.spent - eased.spent).sum() <= horizon.tolerance:
            run = eased
    objective = float(curve.value(run.spent).sum())
    bound = max(min(bound, horizon.upper_bound(usable, sc_price, battery_price)), objective)
    allowed = _PROMISED_GAP * objective + _ROUNDING * horizon.turnover(sc_price, battery_price)
    return Optimum(run, objective, bound, sc_price, battery_price, bound - objective <= allowed)


def _search(
    horizon: Horizon, curve: Curve, progress: Progress | None, run: Run | None
) -> tuple[Run | None, float, tuple[Floats, Floats]]:
    """The best run, the best bound, and the prices that give it."""
    sample = np.minimum(horizon.typical_energy, curve.most)
    price = float(curve.marginal(sample / 2) @ sample / (sample.sum() or 1.0)) or 1.0
    scale = float(curve.value(sample).sum()) or price * horizon.typical_energy
    network = Network(horizon, _loads(horizon, curve), price)
    search = network.search
    aim = 1e-9 if len(horizon) < 1000 else _PROMISED_GAP / 2  # short problems cost little
    objective, bound, prices = 0.0, math.inf, search.prices
    for gap in search.steps():
        if progress:
            progress(min(max(math.log(gap / scale + aim) / math.log(aim), 0.0), 0.99))
        if search.stalling and run is None and horizon.disproved_by(*search.prices):
            break
        if gap > 30 * aim * scale and not search.done:
            continue
        if (latest := horizon.upper_bound(curve, *search.prices)) < bound:
            bound, prices = latest, search.prices
        rounding = _ROUNDING / 100 * max(horizon.turnover(*prices), scale)
        if gap > aim * bound + rounding and not search.done:
            continue
        candidate = _candidate(horizon, curve, network)
        earned = float(curve.value(candidate.spent).sum())
        if candidate.meets(horizon) and earned >= objective:
            run, objective = candidate, earned
        if run and bound - objective <= aim * objective + rounding:
            break
    return run, bound, prices


def _loads(horizon: Horizon, curve: Curve) -> list[Flow]:
    room, log = 2 * horizon.load_reach, (curve.log_scale, curve.log_offset)
    parts = zip(curve.width, curve.slope, strict=True)
    straight = [Flow(SC, np.minimum(width, room), slope=slope) for width, slope in parts]
    return [*straight, Flow(SC, np.minimum(curve.log_width, room), log=log)]


def _candidate(horizon: Horizon, curve: Curve, network: Network) -> Run:
    # The search leaves a trace of energy in parts that clearly do not pay.
    wanted = np.minimum(network.spent(), curve.demand(0.9 * network.search.prices[0]))
    run = replay(horizon, wanted, network.route())
    spent = np.minimum(run.spent + run.spill * (wanted > 0), curve.most)
    return replace(run, spent=spent, spill=np.maximum(run.spill - (spent - run.spent), 0.0))
