"""Whether a node gets through its weather on the load that it cannot shed."""

import math
from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from forebay.arrays import Floats
from forebay.forecast.harvest import Harvest
from forebay.node.spec import NodeSpec
from forebay.planning.formulation import build_problem
from forebay.planning.outlook import is_whole_years
from forebay.solver import Problem
from forebay.solver.feasibility import least_dark
from forebay.solver.horizon import Horizon, horizon_of
from forebay.solver.idle import idle, rules
from forebay.solver.replay import Run
from forebay.units import DAY_S
from forebay_wire.layout import JULIAN_YEAR_S


@dataclass(frozen=True)
class Survival:
    """Times are Unix seconds, and contents are those of both stores together."""

    dark_s: float
    first_dark_s: float | None  # the start of the first epoch with any darkness
    lowest: float  # a fraction of the capacity
    lowest_j: float
    lowest_at_s: float
    autonomy_days: float | None  # from full stores, with no harvest; None: for ever
    backup_j: float = 0.0  # drawn from the backup cell
    backup_years: float | None = None  # how long that lasts; None if there is none, or no need
    repeats: bool = False  # the harvest was taken to follow itself

    @property
    def survives(self) -> bool:
        return not self.dark_s

    @classmethod
    def of(
        cls,
        node: NodeSpec,
        edges_s: Floats,
        stored_j: Floats,
        dark_s: Floats,
        *,
        backup_j: float = 0.0,
        air_c: Floats | None = None,
    ) -> Self:
        """Of a run that has `stored_j` at each epoch's end and is dark for `dark_s` in each.

        The autonomy is that at the coldest of `air_c`.
        """
        capacity_j = node.supercap.capacity_j + node.battery.capacity_j
        # Of several lows that differ only by rounding, the first counts.
        low = int(np.argmax(stored_j <= stored_j.min() + 1e-9 * capacity_j))
        dark = np.flatnonzero(dark_s)
        a_year_j = backup_j * JULIAN_YEAR_S / float(edges_s[-1] - edges_s[0])
        return cls(
            dark_s=float(dark_s.sum()),
            first_dark_s=float(edges_s[dark[0]]) if dark.size else None,
            lowest=float(stored_j[low] / (capacity_j or 1.0)),
            lowest_j=float(stored_j[low]),
            lowest_at_s=float(edges_s[low + 1]),
            autonomy_days=_autonomy_days(node, air_c),
            backup_j=backup_j,
            backup_years=node.backup.life_years(a_year_j) if node.backup and backup_j else None,
        )


def survival(node: NodeSpec, harvest: Harvest, repeats: bool | None = None) -> Survival:
    """How the node fares if it does only what is compulsory.

    It spends battery.reserve and outruns battery.life_years sooner than go dark.

    Args:
        repeats: judge the state that the node settles into as the harvest follows itself, which
            does not depend on the first day. Otherwise it starts as node.toml says. By default,
            whole years repeat.
    """
    repeats = spans_whole_years(harvest) if repeats is None else repeats
    problem = _bare_problem(node, harvest)
    horizon = horizon_of(problem, periodic=repeats)
    run = _safest_run(horizon)
    missing_j = horizon.totals(run.unmet)
    missing_j = missing_j * (missing_j > horizon.tolerance)
    covered_j = np.minimum(np.cumsum(missing_j), node.backup.capacity_j if node.backup else 0.0)
    missing_j = np.clip(np.cumsum(missing_j) - covered_j, 0.0, missing_j)
    found = Survival.of(
        node,
        harvest.edges_s,
        horizon.ends(run.sc + run.battery),
        missing_j / (problem.base_power or 1.0),
        backup_j=float(covered_j[-1]),
        air_c=harvest.temperature_c,
    )
    return replace(found, repeats=repeats)


def spans_whole_years(harvest: Harvest) -> bool:
    return is_whole_years(round((harvest.edges_s[-1] - harvest.edges_s[0]) / DAY_S))


def _bare_problem(node: NodeSpec, harvest: Harvest) -> Problem:
    """With only the limits that physics sets."""
    battery = replace(node.battery, reserve=0.0, final=0.0, life_years=None)
    return build_problem(replace(node, battery=battery), harvest)


def _safest_run(horizon: Horizon) -> Run:
    runs = [idle(horizon, route) for route in rules(horizon)]
    if len(runs) > 1 and min(run.unmet.sum() for run in runs) > horizon.tolerance:
        runs.append(least_dark(horizon).run)  # foresight may route the two stores better

    def danger(run: Run) -> tuple[float, float]:
        return max(run.unmet.sum(), horizon.tolerance), -(run.sc + run.battery).min()

    return min(runs, key=danger)


def _autonomy_days(node: NodeSpec, air_c: Floats | None) -> float | None:
    coldest_c = None if air_c is None else air_c.min(keepdims=True)
    night = _bare_problem(node, Harvest(np.array([0.0, 1.0]), np.zeros(1), temperature_c=coldest_c))
    if not night.base_power:
        return None

    def lasts_s(content_j: float, least_j: float, leak: float) -> float:
        plain_s = max(content_j - least_j, 0.0) / (night.base_power + leak * least_j)
        return math.log1p(leak * plain_s) / leak if leak else plain_s

    sc_s = lasts_s(night.sc_capacity, 0.0, night.sc_leak)
    battery_j = night.battery_capacity * math.exp(-night.battery_leak * sc_s)
    locked_j = float(np.max(night.battery_reserve))
    return (sc_s + lasts_s(battery_j, locked_j, night.battery_leak)) / DAY_S
