"""Runs that serve only the base load."""

from dataclasses import replace

import numpy as np

from forebay.arrays import Floats
from forebay.solver.horizon import BATTERY, SC, Horizon
from forebay.solver.replay import Route, Run, replay


def rules(horizon: Horizon) -> list[Route]:
    """The routes that always fill the same store first: the supercapacitor, then the battery."""
    nothing = np.zeros(len(horizon))
    targets = [horizon.floor[BATTERY], nothing + np.inf][: 1 + bool(horizon.capacity.all())]
    return [Route(nothing, battery, horizon.max_charge) for battery in targets]


def by_rule(horizon: Horizon) -> Run | None:
    """A run that meets `horizon` by one of those rules, if there is one."""
    runs = (idle(horizon, route) for route in rules(horizon))
    return next((run for run in runs if run.meets(horizon)), None)


def idle(horizon: Horizon, route: Route) -> Run:
    """On a periodic horizon, the run into which full stores settle."""
    nothing = np.zeros(len(horizon))
    if not horizon.periodic:
        return replay(horizon, nothing, route)

    def lap(start: Floats) -> tuple[Run, Floats]:
        run = replay(replace(horizon, initial=start, periodic=False), nothing, route)
        return run, np.array([run.sc[-1], run.battery[-1]])

    _, start = lap(horizon.capacity)
    run, end = lap(start)
    if (start - end).max() > horizon.tolerance / 2:
        # The larger store was never full or empty, and may take centuries to settle.
        from scipy.optimize import brentq

        store, start = BATTERY if horizon.capacity[BATTERY] >= horizon.capacity[SC] else SC, end

        def gain(content: float) -> float:
            start[store] = content
            return float(lap(start)[1][store] - content)

        content = brentq(gain, 0.0, horizon.capacity[store], xtol=horizon.tolerance / 4 or 1e-300)
        start[store] = content
        _, start = lap(start)
        run, end = lap(start)
    # What a lap takes from the stores for good is not there to take.
    run.unmet[-1] += np.maximum(start - end, 0.0).sum()
    return run
