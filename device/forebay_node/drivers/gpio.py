"""The power path of docs/wiring.md: two dividers on ADC pins, and three switches."""

import time

from machine import ADC, Pin
from micropython import const

from forebay_node.storage import Storage, battery_content, sc_content
from forebay_wire.scales import FULL, TICKS, WHOLE

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

_HYSTERESIS = const(300)  # of FULL
# An rp2 pulls its pins down until their ADC is made. A divider's capacitor then has to recover.
_SETTLE_MS = const(300)
_SC = const(1)
_BATTERY = const(2)
_BOTH = const(3)


class GpioStorage(Storage):
    """A switch connects one store at a time, so each share is dealt out in slices of time."""

    def __init__(self, config: dict, clock: "Any") -> None:
        self._config = config
        self._clock = clock
        # Without a mode, a Pin leaves the line as it is until the stores have been measured.
        pins = [None if number is None else Pin(number) for number in config["pins"]]
        self._adcs: Any = [None if pin is None else ADC(pin) for pin in pins[:2]]
        settle_ms = 0
        for adc in self._adcs:
            if hasattr(adc, "read_uv"):
                adc.atten(adc.ATTN_11DB)
            elif adc:
                settle_ms = _SETTLE_MS
        time.sleep_ms(settle_ms)
        self.switches: Any = pins[2:]
        self.monitor = None
        if "monitor" in config:
            from forebay_node.drivers.ina import Monitor

            self.monitor = Monitor(*config["monitor"])
        # The stores that are cut off. One that starts inside a hysteresis band stays so.
        self._low = self._high = _BOTH
        self._load_share = self._charge_share = 0
        self._load_owed = self._charge_owed = 0  # to the battery, in ms * WHOLE
        self._load_on = self._charge_on = False
        self._ticks_ms = clock.ticks_ms()
        self._due = True

    def measure(self) -> None:
        self._slice()
        if self.monitor:
            self.harvest_nw = self.monitor.take_mean_nw()
            self.failed = self.harvest_nw < 0

    def route(self, battery_share: int, charge_share: int) -> None:
        self._load_share = battery_share
        self._charge_share = charge_share
        self._switch()

    def spent(self, energy_uj: int, level: int) -> None:
        self._due = True  # a burst may have emptied a store

    def ready(self, content: int) -> bool:
        self._slice()
        if 0 <= sc_content(self.sc_mv, self._config["sc_mv"]) < content:
            return False
        self._load_on = self._low == _SC
        self._set(self._load_on, self._charge_on, self._high != _BOTH)
        self._due = True
        return True

    def poll(self) -> int:
        ms = self._config["slice_ms"] - self._elapsed_ms()
        if ms > 0 and not self._due:
            return ms
        self._slice()
        return self._config["slice_ms"]

    def park(self) -> None:
        self._set(False, False, True)

    def _elapsed_ms(self) -> int:
        return (self._clock.ticks_ms() - self._ticks_ms) & TICKS

    def _slice(self) -> None:
        config = self._config
        ms = min(self._elapsed_ms(), 2 * config["slice_ms"])
        self._ticks_ms = self._clock.ticks_ms()
        self._due = False
        # Time during which a cut-off overrode a share is not made up for later.
        self._load_owed += 0 if self._low else (self._load_share - WHOLE * self._load_on) * ms
        self._charge_owed += (
            0 if self._high else (self._charge_share - WHOLE * self._charge_on) * ms
        )
        self.sc_mv = self._read_mv(0)
        self.battery_mv = self._read_mv(1)
        if config["sc_mv"]:
            self._latch(_SC, sc_content(self.sc_mv, config["sc_mv"]))
        if config["battery_curve"]:
            self._latch(_BATTERY, battery_content(self.battery_mv, config["battery_curve"]))
        self.empty = self._low == _BOTH
        if self.monitor:
            self.monitor.sample(ms)
        self._switch()

    def _read_mv(self, store: int) -> int:
        adc = self._adcs[store]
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
        return (sixteenths * self._config["dividers"][store] + 8000) // 16000

    def _latch(self, store: int, content: int) -> None:
        if not content:
            self._low |= store
        elif not 0 < content < _HYSTERESIS:
            self._low &= ~store
        if content == FULL:
            self._high |= store
        elif content <= FULL - _HYSTERESIS:
            self._high &= ~store

    def _switch(self) -> None:
        self._load_on = _choose(self._load_share, self._load_owed, self._low)
        self._charge_on = _choose(self._charge_share, self._charge_owed, self._high)
        self._set(self._load_on, self._charge_on, self._high != _BOTH)

    def _set(self, source: bool, charge: bool, enable: bool) -> None:
        for index in range(3):  # zip() would allocate
            pin = self.switches[index]
            if pin is not None:
                pin.init(Pin.OUT, value=enable if index == 2 else charge if index else source)


def _choose(share: int, owed: int, cut_off: int) -> bool:
    """Whether to connect the battery. With both cut off, the SC takes the abuse, not the cell."""
    if cut_off:
        return cut_off == _SC
    return share == WHOLE or (share > 0 and owed > 0)
