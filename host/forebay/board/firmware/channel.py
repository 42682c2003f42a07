"""The pipe between the host and the firmware: console bytes, with events in between.

An event is 0xFF, a JSON list and a newline. A console byte 0xFF is an empty event. Text that the
interpreter prints by itself has no 0xFF, so it passes as console bytes, in order.
"""

import json

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Callable

_ESCAPE = b"\xff"
_EVENT = b"\xff["


def encode_data(data: bytes) -> bytes:
    return data.replace(_ESCAPE, _ESCAPE + b"\n")


def encode_event(*event: object) -> bytes:
    return _ESCAPE + json.dumps(event).encode() + b"\n"


class Decoder:
    """Passes console bytes to on_data(data), and events to on_event(name, *arguments)."""

    def __init__(self, on_data: "Callable[[bytes], None]", on_event: "Callable[..., None]") -> None:
        self._on_data = on_data
        self._on_event = on_event
        self._partial = b""

    def feed(self, chunk: bytes) -> None:
        if chunk[:2] == _EVENT and chunk.find(b"\n") == len(chunk) - 1 and not self._partial:
            self._on_event(*json.loads(chunk[1:].decode()))  # as on the bench, kept quick
            return
        data, escape, rest = (self._partial + chunk).partition(_ESCAPE)
        self._partial = b""
        while escape:
            event, newline, rest = rest.partition(b"\n")
            if not newline:
                self._partial = escape + event
                break
            if event:
                if data:
                    self._on_data(data)
                data = b""
                self._on_event(*json.loads(event.decode()))
            else:
                data += _ESCAPE
            more, escape, rest = rest.partition(_ESCAPE)
            data += more
        if data:
            self._on_data(data)
