"""Run the whole path: a week of real weather, its optimal schedule, and a node that executes it.

The node is a virtual board. The week then runs again with duller weather than was forecast.
"""

import argparse
import tomllib
from dataclasses import replace
from importlib.util import find_spec
from pathlib import Path

from forebay.bench import BenchResult, run_bench
from forebay.cli.bench_summary import describe_delivery, describe_ledger, share, span_or_none
from forebay.cli.output import progress, report, table
from forebay.cli.plots.bench_plot import plot_bench
from forebay.cli.plots.demo_plot import plot_side_by_side
from forebay.errors import ForebayError, InputError
from forebay.forecast import ReadOptions, read_harvest
from forebay.forecast.harvest import Harvest
from forebay.frame import schedule_id
from forebay.node import NodeSpec, parse_node
from forebay.node.presets import preset_text
from forebay.planning import make_schedule
from forebay.units import si

# Two weeks of the same April. A typical year fits any year's dates.
_BRIGHT_WEEK = "2027-04-17"
_DULL_WEEK = "2027-04-07"


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add(
        "--folder",
        default="forebay-demo",
        metavar="DIR",
        help="where the two plots go (default: %(default)s)",
    )
    add("--micropython", metavar="PATH", help="your own MicroPython, for the virtual board")


def run(args: argparse.Namespace) -> None:
    plots = _plot_paths(Path(args.folder))
    node = parse_node(tomllib.loads(preset_text("solar")))
    forecast = _week(node, _BRIGHT_WEEK)
    dull = replace(forecast, energy_j=_week(node, _DULL_WEEK).energy_j)
    scheduled = make_schedule(node, forecast, typical=False)
    runs = []
    with progress("running") as advance:
        for actual, open_loop in ((forecast, False), (dull, True), (dull, False)):
            options = {"open_loop": open_loop, "micropython": args.micropython}
            runs.append(run_bench(scheduled.frame, node, actual, **options))
            advance(len(runs) / 3)
    as_forecast, blind, steered = runs
    plot_bench(plots[0], as_forecast)
    plot_side_by_side(plots[1], {"Open loop": blind, "Closed loop": steered})

    plan = scheduled.planned.plan
    result = as_forecast.figures() | {
        "epochs": scheduled.schedule.epochs,
        "schedule_id": schedule_id(scheduled.frame),
        "frame_bytes": len(scheduled.frame),
        "planned": plan.objective,
        "fraction_of_plan": as_forecast.objective / plan.objective,
        "dull_week": {"open_loop": blind.figures(), "closed_loop": steered.figures()},
        "plots": [str(path) for path in plots],
    }
    stores = f"{si(node.supercap.capacity_j, 'J')} supercapacitor"
    stores += f", {si(node.battery.capacity_j, 'J')} battery"
    setting = [
        ("weather", "a bright April week in Greensboro, North Carolina (TMY3)"),
        ("node", f"{si(node.harvester.rated_w or 0, 'W')} panel, {stores}"),
        ("schedule", f"{result['epochs']} epochs in {len(scheduled.frame):,} bytes"),
        ("board", f"virtual, running {as_forecast.interpreter}"),
    ]
    less = 1 - dull.energy_j.sum() / forecast.energy_j.sum()
    sections = [
        table(setting),
        "When the weather is as forecast:",
        describe_delivery(replace(as_forecast, planned=plan.objective)),
        describe_ledger(as_forecast),
        f"When the week brings {less:.0%} less than was forecast:",
        _side_by_side(blind, steered),
        f"Plots: {plots[0]} and {plots[1]}",
    ]
    report(args, result, "\n\n".join(sections))


def _plot_paths(folder: Path) -> tuple[Path, Path]:
    try:
        folder.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise InputError(
            f"cannot make the folder {folder}: {error.strerror}; choose another with --folder"
        ) from error
    return folder / "as-forecast.png", folder / "dull-week.png"


def _week(node: NodeSpec, start: str) -> Harvest:
    pvlib = find_spec("pvlib")  # found, not imported: only its data is wanted
    if not (pvlib and pvlib.origin):
        raise ForebayError("the demo's weather file comes with pvlib: run 'pip install pvlib'")
    weather = Path(pvlib.origin).parent / "data" / "723170TYA.CSV"
    return read_harvest(weather, node, ReadOptions(start=start, days=7))


def _side_by_side(*runs: BenchResult) -> str:
    rows = [
        ("", "open loop", "closed loop"),
        ("share of the optimum", *(share(run.fraction_of_optimum) for run in runs)),
        ("blackout", *(span_or_none(run.blackout_s) for run in runs)),
        ("longest silence", *(span_or_none(run.longest_silence_s) for run in runs)),
    ]
    return table(rows, "<>>")
