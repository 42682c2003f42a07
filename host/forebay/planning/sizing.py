"""The smallest parts that keep a node alive, and what larger ones would earn."""

import math
import warnings
from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from functools import cache
from itertools import product
from typing import Literal

import numpy as np
from numpy.typing import NDArray

from forebay.errors import ForebayError, ForebayWarning, InputError
from forebay.forecast import Harvest
from forebay.node.spec import NEW_BATTERY, Battery, NodeSpec
from forebay.planning.formulation import strict_problem
from forebay.planning.node_plan import NodePlan, plan_node
from forebay.solver import Infeasible, Problem, least_feasible
from forebay.solver.problem import Progress
from forebay.units import DAY_S, HOUR_S, si

Part = Literal["battery", "supercap", "panel"]
PARTS: dict[Part, str] = {"battery": "battery", "supercap": "supercapacitor", "panel": "panel"}

_MOST_GROWTH = 1e4
_MULTIPLES = {
    "battery": (0.25, 0.5, 1, 2, 4, 8),
    "supercap": (0, 0.25, 0.5, 1, 2, 4, 8),
    "panel": (0.25, 0.5, 1, 2, 4),
}


class Design:
    """A node at its site, with parts that can be resized.

    A store's size is its capacity in joules, and the panel's a multiple of the node's own.
    `read` gives the site's harvest for a node.
    """

    def __init__(self, node: NodeSpec, read: Callable[[NodeSpec], Harvest]) -> None:
        self.node, self.harvest, self._read = node, read(node), read

    def size(self, part: Part) -> float:
        return 1.0 if part == "panel" else float(getattr(self.node, part).capacity_j)

    def resized(self, sizes: Mapping[Part, float]) -> tuple[NodeSpec, Harvest]:
        node, harvest = self.node, self.harvest
        if "battery" in sizes:
            battery = node.battery
            if battery == Battery() and sizes["battery"]:
                battery = NEW_BATTERY
                text = f"the node has no [battery]; its efficiency is taken as {battery.efficiency}"
                warnings.warn(text, ForebayWarning, stacklevel=1)
            node = replace(node, battery=replace(battery, capacity_j=sizes["battery"]))
        if "supercap" in sizes:
            farads = sizes["supercap"] / replace(node.supercap, capacitance_f=1.0).capacity_j
            node = replace(node, supercap=replace(node.supercap, capacitance_f=farads))
        if (scale := sizes.get("panel", 1.0)) != 1.0:
            panel = node.harvester
            if scale and panel.cold_start_w:  # a larger panel passes the threshold in less light
                eager = replace(panel, cold_start_w=panel.cold_start_w / scale)
                harvest = self._read(replace(node, harvester=eager))
            harvest = replace(harvest, energy_j=scale * harvest.energy_j)
            rated_w, w_per_lux = (
                each and each * scale for each in (panel.rated_w, panel.w_per_lux)
            )
            node = replace(node, harvester=replace(panel, rated_w=rated_w, w_per_lux=w_per_lux))
        return node, harvest


def reporting_every(node: NodeSpec, interval_s: float, report_j: float | None = None) -> NodeSpec:
    """`node` with a report every `interval_s` as compulsory as its base load."""
    if task := node.sensing:
        task = replace(
            task,
            report_j=report_j or task.report_j,
            min_interval_s=min(task.min_interval_s, interval_s),
            max_interval_s=interval_s,
        )
        return replace(node, sensing=task)
    if report_j is None:
        raise InputError("the node has no [sensing] task, so --interval needs --report-j")
    return replace(node, base_w=node.base_w + report_j / interval_s)


def smallest(design: Design, part: Part, progress: Progress | None = None) -> float:
    """The least size of `part` at which the node, starting with a full battery, never goes dark.

    A reserve and a final content count if the node states them.
    """

    def build(size: float) -> Problem:
        node, harvest = design.resized({part: size})
        return strict_problem(replace(node, battery=replace(node.battery, initial=1.0)), harvest)

    own = build(design.size(part))
    need_j = own.base_power * float(own.duration.sum()) + own.battery_capacity
    high = _MOST_GROWTH * (1.0 if part == "panel" else need_j or 1.0)
    size = least_feasible(build, 0.0, high, progress)
    if size is None:
        raise ForebayError(_hopeless(design, part))
    return size


