"""Find the smallest battery, supercapacitor or panel that keeps a node alive through a file."""

import argparse
import math
from collections.abc import Iterable
from functools import partial
from typing import Any

from forebay.cli.forecast_options import add_forecast_options, read_options
from forebay.cli.output import check_plot, progress, report, table
from forebay.errors import InputError
from forebay.files import check_outputs
from forebay.forecast import harvest_of, parse_file, parse_span
from forebay.node import NodeSpec, load_node
from forebay.node.spec import COULOMBS_PER_MAH
from forebay.planning.sizing import PARTS, Design, Part, Sweep, reporting_every, smallest, sweep
from forebay.solver.infeasible import rounded
from forebay.units import si, span

_WORTHWHILE = 0.01  # the least gain that justifies a part


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("file", nargs="?", metavar="FILE", help="a forecast, weather file or log; or give --site")
    add("--node", required=True, metavar="TOML", help="the node's description")
    add("--part", required=True, choices=PARTS, help="the part to size; the others stay")
    add("--margin", type=_margin, default=0.0, help="add this much, as in 20%% or 0.2 (default: 0)")
    add("--interval", metavar="SPAN", help="also make a report this often, as in 10min")
    add("--report-j", type=float, metavar="J", help="one report's energy (default: [sensing]'s)")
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
    part: Part = args.part
    against: Part = args.against or ("battery" if part == "supercap" else "supercap")
    if args.against and (not args.sweep or against == part):
        raise InputError("--against names a second part for --sweep, other than --part")
    check_outputs([args.sweep], [args.file, args.node])
    check_plot(args.sweep)
    node = _with_reports(load_node(args.node), args)
    options = read_options(args)
    series = parse_file(args.file or None, options)
    design = Design(node, partial(harvest_of, series, options=options))
    with progress("sizing") as advance:
        least = smallest(design, part, advance)
    size = least * (1 + args.margin)
    sized, _ = design.resized({part: size})
    result = {"part": part, **_figures(sized, part, size), "margin": args.margin}
    result |= {"load_w": node.floor_w, "epochs": len(design.harvest.energy_j)}
    rows = _describe(design, part, least, result)
    if args.sweep:
        from forebay.cli.plots.size_plot import plot_sweep

        with progress("sweeping") as advance:
            swept = sweep(design, (part, against), least, advance)
        verdict = _verdict(swept)
        plot_sweep(args.sweep, design, swept, verdict)
        result["sweep"] = _sweep_result(swept)
        rows += [("supercap", verdict), ("sweep", f"drawn to {args.sweep}")]
    report(args, result, table(rows))


def _with_reports(node: NodeSpec, args: argparse.Namespace) -> NodeSpec:
    if args.report_j is not None and not (args.interval and 0 < args.report_j < 1e12):
        raise InputError("--report-j must be an energy above 0, and needs --interval")
    if args.interval is None:
        return node
    return reporting_every(node, parse_span(args.interval, "--interval"), args.report_j)


def _figures(node: NodeSpec, part: Part, size: float) -> dict[str, Any]:
    if part == "battery":
        return {
            "capacity_j": size,
            "capacity_mah": size / COULOMBS_PER_MAH / node.battery.nominal_v,
        }
    if part == "supercap":
        return {"capacity_j": size, "capacitance_f": node.supercap.capacitance_f}
    per_lux = node.harvester.w_per_lux
    return {
        "rated_w": node.harvester.rated_w,
        "uw_per_lux": per_lux and per_lux * 1e6,
        "scale": size,
    }


def _describe(
    design: Design, part: Part, least: float, result: dict[str, Any]
) -> list[tuple[str, str]]:
    node, own = design.node, design.size(part)
    length = span(design.harvest.duration_s.sum())
    start = ", from a full battery" if node.battery.capacity_j or part == "battery" else ""
    rows = [("load", f"{si(node.floor_w, 'W')} for {length}{start}")]
    if not least and part == "panel":
        return [
            *rows,
            ("smallest", "none: stored energy lasts through this file; try a longer one"),
        ]
    if not least:
        return [*rows, ("smallest", f"none: the node gets through this file with no {PARTS[part]}")]
    size = least * (1 + result["margin"])
    figure = f"{size:.3g} times the present panel" if part == "panel" else si(size, "J")
    margin = f"with a margin of {result['margin']:.0%}" if result["margin"] else "with no margin"
    rows.append(("smallest", f"{PARTS[part]}: {figure}, {margin}"))
    section = "harvester" if part == "panel" else part
    keys = ("capacity_mah", "capacitance_f", "rated_w", "uw_per_lux")
    settings = [
        f"{section}.{key} = {rounded(result[key], math.ceil)}" for key in keys if result.get(key)
    ]
    if start and node.battery.initial < 1:
        settings.append("battery.initial = 1")
    rows += [("" if i else "node.toml", setting) for i, setting in enumerate(settings)]
    if own:
        rows.append(("present", f"{own / least:.3g} times the least that will do"))
    return rows


def _verdict(swept: Sweep) -> str:
    """Whether the supercapacitor earns its place."""
    size, none = si(swept.supercap_j[swept.chosen], "J"), swept.with_supercap[0]
    own, instead = swept.with_supercap[swept.chosen], swept.with_battery[swept.chosen]
    if math.isnan(own):
        return f"cannot be judged: with {size} of it, the node goes dark from battery.initial"
    if not none > own / 1e3:
        return f"earns its place: without its {size} the node goes dark or sends nothing"
    gain, rival = own / none - 1, instead / none - 1
    worth = "earns" if gain - rival >= _WORTHWHILE else "hardly earns"
    return f"{worth} its place: its {size} gains {gain:.1%}, against {rival:.1%} as more battery"


def _sweep_result(swept: Sweep) -> dict[str, Any]:
    def listed(values: Iterable[float]) -> list[float | None]:
        return [None if math.isnan(value) else value for value in values]

    return {
        "parts": swept.parts,
        "sizes": swept.sizes,
        "centre": swept.centre,
        "unit": swept.unit,
        "throughput": [listed(row) for row in swept.throughput],
        "supercap_j": swept.supercap_j,
        "with_supercap": listed(swept.with_supercap),
        "with_battery_instead": listed(swept.with_battery),
    }
