"""A run's figures."""

from dataclasses import asdict, dataclass
from typing import TYPE_CHECKING, Any

import numpy as np

from forebay.bench.hindsight import perfect_plan
from forebay.bench.score import score, score_trace
from forebay.bench.simulation import Outcome
from forebay.emulator.ledger import Ledger
from forebay.emulator.rig import Rig
from forebay.emulator.trace import Trace
from forebay.frame import Schedule
from forebay.node.spec import NodeSpec
from forebay.planning.formulation import utc_offset_s

if TYPE_CHECKING:
    from forebay.logs.download import NodeLog

_NOTHING_PER_S = 1e-8  # an optimum below this is the solver's rounding
_FIGURES = (
    *("interpreter", "duration_s", "objective", "planned", "optimum", "fraction_of_optimum"),
    *("blackout_s", "unavoidable_blackout_s", "longest_silence_s", "resets"),
)


@dataclass(frozen=True, eq=False)
class BenchResult:
    """`objective`, `optimum` and `planned` are in the units of a plan's objective."""

    interpreter: str  # what ran the node's code
    node: NodeSpec  # the true hardware
    schedule: Schedule | None  # None for a policy that has none
    objective: float  # what the node delivered
    optimum: float  # with perfect knowledge, ending with the same storage
    planned: float | None  # what the schedule meant to deliver in the same time
    unavoidable_blackout_s: float  # even with perfect knowledge
    resets: int  # by brown-out or by the scenario
    ledger: Ledger
    trace: Trace
    utc_offset_s: int = 0
    output: str = ""  # the end of what the node's program printed
    log: "NodeLog | None" = None  # the node's own log of the run, if it was asked for

    @property
    def fraction_of_optimum(self) -> float:
        """1 if there was nothing to be had."""
        something = self.optimum > _NOTHING_PER_S * self.duration_s
        return self.objective / self.optimum if something else 1.0

    @property
    def duration_s(self) -> float:
        return float(self.trace.edges_s[-1] - self.trace.edges_s[0])

    @property
    def blackout_s(self) -> float:
        return self.trace.blackout_s

    @property
    def longest_silence_s(self) -> float:
        return self.trace.longest_silence_s

    def figures(self) -> dict[str, Any]:
        """The result without its arrays, as `--json` prints it."""
        return {
            **{name: getattr(self, name) for name in _FIGURES},
            "ledger": {**asdict(self.ledger), "imbalance": self.ledger.imbalance},
        }


def judge(
    rig: Rig, outcome: Outcome, interpreter: str, schedule: Schedule | None = None
) -> BenchResult:
    """Score a run, and solve for the optimum that it is held against."""
    trace, offset_s = outcome.trace, rig.harvest.utc_offset_s
    best = perfect_plan(rig, float(trace.sc_j[-1]), float(trace.battery_j[-1]))
    return BenchResult(
        interpreter=interpreter,
        node=rig.node,
        schedule=schedule,
        objective=score_trace(rig.node, trace, offset_s),
        optimum=float(best.upper_bound),  # should the planner fall short, the node is not flattered
        planned=None if schedule is None else _planned(rig, schedule),
        unavoidable_blackout_s=min(float(best.dark_time.sum()), trace.blackout_s),
        resets=outcome.resets,
        ledger=outcome.ledger,
        trace=trace,
        utc_offset_s=utc_offset_s(rig.node, rig.harvest),
    )


def _planned(rig: Rig, schedule: Schedule) -> float | None:
    """None if the run goes beyond the schedule's own dates, as a repeating one can."""
    start_s, end_s = rig.harvest.edges_s[[0, -1]]
    if start_s < schedule.edges_s[0] or end_s > schedule.edges_s[-1]:
        return None
    edges_s = np.clip(schedule.edges_s, start_s, end_s)
    sent_j = (schedule.power_w + rig.node.floor_w - rig.node.base_w) * np.diff(edges_s)
    return score(rig.node, edges_s, sent_j, rig.harvest.utc_offset_s)
