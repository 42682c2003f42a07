"""The board: its chip, its pins and what its waking costs."""

from dataclasses import dataclass

from forebay.units import HOUR_S

_WAKE_S = 0.02  # how long the runtime keeps the chip awake at each wake, beyond a boot
_SWITCHING_WAKES_AN_HOUR = 12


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
    chip: str | None = None  # "rp2" or "esp32"; None: as the pins and the sleep suggest
    awake_w: float = 0.0  # above the base load; 0: the base load includes the waking
    boot_j: float = 0.0  # from reset or deep sleep to the program
    least_supply_v: float | None = None  # None: the chip's usual one
    charger_checks_temperature: bool = False  # it keeps the battery's window by itself

    @property
    def has_switches(self) -> bool:
        return {self.source_pin, self.charge_pin, self.harvest_enable_pin} != {None}

    @property
    def wake_j(self) -> float:
        """What one wake costs. A task's energy includes one."""
        return self.awake_w * _WAKE_S + (self.boot_j if self.sleep == "deep" else 0.0)

    @property
    def runtime_w(self) -> float:
        """The mean power of the wakes that the runtime needs for itself."""
        if self.sleep == "idle":
            return self.awake_w
        switching_hz = _SWITCHING_WAKES_AN_HOUR / HOUR_S if self.has_switches else 0.0
        return self.wake_j * max(1 / self.step_s, switching_hz)
