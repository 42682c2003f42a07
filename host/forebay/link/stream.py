"""Splits what a node sends into packets and text."""

import re
from collections.abc import Callable, Iterator

from forebay_wire import packet

_START = re.compile(rb"#(?:[\x80-\xff]|\Z)")
_LOW = bytes(range(0x80))
_HIGH = bytes(range(0x80, 0x100))
_MAX_HELD_BYTES = 4096  # a packet, and whatever was printed in the middle of it


class Splitter:
    """Passes all that is no part of a packet to `on_text`."""

    def __init__(self, on_text: Callable[[bytes], None]) -> None:
        self._on_text = on_text
        self._held = b""
        self._closed = False  # _held starts with the mark that ended a packet

    def feed(self, data: bytes) -> Iterator[bytes | None]:
        """Yield each packet that `data` completes, and None for each damaged one."""
        self._held += data
        while start := _START.search(self._held):
            self._emit(start.start())
            end = self._held.find(b"#", 1)
            if end < 0:
                if len(self._held) < _MAX_HELD_BYTES:
                    return
                break
            inside = self._held[1:end]
            symbols = inside.translate(None, _LOW)
            found = packet.decode(symbols)
            if found is None and _is_text(inside):
                self._emit(end)
                continue
            # The closing mark stays: if the next packet's own was lost, this one opens it.
            self._held, self._closed = self._held[end:], True
            if found and len(symbols) < len(inside):
                self._on_text(inside.translate(None, _HIGH))
            yield found
        self._emit(len(self._held))

    def _emit(self, count: int) -> None:
        if count:
            text = self._held[:count].lstrip(b"#") if self._closed else self._held[:count]
            self._held, self._closed = self._held[count:], self._closed and not text
            if text:
                self._on_text(text)


def _is_text(data: bytes) -> bool:
    try:
        data.decode()
    except UnicodeDecodeError:
        return False
    return True
