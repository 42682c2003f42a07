"""The flows of a horizon: what the stores carry over, and what passes between them."""

from collections.abc import Sequence

import numpy as np

from forebay.arrays import Floats
from forebay.solver.horizon import Horizon, after, before
from forebay.solver.incidence import BATTERY, SC, Flow, Incidence
from forebay.solver.interior import Search
from forebay.solver.replay import Route


class Network:
    """A search over the flows of `horizon`, in units of the typical `price`.

    Args:
        loads: flows out of the supercapacitor's rows that earn something.
        prized: (height, reward) for a layer of the battery above its floor, in which each unit
            earns the reward at each slot's end.
    """

    def __init__(
        self,
        horizon: Horizon,
        loads: Sequence[Flow],
        price: float,
        prized: tuple[Floats, float | Floats] | None = None,
    ) -> None:
        self._horizon, self._loads = horizon, loads
        # Twice the reach is never met, so such a bound adds no false price.
        sc_room = np.minimum(2 * horizon.sc_reach, horizon.sc_capacity)
        highest = horizon.floor + prized[0] if prized else horizon.floor
        battery_room = 2 * np.maximum(horizon.battery_reach, highest)
        battery_room = np.minimum(battery_room, horizon.battery_capacity)
        self._sc = Flow(SC, sc_room, SC, after(horizon.sc_keep))
        room, keep = battery_room - horizon.floor, after(horizon.battery_keep)
        self._layers = []
        if prized:
            height = np.minimum(prized[0], room)
            self._layers.append(Flow(BATTERY, height, BATTERY, keep, slope=prized[1]))
            room = room - height
        self._layers.append(Flow(BATTERY, room, BATTERY, keep))
        self._charge = Flow(
            SC, horizon.max_charge * (battery_room > 0), BATTERY, horizon.efficiency
        )
        draw = Flow(BATTERY, battery_room, SC, bounded=False)
        # A slot that can spend far more than it harvests never has to spill.
        crowded = 2 * (horizon.harvest - horizon.base) >= sum(load.width for load in loads)
        spill = Flow(SC, horizon.load_reach * crowded, bounded=False)

        kept = horizon.battery_keep * before(horizon.floor, horizon.battery_initial)
        supply = np.array([horizon.harvest - horizon.base, kept - horizon.floor])
        supply[SC, 0] += horizon.sc_keep[0] * horizon.sc_initial
        supply[SC, -1] -= horizon.sc_final
        matrix = Incidence([*loads, self._sc, *self._layers, self._charge, draw, spill])
        self.search = Search(matrix, supply, horizon.typical_energy, price)

    def spent(self) -> Floats:
        return sum(map(self.search.flow, self._loads), np.zeros(len(self._horizon)))

    def route(self) -> Route:
        flow = self.search.flow
        battery = sum(map(flow, self._layers), self._horizon.floor)
        return Route(flow(self._sc), battery, flow(self._charge))
