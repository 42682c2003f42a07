"""Plan on one year of real weather, run on the next, and compare with perfect knowledge.

The two weather files are not part of the project: docs/benchmarks.md says where they are from.
"""

import argparse
from collections.abc import Callable, Iterator
from concurrent.futures import ProcessPoolExecutor
from dataclasses import dataclass, replace
from itertools import pairwise
from pathlib import Path

import numpy as np
from reference import NODE, markdown

from forebay.bench import BenchResult, compare_policies, run_bench, run_in_process
from forebay.emulator.faults import AgedBattery, Fault, GaugeError
from forebay.forecast import ReadOptions, read_harvest
from forebay.forecast.harvest import Harvest
from forebay.node.spec import NodeSpec
from forebay.planning import make_schedule

FAULTS: dict[str, Fault] = {
    "gauge × 1.05": GaugeError(gain=1.05),
    "gauge × 0.95": GaugeError(gain=0.95),
    "gauge + 5% of full": GaugeError(offset=0.05),
    "gauge − 5% of full": GaugeError(offset=-0.05),
    "battery 20% smaller": AgedBattery(capacity=0.8),
}
_YEAR_H = 8760


@dataclass(frozen=True)
class Case:
    name: str
    node: NodeSpec
    forecast: Harvest
    actual: Harvest
    run: Callable[..., BenchResult]
    baselines: bool


def _on_one_calendar(years_j: list[np.ndarray]) -> list[Harvest]:
    edges_s = np.arange(_YEAR_H + 1, dtype=np.float64) * 3600 + 1_798_761_600  # 2027
    return [Harvest(edges_s, year_j[:_YEAR_H]) for year_j in years_j]


def _site_one(folder: Path, node: NodeSpec) -> list[Harvest]:
    options = ReadOptions(start="2027-01-01", step="1h", unit="uW/cm2")
    energy_j = read_harvest(folder / "mallec/724125.csv", node, options).energy_j
    return _on_one_calendar(np.split(energy_j[: 5 * _YEAR_H], 5))


def _site_two(folder: Path, node: NodeSpec) -> list[Harvest]:
    path = folder / "open_meteo/vlagtwedde_gti_hourly.csv"
    years = (ReadOptions(start=f"{year}-01-01", days=365) for year in (2024, 2025))
    return _on_one_calendar([read_harvest(path, node, year).energy_j for year in years])


def _cases(args: argparse.Namespace) -> Iterator[Case]:
    run = run_in_process if args.in_process else run_bench
    for times in (1, 5):
        battery = replace(NODE.battery, capacity_j=times * NODE.battery.capacity_j)
        for site, read, panels in ((1, _site_one, (1,)), (2, _site_two, (1, 2, 3))):
            for panel in panels if site in args.site else ():
                harvester = replace(NODE.harvester, rated_w=0.08 * panel)
                node = replace(NODE, battery=battery, harvester=harvester)
                for year, pair in enumerate(pairwise(read(args.folder, node)), 1):
                    name = f"site {site}, year {year} → {year + 1}, battery × {times}"
                    name += f", panel × {panel}" if site == 2 else ""
                    yield Case(name, node, *pair, run, not args.no_baselines)


def _cell(result: BenchResult) -> str:
    dark_h = (result.blackout_s - result.unavoidable_blackout_s) / 3600
    return f"{result.fraction_of_optimum:.2%}" + (f" ({dark_h:,.0f} h dark)" if dark_h else "")


def _measure(case: Case) -> tuple[dict[str, str], dict[str, str]]:
    frame = make_schedule(case.node, case.forecast, typical=True).frame
    closed = case.run(frame, case.node, case.actual)
    policies = {"closed loop": _cell(closed)}
    if case.baselines:
        entries = compare_policies(frame, case.node, case.forecast, case.actual)
        policies |= {entry.policy: _cell(entry.result) for entry in entries[1:]}
    faulted = {
        name: _cell(run_in_process(frame, case.node, case.actual, faults=[fault]))
        for name, fault in FAULTS.items()
    }
    size = {"bytes an epoch": f"{len(frame) / _YEAR_H:.2f}"}
    return policies, {"no fault": _cell(closed), **faulted, **size}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path, help="holds mallec/ and open_meteo/")
    parser.add_argument("--site", type=int, nargs="+", choices=(1, 2), default=(1, 2))
    parser.add_argument("--in-process", action="store_true", help="skip MicroPython")
    parser.add_argument("--no-baselines", action="store_true")
    cases = list(_cases(parser.parse_args()))
    with ProcessPoolExecutor() as pool:
        results = list(pool.map(_measure, cases))
    for rows in zip(*results, strict=True):
        body = ([case.name, *row.values()] for case, row in zip(cases, rows, strict=True))
        print(markdown(["Case", *rows[0]], body), end="\n\n")


if __name__ == "__main__":
    main()
