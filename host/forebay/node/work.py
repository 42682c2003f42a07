"""What a node spends its energy on, in SI units."""

from dataclasses import dataclass

from forebay.node.lora import Lora


@dataclass(frozen=True)
class RadioLevel:
    dbm: float
    draw_w: float  # all that the radio takes from the supply while it sends

    @property
    def radiated_w(self) -> float:
        return 10 ** (self.dbm / 10) / 1e3


@dataclass(frozen=True)
class Radio:
    """Sends bandwidth_hz * log2(1 + snr_per_w * gain * p) bit/s while it is on.

    p is the power spent on transmitting; with a table of levels, the radiated power.
    """

    bandwidth_hz: float
    snr_per_w: float
    max_w: float | None = None
    circuit_w: float = 0.0
    max_duty: float = 1.0
    gain_by_hour: tuple[float, ...] | None = None  # 24 factors, from local midnight
    levels: tuple[RadioLevel, ...] = ()  # in rising order


@dataclass(frozen=True)
class Sensing:
    """Earns weight / 2 * ln(max_interval_s / interval) each second.

    Every doubling of the rate is thus worth the same. Reports at max_interval_s are as
    compulsory as the base load.
    """

    report_j: float
    min_interval_s: float
    max_interval_s: float
    weight_by_hour: tuple[float, ...] | None = None  # 24 factors, from local midnight


@dataclass(frozen=True)
class Task:
    """Work that is done in whole runs. It earns as Sensing does, times `weight`."""

    name: str
    energy_j: float  # all of one run, with its wake and its transmission
    min_interval_s: float  # within a LoRa task's limits; max_interval_s if the rate is fixed
    max_interval_s: float
    weight: float = 1.0
    weight_by_hour: tuple[float, ...] | None = None  # 24 factors, from local midnight
    peak_w: float = 0.0  # 0: not known
    lora: Lora | None = None
    legal_gap_s: float = 0.0  # between two transmissions, whatever else happens

    @property
    def floor_w(self) -> float:
        """The power of the compulsory runs."""
        return self.energy_j / self.max_interval_s

    @property
    def max_extra_w(self) -> float:
        """The most that it can use beyond them."""
        return self.energy_j * (1 / self.min_interval_s - 1 / self.max_interval_s)

    @property
    def weights(self) -> tuple[float, ...]:
        """Its whole weight in each hour from local midnight."""
        return tuple(self.weight * factor for factor in self.weight_by_hour or (1.0,) * 24)


@dataclass(frozen=True)
class Event:
    """Work that nobody schedules. Its allowance is as compulsory as the base load."""

    name: str
    energy_j: float
    per_day: float
