"""The options of every command that talks to a node."""

import argparse
import sys
from collections.abc import Callable
from functools import partial

from forebay.link import Client, connect
from forebay.link.client import DEFAULT_WAIT_S
from forebay.link.ports import DEFAULT_BAUD

_MAX_BAUD = 20_000_000
_MAX_WAIT_S = 7 * 86400


def _baud(text: str) -> int:
    if not (text.isdecimal() and 300 <= int(text) <= _MAX_BAUD):
        raise argparse.ArgumentTypeError(f"{text!r} is not a baud rate, such as {DEFAULT_BAUD}")
    return int(text)


def number_between(low: float, high: float, what: str) -> Callable[[str], float]:
    def parse(text: str) -> float:
        try:
            if low <= float(text) <= high:
                return float(text)
        except ValueError:
            pass
        raise argparse.ArgumentTypeError(f"{text!r} is not {what}")

    return parse


def _port(text: str) -> str:
    if not text.strip():  # from an unset shell variable, which must not choose another board
        raise argparse.ArgumentTypeError("it is empty; 'forebay ports' lists the ports")
    return text


def add_port_options(
    parser: argparse.ArgumentParser, port_help: str | None = None, *, restart: bool = True
) -> None:
    """Add the link's options. `port_help` is for a command that detects no board."""
    group = parser.add_argument_group("serial link")
    group.add_argument(
        "--port",
        type=_port,
        help=port_help
        or "a device such as /dev/ttyACM0 or COM3, or a pyserial URL (default: the only board)",
    )
    group.add_argument(
        "--baud", type=_baud, default=DEFAULT_BAUD, help="a UART's speed (default: %(default)s)"
    )
    group.add_argument(
        "--wait",
        type=number_between(0, _MAX_WAIT_S, f"a number of seconds, 0 to {_MAX_WAIT_S}"),
        metavar="SECONDS",
        help=f"how long to wait for a node that is booting or asleep (default: {DEFAULT_WAIT_S:g})",
    )
    if restart:
        group.add_argument(
            "--restart",
            action="store_true",
            help="soft-reset a board that is at its prompt, as mpremote leaves it",
        )


def open_client(args: argparse.Namespace) -> Client:
    note = partial(print, file=sys.stderr)
    return connect(args.port, baud=args.baud, wait_s=args.wait, on_wait=note, restart=args.restart)
