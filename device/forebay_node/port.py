"""The serial port that the link uses: the REPL's, or a UART of its own."""

import select
import sys

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any


class Port:
    """`uart` is [id, baud, tx pin, rx pin], with None for a default pin; None is the REPL's."""

    def __init__(self, uart: "list[Any] | None" = None) -> None:
        self.is_repl = not uart
        source: Any = sys.stdin
        sink: Any = sys.stdout
        if uart:
            from machine import UART, Pin

            pins: Any = {key: Pin(n) for key, n in zip(("tx", "rx"), uart[2:]) if n is not None}
            source = sink = stream = UART(uart[0], baudrate=uart[1], **pins)
        else:
            stream, sink = source.buffer, sink.buffer  # text stdio rewrites line ends
        self.write = sink.write
        self._readinto = stream.readinto
        self._byte = bytearray(1)
        poller = select.poll()
        poller.register(source, select.POLLIN)
        self._ready = getattr(poller, "ipoll", poller.poll)  # ipoll allocates nothing

    def read(self, timeout_ms: int) -> int:
        """The next byte, or -1. Asking stdin for more would block until all had come."""
        for _ in self._ready(timeout_ms):
            if self._readinto(self._byte):
                return self._byte[0]
        return -1
