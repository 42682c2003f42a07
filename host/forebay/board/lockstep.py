"""A board in virtual time, which runs only when the host has answered its journal."""

import shutil
import tempfile
import threading
from contextlib import ExitStack
from pathlib import Path
from typing import Any, NamedTuple, Self

from forebay.board.firmware.channel import Decoder, encode_event
from forebay.board.interpreter import FIRMWARE_PARENT, Guard, Interpreter
from forebay.board.virtual import FILESYSTEMS, FLASH_BYTES, HEAP_BYTES, copy_flash
from forebay.errors import ForebayError

HANG_CPU_S = 10.0  # a program that computes for this long with no call to the chip is interrupted
KEEPS_IMPORTS = True  # without it a run is the same, but slower
_LOOK_S = 0.25
_HEAP_BYTES = 800 * 1024  # with room for the file cache. In a larger one, allocation is slower
_STRAY_BYTES = 500
_USED_ONCE = ("rtc_unix_s", "zero_s", "restart")  # the board keeps all other settings


class Journal(NamedTuple):
    """What the chip has done. firmware/lockstep.py describes the entries."""

    entries: list[list[Any]]
    wants_inputs: bool
    waits: int  # sleeps and timeouts of any kind


class LockstepBoard:
    """Boots from a saved flash. Call `listen` and `answer` in turn, in a `with` block.

    `micropython` is a command from `find_micropython`, or None for CPython.
    """

    def __init__(
        self, micropython: list[str] | None, flash_from: Path, settings: dict[str, Any]
    ) -> None:
        self.name = ""
        self.hung = False  # the program had to be interrupted
        self.restarts = 0  # of the interpreter, for a program that catches a reset
        self._micropython = micropython
        self._settings = {
            "lockstep": True,
            "keeps_imports": KEEPS_IMPORTS,
            "heap_bytes": HEAP_BYTES,
            "filesystem": FILESYSTEMS[0],
            "flash_bytes": FLASH_BYTES,
            **settings,
        }
        self._events: list[tuple[Any, ...]] = []
        self._stray = b""
        self._turn = 0  # odd while the board runs
        self._caught: dict[str, Any] | None = None
        with ExitStack() as stack:
            self._folder = Path(tempfile.mkdtemp(prefix="forebay-board-"))
            stack.callback(shutil.rmtree, self._folder, ignore_errors=True)
            copy_flash(flash_from, self._folder / "flash")
            self._guard = Guard(self._folder)
            stack.callback(self._guard.close)
            self._start()
            stack.callback(lambda: self._interpreter.close())
            closing = threading.Event()
            watcher = threading.Thread(target=self._watch, args=[closing], daemon=True)
            watcher.start()
            stack.callback(watcher.join)
            stack.callback(closing.set)
            self._stack = stack.pop_all()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self._stack.close()

    def _start(self) -> None:
        self._interpreter = Interpreter(
            self._micropython, self._folder, self._guard, _HEAP_BYTES, FIRMWARE_PARENT
        )
        self._decoder = Decoder(self._on_stray, lambda *event: self._events.append(event))
        self._interpreter.write(encode_event("set", self._settings))
        self._sent: dict[str, Any] = {}

    def _on_stray(self, data: bytes) -> None:
        self._stray = (self._stray + data)[-_STRAY_BYTES:]

    def listen(self) -> Journal | None:
        """Let the board run until it next needs the host. None if it hung beyond recall."""
        self._turn += 1
        while not self._events:
            if not (chunk := self._interpreter.read()):
                if self.hung:
                    return None
                said = self._stray.decode(errors="replace").strip()
                raise ForebayError(f"the virtual board's interpreter stopped: {said}")
            self._decoder.feed(chunk)
        self._turn += 1
        kind, *values = self._events.pop(0)
        if kind == "journal":
            return Journal(*values)
        if kind == "caught":
            self._caught = values[0]
            return Journal(values[1], False, 0)
        if kind == "ready":
            self.name = values[0]
        return self.listen()

    def answer(self, settings: dict[str, Any]) -> None:
        """`until_us` is when the board must next report. `restart` is a cause and a time."""
        if self._caught is None:
            sent = self._sent
            news = {key: value for key, value in settings.items() if sent.get(key, ...) != value}
            self._interpreter.write(encode_event("set", news))
            sent |= news
            for once in _USED_ONCE:
                if news.get(once) is not None:
                    del sent[once]
            return
        for once in _USED_ONCE:
            self._settings.pop(once, None)
        self._settings |= self._caught | settings
        if restart := self._settings.pop("restart", None):
            self._settings["reset"], self._settings["now_us"] = restart
        self._caught = None
        self.restarts += 1
        self._interpreter.close()
        self._start()

    def save_flash(self, path: Path) -> None:
        copy_flash(self._folder / "flash", path)

    def _watch(self, closing: threading.Event) -> None:
        """Interrupt a program that hangs, and end one that ignores that."""
        turn, start_s = 0, 0.0
        while not closing.wait(_LOOK_S):
            interpreter = self._interpreter
            used_s = interpreter.cpu_s()
            if turn != self._turn or not turn % 2:
                turn, start_s = self._turn, used_s
            elif used_s - start_s > HANG_CPU_S:
                stop = interpreter.kill if self.hung else interpreter.interrupt
                self.hung, start_s = True, used_s - 0.9 * HANG_CPU_S
                stop()
