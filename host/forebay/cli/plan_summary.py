"""What `forebay plan` says about a plan, as data and as text."""

from typing import Any

import numpy as np

from forebay.cli.output import table
from forebay.forecast.series import Provenance
from forebay.frame import schedule_id
from forebay.planning import NodePlan, Scheduled
from forebay.planning.figures import dark_spells, energy_ledger, task_columns
from forebay.planning.formulation import utc_offset_s
from forebay.units import DAY_S, iso, si, span

_MAX_LISTED_SPELLS = 10
_STAMP_ASSUMED = "each stamp in the file marks the start of its row; --stamp says otherwise"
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


def summarise(scheduled: Scheduled) -> _Result:
    """What --json prints, less the gains and the output's name."""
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
        "open_loop": scheduled.open_loop,
        "period_s": scheduled.period_s,
        "objective": plan.objective,
        "upper_bound": plan.upper_bound,
        total: task_columns(planned)[total].sum(),
        "energy": energy_ledger(planned),
        "sc_initial_j": problem.sc_initial,
        "sc_lowest_j": min(plan.sc_energy.min(), problem.sc_initial),
        "sc_final_j": plan.sc_energy[-1],
        "sc_reserve_j": np.minimum(planned.sc_reserve_j, plan.sc_energy).max(),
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


def describe(result: _Result, planned: NodePlan, reading: Provenance) -> str:
    energy, epochs = result["energy"], result["epochs"]
    # Of an idle plan, only rounding would show.
    objective, bound = (result[k] * bool(energy["task_j"]) for k in ("objective", "upper_bound"))
    uses = ", ".join(f"{name} {si(energy[key], 'J')}" for key, name in _USES.items() if energy[key])
    length = span(planned.problem.duration.sum())
    count = f"{epochs:,} epochs" if epochs > 1 else "1 epoch"
    battery_j, sc_j = planned.node.battery.capacity_j, planned.node.supercap.capacity_j
    rows = {
        "span": [f"{result['start']} to {result['end']}: {length}, {count}"],
        "assumed": [_STAMP_ASSUMED] * reading.stamp_matters,
        "harvest": [si(energy["harvest_j"], "J") + (f": {uses}" if uses else "")],
        "reports" if planned.node.sensing else "radio": _task_lines(planned),
        "battery": _store_lines(result, "battery", battery_j),
        "supercap": [] if battery_j else _store_lines(result, "sc", sc_j),
        "objective": [f"{objective:.7g}; no plan can earn more than {bound:.7g}"],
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


def _store_lines(result: _Result, store: str, capacity_j: float) -> list[str]:
    if not capacity_j:
        return []
    first, lowest, last, reserve = (
        result[f"{store}_{name}_j"] / capacity_j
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
