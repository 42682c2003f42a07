"""Stores that the board can measure but not switch, as on most boards that are sold."""

import sys
import time

from machine import ADC, Pin
from micropython import const

from forebay_node.storage import Storage, battery_content, sc_content
from forebay_wire.scales import FULL, HYSTERESIS, INVERTED_SENSE, TICKS

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

# An rp2 pulls its pins down until their ADC is made. A divider's capacitor then has to recover.
_RECOVER_MS = const(300)
_AWAKE_MS = const(5000)  # a chip that is awake anyway reads its stores this often
_BOTH = const(3)  # a set of stores: 1 is the supercapacitor, and 2 the battery
# A released config.json has no limits. node/board_settings.py explains them.
_NO_LIMITS = ((0, 0, 0, 0, 0), (0, 0, 0, 0, 0))
_BURST = const(3)
_RESTART = const(4)


class MeteredStorage(Storage):
    """Sets `empty` when no store can pay for a task, until one has recovered."""

    def __init__(self, config: dict, clock: "Any") -> None:
        self._config = config
        self._clock = clock
        self._limits = config.get("limits", _NO_LIMITS)
        self._inverted = config.get("inverted", 0)
        self._adcs = [self.open_adc(number) for number in config["pins"][:2]]
        self.outputs: Any = []  # the pins to hold during a sleep
        self._sense: Any = None
        self._gauge: Any = None
        self._thermometer: Any = None
        self.monitor: Any = None
        if "sense" in config:
            self._sense = pin = Pin(config["sense"][0])
            pin.init(Pin.OUT, value=self._inverted & INVERTED_SENSE)
            if sys.platform == "esp32":
                pin.init(hold=False)  # type: ignore
            self.outputs.append(pin)
        if "gauge" in config:
            from forebay_node.drivers.fuel_gauge import FuelGauge

            self._gauge = FuelGauge(*config["gauge"])
        if "thermometer" in config:
            from forebay_node.drivers.thermometer import Thermometer

            self._thermometer = Thermometer(self, *config["thermometer"])
        if "monitor" in config:
            from forebay_node.drivers.ina import Monitor

            self.monitor = Monitor(*config["monitor"])
        if not hasattr(ADC, "read_uv"):
            time.sleep_ms(_RECOVER_MS)
        # Named here, so that a deep sleep keeps them by their place.
        self.sc_mv = self.battery_mv = self.harvest_nw = -1
        self.empty = self.failed = self.spilling = False
        self.may_charge = True
        self.sc_top = FULL
        self._low = _BOTH  # cut off from the load. One that starts inside its hysteresis stays so.
        self._unread = _BOTH  # a sensor that never answers must not stop the tasks
        self._ticks_ms = clock.ticks_ms()  # of the last reading
        self._due_ms = 0  # after it

    def measure(self) -> None:
        self._read()
        if self.monitor:
            self.harvest_nw = self.monitor.take_mean_nw()
            self.failed = self.harvest_nw < 0

    def spent(self, energy_uj: int, level: int) -> None:
        self._due_ms = 0  # a burst may have emptied a store

    def ready(self, sc_content: int) -> bool:
        self._read()
        return not 0 <= self._content(0) < sc_content

    def poll(self) -> int:
        ms = (self._clock.ticks_ms() - self._ticks_ms) & TICKS
        if ms < min(self._due_ms, _AWAKE_MS):
            return self._due_ms - ms
        self._read()
        return self._due_ms

    def open_adc(self, number: "int | None") -> "Any":
        if number is None:
            return None
        adc: Any = ADC(Pin(number))
        if hasattr(adc, "atten"):
            adc.atten(adc.ATTN_11DB)
        return adc

    def read_mv(self, adc: "Any", divider: int) -> int:
        """The mean of 16 readings, times `divider` / 1000; -1 if there is none."""
        if adc is None:
            return -1
        calibrated = hasattr(adc, "read_uv")
        total = 0
        try:
            for _ in range(16):
                total += adc.read_uv() if calibrated else adc.read_u16()
        except OSError:  # an ESP32's second ADC, while Wi-Fi has it
            return -1
        sixteenths = total // 1000 if calibrated else (total >> 4) * self._config["adc_mv"] >> 12
        return (sixteenths * divider + 8000) // 16000

    def _content(self, store: int) -> int:
        if store:
            return battery_content(self.battery_mv, self._config["battery_curve"])
        return sc_content(self.sc_mv, self._config["sc_mv"])

    def _read(self) -> None:
        config, sense = self._config, self._sense
        ticks_ms = self._clock.ticks_ms()
        ms, self._ticks_ms = (ticks_ms - self._ticks_ms) & TICKS, ticks_ms
        off = bool(self._inverted & INVERTED_SENSE)
        if sense and sense.value() == off:
            sense.value(not off)
            time.sleep_ms(config["sense"][1])
        else:
            sense = None  # the program has turned it on, for sensors of its own
        try:
            self.sc_mv = self.read_mv(self._adcs[0], config["dividers"][0])
            if self._gauge:
                self.battery_mv = self._gauge.read_mv()
            else:
                self.battery_mv = self.read_mv(self._adcs[1], config["dividers"][1])
            if self._thermometer:
                self.may_charge = self._thermometer.allows_charge(self.may_charge)
            if self.monitor:
                self.monitor.sample(ms)
        finally:
            if sense:
                sense.value(off)
        self._update(ms)
        self.empty = self._low == _BOTH and not self._unread and "backup" not in config

    def _update(self, ms: int) -> None:
        """Act on new readings, `ms` after the last."""
        for store in range(2):
            content = self._content(store)
            if content >= 0:
                self._latch_low(store, content)
                self._unread &= ~(1 << store)
        self._due_ms = self._config["slice_ms"]

    def _latch_low(self, store: int, content: int) -> None:
        limits = self._limits[store]
        if content <= limits[_BURST]:
            self._low |= 1 << store
        elif content >= min(max(limits[_BURST] + HYSTERESIS, limits[_RESTART]), FULL - HYSTERESIS):
            self._low &= ~(1 << store)
