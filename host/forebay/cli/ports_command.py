"""List serial ports, and say which look like a board. No port is opened."""

import argparse
from dataclasses import asdict

from forebay.cli.output import report, table
from forebay.link.ports import list_ports

_KINDS = {"board": "a board", "bridge": "a USB-serial bridge", "other": ""}


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--all", action="store_true", help="also list ports that are not on USB")


def run(args: argparse.Namespace) -> None:
    ports = [found for found in list_ports() if found.usb_id or args.all]
    rows = [
        (found.port, found.usb_id or "", _KINDS[found.kind], found.description) for found in ports
    ]
    if rows:
        text = table([("port", "USB id", "looks like", "description"), *rows])
    else:
        text = (
            f"No serial ports{'' if args.all else ' on USB (--all lists the others)'}. Check that "
            "the cable carries data, or run a virtual board with 'forebay emulate'."
        )
    report(args, {"ports": [asdict(found) for found in ports]}, text)
