"""Run forebay's closed and open loop beside other energy policies, each tuned on the forecast."""

import argparse
from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import partial
from typing import TYPE_CHECKING

from forebay.cli import output
from forebay.cli.forecast_options import add_forecast_options, read_options
from forebay.files import check_outputs
from forebay.units import si

if TYPE_CHECKING:
    from forebay.bench.comparison import Entry


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "forecast", nargs="?", metavar="FILE", help="the forecast to plan and tune on"
    )
    parser.add_argument("--node", required=True, metavar="TOML", help="the node")
    parser.add_argument(
        "--actual", metavar="FILE", help="what really comes (default: the forecast)"
    )
    parser.add_argument(
        "--actual-start", metavar="TIME", help="use --actual from this date, whatever --start says"
    )
    parser.add_argument("--scenario", metavar="TOML", help="faults to inject")
    parser.add_argument("--risk", type=float, help="as for 'forebay plan'")
    parser.add_argument("--plot", metavar="PNG", help="draw the table (.png, .svg or .pdf)")
    parser.add_argument(
        "--on-board", action="store_true", help="run forebay on a virtual board, which is slower"
    )
    parser.add_argument("--micropython", metavar="PATH", help="--on-board, on your own MicroPython")
    add_forecast_options(parser)


def run(args: argparse.Namespace) -> None:
    from forebay import bench
    from forebay.emulator.rig import span_to_cover
    from forebay.emulator.scenario import load_scenario
    from forebay.forecast import read_harvest
    from forebay.node import load_node
    from forebay.planning import make_schedule

    check_outputs([args.plot], [args.forecast, args.node, args.actual, args.scenario])
    output.check_plot(args.plot)
    node, options = load_node(args.node), read_options(args)
    faults = load_scenario(args.scenario) if args.scenario else ()
    actual = forecast = read_harvest(args.forecast, node, options)
    scheduled = make_schedule(node, forecast, risk=args.risk, best_effort=True)
    if args.actual or args.actual_start:
        options = replace(options, start=args.actual_start or options.start)
        if args.actual:
            # These belong to a forecast that has no file.
            options = replace(options, cloud=None, lights=None, download=None, years=None, url=None)
        cover = span_to_cover(scheduled.schedule)
        actual = read_harvest(args.actual or args.forecast, node, options, cover=cover)
    runner = bench.run_in_process
    if args.on_board or args.micropython:
        runner = partial(bench.run_bench, micropython=args.micropython)
    with output.progress("compare") as progress:
        entries = bench.compare_policies(
            scheduled.frame, node, forecast, actual, faults=faults, run=runner, progress=progress
        )
    if args.plot:
        from forebay.cli.plots.compare_plot import plot_comparison

        plot_comparison(args.plot, entries)
    policies = [
        {
            "policy": entry.policy,
            **entry.result.figures(),
            "spill_j": entry.result.ledger.spill_j,
            "settings": entry.settings,
        }
        for entry in entries
    ]
    result = {"interpreter": entries[0].result.interpreter, "policies": policies}
    output.report(args, result, _describe(entries))


def _describe(entries: Sequence["Entry"]) -> str:
    from forebay.bench import BenchResult
    from forebay.cli.bench_summary import describe_span, share, span_or_none

    ours = entries[0].result
    columns: dict[str, Callable[[BenchResult], str]] = {
        "share of optimum": lambda run: share(run.fraction_of_optimum),
        "blackout": lambda run: span_or_none(run.blackout_s),
    }
    if ours.tasks:
        columns["runs"] = lambda run: f"{sum(done.count for done in run.tasks.values()):,}"
        columns["missed"] = lambda run: f"{sum(done.missed for done in run.tasks.values()):,}"
    if ours.tasks or ours.node.radio:
        columns["longest silence"] = lambda run: span_or_none(run.longest_silence_s)
    columns["spill"] = lambda run: si(run.ledger.spill_j, "J") if run.ledger.spill_j else "none"
    if ours.node.battery.cycles:
        columns["cycles"] = lambda run: f"{run.battery_cycles:,.1f}"
    if ours.node.backup:
        columns["backup"] = lambda run: si(run.ledger.backup_j, "J")
    rows = [("policy", *columns)]
    rows += [(each.policy, *(cell(each.result) for cell in columns.values())) for each in entries]
    unavoidable_s = min(entry.result.unavoidable_blackout_s for entry in entries)
    return (
        f"{describe_span(ours)}, with {si(ours.ledger.harvest_j, 'J')} of harvest\n\n"
        f"{output.table(rows, '<' + '>' * len(columns))}\n\n"
        f"Blackout that perfect knowledge could not avoid: {span_or_none(unavoidable_s)}.\n"
        f"forebay's device code ran on {ours.interpreter}.\n"
        "The other policies were tuned on the forecast; --json gives their settings."
    )
