"""Plan on one year of real weather, run on another, and compare with perfect knowledge.

The weather files are not part of the project: docs/benchmarks.md says where they are from.
"""

import argparse
import warnings
from collections.abc import Callable, Iterator
from concurrent.futures import ProcessPoolExecutor
from dataclasses import dataclass, replace
from itertools import pairwise
from pathlib import Path

import numpy as np
from reference import NODE, markdown

from forebay import ForebayWarning
from forebay.bench import BenchResult, compare_policies, run_bench, run_in_process
from forebay.emulator.faults import AgedBattery, Fault, GaugeError
from forebay.forecast import ReadOptions, read_harvest
from forebay.forecast.harvest import Harvest
from forebay.node.spec import Battery, Board, Harvester, NodeSpec, Sensing, Supercap, Task
from forebay.planning import make_schedule

FAULTS: dict[str, Fault] = {
    "gauge × 1.05": GaugeError(gain=1.05),
    "gauge × 0.95": GaugeError(gain=0.95),
    "gauge + 5% of full": GaugeError(offset=0.05),
    "gauge − 5% of full": GaugeError(offset=-0.05),
    "battery 20% smaller": AgedBattery(capacity=0.8),
}
TWO_TASKS = replace(
    NODE, radio=None, listed_tasks=(Task("sample", 0.05, 5, 600), Task("upload", 2.0, 60, 7200))
)
COLD_NODE = NodeSpec(
    harvester=Harvester(rated_w=0.02, converter_efficiency=0.8),
    supercap=Supercap(capacitance_f=200 / (2.7**2 - 1), leak_per_day=0.05, initial=0.5),
    battery=Battery(capacity_j=530, efficiency=0.8, initial=0.9, final=0.2, min_charge_c=0),
    base_w=60e-6,
    sensing=Sensing(report_j=0.03, min_interval_s=15, max_interval_s=3600),
)
COLD_SITES = {
    "Burlington": "tmy3/solaranywhere_burlington_2021.csv",
    "Colorado": "nsrdb/psm3_2017_30min.csv",
}
# The weather comes so many days later than planned, and is so much warmer.
SHIFTS = ((10, 0), (-10, 0), (30, -3), (-20, -3))

_YEAR_H = 8760
_Row = dict[str, str]


@dataclass(frozen=True)
class Case:
    name: str
    node: NodeSpec
    forecast: Harvest
    actual: Harvest


def _on_one_calendar(years_j: list[np.ndarray]) -> list[Harvest]:
    edges_s = np.arange(_YEAR_H + 1, dtype=np.float64) * 3600 + 1_798_761_600  # 2027
    return [Harvest(edges_s, year_j[:_YEAR_H]) for year_j in years_j]


def site_one(folder: Path, node: NodeSpec) -> list[Harvest]:
    options = ReadOptions(start="2027-01-01", step="1h", unit="uW/cm2")
    energy_j = read_harvest(folder / "mallec/724125.csv", node, options).energy_j
    return _on_one_calendar(np.split(energy_j[: 5 * _YEAR_H], 5))


def site_two(folder: Path, node: NodeSpec) -> list[Harvest]:
    path = folder / "open_meteo/vlagtwedde_gti_hourly.csv"
    years = (ReadOptions(start=f"{year}-01-01", days=365) for year in (2024, 2025))
    return _on_one_calendar([read_harvest(path, node, year).energy_j for year in years])


SITES = {1: site_one, 2: site_two}


def _year_after_year(
    args: argparse.Namespace, node: NodeSpec, site: int, note: str
) -> Iterator[Case]:
    pairs = (
        list(pairwise(SITES[site](args.folder, node)))[: args.years] if site in args.site else []
    )
    for year, pair in enumerate(pairs, 1):
        yield Case(f"site {site}, year {year} → {year + 1}{note}", node, *pair)


def _radio_cases(args: argparse.Namespace) -> Iterator[Case]:
    for times in (1, 5):
        battery = replace(NODE.battery, capacity_j=times * NODE.battery.capacity_j)
        for site, panel in ((1, 1), (2, 1), (2, 2), (2, 3)):
            harvester = replace(NODE.harvester, rated_w=0.08 * panel)
            note = f", battery × {times}" + (f", panel × {panel}" if site == 2 else "")
            node = replace(NODE, battery=battery, harvester=harvester)
            yield from _year_after_year(args, node, site, note)


def _task_cases(args: argparse.Namespace) -> Iterator[Case]:
    for site in SITES:
        yield from _year_after_year(args, TWO_TASKS, site, "")


def _one_store_cases(args: argparse.Namespace) -> Iterator[Case]:
    for site in SITES:
        for step_s in (600, 3600):
            node = replace(TWO_TASKS, supercap=Supercap(), board=Board(step_s=step_s))
            yield from _year_after_year(args, node, site, f", step {step_s} s")


