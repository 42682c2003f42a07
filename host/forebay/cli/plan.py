"""Plan the optimal schedule for a node from a forecast, and say what it gains."""

import argparse
import math
import sys
import warnings
from dataclasses import replace
from typing import Any

import numpy as np

from forebay.cli.forecast_options import add_forecast_options, read_options
from forebay.cli.output import progress, report, table, write_csv
from forebay.cli.port_options import add_port_options, open_client
from forebay.errors import ForebayWarning
from forebay.files import check_outputs, write_whole
from forebay.forecast import read_harvest
from forebay.frame import schedule_id
from forebay.link.node_status import Status, read_status
from forebay.node import NodeSpec, load_node
from forebay.node.identity import hardware_id
from forebay.planning import NodePlan
from forebay.planning.figures import dark_spells, energy_ledger, task_columns
from forebay.planning.gains import baselines
from forebay.planning.problem import utc_offset_s
from forebay.scheduling import DEFAULT_RISK, Scheduled, make_schedule
from forebay.units import DAY_S, iso, si, span

_MAX_COMPARED_EPOCHS = 50_000
_MAX_LISTED_SPELLS = 10
_BASELINES = {
    "as_it_comes": "spending the harvest as it comes",
    "battery_only": "the battery alone",
    "supercap_only": "the supercapacitor alone",
}
_USES = {
    "task_j": "task",
    "base_load_j": "base load",
    "battery_loss_j": "battery loss",
    "leakage_j": "leakage",
    "spill_j": "spill",
    "stored_j": "change in store",
}

_Result = dict[str, Any]


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("file", nargs="?", metavar="FILE", help="a forecast, weather file or log; or give --site")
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
    add("--repeat", choices=("daily", "yearly"), help="start again after a day or a year")
    add_forecast_options(parser)
    add_port_options(parser, "start from this node's measured storage and the present time")


def run(args: argparse.Namespace) -> None:
    check_outputs([args.output, args.plot, args.csv], [args.file, args.node])
    if args.plot:
        from forebay.cli.figure import plot_format

        plot_format(args.plot)
    node, options = load_node(args.node), read_options(args)
    if args.port:
        with open_client(args) as client:
            node = _as_measured(node, read_status(client))
        options = replace(options, start=options.start or "now")
    harvest = read_harvest(args.file, node, options)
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
        from forebay.cli.plots.plan import plot_plan

        plot_plan(args.plot, planned)
    result = _result(scheduled) | {"output": args.output, "gains": _gains(planned, args.compare)}
    report(args, result, _describe(result, planned))


def _as_measured(node: NodeSpec, status: Status) -> NodeSpec:
    def warn(text: str) -> None:
        warnings.warn(text, ForebayWarning, stacklevel=1)

    if status.hardware_id not in (None, hardware_id(node)):
        warn(
            "the node was flashed with other stores or another task than --node has, and will "
            "refuse this schedule until you run 'forebay flash'"
        )
    for name, content in (("supercap", status.sc), ("battery", status.battery)):
        store = getattr(node, name)
        if store.capacity_j and content is None:
            warn(f"the node cannot measure its {name}, so the plan starts from {name}.initial")
        elif store.capacity_j and content is not None:
            node = replace(node, **{name: replace(store, initial=min(content, 1.0))})
    return node


def _gains(planned: NodePlan, asked: bool | None) -> _Result:
    """Each baseline's objective, and the plan's gain over it; None where there is none."""
    if asked is False or planned.plan.shortfall.any() or not energy_ledger(planned)["task_j"]:
        return {}
    if asked is None and planned.problem.epochs > _MAX_COMPARED_EPOCHS:
        print(
            "the gains take two more plans of this size; --compare asks for them", file=sys.stderr
        )
        return {}
    with progress("comparing") as advance:
        objectives = baselines(planned, advance)
    ours = planned.plan.objective
    return {
        name: {
            "objective": theirs,
            "gain": ours / theirs - 1 if theirs and theirs > ours / 1e3 else None,
        }
        for name, theirs in objectives.items()
    }


def _result(scheduled: Scheduled) -> _Result:
    planned = scheduled.planned
    plan, problem, edges_s = planned.plan, planned.problem, planned.harvest.edges_s
    offset_s = utc_offset_s(planned.node, planned.harvest)
    total = "reports" if planned.node.sensing else "bits"
    return {
        "schedule_id": schedule_id(scheduled.frame),
        "epochs": problem.epochs,
        "frame_bytes": len(scheduled.frame),
        "start": iso(edges_s[0], offset_s),
        "end": iso(edges_s[-1], offset_s),
        "typical": scheduled.typical,
        "open_loop": scheduled.schedule.open_loop,
        "period_s": scheduled.schedule.period_s,
        "objective": plan.objective,
        "upper_bound": plan.upper_bound,
        total: task_columns(planned)[total].sum(),
        "energy": energy_ledger(planned),
        "sc_initial_j": problem.sc_initial,
        "battery_initial_j": problem.battery_initial,
        "battery_lowest_j": min(plan.battery_energy.min(), problem.battery_initial),
        "battery_final_j": plan.battery_energy[-1],
        "battery_reserve_j": np.minimum(problem.battery_reserve, plan.battery_energy).max(),
        "dark_s": plan.dark_time.sum(),
        "dark": [
            {
                "start": iso(spell.start_s, offset_s),
                "end": iso(spell.end_s, offset_s),
                "dark_s": spell.dark_s,
                "missing_j": spell.missing_j,
            }
            for spell in dark_spells(planned)
        ],
    }


