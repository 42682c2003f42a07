"""forebay beside other policies, on the same physics and the same sensors."""

from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, field, replace

from forebay import solver
from forebay.bench import in_process
from forebay.bench.baselines import AsItComes, Constant, EnoMax, Kansal, Proportional, Replay
from forebay.bench.preact import PreAct
from forebay.bench.result import BenchResult, judge
from forebay.bench.simulation import Agent, simulate
from forebay.bench.tuning import Tuner
from forebay.emulator.faults import Adc, Fault, Supervisor
from forebay.emulator.rig import build_rig, prepare_frame
from forebay.forecast.harvest import Harvest
from forebay.node.spec import NodeSpec
from forebay.planning import build_problem

CLOSED_LOOP = "forebay, closed loop"
OPEN_LOOP = "forebay, open loop"
NO_TRANSFER = "the paper's δ = 0"
BASELINES = (AsItComes, Constant, Proportional, Kansal, EnoMax, PreAct)


@dataclass(frozen=True)
class Entry:
    policy: str
    result: BenchResult
    settings: Mapping[str, float] = field(default_factory=dict)  # what tuning chose


def compare_policies(
    frame: bytes,
    node: NodeSpec,
    forecast: Harvest,
    actual: Harvest,
    *,
    faults: Iterable[Fault] = (),
    run: Callable[..., BenchResult] = in_process.run_in_process,
    progress: Callable[[float], None] | None = None,
) -> list[Entry]:
    """Run every policy through `actual`. `frame` is the closed-loop schedule for `forecast`.

    The baselines are tuned on `forecast`, and know no more of `actual` or the faults than
    forebay does. `run` runs forebay's two loops: pass `run_bench` to have them on MicroPython.
    """
    faults = tuple(faults)
    _, schedule = prepare_frame(frame, node, False)
    rig = build_rig(node, actual, faults, schedule)
    known = [fault for fault in faults if isinstance(fault, Adc | Supervisor)]
    tuner = Tuner(build_rig(node, forecast, known), schedule)
    entries = []
    # Tuning takes time in proportion to a policy's number of settings.
    work, done = 2 + sum(len(kind.CHOICES) for kind in BASELINES), 0

    def add(entry: Entry) -> None:
        nonlocal done
        entries.append(entry)
        done += len(entry.settings) or 1
        if progress:
            progress(min(done / work, 1.0))

    def judged(agent: Agent) -> BenchResult:
        # Every policy gets the same credit for what it leaves in store, by forebay's schedule.
        result = judge(rig, simulate(rig, agent), in_process.INTERPRETER, schedule, "process")
        return replace(result, schedule=None, planned=None)

    add(Entry(CLOSED_LOOP, run(frame, node, actual, faults=faults)))
    add(Entry(OPEN_LOOP, run(frame, node, actual, faults=faults, open_loop=True)))
    for kind in BASELINES:
        settings = tuner.tune(kind)
        add(Entry(kind.NAME, judged(kind(node, forecast, tuner.step_s, settings)), settings))
    # The paper's battery has no top, and nothing must be left in it.
    problem = replace(build_problem(node, forecast), battery_capacity=float("inf"), battery_final=0)
    if solver.is_paper_problem(problem):
        plan = solver.no_transfer_policy(problem)
        add(Entry(NO_TRANSFER, judged(Replay(plan, forecast.edges_s))))
    return entries
