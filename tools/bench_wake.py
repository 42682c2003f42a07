"""What a wake from reset costs the runtime, on true Pico firmware in the chip emulator.

    python tools/bench_wake.py FIRMWARE.uf2 [NODE.toml]

It stands in for an ESP32's wake from deep sleep, for which there is no emulator. Times are those of
the processor at 125 MHz without flash cache misses, so they repeat. Needs Node.js.
"""

import sys
import tempfile
import time
from importlib import import_module
from itertools import pairwise
from pathlib import Path
from typing import Any

import numpy as np
from mpremote.transport_serial import SerialTransport
from reference import markdown

import forebay
from forebay.link.ports import close_port

_ROOT = Path(__file__).resolve().parents[1]
sys.path.insert(0, str(_ROOT / "tests"))
true_pico = import_module("support.true_pico")

_MARK_PIN = 22
_WAIT_S = 300
_BOOT = f"import machine\nmark = machine.Pin({_MARK_PIN}, machine.Pin.OUT).toggle\nmark()\n"
_PROGRAM = """\
mark()
from forebay_node import Node
node = Node()
mark()
node.due_ms(node.report_uj)
mark()
while True:
    node.sleep_ms(60000)
"""
_PHASES = ("Start, import and compile the program", "`Node()`", "The first step")
_IMPORT = """\
import time
start_us = time.ticks_us()
import forebay_node
print(time.ticks_diff(time.ticks_us(), start_us))
"""


def _install(board: Any, node: forebay.NodeSpec) -> None:
    start_s = time.time() // 3600 * 3600
    harvest = forebay.Harvest(start_s + 3600 * np.arange(25.0), np.full(24, 100.0))
    with tempfile.TemporaryDirectory() as folder:
        Path(folder, "main.py").write_text("mark = globals().get('mark', int)\n" + _PROGRAM)
        forebay.flash(board.port, node, main=Path(folder, "main.py"), wait_s=_WAIT_S)
    with forebay.connect(board.port, wait_s=_WAIT_S) as client:
        client.upload(forebay.make_schedule(node, harvest).frame)


def measure(firmware: str, node: forebay.NodeSpec) -> dict[str, float]:
    """Milliseconds, by what they were spent on."""
    with true_pico.TruePico(firmware) as board:
        for pin in (26, 27, 28):
            board.set_voltage(pin, 1.9)
        _install(board, node)
        repl = SerialTransport(board.port, timeout=_WAIT_S)
        try:
            repl.serial.write(b"\r\x03")
            board.skip(0.1)
            repl.enter_raw_repl(timeout_overall=_WAIT_S)
            import_ms = int(repl.exec(_IMPORT)) / 1000
            repl.fs_writefile("boot.py", _BOOT.encode())
            repl.exec("import machine, time\nif time.gmtime()[0] < 2026: machine.RTC().datetime("
                      f"{(*time.gmtime()[:3], 0, *time.gmtime()[3:6], 0)})")  # fmt: skip
            repl.serial.write(b"\r\x02\x04")  # a soft reset, which keeps the clock
            while len(marks := board.edges(_MARK_PIN)) < 5:  # the first makes the pin an output
                board.skip(0.2)
        finally:
            close_port(repl.serial)
    spans = [(end[2] - start[2]) * 1000 for start, end in pairwise(marks[-4:])]
    phases = dict(zip(_PHASES, spans, strict=True))
    return phases | {"The whole wake": sum(spans), "`import forebay_node` alone": import_ms}


def main() -> None:
    if len(sys.argv) not in (2, 3):
        sys.exit(__doc__)
    true_pico.check_image(sys.argv[1])
    preset = Path(forebay.__file__).with_name("node") / "presets" / "pico-sx1262.toml"
    spans = measure(sys.argv[1], forebay.load_node(sys.argv[2] if sys.argv[2:] else preset))
    print(markdown(("Part", "ms"), [(name, f"{ms:.0f}") for name, ms in spans.items()]))


if __name__ == "__main__":
    main()
