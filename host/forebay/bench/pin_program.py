"""What becomes of the program on the pins: its output, and the ways in which it can go wrong."""

import codecs
import warnings
from collections.abc import Callable
from typing import NoReturn

from forebay.bench.over_link import ProgramError
from forebay.errors import ForebayWarning
from forebay.link.console import PROMPT, describe_end
from forebay.units import span

_KEPT_CHARACTERS = 100_000
_TAIL_CHARACTERS, _LINE_CHARACTERS = 4000, 200
_RESTARTING = "forebay: restarting"  # what flash's main.py prints after a crash
_BAD_PINS = "forebay: this board cannot use the pins"  # the runtime would go on without them
_MOST_BITES = 100
_SLOW_WAITS_A_SECOND = 5
_WAIT_IN_THE_NODE = "wait in node.next_task(), node.wait() or node.sleep_ms()"


class ProgramWatch:
    """Times are seconds from the run's start. A program that cannot go on raises ProgramError."""

    def __init__(self, on_text: Callable[[str], object] | None) -> None:
        self.output = ""
        self.bites = 0  # of the watchdog
        self._on_text = on_text
        self._decode = codecs.getincrementaldecoder("utf-8")("replace").decode
        self._first_bite_s = 0.0
        self._waits = 0
        self._warned: set[str] = set()

    def printed(self, data: bytes, time_s: float) -> None:
        text = self._decode(data)
        if len(self.output) > 2 * _KEPT_CHARACTERS:
            self.output = self.output[-_KEPT_CHARACTERS:]
        self.output += text
        if self._on_text:
            self._on_text(text)
        if not text.endswith("\n"):
            return
        line = self.output[-_LINE_CHARACTERS:].rstrip().rpartition("\n")[2]
        if line.startswith(_RESTARTING):
            self.ended(time_s)
        if line.startswith(_BAD_PINS):
            raise ProgramError(f"{line.removeprefix('forebay: ')}; check them and board.chip")

    def ended(self, time_s: float) -> NoReturn:
        end = describe_end(self.output[-_TAIL_CHARACTERS:] + PROMPT)
        raise ProgramError(f"{span(time_s)} into the run, the node's program {end}")

    def stuck(self, time_s: float, how: str) -> NoReturn:
        """The traceback of an interruption, if the program let it through, says where."""
        end = describe_end(self.output[-_TAIL_CHARACTERS:]) or ""
        frames = end.splitlines()[1:-1] if end.endswith("KeyboardInterrupt:") else []
        where = "".join(f"\n{frame}" for frame in frames)
        raise ProgramError(
            f"{span(time_s)} into the run, the node's program {how}; it must {_WAIT_IN_THE_NODE}"
            + (where and f". It was at:{where}")
        )

    def bitten(self, time_s: float, hangs: bool) -> None:
        if hangs:
            self.stuck(time_s, "let the watchdog expire in light sleep, which can hang an RP2040")
        self._first_bite_s = self._first_bite_s if self.bites else time_s
        self.bites += 1
        if self.bites == _MOST_BITES:
            self.stuck(time_s, f"has been reset by the watchdog {_MOST_BITES} times")

    def waited(self, waits: int, time_s: float) -> None:
        self._waits += waits
        if self._waits > _SLOW_WAITS_A_SECOND * max(time_s, 1000):
            self.warn(
                "the node's program waits many times a second with the chip awake, which makes "
                f"this run slow; to let the chip sleep, {_WAIT_IN_THE_NODE}"
            )

    def finish(self) -> None:
        if self.bites:
            often = "once," if self.bites == 1 else f"{self.bites} times, first"
            self.warn(
                f"the watchdog reset the node {often} {span(self._first_bite_s)} "
                "into the run; the program must call the node within board.watchdog_ms"
            )

    def warn(self, text: str) -> None:
        if text not in self._warned:
            self._warned.add(text)
            warnings.warn(text, ForebayWarning, stacklevel=2)
