"""The modules that a program on the board sees in place of the interpreter's own."""

import sys

from . import core


class Overlay:
    """A module with some names replaced."""

    def __init__(self, module: object, **names: object) -> None:
        self._module = module
        for name, value in names.items():
            setattr(self, name, value)

    def __getattr__(self, name: str) -> object:
        return getattr(self._module, name)


def hardware_modules() -> dict:
    """`machine`, `time` and the like, for the chip in core.settings."""
    from . import board_time, machine, polling

    hardware = {"machine": machine, "time": board_time, "select": polling}
    if core.settings["chip"] == "rp2":
        core.settings["rtc_ms"] = board_time.mktime((2021, 1, 1, 0, 0, 0)) * 1000
    else:
        hardware["esp32"] = Overlay(None, gpio_deep_sleep_hold=lambda enable: None)
    return hardware


def install(**settings: object) -> None:
    """Give a MicroPython script the board's hardware modules, under these core.settings.

    With no host attached, sleeps take no real time, and a reset raises core.ChipReset.
    """
    from . import asyncio_core

    core.settings.update(settings)
    for name, module in hardware_modules().items():
        sys.modules[name] = sys.modules["u" + name] = module
    sys.modules["_asyncio"] = asyncio_core


def kbd_intr(char: int) -> None:
    core.set_interrupt_char(char)
    core.send("interruptible", char == 3)
