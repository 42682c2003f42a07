"""Whether a board can run the runtime. It is asked before anything is written."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

from forebay.errors import ForebayError
from forebay.flashing.raw_repl import GET_MICROPYTHON, Repl
from forebay.link.console import printable

_OLDEST = (1, 21)  # before it, a package cannot change its __path__ to that of a slot
_INTERPRETERS = {"micropython": "MicroPython", "cpython": "CPython"}  # the virtual board has both
_SUPPORTED = "forebay runs on MicroPython 1.21 or later for the RP2040, the RP2350 and the ESP32s"

# What a port may have left out, and what it is for.
_NEEDS = {
    "hashlib.sha256": "verify what is flashed",
    "binascii.a2b_base64": "send files",
    "binascii.crc32": "check schedules and packets",
    "json.loads": "read the settings",
    "struct.unpack_from": "read schedules",
    "os.statvfs": "limit the log's size",
    "select.poll": "serve the link",
    "sys.stdin.buffer": "serve the link",
    "micropython.kbd_intr": "serve the link",
    "time.gmtime": "keep the time",
    "machine.RTC": "keep the time",
}
# And what only a node with this key in its settings needs.
_NEEDS_BY_SETTING = {
    "watchdog_ms": ("machine.WDT", "board.watchdog_ms"),
    "sleep": ("machine.lightsleep", "board.sleep"),
    "uart": ("machine.UART", "board.uart_id"),
    "pins": ("machine.ADC", "the pins in [board]"),
    "monitor": ("machine.I2C", "board.monitor"),
    "gauge": ("machine.I2C", "board.gauge"),
}

# It must run on any version of any port, so it uses nothing that it asks about.
_PROBE = """\
import sys
def _lacks(name):
 try:
  parts=name.split('.')
  found=__import__(parts[0])
  for part in parts[1:]:found=getattr(found,part)
 except (ImportError,AttributeError):return True
_i=sys.implementation
_found=(sys.platform,getattr(_i,'_machine',''),_i.name,tuple(_i.version)[:3],getattr(_i,'_mpy',0),
 [name for name in %r if _lacks(name)])"""


@dataclass(frozen=True)
class Identity:
    platform: str  # such as "rp2"
    board: str
    interpreter: str  # such as "MicroPython 1.25.0"
    mpy_version: int  # 0 if it loads no bytecode


def probe(repl: Repl, config: Mapping[str, Any]) -> Identity:
    """Identify the board, or refuse it with the reason."""
    needs = {
        name: f"honour {key}"
        for setting, (name, key) in _NEEDS_BY_SETTING.items()
        if config.get(setting)
    }
    needs |= _NEEDS
    platform, machine, name, version, mpy, lacking = repl.ask(_PROBE % list(needs), "_found")
    board = printable(platform + (f" ({machine})" if machine else ""))
    subject = f"the board on {repl.name}, {board},"
    if name not in _INTERPRETERS:
        raise ForebayError(f"{subject} runs {name!r}, not MicroPython. {GET_MICROPYTHON}")
    interpreter = f"{_INTERPRETERS[name]} {'.'.join(map(str, version))}"
    if version < _OLDEST:
        raise ForebayError(
            f"{subject} runs {interpreter}, which is too old to start the runtime. Nothing was "
            f"written. {_SUPPORTED}: get a newer one from https://micropython.org/download/"
        )
    if lacking:
        missing = ", and no ".join(f"{name} to {needs[name]}" for name in lacking)
        raise ForebayError(
            f"{subject} cannot run the runtime: its {interpreter} has no {missing}. Nothing was "
            f"written. {_SUPPORTED}"
        )
    return Identity(platform, board, interpreter, mpy & 0xFF)
