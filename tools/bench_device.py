"""The runtime's size and heap, and what power cuts do to its log, all on MicroPython.

Needs the test dependencies: it shares its rigs with the tests.
"""

import sys
import tempfile
from importlib import import_module
from pathlib import Path
from typing import Any

from forebay.link.flash_files import runtime_files

sys.path.insert(0, str(Path(__file__).resolve().parents[1] / "tests"))
interpreters = import_module("support.micropython")
run_sweep = import_module("support.link_runner").run_sweep
run_year = import_module("support.runtime").run_year
FRAMES = [import_module("support.frames").sample_frame()]

FILE_SYSTEMS = {"littlefs": "littlefs", "fat512": "FAT, 512 B", "fat4096": "FAT, 4 kB"}
CUTS = {
    "between writes, or part-way through one": ["before", *["torn"] * 8],
    "the whole block is lost": ["erased", "noise"],
}


def table(*header: str) -> None:
    print(f"\n| {' | '.join(header)} |\n|{'---|' * len(header)}")


def row(*cells: object) -> None:
    print(f"| {' | '.join(map(str, cells))} |", flush=True)


def heap(label: str, run: Any, heap_kb: int) -> list[str]:
    """Prints a row, and returns the modules that the node loaded."""
    with tempfile.TemporaryDirectory() as folder:
        year = run_year(Path(folder), run, heap_kb * 1024)
    first, last = (year[key] - year["rig_bytes"] for key in ("first_bytes", "last_bytes"))
    row(label, f"{heap_kb} kB", year["steps"], year["wraps"], first, last, year["rig_bytes"])
    return list(year["modules"])


def sizes(loaded: list[str]) -> None:
    files = {
        name.removesuffix(".mpy").removesuffix("/__init__").replace("/", "."): len(data)
        for name, data in runtime_files(6).items()
    }
    core = {name: size for name, size in files.items() if name in loaded}
    table("Bytecode", "Bytes")
    row("Core: what a node with the GPIO driver loads", sum(core.values()))
    for name in sorted(files.keys() - core.keys()):
        row(f"Only when used: `{name}`", files[name])
    row("Total", sum(files.values()))


def log_sweep(call: str) -> Any:
    return run_sweep(f"import node_log_sweep\nresult = node_log_sweep.{call}", FRAMES)


def main() -> None:
    used = ("Bytes in use, first 2 weeks", "Bytes in use, later", "Added for the test rig")
    table("An hourly year", "Heap", "Steps", "Tick wraps", *used)
    loaded = heap("32-bit, as a board", interpreters.run_wasm, 48)
    heap("64-bit", interpreters.run_unix, 72)
    sizes(loaded)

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
