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
# that starts below them jams, and is then started again this many times higher.
_BOOSTS = (1.0, 1e4, 1e7)
_LONG = 1000  # slots


@dataclass(frozen=True, eq=False)
class Optimum:
    """A feasible run and its certificate, by slot."""

    run: Run
    objective: float
    upper_bound: float
    prices: Prices
    doubt: str | None  # why the bound does not certify the run


def optimise(
    horizon: Horizon, curve: Curve, progress: Progress | None, known: PhaseOne | None = None
) -> Optimum | None:
    """The best feasible run that the search finds, or else the `known` one."""
    usable = curve.without(known.tight) if known else curve
    run = known.run if known else None
    if not curve.most.any() and (idle := run or by_rule(horizon)):  # there is nothing to choose
        free = np.zeros(len(horizon))
        return _certify(horizon, curve, usable, idle, 0.0, Prices(free, free, 0.0))
    worn_out = run and run.charge.sum() > 0.999 * horizon.allowance > 0
    best = None
    attempts = [(Search, boost) for boost in (_BOOSTS[1:] if worn_out else _BOOSTS)]
    if len(horizon) >= _LONG and not known:
        attempts.insert(0, (ProjectedSearch, 1.0))
    for method, boost in attempts:
        run, bound, prices = _search(horizon, usable, progress, run, method, boost)
        if run is None and method is ProjectedSearch and not horizon.disproved_by(prices):
            continue
        if run is None:
            break
        found = _certify(horizon, curve, usable, run, bound, prices)
        if not found.doubt:
            return found
        if best is None or _gap(found) < _gap(best):
            best = found
    return best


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


def _gap(found: Optimum) -> float:
    return abs(found.upper_bound - found.objective)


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


def _search(
    horizon: Horizon,
    curve: Curve,
    progress: Progress | None,
    run: Run | None,
    method: type[Search],
    boost: float,
) -> tuple[Run | None, float, Prices]:
    """The best run, the best bound, and the prices that give it."""
    price, scale = _units(horizon, curve)
    network = Network(horizon, _loads(horizon, curve), boost * price, method=method)
    search = network.search
    aim = 1e-9 if len(horizon) < _LONG else 0.9 * PROMISED_GAP  # short problems cost little
    objective, bound, prices = 0.0, math.inf, network.prices()
    for gap in search.steps():
        if progress:
            progress(min(max(math.log(gap / scale + aim) / math.log(aim), 0.0), 0.99))
        if search.stalling and run is None and horizon.disproved_by(network.prices()):
            return None, -math.inf, network.prices()
        last = search.done or (search.jammed and boost < _BOOSTS[-1])
        if gap > 10 * aim * scale and not last:
            continue
        latest = network.prices()
        if (lower := horizon.upper_bound(curve, latest)) < bound:
            bound, prices = lower, latest
        rounding = ROUNDING / 100 * max(horizon.turnover(prices), scale)
        if gap > aim * abs(bound) + rounding and not last:
            continue
        # The search leaves a trace of energy in parts that clearly do not pay.
        wanted = np.minimum(network.spent(), curve.demand(0.9 * latest.sc))
        if (
            gap > rounding
            and bound - curve.value(wanted).sum() > aim * bound + rounding
            and not last
        ):
            continue
        candidate = _candidate(horizon, curve, wanted, network.route())
        earned = float(curve.value(candidate.spent).sum())
        if candidate.meets(horizon) and earned >= objective:
            run, objective = candidate, earned
        if last or (run and bound - objective <= max(aim * objective, rounding)):
            break
    return run, bound, prices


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


def _candidate(horizon: Horizon, curve: Curve, wanted: Floats, route: Route) -> Run:
    run = replay(horizon, wanted, route)
    spent = np.minimum(run.spent + run.spill * (wanted > 0), curve.most)
    return replace(run, spent=spent, spill=np.maximum(run.spill - (spent - run.spent), 0.0))
