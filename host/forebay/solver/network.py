"""The flows of a horizon: what the stores carry over, and what passes between them."""

from collections.abc import Sequence

import numpy as np

from forebay.arrays import Floats
from forebay.solver.horizon import BATTERY, SC, Horizon, Prices, before
from forebay.solver.incidence import Flow, Incidence
from forebay.solver.interior import Search
from forebay.solver.replay import Route


class Network:
    """A search over the flows of `horizon`, in units of the typical `price`.

    Args:
        loads: flows out of the supercapacitor's rows that earn something.
        wish: higher floors. Each unit that a store holds towards them earns 1 at each slot's end.
    """

    def __init__(
        self,
        horizon: Horizon,
        loads: Sequence[Flow],
        price: float,
        wish: Floats | None = None,
        method: type[Search] = Search,
    ) -> None:
        self._horizon, self._loads = horizon, loads
        floor = horizon.floor
        # Twice the reach is never met, so such a bound adds no false price.
        highest = 2 * np.maximum(horizon.reach, floor if wish is None else wish)
        np.minimum(highest, horizon.capacity[:, None], out=highest)
        self._held: list[list[Flow]] = []
        supply = np.empty_like(floor)
        for store in (SC, BATTERY):
            room, keep = highest[store] - floor[store], np.roll(horizon.keep[store], -1)
            layers = []
            if wish is not None:
                height = np.minimum(wish[store] - floor[store], room)
                layers.append(Flow(store, height, store, keep, slope=1.0))
                room = room - height
            self._held.append([*layers, Flow(store, room, store, keep)])
            first = floor[store, -1] if horizon.periodic else horizon.initial[store]
            supply[store] = horizon.keep[store] * before(floor[store], first) - floor[store]
        supply[SC] += horizon.harvest - horizon.base

        most_charge = horizon.max_charge * (highest[BATTERY] > 0)
        self._charge = Flow(SC, most_charge, BATTERY, horizon.efficiency)
        draw = Flow(BATTERY, highest[BATTERY], SC, bounded=False)
        # A slot that can spend far more than it gets never has to spill.
        gets = np.maximum(supply[SC], horizon.harvest - horizon.base)
        crowded = 2 * gets >= sum(load.width for load in loads)
        spill = Flow(SC, horizon.load_reach * crowded, bounded=False)

        flows = [*loads, *self._held[SC], *self._held[BATTERY], self._charge, draw, spill]
        budget = self._charge, horizon.allowance
        matrix = Incidence(
            flows, budget if most_charge.sum() > budget[1] else None, horizon.periodic
        )
        self.search = method(matrix, supply, horizon.typical_energy, price)

    def prices(self) -> Prices:
        """The search's prices, moved into the dual's domain."""
        (sc, battery), charge = self.search.prices()
        sc = np.maximum(sc, 0.0)
        return Prices(sc, np.maximum(battery, sc), max(charge, 0.0))

    def spent(self) -> Floats:
        return sum(map(self.search.flow, self._loads), np.zeros(len(self._horizon)))

    def route(self) -> Route:
        flow = self.search.flow
        sc, battery = (
            sum(map(flow, layers), floor)
            for layers, floor in zip(self._held, self._horizon.floor, strict=True)
        )
        return Route(sc, battery, flow(self._charge))
