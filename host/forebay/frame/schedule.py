"""What a node is told to do."""

from dataclasses import dataclass
from typing import Literal

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]


@dataclass(frozen=True, eq=False)
class Schedule:
    """A schedule of N epochs. Powers are means over an epoch, above `floor_w`.

    Contents are fractions of a store's capacity, and shares fractions of the time.
    """

    hardware_id: int
    edges_s: Floats  # N + 1 Unix times, in whole seconds
    floor_w: float  # the load that must always be met
    unit_w: float  # every power is stored as a multiple of this

    # The planned splits.
    power_w: Floats
    battery_share: Floats  # of the whole load, drawn from the battery
    charge_share: Floats  # of the harvest, steered to the battery
    level: NDArray[np.int64]  # index into the radio's table; -1 without one

    # What the node corrects itself by.
    sc: Floats  # N + 1 planned contents, at the edges
    battery: Floats  # likewise; in a typical schedule, the contents to steer towards
    low_w: Floats  # draw on the battery only to reach this power
    high_w: Floats  # charge it only with what the harvest brings beyond this one
    gain_w: Floats  # how far `low_w` moves if the battery is off by its whole capacity
    reserve: Floats  # the battery's content that is kept for the floor

    arrival: Literal["continuous", "packet"] = "continuous"
    open_loop: bool = False
    typical: bool = False
    period_s: int = 0  # 0: it does not repeat

    @property
    def epochs(self) -> int:
        return len(self.power_w)

    @property
    def duration_s(self) -> Floats:
        return np.diff(self.edges_s)
