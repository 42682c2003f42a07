"""What larger and smaller parts would earn, and whether the supercapacitor earns its place."""

import math
import warnings
from dataclasses import dataclass, replace
from functools import cache
from itertools import product

import numpy as np

from forebay.arrays import Floats
from forebay.errors import ForebayWarning, InputError
from forebay.forecast import Harvest
from forebay.node.spec import NodeSpec
from forebay.planning.formulation import build_problem
from forebay.planning.node_plan import plan_node
from forebay.planning.sizing import demands
from forebay.planning.sizing_design import PARTS, Design, Part
from forebay.planning.sizing_years import laps, taken
from forebay.planning.survival import survival
from forebay.solver import Infeasible, Problem
from forebay.solver.curve import curve_of
from forebay.solver.feasibility import disprove
from forebay.solver.optimum import periodic_value
from forebay.solver.problem import Progress
from forebay.units import DAY_S, HOUR_S, si

_MULTIPLES = {
    "battery": (0.25, 0.5, 1, 2, 4, 8),
    "supercap": (0, 0.25, 0.5, 1, 2, 4, 8),
    "panel": (0.25, 0.5, 1, 2, 4),
}
_WORTHWHILE = 0.01  # the least gain that justifies a part
_NOISE = 2e-5  # a rate's logarithm is certified to 1e-6, and can be as large as 10


@dataclass(frozen=True, eq=False)
class Sweep:
    """Throughput against the sizes of two parts. NaN marks a node that is too small.

    A fixed load has its lowest charge in place of a throughput.
    """

    parts: tuple[Part, Part]
    sizes: tuple[list[float], list[float]]
    throughput: Floats  # (sizes[0], sizes[1])
    unit: str
    label: str  # what the figures are, in words
    supercap_j: list[float]  # the first is 0
    with_supercap: Floats  # for each of those, the other parts at the centre
    with_battery: Floats  # the same joules added to the battery instead
    chosen: int  # the index of the node's own supercapacitor, or of a likely one
    centre: dict[Part, float]  # the sizes that stay while others vary

    @property
    def verdict(self) -> str:
        """Whether the supercapacitor earns its place."""
        size, none = si(self.supercap_j[self.chosen], "J"), self.with_supercap[0]
        own, instead = self.with_supercap[self.chosen], self.with_battery[self.chosen]
        if math.isnan(own):
            return f"cannot be judged: even with {size} of it, the node is too small"
        if self.unit == "%" and not math.isnan(none):
            gain, rival = (own - none) / 100, (instead - none) / 100
            figures = f"adds {gain:z.1%} to the lowest charge, against {rival:z.1%} as more battery"
        elif not instead > own / 1e3:
            return f"earns its place: with its {size} as more battery, the node would not work"
        elif none > own / 1e3:
            gain, rival = own / none - 1, instead / none - 1
            figures = f"gains {gain:z.1%}, against {rival:z.1%} as more battery"
        else:
            gain, rival = own / instead - 1, 0.0
            figures = f"is needed, and gains {gain:z.1%} over as much more battery"
        worth = "earns" if gain - rival >= _WORTHWHILE else "hardly earns"
        return f"{worth} its place: its {size} {figures}"


def sweep(
    design: Design,
    parts: tuple[Part, Part],
    least: float = 0.0,
    progress: Progress = lambda _: None,
) -> Sweep:
    """Plan the node, with no backup cell, over sizes around its own.

    If its first part is below `least`, they are around twice that instead.
    """
    own = {part: design.size(part) for part in PARTS}
    if own[parts[0]] < least:
        own[parts[0]] = 2 * least
    mean_w = max(design.mean_harvest_w, design.node.floor_w)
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
    def figure(*chosen: float) -> float:
        node, harvest = design.resized(dict(zip(PARTS, chosen, strict=True)))
        harvest = taken(harvest, laps(harvest)[0]) if design.yearly else harvest
        return _figure(replace(node, backup=None), harvest, design.repeats)

    changes = [*grid, *supercaps, *batteries]
    results = np.empty(len(changes))
    for done, change in enumerate(changes):
        results[done] = figure(*(own | change).values())
        progress((done + 1) / len(changes))
    on_grid, with_supercap, with_battery = np.split(
        _without_noise(results), [len(grid), -len(batteries)]
    )
    return Sweep(
        parts,
        (sizes[parts[0]], sizes[parts[1]]),
        on_grid.reshape(len(sizes[parts[0]]), -1),
        *_unit_and_label(design.node),
        sizes["supercap"],
        with_supercap,
        with_battery,
        _MULTIPLES["supercap"].index(1),
        own,
    )


def _unit_and_label(node: NodeSpec) -> tuple[str, str]:
    if node.radio:
        return "bit/s", "Shannon's bound on the bit/s"
    if node.is_fixed_load:
        return "%", "Lowest charge, %"
    if len(node.flexible_tasks) > 1:
        return "runs/day", "Runs a day, the tasks' geometric mean"
    return "reports/day", "Reports a day"


def _figure(node: NodeSpec, harvest: Harvest, repeats: bool) -> float:
    try:
        node.require_runnable()
    except InputError:
        return math.nan
    if repeats:
        horizon = demands(node, harvest, repeats)
        if disprove(horizon):
            return math.nan
    if node.is_fixed_load:
        found = survival(node, harvest, repeats)
        return round(100 * found.lowest, 2) if found.survives else math.nan
    if repeats:
        problem = build_problem(node, harvest)
        return _rate(node, problem, periodic_value(horizon, horizon.spread(curve_of(problem))))
    try:
        with warnings.catch_warnings():  # of a battery that cannot end as it began
            warnings.filterwarnings("ignore", "the battery", ForebayWarning)
            planned = plan_node(node, harvest)
    except Infeasible:
        return math.nan
    return _rate(node, planned.problem, planned.plan.objective)


def _rate(node: NodeSpec, problem: Problem, objective: float) -> float:
    """Mean bits a second, or the weighted geometric mean of runs a day."""
    if node.radio:
        return float(2 * objective * node.radio.bandwidth_hz / math.log(2) / problem.duration.sum())
    weights_s = np.array([np.sum(weight * problem.duration) for *_, weight in problem.tasks or ()])
    least = np.log([DAY_S / task.max_interval_s for task in node.flexible_tasks])
    if not weights_s.any():
        return math.exp(least.mean())
    return math.exp((2 * objective + weights_s @ least) / weights_s.sum())


def _without_noise(values: Floats) -> Floats:
    """Make those equal that differ by no more than the solver's tolerance."""
    values, level = values.copy(), math.inf
    for index in np.argsort(-values)[: np.isfinite(values).sum()]:
        if values[index] < level * (1 - _NOISE):
            level = values[index]
        values[index] = float(f"{level:.7g}")
    return values
