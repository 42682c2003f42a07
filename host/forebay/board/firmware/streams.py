"""The console's streams and the UART."""

from . import core
from .receive_buffer import Input


def _as_bytes(data: "bytes | str") -> bytes:
    return data.encode() if isinstance(data, str) else bytes(data)


class Stream:
    """What `select.poll` can wait on: anything with an `input`."""

    input: Input

    def read(self, count: int = -1) -> "bytes | None":
        raise NotImplementedError

    def readinto(self, buffer: bytearray, count: int = -1) -> "int | None":
        source = self.input
        if source.count and len(buffer) == 1 and count:  # the link's way, kept quick
            buffer[0] = source.data[-source.count]
            source.count -= 1
            if core.interrupted:
                core.now_ms()
            return 1
        data = self.read(len(buffer) if count < 0 else min(count, len(buffer)))
        if data is None:
            return None
        buffer[: len(data)] = data
        return len(data)

    def readline(self) -> "bytes | None":
        line = b""
        while not line.endswith(b"\n"):
            byte = self.read(1)
            if not byte:
                break
            line += byte
        return line or None

    def flush(self) -> None:
        pass


class Console(Stream):
    """`sys.stdin.buffer` and `sys.stdout.buffer`. A read blocks until it has every byte."""

    input = core.console

    def read(self, count: int = -1) -> bytes:
        source = self.input
        data = source.take(count)
        while len(data) != count:
            core.wait(core.FOREVER, source.ready)
            data += source.take(count - len(data))
        return data

    def write(self, data: "bytes | str", most: "int | None" = None) -> int:
        data = _as_bytes(data)[:most]
        core.emit(data)
        return len(data)


class TextConsole:
    """`sys.stdin` and `sys.stdout`, which rewrite line ends."""

    input = core.console
    buffer = Console()

    def read(self, count: int = -1) -> str:
        return "".join(map(chr, self.buffer.read(count))).replace("\r", "\n")

    def readline(self) -> str:
        line = ""
        while not line.endswith("\n"):
            line += self.read(1)
        return line

    def write(self, text: "bytes | str") -> int:
        self.buffer.write(_as_bytes(text).replace(b"\n", b"\r\n"))
        return len(text)

    def flush(self) -> None:
        pass


stdio = TextConsole()


def console_print(
    *values: object, sep: str = " ", end: str = "\n", file: object = None, flush: bool = False
) -> None:
    core.now_ms()
    (file or stdio).write(sep.join([str(value) for value in values]) + end)


def console_input(prompt: str = "") -> str:
    stdio.write(prompt)
    line = stdio.readline()
    stdio.write(line)
    return line[:-1]


class UART(Stream):
    """Whatever its number, it is the board's second port."""

    def __init__(self, id: int, baudrate: int = 115200, **options: object) -> None:
        if core.settings["chip"] == "rp2":  # each pin belongs to one UART
            if id not in (0, 1):
                raise ValueError("UART(%d) doesn't exist" % id)
            for name, place in (("tx", 0), ("rx", 1)):
                pin = getattr(options.get(name), "id", options.get(name))
                if pin is not None and (pin % 4 != place or (pin + 4) // 8 % 2 != id):
                    raise ValueError("bad %s pin" % name.upper())
        self.init(baudrate, **options)

    def init(self, baudrate: int = 0, *, rxbuf: int = 256, timeout: int = 0, **_: object) -> None:
        self.input = core.uart = Input(rxbuf)
        self._timeout_ms = timeout

    def deinit(self) -> None:
        core.uart = None

    def any(self) -> int:
        core.wait(0, self.input.ready)
        return self.input.count

    def read(self, count: int = -1) -> "bytes | None":
        if not core.wait(self._timeout_ms, self.input.ready):
            return None
        return self.input.take(count)

    def write(self, data: "bytes | str") -> int:
        core.send("uart", _as_bytes(data).hex())
        return len(data)

    def txdone(self) -> bool:
        return True
