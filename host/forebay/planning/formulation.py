"""A node and its harvest as the planner's problem."""

import math
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from forebay.forecast.harvest import Harvest
from forebay.node.spec import NodeSpec
from forebay.solver import Problem
from forebay.units import DAY_S, HOUR_S


def build_problem(node: NodeSpec, harvest: Harvest) -> Problem:
    """The problem just as node.toml states it. `plan_node` also eases what cannot be met."""
    supercap, battery = node.supercap, node.battery
    sc_leak = _leak_rate(supercap.leak_per_day)
    if supercap.capacity_j:
        # The planner's leak is in proportion to the content: match the current when full.
        sc_leak += supercap.leak_a * supercap.max_v / supercap.capacity_j
    battery_drain_w = battery.leak_a * battery.nominal_v if battery.capacity_j else 0.0
    final = battery.initial if battery.final is None else battery.final
    return Problem(
        harvest=harvest.energy_j,
        duration=harvest.duration_s,
        arrival=harvest.arrival,
        sc_capacity=supercap.capacity_j,
        sc_initial=supercap.initial * supercap.capacity_j,
        sc_leak=sc_leak,
        efficiency=battery.efficiency,
        battery_capacity=battery.capacity_j,
        battery_initial=battery.initial * battery.capacity_j,
        battery_final=final * battery.capacity_j,
        battery_reserve=battery.reserve * battery.capacity_j,
        battery_leak=_leak_rate(battery.leak_per_day),
        max_charge_power=math.inf if battery.max_charge_w is None else battery.max_charge_w,
        base_power=node.floor_w + battery_drain_w,
        **_task(node, harvest),
    )


def strict_problem(node: NodeSpec, harvest: Harvest) -> Problem:
    """What must be met: no final content unless stated, nor a reserve that is broken already."""
    battery = node.battery
    reserve = battery.reserve if battery.initial >= battery.reserve else 0.0
    battery = replace(battery, reserve=reserve, final=battery.final or 0.0)
    return build_problem(replace(node, battery=battery), harvest)


def utc_offset_s(node: NodeSpec, harvest: Harvest) -> int:
    """The node's local standard time."""
    return harvest.utc_offset_s if node.utc_offset_s is None else node.utc_offset_s


def _leak_rate(fraction_per_day: float) -> float:
    return -math.log1p(-fraction_per_day) / DAY_S


def _task(node: NodeSpec, harvest: Harvest) -> dict[str, Any]:
    local_edges_s = harvest.edges_s + utc_offset_s(node, harvest)
    if task := node.sensing:
        # With p watts above the floor, max_interval_s / interval = 1 + gain * p.
        return {
            "gain": task.max_interval_s / task.report_j,
            "max_power": task.report_j * (1 / task.min_interval_s - 1 / task.max_interval_s),
            "weight": _mean_by_hour(task.weight_by_hour, local_edges_s),
        }
    radio = node.radio
    assert radio, "a node has a radio or a sensing task"
    return {
        "gain": radio.snr_per_w * _mean_by_hour(radio.gain_by_hour, local_edges_s),
        "max_power": math.inf if radio.max_w is None else radio.max_w,
        "circuit_power": radio.circuit_w,
        "max_duty": radio.max_duty,
        "levels": [(level.radiated_w, level.draw_w) for level in radio.levels],
    }


def _mean_by_hour(
    factors: Sequence[float] | None, local_edges_s: NDArray[np.float64]
) -> NDArray[np.float64] | float:
    """Each epoch's mean of a table of 24 factors that repeats daily."""
    if factors is None:
        return 1.0
    days, time_of_day_s = np.divmod(local_edges_s, DAY_S)
    integral = np.cumsum([0.0, *factors]) * HOUR_S
    within_day = np.interp(time_of_day_s, np.arange(25) * HOUR_S, integral)
    mean = (np.diff(days) * integral[-1] + np.diff(within_day)) / np.diff(local_edges_s)
    return np.asarray(np.clip(mean, min(factors), max(factors)))
