"""What a node is told to do."""

from dataclasses import dataclass
from typing import Literal

import numpy as np
from numpy.typing import NDArray

from forebay.arrays import Floats
from forebay.units import HOUR_S


@dataclass(frozen=True, eq=False)
class Guide:
    """What a node steers by once the weather departs from the plan.

    T tables, each with a row for every hour of the UTC day. "Content" is that of both stores
    together, as a fraction of their capacity. The two powers are curves over the content, given
    at the knots of `layout.KNOTS` between the reserve and a full store.
    """

    starts_s: Floats  # (T,) the Unix time from which each table holds
    low_w: Floats  # (T, 24, 7) draw on the battery only to reach this power
    high_w: Floats  # (T, 24, 7) charge it only with the harvest beyond this one
    harvest_w: Floats  # (T, 24) the harvest to expect, less the losses of storing it
    lookahead: Floats  # (T, 24) how much more of a recent surplus or deficit to count on
    knee: Floats  # (T, 24) the supercapacitor's content from which low_w gives way to high_w
    reserve: Floats  # (T, 24) the content that is kept for the floor

    def rows_at(self, time_s: Floats) -> tuple[NDArray[np.intp], NDArray[np.intp]]:
        """An index into the other fields, for these times."""
        table = np.maximum(np.searchsorted(self.starts_s, time_s, side="right") - 1, 0)
        return table, (time_s // HOUR_S % 24).astype(np.intp)


@dataclass(frozen=True, eq=False)
class Schedule:
    """A schedule of N epochs. Powers are means over an epoch, above `floor_w`.

    Contents are fractions of a store's capacity, and shares fractions of the time.
    """

    hardware_id: int
    edges_s: Floats  # N + 1 Unix times, in whole seconds
    floor_w: float  # the load that must always be met
    unit_w: float  # every power is stored as a multiple of this

    power_w: Floats
    battery_share: Floats  # of the whole load, drawn from the battery
    charge_share: Floats  # of the harvest, steered to the battery
    level: NDArray[np.int64]  # index into the radio's table; -1 without one
    sc: Floats  # N + 1 planned contents, at the edges
    battery: Floats  # likewise

    guide: Guide | None  # only an open loop can do without
    thrifty_level: int = 0  # the radio level that sends the most for each joule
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
