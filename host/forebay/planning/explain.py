"""Why a node cannot be planned, and the least change to node.toml that would cure it."""

import math
from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import cached_property
from typing import Any

import numpy as np

from forebay.forecast.harvest import Harvest
from forebay.node.spec import COULOMBS_PER_MAH, NEW_BATTERY, NodeSpec
from forebay.planning.formulation import strict_problem, utc_offset_s
from forebay.solver import Infeasible, least_feasible
from forebay.solver.infeasible import rounded
from forebay.units import DAY_S, iso, si, span

_MAX_CURE_EPOCHS = 20_000  # each cure takes several linear programs
_MOST_GROWTH = 1000  # a part larger than this is no advice


class NodeInfeasible(Infeasible):
    """Infeasible in node.toml's terms. The cures are worked out once the message is read."""

    def __init__(self, error: Infeasible, node: NodeSpec, harvest: Harvest) -> None:
        super().__init__(*error.args)
        self.args = error, node, harvest  # for pickle
        self.node, self.harvest = node, harvest

    def __str__(self) -> str:
        return self._message

    @cached_property
    def _message(self) -> str:
        harvest, rough = self.harvest, ""
        if (stride := math.ceil(len(harvest.energy_j) / _MAX_CURE_EPOCHS)) > 1:
            harvest = harvest.resample(np.append(harvest.edges_s[:-1:stride], harvest.edges_s[-1]))
            rough = f" (estimated on epochs {stride} times as long)"
        cures = [*_store_cures(self.node, harvest), *_flow_cures(self.node, harvest)]
        if self.cause != "base_power":
            cures += _bound_cures(self.node, harvest)
        advice = "No change to one part does it alone: add storage and harvest, or cut the load."
        if cures:
            advice = "\n  ".join([f"Any one of these would do{rough}:", *cures])
        return f"{self._failure()}.\n{advice}\nWith --best-effort the plan gets as near as it can."

    def _failure(self) -> str:
        offset_s = utc_offset_s(self.node, self.harvest)
        when, short = (
            iso(round(self.harvest.edges_s[0] + self.time), offset_s),
            si(self.shortfall, "J"),
        )
        if self.cause == "base_power":
            load = (
                "base load and compulsory reports lack" if self.node.sensing else "base load lacks"
            )
            return (
                f"the node would go dark at {when}, and for {span(self.dark_time)} in all: "
                f"its {load} {short}"
            )
        if self.cause == "battery_reserve":
            return f"the battery would be below battery.reserve by {when}, and by up to {short}"
        return f"the battery would end {short} short of battery.final, at {when}"


def _with(node: NodeSpec, part: str, **changes: Any) -> NodeSpec:
    return replace(node, **{part: replace(getattr(node, part), **changes)})


def _least(
    change: Callable[[float], NodeSpec], harvest: Harvest, low: float, high: float
) -> float | None:
    """The least x above `low` for which change(x) can be planned."""
    if not low < high:
        return None
    least = least_feasible(lambda x: strict_problem(change(x), harvest), low, high)
    return None if least == low else least


def _up(value: float) -> str:
    return rounded(value, math.ceil)


def _down(value: float) -> str:
    return rounded(value, math.floor)


def _store_cures(node: NodeSpec, harvest: Harvest) -> Iterator[str]:
    old_j, supercap = node.battery.capacity_j, node.supercap
    sized = node if old_j else replace(node, battery=NEW_BATTERY)
    need_j = strict_problem(node, harvest).base_power * harvest.duration_s.sum()
    high_j = _MOST_GROWTH * max(old_j, need_j)
    if x := _least(lambda x: _with(sized, "battery", capacity_j=x), harvest, old_j, high_j):
        volts = sized.battery.nominal_v
        size = f"battery.capacity_mah = {_up(x / COULOMBS_PER_MAH / volts)} ({_up(x)} J)"
        new = f"at nominal_v = {volts:g} and efficiency = {sized.battery.efficiency:g}"
        yield f"a larger battery: {size}" if old_j else f"a battery: {size}, {new}"
    old_f = supercap.capacitance_f
    high_f = 0 if old_j else _MOST_GROWTH * old_f
    if x := _least(lambda x: _with(node, "supercap", capacitance_f=x), harvest, old_f, high_f):
        yield f"a larger supercapacitor: supercap.capacitance_f = {_up(x)}"
    store, initial = ("battery", node.battery.initial) if old_j else ("supercap", supercap.initial)
    if x := _least(lambda x: _with(node, store, initial=x), harvest, initial, 1):
        yield f"a fuller start: {store}.initial = {_up(x)}"


def _flow_cures(node: NodeSpec, harvest: Harvest) -> Iterator[str]:
    problem = strict_problem(node, harvest)
    x = least_feasible(lambda x: replace(problem, harvest=x * problem.harvest), 1, _MOST_GROWTH)
    if x and x > 1:
        panel = node.harvester
        keys = [f"harvester.rated_w = {_up(x * panel.rated_w)}"] if panel.rated_w else []
        keys += (
            [f"harvester.uw_per_lux = {_up(x * panel.w_per_lux * 1e6)}"] if panel.w_per_lux else []
        )
        yield f"{_up(x)} times the harvest" + (f", as from {' or '.join(keys)}" if keys else "")
    base_w = node.base_w
    if cut_w := _least(lambda cut_w: replace(node, base_w=base_w - cut_w), harvest, 0, base_w):
        yield f"a smaller base load: load.base_w = {_down(base_w - cut_w)}"
    if task := node.sensing:
        old_s, high_s = task.max_interval_s, 366 * DAY_S
        if x := _least(lambda x: _with(node, "sensing", max_interval_s=x), harvest, old_s, high_s):
            yield f"fewer compulsory reports: sensing.max_interval_s = {_up(x)}"


def _bound_cures(node: NodeSpec, harvest: Harvest) -> Iterator[str]:
    reserve, final = node.battery.reserve, node.battery.final or 0.0
    if x := _least(lambda x: _with(node, "battery", reserve=reserve - x), harvest, 0, reserve):
        yield f"a lower reserve: battery.reserve = {_down(reserve - x)}"
    if x := _least(lambda x: _with(node, "battery", final=final - x), harvest, 0, final - reserve):
        yield f"a lower end: battery.final = {max(float(_down(final - x)), reserve):g}"
