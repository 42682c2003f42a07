"""Install the runtime on a MicroPython board, and start it."""

import time
import warnings
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager, suppress
from dataclasses import dataclass

import serial

from forebay.errors import ForebayError, ForebayWarning
from forebay.files import StrPath
from forebay.flashing.payload import optional_modules, runtime_files
from forebay.flashing.probe import probe
from forebay.flashing.raw_repl import GET_MICROPYTHON, BoardLostError, Repl
from forebay.flashing.slot_files import has_modules
from forebay.flashing.slots import Installed, Installer
from forebay.flashing.user_code import compile_modules, read_modules, read_program
from forebay.link.client import DEFAULT_WAIT_S, PORT_WAIT_S, Client
from forebay.link.console import describe_end
from forebay.link.failures import LinkError, MissingPortError, NoAnswerError
from forebay.link.ports import DEFAULT_BAUD, choose_port, close_port, open_port
from forebay.node.settings import config_file, device_config
from forebay.node.spec import NodeSpec

_ATTEMPTS = 3
_FIRST_S = 1_767_225_600  # 2026: the runtime takes an earlier date for a lost clock


@dataclass(frozen=True)
class FlashReport:
    port: str
    board: str
    interpreter: str
    bytecode: bool  # False: the runtime went as source
    sent: tuple[str, ...]  # the files that the board did not have
    unchanged: int  # the number of the others
    changed: bool  # False: the board had it all already
    program: str  # the "runtime" alone, one "installed" with `main`, or the user's "own" main.py
    running: bool
    clock: str | None  # "kept", "set" from this computer's, or "lost"; None without `start`
    clock_error_s: int | None  # how far a kept clock is ahead of this computer's


def flash(
    port: str | None,
    node: NodeSpec,
    *,
    main: StrPath | None = None,
    modules: Sequence[StrPath] = (),
    overwrite: bool = False,
    progress: Callable[[float], object] | None = None,
    baud: int = DEFAULT_BAUD,
    wait_s: float | None = None,
    on_wait: Callable[[str], object] | None = None,
    start: bool = True,
) -> FlashReport:
    """Install the runtime with the node's settings. The schedule and the log stay.

    `main` is a program to run at boot, and `modules` the files or packages that it imports. Each
    replaces what an earlier call gave for it. All other code on the board stays, unless `overwrite`
    is set. With `start` False the board is left at its REPL.
    The port's arguments are those of `connect`. Many threads can each flash a port at once.
    """
    program = None if main is None else read_program(main)
    sources = read_modules(modules)
    settings = device_config(node)
    board = _Board(port, baud, wait_s, on_wait)
    running = False
    for attempt in range(1, _ATTEMPTS + 1):
        try:
            # The likeliest cause of a second attempt is a watchdog of the user's own.
            with board.entered(watchdog=attempt > 1) as repl:
                identity = probe(repl, settings)
                _check_file_system(repl)
                installer = Installer(repl)
                own = installer.own_files(
                    program, compile_modules(sources, identity.mpy_version), overwrite
                )
                optional = optional_modules(node, identity.platform)
                runtime = runtime_files(identity.mpy_version, has_modules(own), optional)
                outcome = installer.install(
                    runtime, config_file(node), own, overwrite, progress or (lambda _: None)
                )
                must_reset = start and repl.watchdog and not node.board.watchdog_ms
                if must_reset:  # nothing else stops a watchdog
                    repl.launch("machine.reset()")
                elif start:
                    running = board.start(repl, node, outcome)
            break
        except BoardLostError:
            if attempt == _ATTEMPTS:
                raise
    if must_reset:
        running = board.start_after_reset(node, outcome)
    return FlashReport(
        port=repl.name,
        board=identity.board,
        interpreter=identity.interpreter,
        bytecode=all(name.endswith(".mpy") for name in runtime),
        sent=outcome.sent,
        unchanged=outcome.unchanged,
        changed=outcome.changed,
        program="own" if outcome.own_main else "installed" if outcome.has_program else "runtime",
        running=running,
        clock=board.clock,
        clock_error_s=board.clock_error_s,
    )


