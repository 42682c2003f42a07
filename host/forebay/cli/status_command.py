"""Show a node's schedule, clock, stores and mode."""

import argparse
import time

from forebay.cli.output import report
from forebay.cli.port_options import add_port_options, open_client
from forebay.link.node_status import read_status, set_clock


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--set-clock", action="store_true", help="first set the node's clock from this computer's"
    )
    add_port_options(parser)


def run(args: argparse.Namespace) -> None:
    with open_client(args) as client:
        if args.set_clock:
            set_clock(client, time.time())
        status = read_status(client)
    report(args, {"port": client.name, **status.as_dict()}, status.describe())