def _cold_cases(args: argparse.Namespace) -> Iterator[Case]:
    for site in args.cold_site:
        options = ReadOptions(start="2027-01-01", days=365, step="1h", typical=True)
        year = read_harvest(args.folder / COLD_SITES[site], COLD_NODE, options)
        assert year.temperature_c is not None
        for sc_j, cycles in ((100, None), (100, 4), (20, 25), (0, 25)):
            farads = COLD_NODE.supercap.capacitance_f * sc_j / 100
            node = replace(
                COLD_NODE,
                supercap=replace(COLD_NODE.supercap, capacitance_f=farads),
                battery=replace(COLD_NODE.battery, cycles=cycles, life_years=cycles and 1),
            )
            for days, warmer_c in SHIFTS:
                actual = replace(
                    year,
                    energy_j=np.roll(year.energy_j, 24 * days),
                    temperature_c=np.roll(year.temperature_c, 24 * days) + warmer_c,
                )
                name = f"{site}, {sc_j} J supercapacitor, {days:+} days, {warmer_c:+} °C"
                yield Case(name, node, year, actual)


def _cell(result: BenchResult) -> str:
    dark_h = (result.blackout_s - result.unavoidable_blackout_s) / 3600
    return f"{result.fraction_of_optimum:.2%}" + (f" ({dark_h:,.0f} h dark)" if dark_h else "")


def _radio_row(case: Case, frame: bytes, args: argparse.Namespace) -> _Row:
    run = run_in_process if args.in_process else run_bench
    row = {"closed loop": _cell(run(frame, case.node, case.actual))}
    if not args.no_baselines:
        entries = compare_policies(frame, case.node, case.forecast, case.actual)
        row |= {entry.policy: _cell(entry.result) for entry in entries[1:]}
    for name, fault in {} if args.no_faults else FAULTS.items():
        row[name] = _cell(run_in_process(frame, case.node, case.actual, faults=[fault]))
    return row | {"bytes an epoch": f"{len(frame) / _YEAR_H:.2f}"}


def _task_row(case: Case, frame: bytes, _: argparse.Namespace) -> _Row:
    result = run_in_process(frame, case.node, case.actual)
    missed = sum(done.missed for done in result.tasks.values())
    return {"closed loop": _cell(result), "compulsory runs missed": str(missed)}


def _cold_row(case: Case, frame: bytes, _: argparse.Namespace) -> _Row:
    result, allowed = run_in_process(frame, case.node, case.actual), case.node.battery.cycles
    return {
        "closed loop": _cell(result),
        "cycles": f"{result.battery_cycles:.2f}" + (f" of {allowed}" if allowed else ""),
        "charge outside the window": f"{result.stress.outside_window_j:g} J",
    }


_Measure = Callable[[Case, bytes, argparse.Namespace], _Row]
SUITES: dict[str, tuple[Callable[[argparse.Namespace], Iterator[Case]], _Measure]] = {
    "radio": (_radio_cases, _radio_row),
    "tasks": (_task_cases, _task_row),
    "one-store": (_one_store_cases, _task_row),
    "cold": (_cold_cases, _cold_row),
}


def _rows(cases: list[Case], measure: _Measure, args: argparse.Namespace) -> list[_Row]:
    """Of cases that share a schedule."""
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", ForebayWarning)
        frame = make_schedule(cases[0].node, cases[0].forecast, typical=True).frame
    return [{"Case": case.name, **measure(case, frame, args)} for case in cases]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    add = parser.add_argument
    add("folder", type=Path, help="holds mallec/, open_meteo/, tmy3/ and nsrdb/")
    add("--suite", nargs="+", choices=list(SUITES), default=list(SUITES))
    add("--site", type=int, nargs="+", choices=list(SITES), default=list(SITES))
    add("--cold-site", nargs="+", choices=list(COLD_SITES), default=list(COLD_SITES))
    add("--years", type=int, help="at most so many pairs of years at a site")
    add("--in-process", action="store_true", help="the radio too skips MicroPython")
    add("--no-baselines", action="store_true")
    add("--no-faults", action="store_true")
    add("--jobs", type=int)
    args = parser.parse_args()
    for suite in args.suite:
        cases, measure = SUITES[suite]
        groups: dict[tuple[NodeSpec, Harvest], list[Case]] = {}
        for case in cases(args):
            groups.setdefault((case.node, case.forecast), []).append(case)
        with ProcessPoolExecutor(args.jobs) as pool:
            jobs = [pool.submit(_rows, group, measure, args) for group in groups.values()]
            rows = [row for job in jobs for row in job.result()]
        print(markdown(list(rows[0]), ([*row.values()] for row in rows)), end="\n\n", flush=True)


if __name__ == "__main__":
    main()
