"""What the planner is asked, checked on the way in."""

import math
from collections.abc import Callable, Sequence, Sized
from dataclasses import dataclass
from itertools import islice
from typing import Any, Literal

import numpy as np
from numpy.typing import NDArray

from forebay.arrays import Floats
from forebay.errors import InputError

Mask = NDArray[np.bool_]
Progress = Callable[[float], object]  # takes the fraction done
TaskTerms = tuple[float | Floats, float, float | Floats]  # gain, max_power, weight

MAX_EPOCHS = 2_000_000
MAX_LEVELS = 64
MAX_TASKS = 16
# Products of three inputs must stay within the range of a float.
_LARGEST = 1e60

_LIMITS = ("sc_capacity", "battery_capacity", "max_power", "max_total_charge")
_FRACTIONS = ("efficiency", "max_duty")
_AMOUNTS = (
    "sc_initial",
    "battery_initial",
    "battery_final",
    "sc_final",
    "sc_leak",
    "battery_leak",
    "base_power",
    "circuit_power",
)
# What describes the radio, with its defaults. Tasks take its place.
_RADIO = {"gain": 1.0, "weight": 1.0, "max_power": math.inf, "circuit_power": 0.0, "max_duty": 1.0}
_CONTENTS = {"sc_initial": "sc_capacity", "battery_initial": "battery_capacity"}


@dataclass(frozen=True, eq=False)
class Problem:
    """Maximise the sum of weight * on_time / 2 * ln(1 + gain * power) over the epochs.

    Any consistent units work, and any sequence serves as an array. docs/spec/method.md has the
    equations.

    Attributes:
        harvest: the energy harvested in each epoch.
        duration: each epoch's length, or one length for all.
        arrival: "packet" if the harvest comes at the epoch's start, "continuous" if evenly.
        sc_capacity, battery_capacity: the most that each store holds.
        efficiency: the share of the battery's charge that can be drawn again.
        sc_initial, battery_initial: the contents at the start. The battery's is drawable energy.
        battery_final, sc_final: the least that each store must end with.
        sc_leak, battery_leak: rates; an epoch keeps exp(-rate * duration) of the content.
        base_power: the load that must be met in every epoch.
        gain: the signal-to-noise ratio for each unit of power; a number or one for each epoch.
        max_power, max_duty: the radio's limits on power and on its share of the time.
        circuit_power: drawn on top of the transmit power while the radio is on.
        max_charge_power: the limit into the battery, before its loss; a number or one for each
            epoch, such as 0 in frost.
        weight: multiplies an epoch's value; a number or one for each epoch.
        battery_reserve, sc_reserve: the least content at an epoch's end; a number or one for
            each epoch.
        levels: (radiated power, drawn power) pairs, for a radio that has only these settings.
            The gain then applies to the radiated power, and max_power to the drawn.
        max_total_charge: the limit on all epochs' charge together: an allowance of wear.
        tasks: (gain, max_power, weight) for each of several tasks, in place of the radio. Each
            earns weight * duration / 2 * ln(1 + gain * its power). Gain and weight are numbers
            or have one entry for each epoch. An empty sequence leaves only the base load.
    """

    harvest: Floats
    duration: Floats
    arrival: Literal["packet", "continuous"]
    sc_capacity: float
    efficiency: float
    sc_initial: float = 0.0
    battery_initial: float = 0.0
    battery_capacity: float = math.inf
    battery_final: float = 0.0
    sc_leak: float = 0.0
    battery_leak: float = 0.0
    base_power: float = 0.0
    gain: float | Floats = 1.0
    max_power: float = math.inf
    circuit_power: float = 0.0
    max_duty: float = 1.0
    max_charge_power: float | Floats = math.inf
    weight: float | Floats = 1.0
    battery_reserve: float | Floats = 0.0
    levels: Sequence[tuple[float, float]] = ()
    sc_final: float = 0.0
    max_total_charge: float = math.inf
    sc_reserve: float | Floats = 0.0
    tasks: Sequence[TaskTerms] | None = None

    def __post_init__(self) -> None:
        if not isinstance(self.arrival, str) or self.arrival not in ("packet", "continuous"):
            raise InputError(f'arrival must be "packet" or "continuous", not {self.arrival!r}')
        harvest, duration = epoch_series(self.harvest, self.duration)
        checked: dict[str, Any] = {"harvest": harvest, "duration": duration}
        for name in _LIMITS:
            checked[name] = limit(name, getattr(self, name))
        for name in _FRACTIONS:
            checked[name] = number(name, getattr(self, name), most=1.0)
        for name in _AMOUNTS:
            checked[name] = number(name, getattr(self, name))
        for name in ("gain", "weight", "battery_reserve", "sc_reserve"):
            checked[name] = per_epoch(name, getattr(self, name), len(harvest))
        most = math.inf if self.max_charge_power is None else self.max_charge_power
        checked["max_charge_power"] = per_epoch("max_charge_power", most, len(harvest), math.inf)
        for content, capacity in _CONTENTS.items():
            if checked[content] > checked[capacity] * (1 + 1e-12):
                raise InputError(
                    f"{content} ({checked[content]:g}) must not exceed "
                    f"{capacity} ({checked[capacity]:g})"
                )
            checked[content] = min(checked[content], checked[capacity])
        checked["levels"] = _levels(self.levels, checked["max_power"])
        if self.tasks is not None:
            checked["tasks"] = _tasks(self.tasks, checked)
        for name, value in checked.items():
            object.__setattr__(self, name, value)

    @property
    def epochs(self) -> int:
        return len(self.harvest)


