"""Search a chain's flows until a replayed run meets the dual bound."""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from forebay.planner.chain import Chain
from forebay.planner.curve import Curve
from forebay.planner.ladder import SC, Flow
from forebay.planner.network import Network, typical_energy
from forebay.planner.problem import Floats
from forebay.planner.replay import Run, replay

Progress = Callable[[float], object]

PROMISED_GAP = 1e-6


@dataclass(frozen=True, eq=False)
class Optimum:
    run: Run
    objective: float
    upper_bound: float
    sc_price: Floats
    battery_price: Floats


def optimise(chain: Chain, curve: Curve, progress: Progress | None) -> Optimum | None:
    """The best feasible run that the search finds, if it finds one."""
    room = 2 * chain.load_reach
    loads = [
        Flow(SC, np.minimum(width, room), slope=slope)
        for width, slope in zip(curve.width, curve.slope, strict=True)
    ]
    loads.append(
        Flow(SC, np.minimum(curve.log_width, room), log=(curve.log_scale, curve.log_offset))
    )
    most = curve.most
    sample = np.minimum(typical_energy(chain), most)
    estimate = float(curve.value(sample).sum())
    price = float(curve.marginal(sample / 2) @ sample / sample.sum()) if estimate else 1.0
    network = Network(chain, loads, most, price)
    search = network.search
    best = None
    bound, prices = math.inf, search.prices
    aim = 1e-9 if len(chain) < 1000 else 2e-7
    noise = chain.tolerance * price

    def candidate():
        wanted = np.minimum(sum(map(search.flow, loads)), most)
        run = replay(chain, wanted, replace(network.route(), charge=chain.max_charge))
        return run, float(curve.value(run.spent).sum())

    import itertools

    for gap in itertools.chain(search.steps(), [0.0]):
        if gap > 1e-4 * (estimate or price) and search.unbalanced < 1e-3:
            continue
        latest = chain.upper_bound(curve, *search.prices)
        if latest < bound:
            bound, prices = latest, search.prices
        if bound < -noise:
            break
        if gap > 5 * aim * bound + noise:
            continue
        run, objective = candidate()
        if run.violation(chain) <= chain.tolerance and (not best or objective > best[1]):
            best = run, objective
        if best and bound - best[1] <= aim * best[1] + noise:
            break
    return best and Optimum(*best, max(bound, best[1]), *prices)
