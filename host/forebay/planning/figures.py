"""A plan in the terms of its task: bits, levels, reports and dark spells."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from forebay.planning.node_plan import NodePlan


@dataclass(frozen=True)
class DarkSpell:
    """A run of epochs in each of which the node is dark for a while. Times are Unix seconds."""

    start_s: float
    end_s: float
    dark_s: float
    missing_j: float


def dark_spells(planned: NodePlan) -> list[DarkSpell]:
    plan, edges_s = planned.plan, planned.harvest.edges_s
    bounds = np.flatnonzero(np.diff(plan.shortfall > 0, prepend=False, append=False))
    return [
        DarkSpell(edges_s[i], edges_s[j], plan.dark_time[i:j].sum(), plan.shortfall[i:j].sum())
        for i, j in bounds.reshape(-1, 2)
    ]


def task_columns(planned: NodePlan) -> dict[str, NDArray[Any]]:
    """What the task does in each epoch.

    A sensing task has interval_s and reports. A radio has on_time_s, bits, and transmit_w or
    level_dbm, which is NaN while it is off. Where levels share an epoch, level_dbm is the higher,
    and each level's own time is in a column such as on_time_14dbm_s.
    """
    plan, duration_s = planned.plan, planned.harvest.duration_s
    if task := planned.node.sensing:
        rate_hz = 1 / task.max_interval_s + plan.power * plan.on_time / duration_s / task.report_j
        return {"interval_s": 1 / rate_hz, "reports": rate_hz * (duration_s - plan.dark_time)}
    radio, gain = planned.node.radio, np.asarray(planned.problem.gain)
    assert radio
    if not radio.levels:
        bits = plan.on_time * radio.bandwidth_hz * np.log1p(gain * plan.power) / math.log(2)
        return {"transmit_w": plan.power, "on_time_s": plan.on_time, "bits": bits}
    dbm = np.array([level.dbm for level in radio.levels])
    snr = gain[..., None] * [level.radiated_w for level in radio.levels]
    return {
        "level_dbm": np.where(plan.on_time > 0, dbm[plan.level], np.nan),
        "on_time_s": plan.on_time,
        "bits": (plan.level_time * np.log1p(snr)).sum(axis=1) * radio.bandwidth_hz / math.log(2),
        **{f"on_time_{d:g}dbm_s": t for d, t in zip(dbm, plan.level_time.T, strict=True)},
    }


def energy_ledger(planned: NodePlan) -> dict[str, float]:
    """Where the harvest goes, in joules. The other entries add up to the first."""
    problem, plan = planned.problem, planned.plan
    base_j = problem.base_power * problem.duration.sum()
    began_j = problem.sc_initial + problem.battery_initial
    uses = {
        "task_j": plan.load_power @ problem.duration + plan.shortfall.sum() - base_j,
        "base_load_j": base_j - plan.shortfall.sum(),
        "battery_loss_j": (1 - problem.efficiency) * plan.charge.sum(),
        "spill_j": plan.spill.sum(),
        "stored_j": plan.sc_energy[-1] + plan.battery_energy[-1] - began_j,
    }
    harvest_j = problem.harvest.sum()
    ledger = {"harvest_j": harvest_j, **uses, "leakage_j": harvest_j - sum(uses.values())}
    noise_j = 1e-6 * (harvest_j + began_j)
    return {name: float(j) if abs(j) > noise_j else 0.0 for name, j in ledger.items()}
