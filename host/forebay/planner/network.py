"""The flows of a chain: what the stores carry over, and what passes between them."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from forebay.planner.chain import Chain, after, before
from forebay.planner.interior import Search
from forebay.planner.ladder import BATTERY, SC, Flow, Ladder
from forebay.planner.problem import Floats


@dataclass(frozen=True, eq=False)
class Route:
    """Contents for the stores to keep at each slot's end, and the most to charge for that."""

    sc: Floats
    battery: Floats
    charge: Floats


class Network:
    """A search over the flows of `chain`, and `others` that earn or cost something.

    `absorbed` is what those can take from each slot: spill is needed only beyond it.
    """

    def __init__(
        self, chain: Chain, others: Sequence[Flow], absorbed: float | Floats, price: float
    ) -> None:
        self._chain = chain
        # Twice the reach is never met, so such a bound adds no false price.
        sc_room = np.minimum(2 * chain.sc_reach, chain.sc_capacity)
        battery_room = np.minimum(2 * chain.battery_reach, chain.battery_capacity)
        self._sc = Flow(SC, sc_room, SC, after(chain.sc_keep))
        self._battery = Flow(
            BATTERY, battery_room - chain.floor, BATTERY, after(chain.battery_keep)
        )
        self._charge = Flow(SC, chain.max_charge * (battery_room > 0), BATTERY, chain.efficiency)
        draw = Flow(BATTERY, battery_room, SC, bounded=False)
        crowded = 2 * (chain.harvest - chain.base) >= absorbed
        spill = Flow(SC, chain.load_reach * crowded, bounded=False)

        supply = np.zeros((2, len(chain) + 1))
        supply[SC, :-1] = chain.harvest - chain.base
        supply[SC, 0] += chain.sc_keep[0] * chain.sc_initial
        kept = chain.battery_keep * before(chain.floor, chain.battery_initial)
        supply[BATTERY, :-1] = kept - chain.floor
        ladder = Ladder([*others, self._sc, self._battery, self._charge, draw, spill])
        self.search = Search(ladder, supply, typical_energy(chain), price)

    def route(self) -> Route:
        flow = self.search.flow
        return Route(flow(self._sc), flow(self._battery) + self._chain.floor, flow(self._charge))


def typical_energy(chain: Chain) -> float:
    """The energy that passes through a slot."""
    supply = chain.harvest.sum() + chain.sc_initial + chain.battery_initial
    return float(max(supply, chain.base.sum()) / len(chain)) or 1.0
