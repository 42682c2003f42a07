"""Run a schedule against emulated storage."""

from collections.abc import Callable, Iterable
from dataclasses import replace

from forebay.emulator import local
from forebay.emulator.faults import Fault
from forebay.emulator.result import BenchResult, judge
from forebay.emulator.rig import build_rig
from forebay.emulator.simulation import simulate
from forebay.errors import InputError
from forebay.forecast.harvest import Harvest
from forebay.frame import Schedule, decode, encode
from forebay.node.identity import hardware_id
from forebay.node.spec import NodeSpec


def run_in_process(
    frame: bytes,
    node: NodeSpec,
    actual: Harvest,
    *,
    open_loop: bool = False,
    faults: Iterable[Fault] = (),
    progress: Callable[[float], None] | None = None,
) -> BenchResult:
    """`run_bench` without a board: the device's controller under CPython, many times faster."""
    frame, schedule = _prepare(frame, node, open_loop)
    rig = build_rig(node, actual, faults, schedule)
    outcome = simulate(rig, local.LocalNode(frame, node), progress)
    return judge(rig, outcome, local.INTERPRETER, schedule)


def _prepare(frame: bytes, node: NodeSpec, open_loop: bool) -> tuple[bytes, Schedule]:
    schedule = decode(frame)
    if schedule.hardware_id != hardware_id(node):
        raise InputError(
            "the schedule was planned for other stores or another task than this node.toml has. "
            "Give the one that it was planned with; a scenario file can make the hardware differ"
        )
    if open_loop and not schedule.open_loop:
        schedule = replace(schedule, open_loop=True)
        frame = encode(schedule)
    return frame, schedule
