"""Search a horizon's flows until a replayed run meets the dual bound."""

import math
from dataclasses import dataclass, replace

import numpy as np

from forebay.arrays import Floats
from forebay.solver.certificate import PROMISED_GAP, ROUNDING, doubt, stated_bound
from forebay.solver.curve import Curve
from forebay.solver.feasibility import PhaseOne
from forebay.solver.horizon import SC, Horizon, Prices
from forebay.solver.idle import by_rule
from forebay.solver.incidence import Flow
from forebay.solver.interior import Search
from forebay.solver.network import Network
from forebay.solver.prices import lowest_prices
from forebay.solver.problem import Progress
from forebay.solver.projected import ProjectedSearch
from forebay.solver.replay import Route, Run, leanest_route, replay

# At the edge of what the allowance permits, the optimal prices are far above the load's. A search
# that starts below them jams, and one far above them loses digits. So it tries these multiples.
_BOOSTS = (1.0, 1e4, 1e2, 1e7)
_LONG = 1000  # slots


@dataclass(frozen=True, eq=False)
class Optimum:
    """A feasible run and its certificate, by slot."""

    run: Run
    objective: float
    upper_bound: float
    prices: Prices
    doubt: str | None  # why the bound does not certify the run


@dataclass(eq=False)
class _Incumbent:
    """The best run and the best bound so far, which may come from different searches."""

    run: Run | None
    objective: float
    prices: Prices
    bound: float = math.inf  # -inf: the prices prove that there is no run


def optimise(
    horizon: Horizon, curve: Curve, progress: Progress | None, known: PhaseOne | None = None
) -> Optimum | None:
    """The best feasible run that the search finds, or else the `known` one."""
    usable = curve.without(known.tight) if known else curve
    free = np.zeros(len(horizon))
    best = _Incumbent(known.run if known else None, 0.0, Prices(free, free, 0.0))
    if not curve.most.any() and (idle := best.run or by_rule(horizon)):  # nothing to choose
        return _certify(horizon, curve, usable, idle, 0.0, best.prices)
    attempts: list[tuple[type[Search], float]] = [(Search, boost) for boost in _BOOSTS]
    if known and known.run.charge.sum() > 0.999 * horizon.allowance > 0:
        attempts[:2] = attempts[1::-1]
    elif not known and len(horizon) >= _LONG:
        attempts.insert(0, (ProjectedSearch, 1.0))
    found = None
    for method, boost in attempts:
        _improve(best, horizon, usable, progress, method, boost)
        if best.run:
            found = _certify(horizon, curve, usable, best.run, best.bound, best.prices)
            if not found.doubt:
                break
        elif method is Search or best.bound == -math.inf:
            break
    return found


def periodic_value(horizon: Horizon, curve: Curve) -> float:
    """The dual bound at the search's end: what a feasible, periodic horizon can earn in a lap."""
    price, scale = _units(horizon, curve)
    bound = math.inf
    for boost in _BOOSTS:
        network = Network(horizon, _loads(horizon, curve), boost * price)
        for gap in network.search.steps():
            if gap < 30 * PROMISED_GAP * scale:
                bound = min(bound, horizon.upper_bound(curve, network.prices()))
                if gap < PROMISED_GAP / 10 * max(bound, scale / 1000):
                    return max(bound, 0.0)
            if network.search.jammed and boost < _BOOSTS[-1]:
                break
    return max(min(bound, horizon.upper_bound(curve, network.prices())), 0.0)


