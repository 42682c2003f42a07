"""Put a schedule together."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Literal

import numpy as np

from forebay.arrays import Floats
from forebay.errors import InputError
from forebay.forecast.harvest import Harvest
from forebay.frame import Guide, Schedule, decode, encode
from forebay.node.identity import hardware_id
from forebay.node.spec import NodeSpec
from forebay.planning.guide import make_guide
from forebay.planning.node_plan import NodePlan, plan_node
from forebay.planning.rounding import round_plan, straightened
from forebay.solver import MAX_EPOCHS
from forebay.units import DAY_S, span
from forebay_wire import layout

DEFAULT_RISK = 0.01
MAX_DAYS = 30 * 366

_EVEN_ODDS = 0.5
_HEADROOM = 0.0075  # of the plan over the reserve, so that a small drift does not end the plan


@dataclass(frozen=True, eq=False)
class Scheduled:
    """A schedule with the plan behind it."""

    planned: NodePlan  # the optimum for the harvest as given, above the reserve
    frame: bytes  # the .fbs file
    typical: bool
    open_loop: bool
    period_s: int  # 0: it does not repeat

    @cached_property
    def schedule(self) -> Schedule:
        """What a node reads from the frame."""
        return decode(self.frame)


def make_schedule(
    node: NodeSpec,
    harvest: Harvest,
    *,
    typical: bool | None = None,
    risk: float | None = None,
    open_loop: bool = False,
    repeat: Literal["daily", "yearly"] | None = None,
    best_effort: bool = False,
    progress: Callable[[float], None] | None = None,
) -> Scheduled:
    """Plan a node and pack the plan, with what the node needs to correct itself.

    Args:
        typical: the harvest is a past or typical year, not a prediction. By default its file says.
        risk: the accepted chance of weather worse than the reserve allows, up to 0.5 (no reserve).
        open_loop: keep to the planned splits whatever happens, with no reserve and no guide.
        repeat: run the schedule again each day or each year.
        best_effort: go dark for as short a time as possible, instead of raising Infeasible.
        progress: is called now and then with the fraction done.
    """
    typical = harvest.typical if typical is None else typical
    risk = DEFAULT_RISK if risk is None else risk
    if not 1e-9 <= risk <= _EVEN_ODDS:
        raise InputError(f"the risk must be from 1e-9 to 0.5, not {risk:g}; 0.01 means 1 in 100")
    harvest = _in_whole_seconds(harvest)
    period_s = _period_s(harvest, repeat)

    def stage(start: float, end: float) -> Callable[[float], None]:
        return lambda done: progress(start + done * (end - start)) if progress else None

    guide = None if open_loop else make_guide(node, harvest, typical, risk, stage(0, 0.3))
    planned = plan_node(
        node,
        harvest,
        reserve_j=_reserve_j(node, harvest, guide) if guide and risk < _EVEN_ODDS else None,
        best_effort=best_effort,
        progress=stage(0.3, 0.7),
    )
    schedule = _schedule(planned, guide)
    stage(0.7, 1)(0.3)
    frame = encode(replace(schedule, open_loop=open_loop, typical=typical, period_s=period_s))
    stage(0.7, 1)(1)
    return Scheduled(planned, frame, typical, bool(open_loop), period_s)


def _in_whole_seconds(harvest: Harvest) -> Harvest:
    edges_s = np.rint(harvest.edges_s)
    if len(edges_s) > MAX_EPOCHS + 1 or edges_s[-1] - edges_s[0] > MAX_DAYS * DAY_S:
        raise InputError(
            f"a schedule has at most {MAX_EPOCHS:,} epochs and {MAX_DAYS // 366} years, and this "
            f"would have {len(edges_s) - 1:,} in {span(edges_s[-1] - edges_s[0])}; "
            "use --days or a longer --step"
        )
    if not (np.diff(edges_s) > 0).all():
        raise InputError("a schedule's epochs must last at least 1 s each; use a longer --step")
    return harvest if (edges_s == harvest.edges_s).all() else replace(harvest, edges_s=edges_s)


def _period_s(harvest: Harvest, repeat: str | None) -> int:
    if repeat is None:
        return 0
    kinds = {"daily": (layout.DAY_S, (1,)), "yearly": (layout.JULIAN_YEAR_S, (365, 366))}
    if repeat not in kinds:
        raise InputError(f'repeat must be "daily" or "yearly", not {repeat!r}')
    period_s, days = kinds[repeat]
    span_s = harvest.edges_s[-1] - harvest.edges_s[0]
    if span_s / DAY_S not in days:
        raise InputError(
            f"a schedule that repeats {repeat} must be {days[0] * 24} hours long, and this one "
            f"has {span_s / 3600:g}; give --days {days[0]}"
        )
    return period_s


def _reserve_j(node: NodeSpec, harvest: Harvest, guide: Guide) -> Floats:
    # The node looks at the reserve just before an epoch's end, and again just after.
    ends_s = harvest.edges_s[1:]
    reserve = np.maximum(*(guide.reserve[guide.rows_at(ends_s - ago_s)] for ago_s in (1, 0)))
    reserve += _HEADROOM
    battery_j, sc_j = node.battery.capacity_j, node.supercap.capacity_j
    if not battery_j:
        return np.asarray(reserve * sc_j)
    # The reserve counts both stores, and the battery holds it all, as far as that is reasonable:
    # a small one is not charged first for the sake of a large supercapacitor.
    most_j = np.maximum(reserve * 9 / 8, node.battery.initial).clip(max=1) * battery_j
    return np.asarray(np.minimum(reserve * (battery_j + sc_j), most_j))


def _schedule(planned: NodePlan, guide: Guide | None) -> Schedule:
    node, problem, plan = planned.node, planned.problem, planned.plan
    splits = round_plan(problem, plan)
    levels = plan.level[plan.level >= 0]
    return Schedule(
        hardware_id=hardware_id(node),
        edges_s=planned.harvest.edges_s,
        floor_w=node.floor_w,
        unit_w=splits.unit_w,
        power_w=splits.power_w,
        battery_share=splits.battery_share,
        charge_share=splits.charge_share,
        level=plan.level.astype(np.int64),
        sc=splits.sc_j / (problem.sc_capacity or 1.0),
        battery=straightened(splits.battery_j / (problem.battery_capacity or 1.0)),
        guide=guide,
        thrifty_level=int(levels.min()) if levels.size else 0,
        arrival=problem.arrival,
    )