def epoch_series(harvest: Any, duration: Any) -> tuple[Floats, Floats]:
    """Checked, read-only copies of a harvest and its durations."""
    count = len(harvest) if isinstance(harvest, Sized) and getattr(harvest, "shape", 1) != () else 0
    if count > MAX_EPOCHS:
        raise InputError(
            f"{count:,} epochs are over the planner's limit of {MAX_EPOCHS:,}; "
            "use longer epochs or plan a shorter span"
        )
    energy = _array("harvest", harvest)
    if energy.ndim != 1 or not count:
        raise InputError("harvest must be a flat sequence with one energy for each epoch")
    length = np.full(count, per_epoch("duration", duration, count))
    if length.min() < 1 / _LARGEST:
        epoch = int(length.argmin())
        raise InputError(f"duration must be above 0, but duration[{epoch}] is {length[epoch]:g}")
    length.flags.writeable = False
    return energy, length


def number(name: str, given: Any, most: float = _LARGEST) -> float:
    values = _array(name, given, most)
    if values.ndim:
        raise InputError(f"{name} must be one number, not a sequence")
    return float(values)


def limit(name: str, given: Any) -> float:
    """A number for which None and infinity mean no limit."""
    return math.inf if given is None else number(name, given, most=math.inf)


def per_epoch(name: str, given: Any, epochs: int, most: float = _LARGEST) -> float | Floats:
    values = _array(name, given, most)
    if not values.ndim:
        return float(values)
    if values.shape != (epochs,):
        found = " by ".join(map(str, values.shape))
        raise InputError(f"{name} must be one number or {epochs}, one for each epoch, not {found}")
    return values


def _array(name: str, given: Any, most: float = _LARGEST) -> Floats:
    try:
        if given is None or np.asarray(given).dtype.kind not in "fiubO":
            raise TypeError
        values = np.array(given, dtype=float)
    except (TypeError, ValueError, OverflowError):
        raise InputError(f"{name} must be made of numbers, not {given!r:.60}") from None
    if values.size and not 0 <= values.min() <= values.max() <= most:
        index = int(np.argmin((values >= 0) & (values <= most)))
        bad = values.flat[index]
        allowed = f"from 0 to {most:g}" if most == 1 or most < bad < math.inf else "0 or more"
        if not math.isfinite(bad) and most != 1:
            allowed = "a number, 0 or more" if most == math.inf else "finite, and 0 or more"
        where = f"{name}[{index}]" if values.ndim else name
        raise InputError(f"{where} must be {allowed}, not {bad:g}")
    values.flags.writeable = False
    return values


def _tasks(given: Any, checked: dict[str, Any]) -> tuple[TaskTerms, ...]:
    stated = [name for name, usual in _RADIO.items() if np.any(checked[name] != usual)]
    if stated or checked["levels"]:
        raise InputError(f"tasks take the radio's place, so leave out {(stated or ['levels'])[0]}")
    try:
        rows = [(gain, most, weight) for gain, most, weight in islice(given, MAX_TASKS + 1)]
    except (TypeError, ValueError):
        raise InputError("tasks must be a sequence of (gain, max_power, weight)") from None
    if len(rows) > MAX_TASKS:
        raise InputError(f"there may be at most {MAX_TASKS} tasks")
    epochs = len(checked["harvest"])
    return tuple(
        (
            per_epoch(f"tasks[{index}]'s gain", gain, epochs),
            limit(f"tasks[{index}]'s max_power", most),
            per_epoch(f"tasks[{index}]'s weight", weight, epochs),
        )
        for index, (gain, most, weight) in enumerate(rows)
    )


def _levels(given: Any, max_power: float) -> tuple[tuple[float, float], ...]:
    table = _array("levels", () if given is None else given)
    if not table.size:
        return ()
    if table.ndim != 2 or table.shape[1] != 2 or len(table) > MAX_LEVELS:
        raise InputError(f"levels must be up to {MAX_LEVELS} (radiated power, drawn power) pairs")
    if table[:, 1].min() <= 0:
        raise InputError("every one of the levels must draw a power above 0")
    if table[:, 1].min() > max_power:
        raise InputError(f"every one of the levels draws more than max_power ({max_power:g})")
    return tuple((radiated, drawn) for radiated, drawn in table.tolist())
