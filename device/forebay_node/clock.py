"""The time of day, from the chip's RTC."""

import sys
import time

import machine
from micropython import const

from forebay_wire.scales import EPOCH_UNIX_S, TICKS

# An RTC that was never set counts from 2000 (esp32) or 2021 (rp2).
_FIRST_YEAR = const(2026)
_SEAL = const(0x2FB7C1A5)


class Clock:
    """Node time. It is lost after a power cut, until someone sets it."""

    def __init__(self) -> None:
        self.offset_ms = 0  # not positive; keeps ticks_ms running on through a deep sleep
        self._set = False
        # An rp2 restarts its RTC at every boot, but keeps the watchdog's scratch registers.
        backup = getattr(machine, "mem_backup", None)
        self._kept = kept = backup() if backup and sys.platform == "rp2" else None
        if kept:
            if kept[0] ^ _SEAL == kept[1] and self.now_s() is None:
                self.set(kept[0] + time.ticks_ms() // 1000)  # type: ignore
            kept[0] = kept[1] = 0

    def now_s(self) -> "int | None":
        # From the date, which is free of the port's epoch and of big ints.
        date = time.gmtime()
        year = date[0]
        if year < _FIRST_YEAR and not self._set:
            return None
        days = (year - 2020) * 365 + (year - 2017) // 4 + date[7] - 1
        return ((days * 24 + date[3]) * 60 + date[4]) * 60 + date[5]

    def set(self, now_s: int) -> None:
        epoch_s = 946684800 if time.gmtime(0)[0] == 2000 else 0
        date = time.gmtime(now_s + EPOCH_UNIX_S - epoch_s)
        machine.RTC().datetime(date[:3] + (date[6],) + date[3:6] + (0,))
        self._set = True

    def ticks_ms(self) -> int:
        return (time.ticks_ms() + self.offset_ms) & TICKS  # type: ignore

    def expect_reset(self, within_s: int) -> None:
        """Promise a reset, or another call, within this time. An rp2's clock then survives it."""
        if self._kept:
            now_s = self.now_s()
            if now_s is not None and now_s > 0:
                self._kept[0] = now_s = now_s + within_s
                self._kept[1] = now_s ^ _SEAL
