"""The runtime's size and heap, and what power cuts do to its log, all on MicroPython.

Needs the test dependencies: it shares its rigs with the tests.
"""

import sys
import tempfile
from importlib import import_module
from pathlib import Path
from typing import Any

from reference import FILE_SYSTEMS

sys.path.insert(0, str(Path(__file__).resolve().parents[1] / "tests"))
interpreters = import_module("support.micropython")
run_sweep = import_module("support.link_runner").run_sweep
runtime = import_module("support.runtime")
FRAMES = [import_module("support.frames").sample_frame()]

HEAP_KB = 48
OPTIONS = {
    "for light or deep sleep": "sleep",
    "for a current monitor": "ina",
    "for asyncio": "aio",
    "on the bench": "bench",
}
CUTS = {
    "between writes, or part-way through one": ["before", *["torn"] * 8],
    "the whole block is lost": ["erased", "noise"],
}


def table(*header: str) -> None:
    print(f"\n| {' | '.join(header)} |\n|{'---|' * len(header)}")


def row(*cells: object) -> None:
    print(f"| {' | '.join(map(str, cells))} |", flush=True)


def heap(label: str, run: Any) -> tuple[list[str], list[str]]:
    """Prints a row. Returns the modules that the year loaded, and those that a visit added."""
    with tempfile.TemporaryDirectory() as one, tempfile.TemporaryDirectory() as other:
        year = runtime.run_year(Path(one), run, HEAP_KB * 1024)
        visit = runtime.run_visits(Path(other), run)
    first, last = (year[key] - year["rig_bytes"] for key in ("first_bytes", "last_bytes"))
    counts = year["steps"], year["wraps"], first, last, year["rig_bytes"]
    row(label, f"{HEAP_KB} kB", *counts, visit["during_bytes"])
    return year["modules"], visit["modules"]


def sizes(plain: list[str], visit: list[str]) -> None:
    files = runtime.bytecode_sizes()

    def total(names: list[str]) -> int:
        return sum(files.get(name, 0) for name in names)

    table("Bytecode", "Bytes")
    row("Resident: all that a node with the GPIO driver loads to boot and run a year", total(plain))
    row("Added during a host's visit, and dropped after it", total(visit))
    for label, name in OPTIONS.items():
        row(f"Added {label}", files[f"forebay_node.{name}"])
    row("Total on the flash", sum(files.values()))


def log_sweep(call: str) -> Any:
    return run_sweep(f"import node_log_sweep\nresult = node_log_sweep.{call}", FRAMES)


def main() -> None:
    used = ("Bytes in use, first 2 weeks", "Bytes in use, later", "Added for the test rig")
    table("An hourly year", "Heap", "Steps", "Tick wraps", *used, "Bytes in use in a host's visit")
    loaded = heap("32-bit, as a board", interpreters.run_wasm)
    heap("64-bit", interpreters.run_unix)
    sizes(*loaded)

    faults = ("rows_lost", "wrong_row", "schedule_lost", "log_stuck")
    outcomes = ("Older rows lost", "A wrong row", "Schedule lost", "Log stops")
    table("Log on", "Power cut", "Writes", "Cuts", *outcomes)
    for kind, name in FILE_SYSTEMS.items():
        for label, tears in CUTS.items():
            counts = log_sweep(f"power_cuts({kind!r}, frames[0], {tears})")
            row(name, label, *(counts[key] for key in ("writes", "cuts", *faults)))

    table("Log on", "Blocks erased for each row", "At the busiest block")
    for kind, name in FILE_SYSTEMS.items():
        row(name, *(f"{erases:.2f}" for erases in log_sweep(f"erases_per_row({kind!r})")))


if __name__ == "__main__":
    main()
