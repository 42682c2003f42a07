"""Send a schedule to a node and set its clock. An interrupted upload resumes when run again."""

import argparse
import time
import warnings

from forebay.cli.output import progress, report
from forebay.cli.port_options import add_port_options, open_client
from forebay.errors import ForebayWarning
from forebay.frame import Schedule, read_schedule, schedule_id
from forebay.link.node_status import set_clock
from forebay.units import iso


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("schedule", metavar="X.fbs", help="a schedule from 'forebay plan'")
    parser.add_argument("--keep-clock", action="store_true", help="leave the node's clock as it is")
    add_port_options(parser)


def run(args: argparse.Namespace) -> None:
    frame, schedule = read_schedule(args.schedule)
    with open_client(args) as client:
        with progress("uploading") as advance:
            sent = client.upload(frame, advance)
        if not args.keep_clock:
            set_clock(client, time.time())
    if not args.keep_clock:
        _warn_unless_current(schedule, time.time())
    result = {
        "port": client.name,
        "schedule_id": schedule_id(frame),
        "frame_bytes": len(frame),
        "sent_bytes": sent,
        "wire_bytes": client.wire_bytes,
        "retries": client.retries,
        "clock_set": not args.keep_clock,
    }
    if sent:
        resumed = f"the last {sent} of " if sent < len(frame) else ""
        how = (
            f"Sent {resumed}{len(frame)} bytes, as {client.wire_bytes} on the wire; "
            f"retries: {client.retries}."
        )
    else:
        how = "The node had it already."
    clock = "" if args.keep_clock else " Its clock is set."
    report(args, result, f"Schedule {result['schedule_id']} is on {client.name}.\n{how}{clock}")


def _warn_unless_current(schedule: Schedule, now_s: float) -> None:
    start_s, end_s = schedule.edges_s[[0, -1]]
    if not schedule.period_s and not start_s <= now_s < end_s:
        warnings.warn(
            f"the schedule runs from {iso(start_s)} to {iso(end_s)}, which does not cover the "
            "present; outside that time the node follows its safe policy. To start today, plan "
            "with --start now",
            ForebayWarning,
            stacklevel=1,
        )
