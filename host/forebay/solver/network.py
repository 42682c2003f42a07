"""The flows of a chain: what the stores carry over, and what passes between them."""

from collections.abc import Sequence

import numpy as np

from forebay.arrays import Floats
from forebay.solver.chain import Chain, after, before
from forebay.solver.interior import Search
from forebay.solver.ladder import BATTERY, SC, Flow, Ladder
from forebay.solver.replay import Route


class Network:
    """A search over the flows of `chain`, in units of the typical `price`.

    Args:
        loads: flows out of the supercapacitor's rows that earn something.
        prized: (height, reward) for a layer of the battery above its floor, in which each unit
            earns the reward at each slot's end.
    """

    def __init__(
        self,
        chain: Chain,
        loads: Sequence[Flow],
        price: float,
        prized: tuple[Floats, float | Floats] | None = None,
    ) -> None:
        self._chain, self._loads = chain, loads
        # Twice the reach is never met, so such a bound adds no false price.
        sc_room = np.minimum(2 * chain.sc_reach, chain.sc_capacity)
        highest = chain.floor + prized[0] if prized else chain.floor
        battery_room = 2 * np.maximum(chain.battery_reach, highest)
        battery_room = np.minimum(battery_room, chain.battery_capacity)
        self._sc = Flow(SC, sc_room, SC, after(chain.sc_keep))
        room, keep = battery_room - chain.floor, after(chain.battery_keep)
        self._layers = []
        if prized:
            height = np.minimum(prized[0], room)
            self._layers.append(Flow(BATTERY, height, BATTERY, keep, slope=prized[1]))
            room = room - height
        self._layers.append(Flow(BATTERY, room, BATTERY, keep))
        self._charge = Flow(SC, chain.max_charge * (battery_room > 0), BATTERY, chain.efficiency)
        draw = Flow(BATTERY, battery_room, SC, bounded=False)
        # A slot that can spend far more than it harvests never has to spill.
        crowded = 2 * (chain.harvest - chain.base) >= sum(load.width for load in loads)
        spill = Flow(SC, chain.load_reach * crowded, bounded=False)

        kept = chain.battery_keep * before(chain.floor, chain.battery_initial)
        supply = np.array([chain.harvest - chain.base, kept - chain.floor])
        supply[SC, 0] += chain.sc_keep[0] * chain.sc_initial
        supply[SC, -1] -= chain.sc_final
        ladder = Ladder([*loads, self._sc, *self._layers, self._charge, draw, spill])
        self.search = Search(ladder, supply, chain.typical_energy, price)

    def spent(self) -> Floats:
        return sum(map(self.search.flow, self._loads), np.zeros(len(self._chain)))

    def route(self) -> Route:
        flow = self.search.flow
        battery = sum(map(flow, self._layers), self._chain.floor)
        return Route(flow(self._sc), battery, flow(self._charge))
