"""The prompt, the raw REPL and raw paste, as in MicroPython's docs/reference/repl.rst.

The unix port's own REPL needs a terminal and ends at a soft reset, and CPython has none of this.
"""

from . import core
from .streams import stdio

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Callable

_RAW, _FRIENDLY, _CANCEL, _END, _PASTE = (bytes((code,)) for code in range(1, 6))
_WINDOW_BYTES = 128
_console = stdio.buffer


class Repl:
    """Runs until SystemExit, which asks for a soft reset. `raw` outlasts that."""

    def __init__(self, banner: str, show_error: "Callable[[BaseException], None]") -> None:
        self.raw = False
        self.names: dict = {}
        self._banner = banner
        self._show_error = show_error

    def execute(self, source: bytes, name: str = "<stdin>", mode: str = "exec") -> None:
        """Run code with Ctrl-C armed, and print its error. In the raw REPL 0x04 ends each part."""
        end = _END if self.raw and name == "<stdin>" else b""
        failure = None
        try:
            try:
                code = compile(source, name, mode)
                core.set_interrupt_char(3)
                exec(code, self.names)
            finally:
                core.set_interrupt_char(-1)
        except BaseException as error:
            failure = error
        leaving = isinstance(failure, SystemExit)
        if failure and not leaving:
            _console.write(end)
            self._show_error(failure)
            _console.write(end)
        else:
            _console.write(end + end)
        if leaving:
            raise SystemExit

    def run(self) -> None:
        while True:
            try:
                self._run_raw() if self.raw else self._run_friendly()
            except (KeyboardInterrupt, MemoryError) as error:
                self._show_error(error)

    def _run_raw(self) -> None:
        _console.write(b"raw REPL; CTRL-B to exit\r\n>")
        line = bytearray()
        while True:
            byte = _console.read(1)
            if byte == _RAW and not (len(line) == 2 and line[:1] == _PASTE):
                return
            if byte == _FRIENDLY:
                _console.write(b"\r\n")
                self.raw = False
                return
            if byte == _RAW:
                self._raw_paste()
            elif byte == _END:
                _console.write(b"OK" if line else b"OK\r\n")
                if not line:
                    raise SystemExit
                self.execute(bytes(line))
            elif byte != _CANCEL:
                line.extend(byte)
                continue
            line = bytearray()
            if byte != _CANCEL:
                _console.write(b">")

    def _raw_paste(self) -> None:
        _console.write(b"R\x01" + _WINDOW_BYTES.to_bytes(2, "little") + b"\x01")
        source = bytearray()
        byte = _console.read(1)
        while byte not in (_END, _CANCEL):
            source.extend(byte)
            if len(source) % _WINDOW_BYTES == 0:
                _console.write(b"\x01")
            byte = _console.read(1)
        _console.write(_END)
        self.execute(bytes(source) if byte == _END else b"raise KeyboardInterrupt")

    def _run_friendly(self) -> None:
        stdio.write(self._banner + '\nType "help()" for more information.\n')
        while True:
            source, key = _read_line(">>> ")
            line = source
            while key == b"\r" and line.strip() and _is_unfinished(source):
                line, key = _read_line("... ")
                source += b"\n" + line
            if key == _PASTE:
                source = _read_paste()
            elif key == _END:
                raise SystemExit
            elif key in (_RAW, _FRIENDLY):
                self.raw = key == _RAW
                return
            if key != _CANCEL and source.strip():
                self.execute(source + b"\n", mode="exec" if key == _PASTE else "single")


def _read_line(prompt: str) -> "tuple[bytes, bytes]":
    """Return a line and the key that ended it. Only Ctrl-C and Enter end a line with text in it."""
    stdio.write(prompt)
    line = b""
    while True:
        key = _console.read(1)
        if key in (b"\r", _CANCEL) or (not line and _RAW <= key <= _PASTE):
            stdio.write("\n")
            return line, key
        if key in (b"\x08", b"\x7f") and line:
            line = line[:-1]
            _console.write(b"\x08\x1b[K")
        elif b" " <= key <= b"~":
            line += key
            _console.write(key)


def _read_paste() -> bytes:
    stdio.write("paste mode; Ctrl-C to cancel, Ctrl-D to finish\n=== ")
    source = b""
    key = _console.read(1)
    while key not in (_END, _CANCEL):
        source += key
        _console.write(b"\r\n=== " if key == b"\r" else key)
        key = _console.read(1)
    stdio.write("\n")
    return source if key == _END else b""


def _is_unfinished(source: bytes) -> bool:
    opened = sum(source.count(bracket) for bracket in (b"(", b"[", b"{"))
    closed = sum(source.count(bracket) for bracket in (b")", b"]", b"}"))
    return opened > closed or source.split(b"\n")[0].rstrip().endswith(b":")
