"""What a node can meet at all: linear programs on the same network, with no radio."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from forebay.arrays import Floats
from forebay.solver.horizon import BATTERY, SC, Horizon, horizon_of
from forebay.solver.incidence import Flow
from forebay.solver.network import Network
from forebay.solver.problem import Mask, Problem, Progress
from forebay.solver.replay import Route, Run, replay

# Any horizon for which it is below 0 is infeasible.
Proof = Callable[[Horizon], float]

_MAX_CUTS = 100


@dataclass(frozen=True, eq=False)
class PhaseOne:
    """A run that comes as near to some demand as it can."""

    run: Run
    tight: Mask  # the slots in which any further load would take it further away


def feasible(problem: Problem) -> bool:
    """Whether any plan meets the base load, the reserves and the final contents."""
    return _disprove(horizon_of(problem), strength=0.0) is None


def least_feasible(
    build: Callable[[float], Problem], low: float, high: float, progress: Progress | None = None
) -> float | None:
    """The least x from `low` to `high` for which build(x) is feasible, or None if there is none.

    A larger x must never be harder. The result is on the feasible side, within 1e-8 of the edge.

    Prices that disprove one x disprove a whole range, at no further solving. So each step moves
    to the end of that range: Newton's method, which ends after a few linear programs.
    """
    from scipy.optimize import brentq

    def margin(x: float, proof: Proof) -> float:
        return proof(horizon_of(build(x)))

    x = low
    for cut in range(_MAX_CUTS):
        if progress:
            progress(1 - 0.7**cut)
        proof = _disprove(horizon_of(build(x)), strength=0.99)
        if proof is None:
            return x
        if x == high:
            return None
        if margin(high, proof) <= 0:
            x = high
        else:
            edge = brentq(margin, x, high, (proof,), xtol=1e-300, rtol=1e-12, disp=False)
            x = min(float(edge) * (1 + 1e-8), high)
    return high if feasible(build(high)) else None


def least_dark(horizon: Horizon) -> PhaseOne:
    """The run that leaves the least of the base load unmet. `horizon` must have no floors.

    The node keeps going until both stores are empty, so the unmet energy is not spread thinly.
    """
    if run := _by_rule(horizon):
        return PhaseOne(run, np.zeros(len(horizon), dtype=bool))
    network = _soft_network(horizon)
    best = None
    for gap in network.search.steps():
        if gap < horizon.tolerance or network.search.done:
            run = _idle(horizon, network.route())
            if best is None or run.unmet.sum() < best.unmet.sum():
                best = run
            least = max(-horizon.worth(network.prices()), 0.0)
            if best.unmet.sum() <= least + horizon.tolerance / 2:
                break
    assert best is not None
    return PhaseOne(best, _tight(network, missed=not best.meets(horizon)))


def raise_floors(horizon: Horizon, run: Run, wish: Floats) -> PhaseOne:
    """A run that meets `horizon`, as `run` does, and comes nearest to the higher floors `wish`."""
    wished = replace(horizon, floor=wish)
    if found := run if run.meets(wished) else _by_rule(wished):
        return PhaseOne(found, np.zeros(len(horizon), dtype=bool))
    network = Network(horizon, [], 1.0, wish)
    for gap in network.search.steps():
        if gap < 10 * horizon.tolerance or network.search.done:
            route, floor = network.route(), horizon.floor.copy()
            floor[SC] = np.clip(route.sc, floor[SC], wish[SC])
            found = _idle(replace(horizon, floor=floor), route)
            if found.meets(horizon):
                run = found
                if gap < horizon.tolerance / 10:
                    break
    return PhaseOne(run, _tight(network, missed=not run.meets(wished)))


def _tight(network: Network, missed: bool) -> Mask:
    return (network.prices().sc > 1e-5) & missed


def _disprove(horizon: Horizon, strength: float) -> Proof | None:
    """A proof that `horizon` is infeasible, with at least `strength` of the best one's margin."""
    if horizon.headroom() < -horizon.tolerance:
        return Horizon.headroom
    if _by_rule(horizon):
        return None
    network = _soft_network(horizon)
    proof, near = None, horizon.typical_energy / 100
    for gap in network.search.steps():
        prices = network.prices()
        if horizon.disproved_by(prices, horizon.tolerance / 2):
            proof = partial(Horizon.worth, prices=prices)
            if strength * gap <= (strength - 1) * proof(horizon):
                break
        elif not proof and gap < near and _idle(horizon, network.route()).meets(horizon):
            break
    return proof


def _soft_network(horizon: Horizon) -> Network:
    """A search that is paid for each unit of the base load and of the floors that it meets."""
    free = replace(horizon, base=np.zeros(len(horizon)), floor=np.zeros_like(horizon.floor))
    return Network(free, [Flow(SC, horizon.base, slope=1.0)], 1.0, horizon.floor)


def _by_rule(horizon: Horizon) -> Run | None:
    """A run that meets `horizon` by always filling the same store first, if there is one."""
    nothing = np.zeros(len(horizon))
    for battery in (horizon.floor[BATTERY], nothing + np.inf):
        run = _idle(horizon, Route(nothing, battery, horizon.max_charge))
        if run.meets(horizon):
            return run
    return None


def _idle(horizon: Horizon, route: Route) -> Run:
    return replay(horizon, np.zeros(len(horizon)), route)
