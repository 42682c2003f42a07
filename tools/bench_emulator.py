"""How long an hourly year takes on the bench, with the link alone as the yardstick."""

import time
from collections.abc import Callable
from dataclasses import replace
from functools import partial

import numpy as np
from reference import GREENSBORO, NODE, markdown

from forebay.bench import BenchResult, compare_policies, run_bench, run_in_process
from forebay.board import VirtualBoard
from forebay.flashing.install import flash
from forebay.forecast import ReadOptions, read_harvest
from forebay.link import connect
from forebay.planning import make_schedule

_GREETINGS = 5000
_HEADER = ("An hourly year", "Time", "Steps", "Resets", "Round trips a step", "Imbalance")


def empty_round_trip_s() -> float:
    with VirtualBoard() as board:
        flash(board.port, NODE)
        with connect(board.port) as client:
            started = time.perf_counter()
            for _ in range(_GREETINGS):
                client.hello()
            return (time.perf_counter() - started) / _GREETINGS


def main() -> None:
    year = read_harvest(GREENSBORO, NODE, ReadOptions(start="2027-01-01"))
    week_late = replace(year, energy_j=np.roll(year.energy_j, 7 * 24))
    frame = make_schedule(NODE, year).frame
    link_s = empty_round_trip_s()
    runs: dict[str, Callable[[], BenchResult]] = {
        "": partial(run_bench, frame, NODE, year),
        ", open loop in other weather": partial(run_bench, frame, NODE, week_late, open_loop=True),
        ", with no board": partial(run_in_process, frame, NODE, year),
    }
    rows: list[tuple[object, ...]] = []
    for remark, run in runs.items():
        started = time.perf_counter()
        result = run()
        took_s, steps = time.perf_counter() - started, int((~result.trace.dark).sum())
        counts = f"{steps:,}", result.resets, f"{took_s / steps / link_s:.2f}"
        imbalance = f"{result.ledger.imbalance:.0e}"
        rows.append((result.interpreter + remark, f"{took_s:.1f} s", *counts, imbalance))
    started = time.perf_counter()
    entries = compare_policies(frame, NODE, year, year)
    took_s = time.perf_counter() - started
    worst = max(entry.result.ledger.imbalance for entry in entries)
    name = f"{len(entries)} policies, tuned and compared"
    rows.append((name, f"{took_s:.1f} s", "", "", "", f"{worst:.0e}"))
    print(markdown(_HEADER, rows))


if __name__ == "__main__":
    main()
