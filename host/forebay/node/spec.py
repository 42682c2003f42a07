"""A node as the rest of forebay sees it: checked, with every datasheet unit resolved to SI."""

from dataclasses import dataclass, field

COULOMBS_PER_MAH = 3.6

# Open-circuit volts of a LiPo cell against the fraction of its energy that is left.
LIPO_CURVE = (
    (0.0, 3.30),
    (0.05, 3.50),
    (0.1, 3.60),
    (0.2, 3.68),
    (0.4, 3.77),
    (0.6, 3.87),
    (0.8, 4.01),
    (1.0, 4.20),
)


@dataclass(frozen=True)
class Harvester:
    rated_w: float | None = None  # at 1000 W/m2
    w_per_lux: float | None = None
    converter_efficiency: float = 1.0
    cold_start_w: float = 0.0  # the panel's output yields nothing below this
    site_factor: float = 1.0  # the share of the light that shade and dirt let through
    tilt_deg: float | None = None
    azimuth_deg: float | None = None  # clockwise from north; None faces the equator
    latitude_deg: float | None = None
    longitude_deg: float | None = None


@dataclass(frozen=True)
class Supercap:
    capacitance_f: float = 0.0
    min_v: float = 1.0
    max_v: float = 2.7
    leak_per_day: float = 0.0
    leak_a: float = 0.0
    esr_ohm: float = 0.05
    initial: float = 0.0  # fraction of capacity_j

    @property
    def capacity_j(self) -> float:
        """The energy between the two cut-off voltages."""
        return self.capacitance_f * (self.max_v**2 - self.min_v**2) / 2


@dataclass(frozen=True)
class Battery:
    capacity_j: float = 0.0  # drawable, after the round-trip loss
    nominal_v: float = 3.7
    efficiency: float = 1.0
    leak_per_day: float = 0.0
    leak_a: float = 0.0
    initial: float = 0.5  # this and the next two are fractions of capacity_j
    reserve: float = 0.0
    final: float | None = None  # None: what it began with, or as near as the forecast allows
    max_charge_w: float | None = None
    curve: tuple[tuple[float, float], ...] = LIPO_CURVE  # its two ends are the cut-offs


NEW_BATTERY = Battery(efficiency=0.8)  # assumed when one is proposed for a node that has none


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
class Board:
    step_s: int = 600  # how often the node measures its stores and decides
    slice_ms: int = 5000  # how often the GPIO driver switches and checks the cut-offs
    sleep: str = "idle"  # "idle", "light" or "deep"
    watchdog_ms: int = 0  # 0: none
    log_interval_s: int = 3600
    log_days: int = 400
    sc_adc_pin: int | None = None
    sc_divider: float = 1.0  # the store's volts for each volt at the pin
    battery_adc_pin: int | None = None
    battery_divider: float = 2.0
    adc_reference_v: float = 3.3
    source_pin: int | None = None  # high: the load draws on the battery
    charge_pin: int | None = None  # high: the harvest goes to the battery
    harvest_enable_pin: int | None = None  # low: the harvester is cut off
    monitor: str | None = None  # "ina219" or "ina226", on the harvester's output
    monitor_shunt_ohm: float = 1.0
    monitor_address: int = 0x40
    i2c_id: int = 0
    i2c_sda_pin: int | None = None
    i2c_scl_pin: int | None = None
    uart_id: int | None = None  # None: the link shares the REPL's port
    uart_tx_pin: int | None = None
    uart_rx_pin: int | None = None
    uart_baud: int = 115200


@dataclass(frozen=True)
class NodeSpec:
    """What a node.toml describes. Exactly one of `radio` and `sensing` is set."""

    harvester: Harvester = field(default_factory=Harvester)
    supercap: Supercap = field(default_factory=Supercap)
    battery: Battery = field(default_factory=Battery)
    base_w: float = 0.0
    radio: Radio | None = None
    sensing: Sensing | None = None
    board: Board = field(default_factory=Board)
    utc_offset_s: int | None = None  # of the by-hour tables; None: the forecast's own

    @property
    def floor_w(self) -> float:
        """The power that must always be met: the base load and any compulsory reports."""
        reports_w = self.sensing.report_j / self.sensing.max_interval_s if self.sensing else 0.0
        return self.base_w + reports_w
