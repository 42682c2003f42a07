"""What can be wrong on the bench. Times are hours from the start of the run."""

from dataclasses import dataclass
from math import inf

from forebay.units import HOUR_S


@dataclass(frozen=True, kw_only=True)
class _Spell:
    start_h: float = 0.0
    duration_h: float = inf

    @property
    def span_s(self) -> tuple[float, float]:
        return self.start_h * HOUR_S, (self.start_h + self.duration_h) * HOUR_S


@dataclass(frozen=True, kw_only=True)
class CoveredPanel(_Spell):
    """Only `factor` of the harvest arrives."""

    factor: float = 0.0


@dataclass(frozen=True, kw_only=True)
class Reset:
    """The node restarts, and keeps its clock."""

    start_h: float


@dataclass(frozen=True, kw_only=True)
class LostClock(_Spell):
    """The node restarts without the time. Someone sets its clock when the spell ends."""


@dataclass(frozen=True, kw_only=True)
class ClockDrift:
    """For the whole run, the node's clock gains this many millionths, or loses them."""

    ppm: float


@dataclass(frozen=True, kw_only=True)
class StuckSensor(_Spell):
    """A sensor repeats its latest reading, or gives `fraction` of a full store."""

    sensor: str = "battery"  # or "supercap", or "harvest"
    fraction: float | None = None


@dataclass(frozen=True, kw_only=True)
class AgedBattery:
    """For the whole run, the battery has these fractions of what node.toml states."""

    capacity: float = 1.0
    efficiency: float = 1.0


@dataclass(frozen=True, kw_only=True)
class ExtraLoad:
    """For the whole run, the base load is this much above what node.toml states, or below."""

    power_w: float


@dataclass(frozen=True, kw_only=True)
class GaugeError:
    """The battery's volts are those of gain * content + offset, as fractions of its capacity."""

    gain: float = 1.0
    offset: float = 0.0


@dataclass(frozen=True, kw_only=True)
class Adc:
    """The converter that reads both stores. `noise_lsb` is a standard deviation."""

    bits: int = 12
    noise_lsb: float = 1.0
    seed: int = 0


@dataclass(frozen=True, kw_only=True)
class Supervisor:
    """After a brown-out the node stays off until the stores hold `restart_j` together.

    Unless it `keeps_clock`, it has then lost the time for good. On the pins the chip decides that.
    """

    restart_j: float
    keeps_clock: bool = True


Fault = (
    CoveredPanel
    | Reset
    | LostClock
    | ClockDrift
    | StuckSensor
    | AgedBattery
    | ExtraLoad
    | GaugeError
    | Adc
    | Supervisor
)
