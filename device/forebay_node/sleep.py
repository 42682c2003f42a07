"""Light and deep sleep, with windows in which the host can get a word in."""

import json
import sys
import time

import machine
from micropython import const

from forebay_wire.scales import TICKS

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

    from forebay_node.executor import Executor

_BOOT_WINDOW_MS = const(10000)
_WINDOW_MS = const(200)
_WINDOW_EVERY_MS = const(20000)
_SHORTEST_LIGHT_MS = const(20)
_SHORTEST_DEEP_MS = const(20000)  # below this, a boot costs more than it saves


class Sleeper:
    """On an rp2, "deep" is light: its deep sleep draws the same, and then loses RAM and clock."""

    def __init__(self, node: "Executor") -> None:
        self._node = node
        self._chip: Any = machine
        self._esp32 = sys.platform == "esp32"
        self._deep = self._esp32 and node.config["sleep"] == 2
        self.woke = self._deep and machine.reset_cause() == self._chip.DEEPSLEEP_RESET
        self._opened_ms = time.ticks_ms()
        self._window_ms = _BOOT_WINDOW_MS

    def sleep_ms(self, ms: int) -> None:
        node = self._node
        link = node.link
        since_ms = time.ticks_diff(time.ticks_ms(), self._opened_ms)
        if not 0 <= since_ms < _WINDOW_EVERY_MS:
            self._opened_ms = time.ticks_ms()
            self._window_ms = _WINDOW_MS
            since_ms = 0
        if since_ms < self._window_ms:
            link.sleep_ms(min(ms, self._window_ms - since_ms))
        elif (link.server and link.server.busy) or ms < _SHORTEST_LIGHT_MS:
            link.sleep_ms(min(ms, 1000))
        else:
            self._hold(True)
            try:
                if self._deep and node.may_reboot and ms >= _SHORTEST_DEEP_MS:
                    self._sleep_deeply(ms)
                # Up to the next window at most, and so far below the rp2's limit of 71 minutes.
                machine.lightsleep(min(ms, node.nap_ms, _WINDOW_EVERY_MS - since_ms))
            finally:
                self._hold(False)

    def resume(self) -> None:
        """After a deep sleep, go on where the node left off."""
        if self.woke:
            rtc = self._chip.RTC()
            try:
                check, ticks_ms, rtc_ms, states = json.loads(rtc.memory())
            except (ValueError, TypeError):
                check = None
            if check == self._node.config["hardware_id"]:
                for part, state in zip(self._parts(), states):
                    for name in state:
                        setattr(part, name, state[name])
                ticks_ms += time.time_ns() // 1000000 - rtc_ms
                self._node.clock.offset_ms = ((ticks_ms - time.ticks_ms()) & TICKS) - TICKS - 1
                self._window_ms = _WINDOW_MS
            # Used once: a later sleep of the program's own must not bring it back.
            rtc.memory(b"")
        # The pins are driven again before their hold is released, so that they do not glitch.
        self._node.storage.spent(0, -1)
        self._node.tick()
        self._hold(False)

    def _parts(self) -> list:
        node = self._node
        parts = [node, getattr(node.storage, "monitor", None)]
        for name in ("control", "log", "storage", "clock", "sundial", "tasks"):
            parts.append(getattr(node, name, None))
        return [part for part in parts if part]

    def _sleep_deeply(self, ms: int) -> None:
        # Running state is in integer attributes. RTC memory costs no flash write.
        states = [
            {
                name: value
                for name, value in part.__dict__.items()
                if type(value) in (int, bool) or name == "memory"
            }
            for part in self._parts()
        ]
        node = self._node
        now = [node.config["hardware_id"], node.clock.ticks_ms(), time.time_ns() // 1000000]
        self._chip.RTC().memory(json.dumps(now + [states]).encode())
        # Where single pins can be held (the C6; the S3 since 1.29), there is no such switch.
        if hold_all := getattr(__import__("esp32"), "gpio_deep_sleep_hold", None):
            hold_all(True)
        machine.deepsleep(ms)

    def _hold(self, hold: bool) -> None:
        """An ESP32 lets go of its outputs while it sleeps, unless they are held."""
        if self._esp32:
            for pin in getattr(self._node.storage, "switches", ()):
                if pin is not None:
                    pin.init(hold=hold)
