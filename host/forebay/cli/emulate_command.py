"""Run a blank virtual board until interrupted. The first line of output is its port."""

import argparse
import json
import signal
import sys
import time
from contextlib import suppress

from forebay.board import VirtualBoard
from forebay.board.virtual import CHIPS, FILESYSTEMS, FLASH_BYTES, HEAP_BYTES
from forebay.board.wiring import wire
from forebay.node import load_node


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--node", metavar="TOML", help="wire the ADC pins, I2C parts and UART as it says"
    )
    parser.add_argument(
        "--chip",
        choices=CHIPS,
        help="whose behaviour to reproduce (default: rp2, or the node's)",
    )
    parser.add_argument(
        "--firmware",
        metavar="VERSION",
        help="the MicroPython whose faults to reproduce, such as 1.25 (default: 1.29)",
    )
    parser.add_argument(
        "--filesystem", choices=FILESYSTEMS, default=FILESYSTEMS[0], help="(default: %(default)s)"
    )
    for flag, what, size_bytes in (
        ("--flash-kb", "the file system's size", FLASH_BYTES),
        ("--heap-kb", "the free heap", HEAP_BYTES),
    ):
        parser.add_argument(
            flag,
            type=int,
            default=size_bytes // 1024,
            metavar="KB",
            help=f"{what} (default: %(default)s)",
        )
    parser.add_argument("--micropython", metavar="PATH", help="your own unix-port MicroPython")


def run(args: argparse.Namespace) -> None:
    node = load_node(args.node) if args.node else None
    chip = args.chip or (node.board.likely_chip if node else CHIPS[0])
    with VirtualBoard(
        micropython=args.micropython,
        chip=chip,
        firmware=args.firmware,
        filesystem=args.filesystem,
        flash_bytes=args.flash_kb * 1024,
        heap_bytes=args.heap_kb * 1024,
        uart=node is not None and node.board.uart_id is not None,
    ) as board:
        if node:
            wire(board, node)
        with suppress(KeyboardInterrupt):
            # A shell starts a background job with SIGINT ignored.
            for stop in (signal.SIGINT, signal.SIGTERM):
                signal.signal(stop, signal.default_int_handler)
            _announce(board, chip, args.json)
            while True:
                time.sleep(86400)


def _announce(board: VirtualBoard, chip: str, as_json: bool) -> None:
    facts = {
        "port": board.port,
        "uart_port": board.uart_port,
        "chip": chip,
        "interpreter": board.interpreter,
    }
    # One line either way, since a script cannot wait for the end of this output.
    print(json.dumps(facts) if as_json else board.port, flush=True)
    print(f"a virtual {chip} board on {board.interpreter}; Ctrl-C ends it", file=sys.stderr)
    if board.uart_port:
        print(f"its UART, for upload, status and log, is {board.uart_port}", file=sys.stderr)
