"""Find the smallest battery, supercapacitor and panel that keep a node alive through a file."""

import argparse
import math
from functools import partial
from typing import Any

from forebay.cli import size_summary
from forebay.cli.forecast_options import add_forecast_options, read_options
from forebay.cli.output import check_plot, progress, report, table
from forebay.errors import ForebayError, InputError
from forebay.files import check_outputs
from forebay.forecast import harvest_of, parse_file, parse_span
from forebay.node import NodeSpec, load_node
from forebay.planning.sizing import hopeless, smallest
from forebay.planning.sizing_design import PARTS, PERIOD_DAYS, Design, Part, reporting_every
from forebay.planning.sizing_sweep import sweep
from forebay.planning.survival import survival


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("file", nargs="?", metavar="FILE", help="weather; or give --site, --download or --lights")
    add("--node", required=True, metavar="TOML", help="the node's description")
    add("--part", choices=PARTS, help="the part to size (default: each, while the others stay)")
    add("--margin", type=_margin, default=0.0, help="add this much, as in 20%% or 0.2 (default: 0)")
    add("--repeat", choices=PERIOD_DAYS, help="the weather follows itself, as a year always does")
    add("--interval", metavar="SPAN", help="also make a report this often, as in 10min")
    add("--report-j", type=float, metavar="J", help="one report's energy (default: the task's)")
    add("--backup-years", type=float, metavar="N", help="use the backup cell, which must last N")
    add("--sweep", metavar="IMAGE", help="plot throughput over the sizes of two parts")
    add("--against", choices=PARTS, help="the sweep's second part (default: supercap or battery)")
    add_forecast_options(parser)


def _margin(text: str) -> float:
    percent = text.endswith("%")
    try:
        margin = float(text.removesuffix("%")) / (100 if percent else 1)
    except ValueError:
        margin = math.nan
    if not 0 <= margin <= (100 if percent else 2):  # a bare 20 is far more likely to mean 20%
        raise argparse.ArgumentTypeError(
            f"give a percentage such as 20%, or a fraction from 0 to 2, not {text}"
        )
    return margin


def run(args: argparse.Namespace) -> None:
    first: Part = args.part or "battery"
    against: Part = args.against or ("battery" if first == "supercap" else "supercap")
    if args.against and (not args.sweep or against == first):
        raise InputError(f"--against names a second part for --sweep, other than the {first}")
    if args.backup_years is not None and not 0.01 <= args.backup_years <= 1000:
        raise InputError(f"--backup-years must be from 0.01 to 1000, not {args.backup_years:g}")
    check_outputs([args.sweep], [args.file, args.node])
    check_plot(args.sweep)
    node = _with_reports(load_node(args.node), args)
    options = read_options(args)
    series = parse_file(args.file or None, options, node)
    repeat = args.repeat or ("weekly" if args.lights and not (args.days or 0) % 7 else None)
    design = Design(node, partial(harvest_of, series, options=options), repeat)
    sizes = {}
    for part in [first] if args.part else PARTS:
        with progress(f"sizing the {PARTS[part]}") as advance:
            sizes[part] = smallest(design, part, advance, args.backup_years)
    if all(size.least is None for size in sizes.values()):
        raise ForebayError("\n".join(hopeless(design, size) for size in sizes.values()))

    present = survival(node, design.harvest, design.repeats)
    parts = {part: size_summary.figures(design, size, args.margin) for part, size in sizes.items()}
    result: dict[str, Any] = {"part": first, **parts[first]} if args.part else {"parts": parts}
    result |= {"margin": args.margin, "load_w": node.floor_w, "repeats": design.repeats}
    result |= {"epochs": len(design.harvest.energy_j), "survives": present.survives}
    result |= {"backup_years": present.backup_years}
    rows = size_summary.heading(design, present, args.backup_years)
    for size in sizes.values():
        rows += size_summary.rows(design, size, args.margin)
    if args.sweep:
        from forebay.cli.plots.size_plot import plot_sweep

        with progress("sweeping") as advance:
            swept = sweep(design, (first, against), sizes[first].least or 0.0, advance)
        plot_sweep(args.sweep, design, swept)
        result["sweep"] = size_summary.sweep_figures(swept)
        rows += [("", ""), ("sweep", f"drawn to {args.sweep}")]
        rows.append(("", f"the supercapacitor {swept.verdict}"))
    report(args, result, table(rows))


def _with_reports(node: NodeSpec, args: argparse.Namespace) -> NodeSpec:
    if args.report_j is not None and not (args.interval and 0 < args.report_j < 1e12):
        raise InputError("--report-j must be an energy above 0, and needs --interval")
    if args.interval is None:
        return node
    return reporting_every(node, parse_span(args.interval, "--interval"), args.report_j)
