"""What `forebay plan` says about a plan, as data and as text."""

from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np

from forebay.cli.output import table
from forebay.forecast.series import Provenance
from forebay.frame import repeat_text, schedule_id
from forebay.node.spec import Battery
from forebay.planning import NodePlan, Scheduled
from forebay.planning.explain import autonomy_text
from forebay.planning.figures import (
    backup_j,
    backup_life_years,
    battery_cycles,
    battery_life_years,
    dark_s,
    dark_spells,
    energy_ledger,
    task_columns,
    task_totals,
)
from forebay.planning.formulation import local_iso
from forebay.planning.survival import survival
from forebay.units import si, span

_MAX_LISTED_SPELLS = 10
_AGES_SOONER_YEARS = 30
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
    local = partial(local_iso, planned.node, planned.harvest)
    columns = task_columns(planned)
    return {
        **({"survival": _survival(scheduled, local)} if planned.node.is_fixed_load else {}),
        "schedule_id": schedule_id(scheduled.frame),
        "epochs": problem.epochs,
        "frame_bytes": len(scheduled.frame),
        "start": local(edges_s[0]),
        "end": local(edges_s[-1]),
        "typical": scheduled.typical,
        "open_loop": scheduled.open_loop,
        "period_s": scheduled.period_s,
        "objective": plan.objective,
        "upper_bound": plan.upper_bound,
        **{total: columns[total].sum() for total in ("reports", "bits") if total in columns},
        "tasks": task_totals(planned),
        "energy": energy_ledger(planned),
        "sc_initial_j": problem.sc_initial,
        "sc_lowest_j": min(plan.sc_energy.min(), problem.sc_initial),
        "sc_final_j": plan.sc_energy[-1],
        "sc_reserve_j": np.minimum(problem.sc_reserve, plan.sc_energy).max(),
        "battery_initial_j": problem.battery_initial,
        "battery_lowest_j": min(plan.battery_energy.min(), problem.battery_initial),
        "battery_final_j": plan.battery_energy[-1],
        "battery_reserve_j": np.minimum(problem.battery_reserve, plan.battery_energy).max(),
        "battery_cycles": battery_cycles(planned),
        "battery_life_years": battery_life_years(planned),
        "backup_j": backup_j(planned).sum(),
        "backup_life_years": backup_life_years(planned),
        "dark_s": dark_s(planned).sum(),
        "dark": [
            {
                "start": local(spell.start_s),
                "end": local(spell.end_s),
                "dark_s": spell.dark_s,
                "missing_j": spell.missing_j,
            }
            for spell in dark_spells(planned)
        ],
    }


def _survival(scheduled: Scheduled, local: Callable[[float], str]) -> _Result:
    planned = scheduled.planned
    found = survival(planned.node, planned.harvest, repeats=True if scheduled.period_s else None)
    return {
        "survives": found.survives,
        "repeats": found.repeats,
        "lowest": found.lowest,
        "lowest_at": local(found.lowest_at_s),
        "first_dark": None if found.first_dark_s is None else local(found.first_dark_s),
        "dark_s": found.dark_s,
        "autonomy_days": found.autonomy_days,
    }


def describe(result: _Result, planned: NodePlan, reading: Provenance) -> str:
    energy, epochs = result["energy"], result["epochs"]
    # Of an idle plan, only rounding would show.
    objective, bound = (result[k] * bool(energy["task_j"]) for k in ("objective", "upper_bound"))
    uses = ", ".join(f"{name} {si(energy[key], 'J')}" for key, name in _USES.items() if energy[key])
    length = span(planned.problem.duration.sum())
    count = f"{epochs:,} epochs" if epochs > 1 else "1 epoch"
    node = planned.node
    battery_j, sc_j = node.battery.capacity_j, node.supercap.capacity_j
    sc_matters = not battery_j or result["sc_reserve_j"] > 0
    rows = {
        "survives": _survival_lines(result) if node.is_fixed_load else [],
        "span": [f"{result['start']} to {result['end']}: {length}, {count}"],
        "assumed": [_STAMP_ASSUMED] * reading.stamp_matters,
        "harvest": [si(energy["harvest_j"], "J") + (f": {uses}" if uses else "")],
        "radio": _radio_lines(planned),
        "reports" if node.sensing else "tasks": _task_lines(result, planned),
        "battery": _store_lines(result, "battery", battery_j) + _wear_lines(result, node.battery),
        "supercap": _store_lines(result, "sc", sc_j if sc_matters else 0),
        "backup": _backup_lines(result) if node.backup else [],
        "objective": [f"{objective:.7g}; no plan can earn more than {bound:.7g}"]
        * (not node.is_fixed_load),
        "gain": [_gain_line(_BASELINES[name], **gain) for name, gain in result["gains"].items()],
        "dark": _dark_lines(result),
        "schedule": [_schedule_line(result)],
    }
    return table(
        ("" if i else label, line) for label, lines in rows.items() for i, line in enumerate(lines)
    )


