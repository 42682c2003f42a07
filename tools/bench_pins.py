"""Each preset through the pins: planned on one year of a site, and run on the next.

Beside each, a board with no forebay wakes as often as the tasks ran, from a plain fixed sleep. The
runtime's share is the energy of waking beyond that board's. The peer for speed is the same run over
the link. docs/benchmarks.md says where the weather is from. Rows are printed as they end.
"""

import argparse
import os
import tempfile
import time
from collections.abc import Iterator
from contextlib import closing
from dataclasses import replace
from pathlib import Path

import numpy as np
from bench_closed_loop import SITES
from reference import markdown

from forebay.bench import BenchResult, run_bench
from forebay.bench.hindsight import perfect_plan
from forebay.bench.pin_flash import Software
from forebay.bench.pins import PinBench
from forebay.board import VirtualBoard
from forebay.emulator.outcome import Outcome
from forebay.emulator.rig import build_rig
from forebay.flashing.raw_repl import Repl
from forebay.forecast import ReadOptions, read_harvest
from forebay.forecast.harvest import Harvest
from forebay.link.client import DEFAULT_WAIT_S
from forebay.link.ports import DEFAULT_BAUD, open_port
from forebay.node import NodeSpec, load_node, presets
from forebay.planning import make_schedule
from forebay.units import DAY_S, HOUR_S

_HEADER = (
    *("Node", "Site", "Days", "Of the optimum", "Of that for bursts", "Dark", "Cut-off passed"),
    *("Longest gap", "Clock error"),
    *("Wakes an hour", "Beyond tasks", "Awake", "Plain sleep's wakes", "Awake", "Runtime's share"),
    *("Processor time", "Over the link"),
)
_LIGHTS = "400 lux weekdays 8-18"
_PLAIN = """\
import machine
while True:
    machine.{sleep}sleep({ms})
"""
_LONGEST_PLAIN_MS = 3_600_000
_PRESETS = Path(presets.__file__).parent


def _weather(args: argparse.Namespace, node: NodeSpec) -> Iterator[tuple[str, Harvest, Harvest]]:
    """The site, the forecast and what really comes."""
    if node.harvester.w_per_lux:
        year = read_harvest(None, node, ReadOptions(lights=_LIGHTS, start="2027-01-01", days=365))
        yield "office", year, year
    else:
        for site in args.site:
            forecast, actual, *_ = SITES[site](args.folder, node)
            yield str(site), forecast, actual


def _cut(year: Harvest, first_day: float, days: float) -> Harvest:
    start_s = year.edges_s[0] + first_day * DAY_S
    inside = (start_s <= year.edges_s) & (year.edges_s <= start_s + days * DAY_S)
    return year.resample(year.edges_s[inside])


def _processor_s() -> float:
    """Of this process and of the boards that have ended."""
    return time.process_time() + sum(os.times()[2:4])


def _waking_w(node: NodeSpec, run: BenchResult | Outcome) -> float:
    up_s = float(run.trace.duration_s[~run.trace.dark].sum())
    return run.ledger.base_j / up_s - node.base_w - node.events_w


def _run_plain(node: NodeSpec, actual: Harvest, runs_hz: float) -> Outcome:
    """On a board with nothing else on it, and in a sun that keeps it alive."""
    ms = round(min(1e3 / runs_hz, _LONGEST_PLAIN_MS)) if runs_hz else _LONGEST_PLAIN_MS
    sunny = _cut(actual, 0, 1)
    sunny = replace(sunny, energy_j=np.full_like(sunny.energy_j, actual.energy_j.max()))
    with tempfile.TemporaryDirectory() as folder, VirtualBoard() as board:
        with closing(open_port(board.port, DEFAULT_BAUD)) as port:
            repl = Repl(port, board.port)
            repl.enter(DEFAULT_WAIT_S)
            repl.write("/main.py", _PLAIN.format(sleep=node.board.sleep, ms=ms).encode())
        board.save_flash(image := Path(folder, "flash"))
        return PinBench(build_rig(node, sunny)).run(image, Software())


