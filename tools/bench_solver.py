"""Time the solver against Clarabel, and show how its time and memory grow. Times are CPU time."""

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


def weather() -> Harvest:
    """The node's harvest in each hour of the Greensboro year that pvlib ships."""
    return read_harvest(GREENSBORO, NODE, ReadOptions(start="2026-01-01"))


def problems(watts: Floats, step_s: float = 3600) -> dict[str, Problem]:
    whole = build_problem(NODE, Harvest(np.arange(len(watts) + 1.0) * step_s, watts * step_s))
    paper = Problem(
        whole.harvest, whole.duration, "packet", whole.sc_capacity, whole.efficiency, gain=300
    )
    return {"paper's problem": paper, "whole model": whole}


def cell_problems(whole: Problem, air_c: Floats) -> dict[str, Problem]:
    """No charge in frost, 30 cycles a year where it would use 81, and 3 J kept for a pulse."""
    cycles = 30 * whole.epochs / HOURS_A_YEAR
    limited = replace(
        whole,
        max_charge_power=np.where(np.resize(air_c, whole.epochs) > 0, 0.03, 0.0),
        max_total_charge=cycles * whole.battery_capacity / whole.efficiency,
        sc_reserve=3.0,
        sc_initial=3.0,
    )
    tasks = [(600 / 0.05, 0.05 / 5, 1.0), (7200 / 2.0, 2.0 / 60, 1.0)]
    return {
        "frost, wear and a floor": limited,
        "two tasks": replace(whole, gain=1.0, max_power=np.inf, tasks=tasks),
    }


def best_time_s(problem: Problem, rounds: int) -> float:
    times_s = []
    for _ in range(rounds):
        start_s = time.process_time()
        solve(replace(problem))  # a new Problem, so that checking the input is timed too
        times_s.append(time.process_time() - start_s)
    return min(times_s)


def against_clarabel(year: Harvest, years: list[int]) -> None:
    # The programs that the tests check the solver against.
    convex = runpy.run_path(str(Path(__file__).parents[1] / "tests" / "support" / "convex.py"))
    print(
        "| Problem | Epochs | forebay | Clarabel | Ratio | Clarabel's status | Objectives differ |"
    )
    print("|---|---:|---:|---:|---:|---|---:|")
    assert year.temperature_c is not None
    for count in years:
        each = problems(np.tile(year.energy_j / 3600, count))
        each |= cell_problems(each["whole model"], year.temperature_c)
        for name, problem in each.items():
            form = "paper_program" if problem.arrival == "packet" else "whole_program"
            program, unit = convex[form](problem)
            options = {"accept_unknown": True}
            data, steps, inverse = program.get_problem_data("CLARABEL", solver_opts=options)
            peer_s, ours_s = [], []
            for _ in range(3 if count == 1 else 1):  # in turns, so that both meet the same load
                start_s = time.process_time()
                solution = steps.solve_via_data(program, data)
                peer_s.append(time.process_time() - start_s)
                ours_s.append(best_time_s(problem, 3))
            with warnings.catch_warnings(action="ignore"):  # the status tells
                program.unpack_results(solution, steps, inverse)
            print(
                f"| {name} | {problem.epochs:,} | {min(ours_s) * 1e3:.1f} ms | {min(peer_s):.2f} s "
                f"| {min(peer_s) / min(ours_s):.0f}× | {program.status} "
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
    year = weather()
    year_w = year.energy_j / 3600
    against_clarabel(year, [1] if quick else [1, 10])
    if not quick:
        growth(year_w)
        minutes(year_w)


if __name__ == "__main__":
    main()