def _hopeless(design: Design, part: Part) -> str:
    node = design.node
    harvest_w = design.harvest.energy_j.sum() / design.harvest.duration_s.sum()
    if not node.battery.capacity_j and part != "battery" and not node.supercap.initial:
        remedy = "it starts with no stored energy, so set supercap.initial or add a battery"
    elif part == "panel":
        remedy = "its stores cannot bridge the darkest stretch; try --part battery"
    elif part == "supercap":
        remedy = "the harvest is too small or leaks away; try --part battery or --part panel"
    else:
        remedy = "the battery leaks more than it gains; try --part panel"
    if node.battery.reserve or node.battery.final:
        remedy += ", or lower battery.reserve or battery.final"
    return (
        f"no {PARTS[part]} is large enough for a load of {si(node.floor_w, 'W')} "
        f"on a mean harvest of {si(harvest_w, 'W')}: {remedy}"
    )


@dataclass(frozen=True, eq=False)
class Sweep:
    """Throughput against the sizes of two parts. NaN marks a node that would go dark."""

    parts: tuple[Part, Part]
    sizes: tuple[list[float], list[float]]
    throughput: NDArray[np.float64]  # (sizes[0], sizes[1])
    unit: str
    supercap_j: list[float]  # the first is 0
    with_supercap: NDArray[np.float64]  # for each of those, the other parts at the centre
    with_battery: NDArray[np.float64]  # the same joules added to the battery instead
    chosen: int  # the index of the node's own supercapacitor, or of a likely one
    centre: dict[Part, float]  # the sizes that stay while others vary


def sweep(
    design: Design,
    parts: tuple[Part, Part],
    least: float = 0.0,
    progress: Progress = lambda _: None,
) -> Sweep:
    """Plan the node as `forebay plan` would, over sizes around its own.

    If its first part is below `least`, they are around twice that instead.
    """
    own = {part: design.size(part) for part in PARTS}
    if own[parts[0]] < least:
        own[parts[0]] = 2 * least
    mean_w = max(
        design.harvest.energy_j.sum() / design.harvest.duration_s.sum(), design.node.floor_w
    )
    likely = {"battery": 2 * DAY_S * mean_w, "supercap": HOUR_S * mean_w}
    sizes = {
        part: [float(each * (own[part] or likely[part])) for each in _MULTIPLES[part]]
        for part in PARTS
    }
    grid = [dict(zip(parts, pair, strict=True)) for pair in product(*map(sizes.__getitem__, parts))]
    supercaps: list[dict[Part, float]] = [{"supercap": size} for size in sizes["supercap"]]
    batteries: list[dict[Part, float]] = [
        {"supercap": 0.0, "battery": own["battery"] + size} for size in sizes["supercap"]
    ]

    @cache
    def earned(*chosen: float) -> float:
        try:
            with warnings.catch_warnings():  # of a battery that cannot end as it began
                warnings.filterwarnings("ignore", "the battery", ForebayWarning)
                return _throughput(
                    plan_node(*design.resized(dict(zip(PARTS, chosen, strict=True))))
                )
        except Infeasible:
            return math.nan

    changes = [*grid, *supercaps, *batteries]
    results = np.empty(len(changes))
    for done, change in enumerate(changes):
        results[done] = earned(*(own | change).values())
        progress((done + 1) / len(changes))
    on_grid, with_supercap, with_battery = np.split(results, [len(grid), -len(batteries)])
    return Sweep(
        parts,
        (sizes[parts[0]], sizes[parts[1]]),
        on_grid.reshape(len(sizes[parts[0]]), -1),
        "reports/day" if design.node.sensing else "bit/s",
        sizes["supercap"],
        with_supercap,
        with_battery,
        _MULTIPLES["supercap"].index(1),
        own,
    )


def _throughput(planned: NodePlan) -> float:
    """The objective as a rate: mean bits a second, or the geometric mean of reports a day."""
    node, problem, nats = planned.node, planned.problem, 2 * planned.plan.objective
    if node.radio:
        return float(nats * node.radio.bandwidth_hz / math.log(2) / problem.duration.sum())
    assert node.sensing
    weighted_s = float(np.sum(problem.weight * problem.duration)) or 1.0
    return DAY_S / node.sensing.max_interval_s * math.exp(nats / weighted_s)