def _share_for_bursts(node: NodeSpec, actual: Harvest, result: BenchResult) -> float:
    """Of an optimum whose work all goes through the cell, as it must with no supercapacitor."""
    direct_j = np.minimum(actual.energy_j, node.base_w * actual.duration_s)
    usable_j = direct_j + node.battery.efficiency * (actual.energy_j - direct_j)
    lossless = replace(node, battery=replace(node.battery, efficiency=1.0))
    rig = build_rig(lossless, replace(actual, energy_j=usable_j))
    best = perfect_plan(rig, 0.0, float(result.trace.battery_j[-1]))
    return result.objective / float(best.upper_bound)


def _timed(frame: bytes, node: NodeSpec, actual: Harvest, coupling: str) -> tuple[BenchResult, str]:
    started_s = _processor_s()
    result = run_bench(frame, node, actual, coupling=coupling)
    return result, f"{_processor_s() - started_s:.0f} s"


def _measure(node: NodeSpec, forecast: Harvest, actual: Harvest, peer: bool) -> list[str]:
    frame = make_schedule(node, forecast, typical=True).frame
    result, took = _timed(frame, node, actual, "pins")
    times = [took, _timed(frame, node, actual, "link")[1] if peer else ""]
    hours = result.duration_s / HOUR_S
    assert result.wakes is not None and result.awake_s is not None
    runs = sum(task.count for task in result.tasks.values())
    passed = result.stress.cutoffs_passed
    cells = [
        f"{hours / 24:.0f}",
        f"{result.fraction_of_optimum:.2%}",
        "" if node.supercap.capacity_j else f"{_share_for_bursts(node, actual, result):.2%}",
        f"{result.blackout_s / HOUR_S:.1f} h" if result.blackout_s else "never",
        ", ".join(f"{name} {by:.1%}" for name, by in passed.items()) or "none",
        f"{max((task.longest_gap_s for task in result.tasks.values()), default=0) / 60:.0f} min",
        "lost" if result.clock_error_s is None else f"{result.clock_error_s:.0f} s",
        f"{result.wakes / hours:.1f}",
        f"{max(result.wakes - runs, 0) / hours:.1f}",
        f"{result.awake_s / result.duration_s:.3%}",
    ]
    if node.board.sleep == "idle":
        return [*cells, "", "", "", *times]
    plain = _run_plain(node, actual, runs / result.duration_s)
    assert plain.wakes and plain.awake_s
    extra_j = (_waking_w(node, result) - _waking_w(node, plain)) * result.duration_s
    return [
        *cells,
        f"{plain.wakes / DAY_S * HOUR_S:.1f}",
        f"{plain.awake_s / DAY_S:.3%}",
        f"{extra_j / result.ledger.harvest_j:.2%}",
        *times,
    ]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path, help="holds mallec/ and open_meteo/")
    every = sorted(path.stem for path in _PRESETS.glob("*.toml"))
    parser.add_argument("--preset", nargs="+", default=every, help="names, or .toml files")
    parser.add_argument("--site", type=int, nargs="+", choices=SITES, default=list(SITES))
    parser.add_argument("--days", type=float, default=365)
    parser.add_argument("--first-day", type=float, default=0, help="of the year, from 0")
    parser.add_argument("--light", type=float, default=1, help="the share that gets to the panel")
    parser.add_argument("--peer", action="store_true", help="time the run over the link too")
    args = parser.parse_args()
    print(markdown(_HEADER, []), flush=True)
    for name in args.preset:
        node = load_node(_PRESETS / f"{name}.toml" if name in every else name)
        light = args.light * node.harvester.site_factor
        node = replace(node, harvester=replace(node.harvester, site_factor=light))
        for site, forecast, actual in _weather(args, node) if node.board.names_pins else ():
            cells = _measure(node, forecast, _cut(actual, args.first_day, args.days), args.peer)
            print(f"| {' | '.join([Path(name).stem, site, *cells])} |", flush=True)


if __name__ == "__main__":
    main()