def _survival_lines(result: _Result) -> list[str]:
    found = result["survival"]
    again = ", when this weather comes again and again" if found["repeats"] else ""
    if found["survives"]:
        backed = " on its backup cell" if result["backup_j"] else ""
        lines = [f"yes{backed}{again}"]
        lines.append(f"its lowest charge is {found['lowest']:.0%}, at {found['lowest_at']}")
    else:
        lines = [f"no{again}: it is dark for {span(found['dark_s'])}"]
        lines.append(f"its charge first runs out at {found['first_dark']}")
    return [*lines, autonomy_text(found["autonomy_days"])]


def _task_lines(result: _Result, planned: NodePlan) -> list[str]:
    lines, total_s = [], planned.problem.duration.sum()
    for task in planned.node.tasks:
        totals = result["tasks"][task.name]
        count = totals["count"]
        line = f"{count:,.0f}"
        if not planned.node.sensing:
            line = f"{task.name}: {line} {'messages' if task.lora else 'runs'}"
        shortest, longest = span(totals["shortest_interval_s"]), span(totals["longest_interval_s"])
        if shortest == longest:
            line += f", one every {shortest}"
        elif count:
            line += f", one every {span(total_s / count)} on average"
            line += f"; interval {shortest} to {longest}"
        lines.append(line)
        if task.lora:
            lines.append(
                f"  each {totals['airtime_ms']:.1f} ms on the air, and at most "
                f"{totals['most_airtime_s_a_day']:.1f} s in a day"
            )
    return lines


def _radio_lines(planned: NodePlan) -> list[str]:
    if not planned.node.radio:
        return []
    columns, total_s = task_columns(planned), planned.problem.duration.sum()
    bits, on_s = columns["bits"].sum(), columns["on_time_s"].sum()
    if not energy_ledger(planned)["task_j"]:
        return ["off: there is no energy to spare"]
    lines = [
        f"at most {si(bits, 'bit')} by Shannon's bound, which no modem reaches",
        f"on for {span(on_s)} ({on_s / total_s:.1%} of the time)",
    ]
    times = zip(planned.node.radio.levels, planned.plan.level_time.sum(axis=0), strict=True)
    if used := [f"{level.dbm:g} dBm for {span(s)}" for level, s in times if s > on_s / 1e4]:
        lines[1] += ": " + ", ".join(used)
    else:
        lines[1] += f", at up to {si(planned.plan.power.max(), 'W')}"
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


def _wear_lines(result: _Result, battery: Battery) -> list[str]:
    if not battery.capacity_j:
        return []
    line, years = f"{result['battery_cycles']:.3g} full cycles", result["battery_life_years"]
    if years and years > _AGES_SOONER_YEARS:
        line += f"; in such use it will die of age long before its {battery.cycles:,.0f} cycles"
    elif years:
        line += f"; in such use its {battery.cycles:,.0f} cycles last {years:.1f} years"
    return [line]


def _backup_lines(result: _Result) -> list[str]:
    if not (years := result["backup_life_years"]):
        return ["not needed"]
    life = f"{years:.1f} years" if years < _AGES_SOONER_YEARS else "as long as it keeps on a shelf"
    return [f"gives {si(result['backup_j'], 'J')}; at that rate it lasts {life}"]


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
    where = f"written to {result['output']}" if result["output"] else "-o X.fbs writes it"
    return f"{', '.join(words)}{repeat_text(result['period_s'])}; {where}"
