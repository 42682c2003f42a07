"""Time the planner against Clarabel, and show how its time and memory grow."""

import argparse
import runpy
import time
import warnings
from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor
from dataclasses import replace
from multiprocessing import get_context
from pathlib import Path

import numpy as np
from reference import GREENSBORO, NODE

from forebay.arrays import Floats
from forebay.forecast import Harvest, ReadOptions, read_harvest
from forebay.planning import build_problem
from forebay.solver import Problem, solve

HOURS_A_YEAR = 8760
# Mean watts in each hour, about the node's 10 mW.
SHAPES: dict[str, Callable[[Floats], Floats]] = {
    "constant": lambda hour: np.full(len(hour), 0.01),
    "rising": lambda hour: 0.001 + 0.02 * hour / len(hour),
    "falling": lambda hour: 0.021 - 0.02 * hour / len(hour),
    "sawtooth": lambda hour: 0.02 * (hour % 24) / 24,
}


def weather_w() -> Floats:
    """The node's harvest in each hour of the Greensboro year that pvlib ships."""
    return read_harvest(GREENSBORO, NODE, ReadOptions(start="2026-01-01")).energy_j / 3600


def problems(watts: Floats, step_s: float = 3600) -> dict[str, Problem]:
    whole = build_problem(NODE, Harvest(np.arange(len(watts) + 1.0) * step_s, watts * step_s))
    paper = Problem(
        whole.harvest, whole.duration, "packet", whole.sc_capacity, whole.efficiency, gain=300
    )
    return {"paper's problem": paper, "whole model": whole}


def best_time_s(problem: Problem, rounds: int) -> float:
    times_s = []
    for _ in range(rounds):
        start_s = time.perf_counter()
        solve(replace(problem))  # a new Problem, so that checking the input is timed too
        times_s.append(time.perf_counter() - start_s)
    return min(times_s)


def against_clarabel(year_w: Floats, years: list[int]) -> None:
    # The programs that the tests check the planner against.
    convex = runpy.run_path(str(Path(__file__).parents[1] / "tests" / "support" / "convex.py"))
    print(
        "| Problem | Epochs | forebay | Clarabel | Ratio | Clarabel's status | Objectives differ |"
    )
    print("|---|---:|---:|---:|---:|---|---:|")
    for count in years:
        for name, problem in problems(np.tile(year_w, count)).items():
            form = "paper_program" if problem.arrival == "packet" else "whole_program"
            program, unit = convex[form](problem)
            peer_s = []
            for _ in range(3 if count == 1 else 1):
                with warnings.catch_warnings(action="ignore"):  # the status tells
                    program.solve(solver="CLARABEL", warm_start=False, accept_unknown=True)
                peer_s.append(program.solver_stats.solve_time)
            ours_s = best_time_s(problem, 3 + 12 // count)
            print(
                f"| {name} | {problem.epochs:,} | {ours_s * 1e3:.1f} ms | {min(peer_s):.2f} s "
                f"| {min(peer_s) / ours_s:.0f}× | {program.status} "
                f"| {abs(program.value * unit / solve(problem).objective - 1):.0e} |",
                flush=True,
            )


def growth(year_w: Floats) -> None:
    print("\n| Harvest | Problem | 1 year of hours | 10 years | Ratio |\n|---|---|---:|---:|---:|")
    shapes = {"weather": lambda hour: np.resize(year_w, len(hour)), **SHAPES}
    for shape, watts in shapes.items():
        short, long = (problems(watts(np.arange(n * 1.0 * HOURS_A_YEAR))) for n in (1, 10))
        for name in short:
            one_s, ten_s = best_time_s(short[name], 5), best_time_s(long[name], 2)
            times = f"{one_s * 1e3:.1f} ms | {ten_s * 1e3:.0f} ms | {ten_s / one_s:.1f}"
            print(f"| {shape} | {name} | {times} |", flush=True)


def minutes_row(year_w: Floats, name: str, days: int) -> str:
    """Runs in a fresh process, whose peak memory is then this plan's and the interpreter's."""
    watts = np.interp(np.arange(days * 1440) / 60, np.arange(HOURS_A_YEAR) + 0.5, year_w)
    problem = problems(watts, 60)[name]
    solve(problems(year_w[:24])[name])  # imports SciPy
    time_s = best_time_s(problem, 1)
    status = Path("/proc/self/status")
    lines = status.read_text().splitlines() if status.exists() else []
    peaks = (f"{int(line.split()[1]) / 976.6:.0f} MB" for line in lines if "VmHWM" in line)
    return f"| {name} | {problem.epochs:,} | {time_s:.2f} s | {next(peaks, 'needs Linux')} |"


def minutes(year_w: Floats) -> None:
    print("\n| Problem | Epochs of a minute | Time | Peak memory |\n|---|---:|---:|---:|")
    for name in problems(year_w):
        for days in (73, 365):
            with ProcessPoolExecutor(1, get_context("spawn")) as fresh:
                print(fresh.submit(minutes_row, year_w, name, days).result(), flush=True)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument(
        "--quick", action="store_true", help="only a year of hours against Clarabel"
    )
    quick = parser.parse_args().quick
    warnings.simplefilter("error", UserWarning)  # an uncertified plan is no result
    year_w = weather_w()
    against_clarabel(year_w, [1] if quick else [1, 10])
    if not quick:
        growth(year_w)
        minutes(year_w)


if __name__ == "__main__":
    main()