def _describe(result: _Result, planned: NodePlan) -> str:
    energy, objective = result["energy"], result["objective"]
    uses = ", ".join(f"{name} {si(energy[key], 'J')}" for key, name in _USES.items() if energy[key])
    length = span(planned.problem.duration.sum())
    rows = {
        "span": [f"{result['start']} to {result['end']}: {length}, {result['epochs']:,} epochs"],
        "harvest": [si(energy["harvest_j"], "J") + (f": {uses}" if uses else "")],
        "reports" if planned.node.sensing else "radio": _task_lines(planned),
        "battery": _battery_lines(result, planned.node.battery.capacity_j),
        "objective": [f"{objective:.7g}; no plan can earn more than {result['upper_bound']:.7g}"],
        "gain": [_gain_line(_BASELINES[name], **gain) for name, gain in result["gains"].items()],
        "dark": _dark_lines(result),
        "schedule": [_schedule_line(result)],
    }
    return table(
        ("" if i else label, line) for label, lines in rows.items() for i, line in enumerate(lines)
    )


def _task_lines(planned: NodePlan) -> list[str]:
    columns, total_s = task_columns(planned), planned.problem.duration.sum()
    if planned.node.sensing:
        count, interval_s = columns["reports"].sum(), columns["interval_s"]
        mean = f", one every {span(total_s / count)} on average" if count else ""
        return [
            f"{count:,.0f}{mean}; interval {span(interval_s.min())} to {span(interval_s.max())}"
        ]
    bits, on_s = columns["bits"].sum(), columns["on_time_s"].sum()
    if not energy_ledger(planned)["task_j"]:
        return ["off: there is no energy to spare"]
    lines = [f"{si(bits, 'bit')}, on for {span(on_s)} ({on_s / total_s:.1%} of the time)"]
    levels = planned.node.radio.levels if planned.node.radio else ()
    times = zip(levels, planned.plan.level_time.sum(axis=0), strict=True)
    if used := [f"{level.dbm:g} dBm for {span(s)}" for level, s in times if s > on_s / 1e4]:
        lines.append(", ".join(used))
    else:
        lines[0] += f", at up to {si(planned.plan.power.max(), 'W')}"
    return lines


def _battery_lines(result: _Result, capacity_j: float) -> list[str]:
    if not capacity_j:
        return []
    first, lowest, last, reserve = (
        result[f"battery_{name}_j"] / capacity_j
        for name in ("initial", "lowest", "final", "reserve")
    )
    kept = f"; a reserve of up to {reserve:.0%}" if reserve >= 0.005 else ""
    return [f"{first:.0%} at the start, {lowest:.0%} at its lowest, {last:.0%} at the end{kept}"]


def _gain_line(name: str, objective: float | None, gain: float | None) -> str:
    if objective is None:
        return f"with {name}, the node would run short"
    if gain is None:
        return f"with {name}, the node would earn next to nothing"
    return f"{round(gain, 3) + 0.0:+.1%} over {name}"


def _dark_lines(result: _Result) -> list[str]:
    spells = result["dark"]
    lines = [
        f"{span(spell['dark_s'])} between {spell['start']} and {spell['end']}, "
        f"{si(spell['missing_j'], 'J')} short"
        for spell in spells[:_MAX_LISTED_SPELLS]
    ]
    if len(spells) > len(lines):
        lines.append(f"and {len(spells) - len(lines)} more, which --json and --csv list")
    return [f"{span(result['dark_s'])} in all:", *lines] if spells else []


def _schedule_line(result: _Result) -> str:
    words = [result["schedule_id"], f"{result['frame_bytes']:,} bytes"]
    words.append("open loop" if result["open_loop"] else "closed loop")
    words += ["typical weather"] if result["typical"] else []
    if result["period_s"]:
        words.append("repeats daily" if result["period_s"] == DAY_S else "repeats yearly")
    where = f"written to {result['output']}" if result["output"] else "-o X.fbs writes it"
    return f"{', '.join(words)}; {where}"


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
        "reserve_j": np.full(len(plan.power), planned.problem.battery_reserve),
        "sc_price": plan.sc_price,
        "battery_price": plan.battery_price,
        "dark_s": plan.dark_time,
        **task_columns(planned),
    }
    rows = (
        [iso(time_s), *("" if math.isnan(cell) else cell for cell in row.tolist())]
        for time_s, row in zip(harvest.edges_s, np.column_stack([*columns.values()]), strict=False)
    )
    write_csv(path, ["time_utc", *columns], rows)
