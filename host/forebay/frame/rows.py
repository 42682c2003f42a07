"""A schedule as the table of integers that its file holds."""

import numpy as np
from numpy.typing import NDArray

from forebay.errors import InputError
from forebay.frame.schedule import Floats, Schedule
from forebay_wire import layout
from forebay_wire.units import WHOLE

Rows = NDArray[np.int64]

_POWERS = {
    "power_w": layout.POWER,
    "low_w": layout.LOW,
    "high_w": layout.HIGH,
    "gain_w": layout.GAIN,
}
_FRACTIONS = {
    "battery_share": (layout.BATTERY_SHARE, WHOLE),
    "charge_share": (layout.CHARGE_SHARE, WHOLE),
    "reserve": (layout.RESERVE, layout.BATTERY_STEPS),
}
_CONTENTS = {
    "battery": (layout.BATTERY, layout.BATTERY_STEPS),
    "sc": (layout.SC, layout.SC_STEPS),
}


def to_rows(schedule: Schedule) -> Rows:
    """N + 1 rows: one with the initial contents alone, then one for each epoch."""
    columns = [(name, field, 1 / schedule.unit_w) for name, field in _POWERS.items()]
    columns += [(name, *place) for name, place in (_FRACTIONS | _CONTENTS).items()]
    rows = np.zeros((schedule.epochs + 1, layout.FIELDS), dtype=np.int64)
    for name, field, steps in columns:
        first = 0 if name in _CONTENTS else 1
        rows[first:, field] = _column(name, getattr(schedule, name) * steps, field)
    rows[1:, layout.LEVEL] = _column("level", schedule.level + 1.0, layout.LEVEL)
    duration_s = np.diff(np.rint(schedule.edges_s))
    if not np.all(duration_s >= 1):
        raise InputError("a schedule's epochs must last at least 1 s each; use a longer --step")
    rows[1:, layout.DURATION] = _column("duration_s", duration_s, layout.DURATION)
    return rows


def _column(name: str, values: Floats, field: int) -> Floats:
    rounded = np.rint(values)
    outside = ~((rounded >= 0) & (rounded <= layout.LIMITS[field]))
    if outside.any():
        raise InputError(f"the schedule's {name} is out of range in epoch {outside.argmax()}")
    return rounded


def from_rows(rows: Rows, unit_w: float) -> dict[str, NDArray[np.generic]]:
    """The per-epoch fields of a Schedule, by name."""
    return {
        **{name: rows[1:, field] * unit_w for name, field in _POWERS.items()},
        **{name: rows[1:, field] / steps for name, (field, steps) in _FRACTIONS.items()},
        **{name: rows[:, field] / steps for name, (field, steps) in _CONTENTS.items()},
        "level": rows[1:, layout.LEVEL] - 1,
    }
