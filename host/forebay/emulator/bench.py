"""Run a schedule against emulated storage."""

import warnings
from collections.abc import Callable, Iterable, Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import replace
from functools import partial

from forebay.emulator.board import VirtualBoard
from forebay.emulator.faults import Fault
from forebay.emulator.remote import ProgramError, RemoteNode, describe_end
from forebay.emulator.result import BenchResult, judge
from forebay.emulator.rig import build_rig, prepare_frame
from forebay.emulator.simulation import simulate
from forebay.errors import ForebayWarning, InputError
from forebay.files import StrPath
from forebay.forecast.harvest import Harvest
from forebay.link import LinkError, connect
from forebay.link.flash import flash
from forebay.link.node_log import read_log
from forebay.link.ports import DEFAULT_BAUD
from forebay.node.spec import NodeSpec


def run_bench(
    frame: bytes,
    node: NodeSpec,
    actual: Harvest,
    *,
    port: str | None = None,
    baud: int = DEFAULT_BAUD,
    wait_s: float | None = None,
    micropython: StrPath | None = None,
    main: StrPath | None = None,
    open_loop: bool = False,
    faults: Iterable[Fault] = (),
    speed: float | None = None,
    with_log: bool = False,
    on_text: Callable[[str], object] | None = None,
    progress: Callable[[float], None] | None = None,
) -> BenchResult:
    """Run the device's code on a board, for the time that `actual` shares with the schedule.

    With `port` that is a flashed board, which is left as it was found. Otherwise a virtual one is
    started on `micropython`, and flashed with the program `main`. `speed` is the virtual seconds
    in a real one (None: no waiting), and `on_text` gets what the node prints.
    """
    if port and (main or micropython):
        raise InputError(
            "a board on --port runs what it was flashed with: put your program there with "
            "'forebay flash --main', and leave out --main and --micropython"
        )
    frame, schedule = prepare_frame(frame, node, open_loop)
    rig = build_rig(node, actual, faults, schedule)
    with ExitStack() as stack:
        interpreter = f"the board on {port}"
        if not port:
            board = stack.enter_context(_flashed_board(node, micropython, main))
            port, interpreter = board.port, board.interpreter
        opener = partial(connect, port, baud=baud, wait_s=wait_s)
        remote = stack.enter_context(RemoteNode(opener, speed, on_text))
        remote.start(frame)
        if main:
            remote.reset()  # so that what the program prints as it starts is heard
        outcome = simulate(rig, remote, progress)
        remote.keep_pace(rig.start_s + rig.duration_s)
        log = None
        if with_log:
            if not outcome.trace.dark[-1]:
                remote.step(outcome.last_reading)  # the node writes a row once its time is over
            log = read_log(remote.client, bench=True)
    return replace(judge(rig, outcome, interpreter, schedule), output=remote.output, log=log)


@contextmanager
def _flashed_board(
    node: NodeSpec, micropython: StrPath | None, main: StrPath | None
) -> Iterator[VirtualBoard]:
    # The virtual console serves the link, and nothing is wired to the pins.
    board_spec = replace(node.board, uart_id=None, sleep="idle", watchdog_ms=0)
    with VirtualBoard(micropython=micropython) as board:
        try:
            with warnings.catch_warnings():
                warnings.simplefilter("ignore", ForebayWarning)  # it becomes an error below
                report = flash(board.port, replace(node, board=board_spec), main=main)
            if not report.running:
                raise LinkError("the node's program does not serve the link: it must make a Node")
            yield board
        except LinkError as error:
            output = board.output.decode(errors="replace")
            if main and "\n>>> " in output[-200:]:
                raise ProgramError(describe_end(output)) from error
            raise
