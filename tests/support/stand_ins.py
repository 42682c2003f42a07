"""Lets device modules be imported into the CPython process of a test."""

import sys
import time
from importlib import import_module


def install_stand_ins() -> None:
    """Add `micropython`, `machine`, and the ticks and short sleeps of `time`.

    Those sleeps take no real time: they move the ticks on. Nothing that CPython has is replaced.
    """
    if "machine" in sys.modules:
        return
    # By name, because the firmware's types are not CPython's.
    hardware = import_module("forebay.board.firmware.modules").hardware_modules()
    port = import_module("forebay.board.firmware.on_cpython")
    for name in ("ticks_ms", "ticks_us", "ticks_add", "ticks_diff", "sleep_ms", "sleep_us"):
        setattr(time, name, getattr(hardware["time"], name))
    sys.modules["micropython"] = port.micropython_module()
    sys.modules["machine"] = hardware["machine"]