def _certify(
    horizon: Horizon, curve: Curve, usable: Curve, run: Run, bound: float, found: Prices
) -> Optimum:
    objective = float(curve.value(run.spent).sum())
    # The search prices an allowance that is not binding too, but by no more than its own gap.
    binding = found.charge * horizon.allowance > 10 * abs(bound - objective)
    binding &= bool(run.charge.sum() > 0.999 * horizon.allowance)
    prices = lowest_prices(horizon, curve, usable.most > 0, found, found.charge * binding)
    if not prices.sc.all():  # energy is to spare, so many runs tie
        lean = replay(horizon, run.spent, leanest_route(horizon, run))
        if lean.meets(horizon) and (run.spent - lean.spent).sum() <= horizon.tolerance:
            run, objective = lean, float(curve.value(lean.spent).sum())
    if (lowest := horizon.upper_bound(usable, prices)) <= bound:
        bound, found = lowest, prices
    rounding = ROUNDING * max(horizon.turnover(prices), objective)
    if bound < objective:  # a run that misses a limit by rounding earns that much too much
        rounding += 10 * horizon.tolerance * float(found.battery.max())
    stated = stated_bound(objective, bound, rounding)
    return Optimum(run, objective, stated, prices, doubt(objective, bound, rounding))


def _improve(
    best: _Incumbent,
    horizon: Horizon,
    curve: Curve,
    progress: Progress | None,
    method: type[Search],
    boost: float,
) -> None:
    """Search until the run meets the bound. The costly checks wait until they may pass."""
    price, scale = _units(horizon, curve)
    network = Network(horizon, _loads(horizon, curve), boost * price, method=method)
    search = network.search
    aim = 1e-9 if len(horizon) < _LONG else 0.9 * PROMISED_GAP  # short problems cost little
    thrift, retry_below = 0.0, math.inf
    for gap in search.steps():
        if progress:
            progress(min(max(math.log(gap / scale + aim) / math.log(aim), 0.0), 0.99))
        if search.stalling and not best.run and horizon.disproved_by(network.prices()):
            best.bound = -math.inf
            return
        last = search.done or (search.jammed and boost < _BOOSTS[-1])
        if gap > 10 * aim * scale and not last:
            continue
        prices = network.prices()
        if (bound := horizon.upper_bound(curve, prices)) < best.bound:
            best.bound, best.prices = bound, prices
        rounding = ROUNDING / 100 * max(horizon.turnover(best.prices), scale)
        near = aim * abs(best.bound) + rounding
        if gap > min(near, retry_below) and not last:
            continue
        # The search leaves a trace of energy in parts that clearly do not pay.
        wanted = np.minimum(network.spent(), curve.demand(0.9 * prices.sc))
        if gap > rounding and best.bound - curve.value(wanted).sum() > near and not last:
            continue
        candidate = _candidate(horizon, curve, wanted, network.route(), thrift)
        if not candidate.meets(horizon) and method is ProjectedSearch:
            # Its imbalance never quite vanishes, and may leave a floor just out of reach.
            thrift, retry_below = aim / 2, gap / 3
        earned = float(curve.value(candidate.spent).sum())
        if candidate.meets(horizon) and earned >= best.objective:
            best.run, best.objective = candidate, earned
        met = best.bound - best.objective <= max(aim * best.objective, rounding)
        if last or (best.run and met):
            return


def _units(horizon: Horizon, curve: Curve) -> tuple[float, float]:
    """A typical price, and the objective's order of magnitude."""
    sample = np.minimum(horizon.typical_energy, curve.most)
    price = float(curve.marginal(sample / 2) @ sample / (sample.sum() or 1.0)) or 1.0
    return price, float(curve.value(sample).sum()) or price * horizon.typical_energy


def _loads(horizon: Horizon, curve: Curve) -> list[Flow]:
    room = 2 * horizon.load_reach
    straight = zip(np.minimum(curve.width, room), curve.slope, strict=True)
    bent = zip(np.minimum(curve.log_width, room), curve.log_scale, curve.log_offset, strict=True)
    return [
        *(Flow(SC, width, slope=slope) for width, slope in straight),
        *(Flow(SC, width, log=(scale, offset)) for width, scale, offset in bent),
    ]


def _candidate(horizon: Horizon, curve: Curve, wanted: Floats, route: Route, thrift: float) -> Run:
    """`thrift` is the share of the load that is given up, for the stores to have in hand."""
    saved = thrift * wanted
    run = replay(horizon, wanted - saved, replace(route, charge=route.charge + saved))
    spent = np.minimum(run.spent + run.spill * (wanted > 0), curve.most)
    return replace(run, spent=spent, spill=np.maximum(run.spill - (spent - run.spent), 0.0))
