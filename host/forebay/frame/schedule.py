"""What a node is told to do."""

from dataclasses import dataclass
from typing import Literal

import numpy as np
from numpy.typing import NDArray

from forebay.arrays import Floats
from forebay.units import DAY_S, HOUR_S
from forebay_wire.layout import JULIAN_YEAR_S

REPEATS = {"daily": DAY_S, "weekly": 7 * DAY_S, "yearly": JULIAN_YEAR_S}  # and their periods


def repeat_text(period_s: int) -> str:
    """Such as ", repeats daily", to end a phrase with. Nothing for a schedule that runs once."""
    return "".join(f", repeats {name}" for name, each_s in REPEATS.items() if each_s == period_s)


@dataclass(frozen=True, eq=False)
class Guide:
    """What a node steers by once the weather departs from the plan.

    T tables, each with a row for every hour of the UTC day. A content is a fraction of the
    capacity of both stores together. A curve has its powers at the knots of `layout.KNOTS`,
    between the reserve and a full store.

    A version 1 guide takes both stores as one, and has a `knee`. A version 2 guide has the last
    three fields instead: there `low_w` and `high_w` go by the battery's content alone, and
    `direct_w` by the supercapacitor's, or with none by the battery's.
    """

    starts_s: Floats  # (T,) the Unix time from which each table holds
    low_w: Floats  # (T, 24, 7) draw on the battery only to reach this power
    high_w: Floats  # (T, 24, 7) charge it only with the harvest beyond this one
    harvest_w: Floats  # (T, 24) the harvest to expect, less the losses of storing it
    lookahead: Floats  # (T, 24) how much more of a recent surplus or deficit to count on
    reserve: Floats  # (T, 24) the content that is kept for the floor
    knee: Floats | None = None  # (T, 24) of the supercapacitor: low_w gives way to high_w here
    direct_w: Floats | None = None  # (T, 24, 7) the power to spend if the battery takes nothing
    wear_w: Floats | None = None  # (T, 24) the discharge that the battery's life allows
    overdraft: Floats | None = None  # (T, 24) how far ahead of that it may get; 0: no limit

    @property
    def version(self) -> int:
        return 1 if self.direct_w is None else 2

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
    def version(self) -> int:
        """The oldest format that can hold it."""
        return self.guide.version if self.guide else 1

    @property
    def epochs(self) -> int:
        return len(self.power_w)

    @property
    def duration_s(self) -> Floats:
        return np.diff(self.edges_s)
