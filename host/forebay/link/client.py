"""Requests and replies over a serial port, with retries. docs/spec/protocol.md gives the rules."""

import codecs
import secrets
import time
from collections.abc import Callable
from contextlib import suppress
from typing import Self

import serial

from forebay.link.diagnosis import explain_crash, explain_loss, explain_silence, is_echo, refusal
from forebay.link.failures import LinkError, MissingPortError, NoAnswerError, NoRuntimeError
from forebay.link.ports import DEFAULT_BAUD, choose_port, close_port, is_native_usb, open_port
from forebay.link.stream import Splitter
from forebay.link.transfer import send_frame
from forebay_wire import commands, packet

DEFAULT_WAIT_S = 22.0  # a sleeping node listens every 20 s
_REQUEST_S = 10.0
PORT_WAIT_S = 2.0  # for USB to come back after a reset; a mistyped name should fail soon
_GREETING_S = 0.08  # a sleeping node listens for 0.2 s at a time
_EAGER_GREETINGS_S = (0.01, 0.01, 0.01)
_SLOW_GREETING_S = 2.0
_SOFT_RESET = b"\x03\x04"  # clears the prompt's line first
_CALM_RETRY_S = 1.0  # until the line has lost something, a late reply is likelier than a lost one
_QUICK_RETRY_S = 0.05
_LEAST_WAIT_S = 0.5
_TEXT_CHARACTERS = 4000  # room for a traceback
_PATIENCE_S = 1.5  # before we believe in a prompt, or tell the user that we are waiting