def _check_file_system(repl: Repl) -> None:
    if not repl.space()[1]:
        raise ForebayError(
            f"the board on {repl.name} has no file system at /, where the runtime keeps its files; "
            "mount one there in boot.py. Nothing was written"
        )


class _Board:
    """Reaches a board, also after a reset has taken its USB port away for a while."""

    def __init__(
        self,
        port: str | None,
        baud: int,
        wait_s: float | None,
        on_wait: Callable[[str], object] | None,
    ) -> None:
        self._name = port
        self._baud = baud
        self._port_wait_s = PORT_WAIT_S if wait_s is None else wait_s
        self._wait_s = DEFAULT_WAIT_S if wait_s is None else wait_s
        self._on_wait = on_wait
        self.clock: str | None = None
        self.clock_error_s: int | None = None

    def _open(self) -> tuple[serial.Serial, str]:
        until = time.monotonic() + self._port_wait_s
        while True:
            try:
                name = choose_port(self._name)
                port = open_port(name, self._baud)
            except MissingPortError as error:
                if time.monotonic() >= until:  # a Pico without MicroPython has no port
                    raise MissingPortError(f"{error}. {GET_MICROPYTHON}") from error
                time.sleep(0.1)
            else:
                self._name = name
                self._port_wait_s = self._wait_s = max(self._wait_s, PORT_WAIT_S)
                return port, name

    @contextmanager
    def entered(self, watchdog: bool = False) -> Iterator[Repl]:
        """The raw REPL. If the work is refused or interrupted, the board's program starts again."""
        repl = Repl(*self._open(), watchdog)
        entered = False
        try:
            repl.enter(self._wait_s, self._on_wait)
            entered = True
            yield repl
        except BaseException as error:
            if entered and not isinstance(error, NoAnswerError):
                with suppress(LinkError):
                    repl.break_in(0)
                    repl.restart()
            raise
        finally:
            close_port(repl.port)

    def _ensure_clock(self, repl: Repl) -> None:
        if (board_s := repl.read_clock()) >= _FIRST_S:
            if self.clock is None:  # not set by an earlier attempt
                self.clock, self.clock_error_s = "kept", round(board_s - time.time())
        elif time.time() >= _FIRST_S:
            repl.set_clock(time.time())
            self.clock, self.clock_error_s = "set", None
        else:
            self.clock = "lost"
            _warn(f"the clock on {repl.name} is lost, and this computer's date is before 2026")

    def start(self, repl: Repl, node: NodeSpec, outcome: Installed) -> bool:
        """Start the board's program, and return whether the runtime is then running."""
        self._ensure_clock(repl)
        foreign = outcome.own_main and b"forebay_node" not in outcome.own_main
        if foreign:
            _warn(
                f"your main.py on {repl.name} was kept, and does not import forebay_node. The "
                "runtime runs now, but after a reset only main.py does: have it use forebay_node, "
                "or replace it with --overwrite"
            )
            repl.launch("import forebay_node; forebay_node.run()")
        else:
            repl.restart()
        failure = self._find_failure(repl, node)
        if failure is None:
            return True
        if foreign or not (outcome.own_main or outcome.has_program):
            raise NoAnswerError(f"the runtime is installed on {repl.name}, but it {failure}")
        _warn(f"the runtime is installed on {repl.name}, but your program {failure}")
        return False

    def _find_failure(self, repl: Repl, node: NodeSpec) -> str | None:
        if node.board.uart_id is not None:  # the link is on another port
            return describe_end(repl.watch())
        printed: list[str] = []
        client = Client(repl.release(), repl.name)
        client.on_text = printed.append
        try:
            client.hello(max(self._wait_s, DEFAULT_WAIT_S), self._on_wait)
        except NoAnswerError:
            return describe_end("".join(printed)) or "does not answer on the link"
        return None

    def start_after_reset(self, node: NodeSpec, outcome: Installed) -> bool:
        # The port that is opened first may be the one that is about to vanish.
        with suppress(BoardLostError), self.entered() as repl:
            return self.start(repl, node, outcome)
        with self.entered() as repl:
            return self.start(repl, node, outcome)


def _warn(text: str) -> None:
    warnings.warn(text, ForebayWarning, stacklevel=4)
