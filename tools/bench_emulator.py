"""How long an hourly year takes on the bench, with the link alone as the yardstick."""

import time
from collections.abc import Callable
from pathlib import Path

import pvlib
from forebay.scheduling import make_schedule

from forebay.cli.output import progress
from forebay.emulator import BenchResult, compare_policies, run_bench, run_in_process
from forebay.emulator.board import VirtualBoard
from forebay.forecast import ReadOptions, read_harvest
from forebay.link import connect
from forebay.link.flash import flash
from forebay.node.spec import Battery, Harvester, NodeSpec, Radio, Supercap

NODE = NodeSpec(
    harvester=Harvester(rated_w=0.08, converter_efficiency=0.8),
    supercap=Supercap(capacitance_f=6, leak_per_day=0.25),
    battery=Battery(capacity_j=130 * 3.6 * 3.7, efficiency=0.75, leak_per_day=0.0017),
    base_w=0.0005,
    radio=Radio(bandwidth_hz=125000, snr_per_w=300, max_w=0.06),
)
_GREETINGS = 5000


def empty_round_trip_s() -> float:
    with VirtualBoard() as board:
        flash(board.port, NODE)
        with connect(board.port) as client:
            started = time.perf_counter()
            for _ in range(_GREETINGS):
                client.hello()
            return (time.perf_counter() - started) / _GREETINGS


def main() -> None:
    weather = Path(pvlib.__file__).parent / "data" / "723170TYA.CSV"
    year = read_harvest(weather, NODE, ReadOptions(start="2027-01-01"))
    frame = make_schedule(NODE, year).frame
    link_s = empty_round_trip_s()
    print("| An hourly year | Time | Steps | Each step | In empty round trips | Imbalance |")
    print("|---|--:|--:|--:|--:|--:|")
    runs: tuple[Callable[..., BenchResult], ...] = (run_bench, run_in_process)
    for run in runs:
        started = time.perf_counter()
        with progress("bench") as report:
            result = run(frame, NODE, year, progress=report)
        took_s, steps = time.perf_counter() - started, len(result.trace.mode)
        print(
            f"| {result.interpreter} | {took_s:.1f} s | {steps:,} | {took_s / steps * 1e6:.0f} µs "
            f"| {took_s / steps / link_s:.2f} | {result.ledger.imbalance:.0e} |"
        )
    started = time.perf_counter()
    entries = compare_policies(frame, NODE, year, year)
    took_s = time.perf_counter() - started
    worst = max(entry.result.ledger.imbalance for entry in entries)
    print(f"| {len(entries)} policies, tuned and compared | {took_s:.1f} s | | | | {worst:.0e} |")


if __name__ == "__main__":
    main()