class Client:
    """A session with one node. Made by `connect`.

    `wire_bytes` counts all that was sent to the node, and `retries` the repeated requests.
    `on_text`, if set, gets what the node prints.
    """

    def __init__(self, port: serial.Serial, name: str) -> None:
        self.name = name
        self.wire_bytes = 0
        self.retries = 0
        self.on_text: Callable[[str], object] | None = None
        self._port = port
        self._byte_s = 10 / port.baudrate
        self._splitter = Splitter(self._printed)
        self._decoder = codecs.getincrementaldecoder("utf-8")("replace")
        self._sequence = secrets.randbelow(256)
        self._round_trip_s = 0.0
        self._least_retry_s = _CALM_RETRY_S
        self._heard = b""  # the last bytes received since the present request began
        self._text = ""  # and the last that were printed

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def close(self) -> None:
        close_port(self._port)

    def hello(
        self,
        wait_s: float = DEFAULT_WAIT_S,
        on_wait: Callable[[str], object] | None = None,
        *,
        eager: bool = False,
    ) -> int:
        """Start a session, waiting for a node that is booting. Returns the protocol's version.

        `eager` is for a board that has just been told to reset, and so loses the first greeting.
        """
        started = time.monotonic()
        wire = self._next_request(commands.HELLO, b"")
        for pause_s in _EAGER_GREETINGS_S if eager else ():
            if reply := self._greet(wire, pause_s):
                return self._version(reply)
        pause_s = _GREETING_S
        tries = 0
        while not (reply := self._greet(wire, pause_s)):
            tries += 1
            waited_s = time.monotonic() - started
            if crash := explain_crash(self.name, self._text):
                raise crash
            hopeless = waited_s >= _PATIENCE_S and is_echo(self._heard, wire, tries)
            if hopeless or waited_s >= max(wait_s, _LEAST_WAIT_S):
                raise explain_silence(self.name, self._heard, wire, tries, waited_s)
            if on_wait and waited_s >= _PATIENCE_S:
                on_wait(f"waiting up to {wait_s:.0f} s for the node on {self.name}")
                on_wait = None
            # Native USB loses nothing, and once its buffer is full not even Ctrl-C gets in.
            if pause_s > _GREETING_S or (tries == 1 and is_native_usb(self.name)):
                pause_s = min(2 * pause_s, _SLOW_GREETING_S)
        return self._version(reply)

    def _version(self, reply: bytes) -> int:
        version = reply[2] if len(reply) > 2 else 0
        if version != commands.VERSION:
            remedy = "upgrade forebay on this computer, or " if version > commands.VERSION else ""
            raise LinkError(
                f"the runtime on {self.name} speaks protocol version {version}, and this forebay "
                f"version {commands.VERSION}; {remedy}run 'forebay flash' to make them match"
            )
        return version

    def restart(self) -> None:
        """Soft-reset a board that is at its prompt, which runs main.py and keeps the clock."""
        self._write(_SOFT_RESET)

    def request(self, command: int, payload: bytes = b"", timeout_s: float = _REQUEST_S) -> bytes:
        """Send a request until it is answered, and return the reply's payload."""
        wire = self._next_request(command, payload)
        started = time.monotonic()
        losses = tries = 0
        while True:
            self._write(wire)
            retry_s = max(self._least_retry_s, 3 * self._round_trip_s) * 2 ** min(losses, 5)
            retry_s = min(retry_s, _CALM_RETRY_S, timeout_s) + len(wire) * self._byte_s
            reply = self._await_reply(command, retry_s)
            if reply:
                break
            if time.monotonic() - started >= timeout_s:
                crash = explain_crash(self.name, self._text)
                raise crash or explain_loss(self.name, self._heard, timeout_s)
            if reply is None:
                losses += 1
            else:
                self._least_retry_s = _QUICK_RETRY_S
            tries += 1
            self.retries += 1
        if not tries:  # Karn's rule: a reply to a repeated request times nothing
            self._round_trip_s += (time.monotonic() - started - self._round_trip_s) / 4
        if reply[0] == commands.REFUSAL:
            raise refusal(self.name, command, reply[2:])
        return reply[2:]

    def upload(self, frame: bytes, progress: Callable[[float], object] | None = None) -> int:
        """Make `frame` the node's schedule. Returns how many of its bytes had to be sent."""
        return send_frame(self.request, self.name, frame, progress)

    def _next_request(self, command: int, payload: bytes) -> bytes:
        self._sequence = (self._sequence + 1) % 256
        self._heard, self._text = b"", ""
        return packet.encode(command, self._sequence, payload)

    def _greet(self, wire: bytes, timeout_s: float) -> bytes | None:
        self._write(wire)
        until = time.monotonic() + timeout_s
        # Boot messages can look like damaged packets; they are no reason to hurry.
        while (reply := self._await_reply(commands.HELLO, until - time.monotonic())) == b"":
            pass
        return reply

    def _await_reply(self, command: int, timeout_s: float) -> bytes | None:
        """The reply; b"" as soon as a packet is known to be damaged; None if the time runs out."""
        until = time.monotonic() + timeout_s
        while time.monotonic() < until:
            reply = None
            for found in self._splitter.feed(self._read()):
                if found is None or found[0] == commands.RESEND:
                    reply = reply or b""
                elif found[1] == self._sequence and found[0] in (
                    command | commands.REPLY,
                    commands.REFUSAL,
                ):
                    reply = found
            if reply is not None:
                return reply
        return None

    def _read(self) -> bytes:
        try:
            data = self._port.read(1)
            data += self._port.read(self._port.in_waiting)
        except OSError as error:
            raise self._vanished() from error
        self._heard = self._heard[-packet.MAX_WIRE_BYTES :] + data
        return data

    def _write(self, wire: bytes) -> None:
        try:
            self._port.write(wire)
        except serial.SerialTimeoutException as error:
            with suppress(Exception):  # pyserial lets termios.error through
                self._port.reset_output_buffer()  # or closing would wait for it to drain
            raise NoAnswerError(
                f"{self.name} accepts no data: the board is asleep, or its program never reads "
                "the port. Reset it and try again"
            ) from error
        except OSError as error:
            raise self._vanished() from error
        self.wire_bytes += len(wire)

    def _printed(self, text: bytes) -> None:
        decoded = self._decoder.decode(text)
        self._text = self._text[-_TEXT_CHARACTERS:] + decoded
        if self.on_text and decoded:
            self.on_text(decoded)

    def _vanished(self) -> LinkError:
        return MissingPortError(
            f"{self.name} went away: the board was unplugged, reset or fell asleep. "
            "Run the command again; an upload resumes where it stopped"
        )


def connect(
    port: str | None = None,
    *,
    baud: int = DEFAULT_BAUD,
    wait_s: float | None = None,
    on_wait: Callable[[str], object] | None = None,
    restart: bool = False,
) -> Client:
    """Open a device or a pyserial URL, or with None the only board, and greet its runtime.

    Waits `wait_s` for a node that is booting or asleep: by default 22 s for an answer, of which
    2 s for the port to appear. If that takes a while, `on_wait` gets a line for the user.
    Nothing is ever run at a prompt, unless `restart` allows a soft reset there.
    """
    started = time.monotonic()
    port_wait_s, wait_s = (PORT_WAIT_S, DEFAULT_WAIT_S) if wait_s is None else (wait_s, wait_s)
    while True:
        try:
            name = choose_port(port)
            client = Client(open_port(name, baud), name)
            port_wait_s = wait_s  # it exists, so if it goes away it should come back
            try:
                _hello(client, wait_s - (time.monotonic() - started), on_wait, restart)
            except BaseException:
                client.close()
                raise
            return client
        except MissingPortError:
            if time.monotonic() - started >= port_wait_s:
                raise
            time.sleep(0.1)


def _hello(
    client: Client, wait_s: float, on_wait: Callable[[str], object] | None, restart: bool
) -> None:
    try:
        client.hello(wait_s, on_wait)
    except NoRuntimeError:
        if not restart:
            raise
        client.restart()
        client.hello(wait_s, on_wait)
