"""Plan the optimal schedule for a node from a forecast, and say what it gains."""

import argparse
import sys
from dataclasses import replace
from typing import Any

from forebay.cli.epoch_csv import write_epochs
from forebay.cli.forecast_options import add_forecast_options, read_options
from forebay.cli.output import check_plot, progress, report
from forebay.cli.plan_summary import describe, summarise
from forebay.cli.port_options import add_port_options, open_client
from forebay.files import check_outputs, write_whole
from forebay.forecast import harvest_of, parse_file
from forebay.frame import REPEATS
from forebay.link.node_status import read_status
from forebay.node import load_node
from forebay.planning import DEFAULT_RISK, NodePlan, make_schedule
from forebay.planning.figures import backup_j, dark_s, task_columns
from forebay.planning.gains import gains, has_gains
from forebay.planning.measured import as_measured

_MAX_COMPARED_EPOCHS = 50_000


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add(
        "file",
        nargs="?",
        metavar="FILE",
        help="a forecast, weather file or log; or give --site, --download or --lights",
    )
    add("--node", required=True, metavar="TOML", help="the node's description")
    add("-o", "--output", metavar="X.fbs", help="write the schedule, for 'forebay upload'")
    add("--plot", metavar="IMAGE", help="draw the plan to a .png, .svg or .pdf")
    add("--csv", metavar="CSV", help="write the plan, one row for each epoch")
    add(
        "--compare",
        action=argparse.BooleanOptionalAction,
        help="work out the gains over simpler nodes, which takes two more plans "
        f"(default: up to {_MAX_COMPARED_EPOCHS:,} epochs)",
    )
    add = parser.add_argument_group("the schedule").add_argument
    add("--best-effort", action="store_true", help="if the node must go dark, keep that short")
    add(
        "--risk",
        type=float,
        metavar="CHANCE",
        help="the accepted chance of weather worse than the reserve allows for, above 0 and up to "
        f"0.5, which keeps no reserve (default: {DEFAULT_RISK})",
    )
    add("--open-loop", action="store_true", help="keep to the plan whatever the stores hold")
    add("--repeat", choices=REPEATS, help="start again after a day, a week or a year")
    add_forecast_options(parser)
    add_port_options(parser, "start from this node's measured storage and the present time")


def run(args: argparse.Namespace) -> None:
    check_outputs([args.output, args.plot, args.csv], [args.file, args.node])
    check_plot(args.plot)
    node, options = load_node(args.node), read_options(args)
    if args.port:
        with open_client(args) as client:
            status = read_status(client)
        node = as_measured(node, status.sc, status.battery, status.hardware_id)
        options = replace(options, start=options.start or "now")
    parsed = parse_file(args.file, options, node)
    harvest = harvest_of(parsed, node, options)
    with progress("planning") as advance:
        scheduled = make_schedule(
            node,
            harvest,
            risk=args.risk,
            open_loop=args.open_loop,
            repeat=args.repeat,
            best_effort=args.best_effort,
            progress=advance,
        )
    planned = scheduled.planned
    if args.output:
        write_whole(args.output, scheduled.frame)
    if args.csv:
        _write_csv(args.csv, planned)
    if args.plot:
        from forebay.cli.plots.plan_plot import plot_plan

        plot_plan(args.plot, planned)
    result = summarise(scheduled) | {"output": args.output, "gains": _gains(planned, args.compare)}
    report(args, result, describe(result, planned, parsed.reading))


def _gains(planned: NodePlan, asked: bool | None) -> dict[str, Any]:
    if asked is False or not has_gains(planned):
        return {}
    if asked is None and planned.problem.epochs > _MAX_COMPARED_EPOCHS:
        print(
            "the gains take two more plans of this size; --compare asks for them", file=sys.stderr
        )
        return {}
    with progress("comparing") as advance:
        return gains(planned, advance)


def _write_csv(path: str, planned: NodePlan) -> None:
    plan, harvest = planned.plan, planned.harvest
    columns = {
        "duration_s": harvest.duration_s,
        "harvest_j": harvest.energy_j,
        "load_w": plan.load_power,
        "sc_w": plan.sc_power,
        "battery_w": plan.battery_power,
        "charge_j": plan.charge,
        "spill_j": plan.spill,
        "sc_j": plan.sc_energy,
        "battery_j": plan.battery_energy,
        "reserve_j": planned.reserve_j,
        "sc_price": plan.sc_price,
        "battery_price": plan.battery_price,
        "dark_s": dark_s(planned),
        **({"backup_j": backup_j(planned)} if planned.node.backup else {}),
        **task_columns(planned),
    }
    write_epochs(path, "time_utc", harvest.edges_s, columns)
