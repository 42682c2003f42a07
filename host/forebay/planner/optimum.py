"""Search a chain's flows until a replayed run meets the dual bound."""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from forebay.planner.chain import Chain
from forebay.planner.curve import Curve
from forebay.planner.ladder import SC, Flow
from forebay.planner.network import Network
from forebay.planner.prices import lowest_prices
from forebay.planner.problem import Floats
from forebay.planner.replay import Run, ease, replay

Progress = Callable[[float], object]

PROMISED_GAP = 1e-6


@dataclass(frozen=True, eq=False)
class Optimum:
    """A feasible run and its certificate, by slot."""

    run: Run
    objective: float
    upper_bound: float
    sc_price: Floats
    battery_price: Floats
    rounding: float = 0.0  # the gap that rounding alone accounts for

    def within(self, gap: float) -> bool:
        return self.upper_bound - self.objective <= gap * self.objective + self.rounding


def optimise(
    chain: Chain, curve: Curve, progress: Progress | None, fallback: Run | None = None
) -> Optimum | None:
    """The best run that the search finds, or else `fallback`, which must be feasible."""
    most, room = curve.most, 2 * chain.load_reach
    parts = zip(curve.width, curve.slope, strict=True)
    loads = [Flow(SC, np.minimum(width, room), slope=slope) for width, slope in parts]
    log = curve.log_scale, curve.log_offset
    loads.append(Flow(SC, np.minimum(curve.log_width, room), log=log))
    sample = np.minimum(chain.typical_energy, most)
    price = float(curve.marginal(sample / 2) @ sample / (sample.sum() or 1.0)) or 1.0
    network = Network(chain, loads, price)
    search = network.search

    aim = 1e-9 if len(chain) < 1000 else PROMISED_GAP / 2  # short problems cost little
    rounding = chain.tolerance * price / 100
    scale = float(curve.value(sample).sum()) or price * chain.typical_energy
    bound, prices = math.inf, search.prices
    run, objective = fallback, 0.0
    for gap in search.steps():
        if progress:
            progress(min(max(math.log(gap / scale + 1e-300) / math.log(aim), 0.0), 0.99))
        if search.stalling and fallback is None and chain.disproved_by(*search.prices):
            return None
        if gap > 100 * aim * scale and not search.done:
            continue
        if (latest := chain.upper_bound(curve, *search.prices)) < bound:
            bound, prices = latest, search.prices
        if gap > aim * bound + rounding and not search.done:
            continue
        candidate = _candidate(chain, curve, network)
        earned = float(curve.value(candidate.spent).sum())
        if candidate.meets(chain) and earned >= objective:
            run, objective = candidate, earned
        if run and bound - objective <= aim * objective + rounding:
            break
    if run is None:
        return None
    return _polished(chain, curve, Optimum(run, objective, bound, *prices, rounding))


def _candidate(chain: Chain, curve: Curve, network: Network) -> Run:
    # The search leaves a trace of energy in parts that clearly do not pay.
    wanted = np.minimum(network.spent(), curve.demand(0.9 * network.search.prices[0]))
    run = replay(chain, wanted, replace(network.route(), charge=chain.max_charge))
    usable = np.minimum(run.spill, curve.most - run.spent) * (wanted > 0)
    return replace(run, spent=run.spent + usable, spill=run.spill - usable)


def _polished(chain: Chain, curve: Curve, found: Optimum) -> Optimum:
    """Choose the natural prices, and the natural run where energy is to spare."""
    sc_price, battery_price = lowest_prices(chain, curve, found.sc_price, found.battery_price)
    run, bound = found.run, found.upper_bound
    if not sc_price.all():
        eased = replay(chain, run.spent, ease(chain, run))
        if eased.meets(chain) and (run.spent - eased.spent).sum() <= chain.tolerance:
            run = eased
    objective = float(curve.value(run.spent).sum())
    bound = min(bound, chain.upper_bound(curve, sc_price, battery_price))
    return Optimum(run, objective, max(bound, objective), sc_price, battery_price, found.rounding)
