"""Run a schedule against emulated storage."""

import os
import warnings
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import ExitStack, contextmanager
from dataclasses import replace
from functools import partial
from pathlib import Path, PurePosixPath

from forebay.bench.over_link import RemoteNode, check_program
from forebay.bench.result import BenchResult, judge
from forebay.bench.simulation import simulate
from forebay.board import VirtualBoard
from forebay.emulator.faults import Fault
from forebay.emulator.rig import build_rig, prepare_frame
from forebay.errors import ForebayWarning, InputError
from forebay.files import StrPath, read_bounded
from forebay.flashing.install import flash
from forebay.flashing.raw_repl import Repl
from forebay.forecast.harvest import Harvest
from forebay.link import LinkError, connect
from forebay.link.client import DEFAULT_WAIT_S
from forebay.link.ports import DEFAULT_BAUD, close_port, open_port
from forebay.logs.download import read_log
from forebay.node.spec import NodeSpec

_MODULE_BYTES = 600_000  # under half of the virtual board's flash
_BLOCK_BYTES = 4096  # the least that a file takes of it


def run_bench(
    frame: bytes,
    node: NodeSpec,
    actual: Harvest,
    *,
    port: str | None = None,
    baud: int = DEFAULT_BAUD,
    wait_s: float | None = None,
    restart: bool = False,
    micropython: StrPath | None = None,
    main: StrPath | None = None,
    modules: Sequence[StrPath] = (),
    open_loop: bool = False,
    faults: Iterable[Fault] = (),
    speed: float | None = None,
    with_log: bool = False,
    on_text: Callable[[str], object] | None = None,
    progress: Callable[[float], None] | None = None,
) -> BenchResult:
    """Run the device's code on a board, for the time that `actual` shares with the schedule.

    With `port` that is a flashed board, which is reached as by `connect` and left as it was found.
    Otherwise a virtual one is started on `micropython`, and flashed with the program `main` and
    the `modules` (files or packages) that it imports. `speed` is the virtual seconds in a real one
    (None: no waiting), and `on_text` gets what the node prints.
    """
    if port and (main or modules or micropython):
        raise InputError(
            "a board on --port runs what it was flashed with: put your program there with "
            "'forebay flash --main', and leave out --main, --module and --micropython"
        )
    frame, schedule = prepare_frame(frame, node, open_loop)
    rig = build_rig(node, actual, faults, schedule)
    with ExitStack() as stack:
        interpreter = None
        if not port:
            board = stack.enter_context(_flashed_board(node, micropython, main, modules))
            port, interpreter = board.port, board.interpreter
        opener = partial(connect, port, baud=baud, wait_s=wait_s, restart=restart)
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
    result = judge(rig, outcome, interpreter or remote.interpreter, schedule)
    return replace(result, output=remote.output, log=log)


@contextmanager
def _flashed_board(
    node: NodeSpec, micropython: StrPath | None, main: StrPath | None, modules: Sequence[StrPath]
) -> Iterator[VirtualBoard]:
    # The virtual console serves the link, and nothing is wired to the pins.
    board_spec = replace(node.board, uart_id=None, sleep="idle", watchdog_ms=0)
    files = dict(_module_files(modules))
    with VirtualBoard(micropython=micropython) as board:
        if files:
            _install(board.port, files)
        try:
            with warnings.catch_warnings():
                warnings.simplefilter("ignore", ForebayWarning)  # it becomes an error below
                report = flash(board.port, replace(node, board=board_spec), main=main)
            if not report.running:
                raise LinkError("the node's program does not serve the link: it must make a Node")
            yield board
        except LinkError:
            if main:
                check_program(board.output.decode(errors="replace"))
            raise


def _module_files(modules: Sequence[StrPath]) -> Iterator[tuple[PurePosixPath, bytes]]:
    """Each file's place on the board, and its bytes."""
    room = _MODULE_BYTES
    for given in modules:
        top = Path(os.path.abspath(given))
        for path in top.rglob("*") if top.is_dir() else [top]:
            if path.suffix in (".py", ".mpy"):
                data = read_bounded(path, _MODULE_BYTES, "module")
                if (room := room - max(len(data), _BLOCK_BYTES)) < 0:
                    raise InputError(f"{given} does not fit the board; name only what is imported")
                yield PurePosixPath("/lib", *path.relative_to(top.parent).parts), data
            elif path == top:
                raise InputError(f"--module takes a .py or .mpy file or a folder, not {given}")


def _install(port: str, files: dict[PurePosixPath, bytes]) -> None:
    serial = open_port(port, DEFAULT_BAUD)
    try:
        repl = Repl(serial, port)
        repl.enter(DEFAULT_WAIT_S)
        for folder in sorted({folder for path in files for folder in path.parents[:-1]}):
            repl.make_folder(str(folder))
        for path, data in files.items():
            repl.write(str(path), data)
    finally:
        close_port(serial)
