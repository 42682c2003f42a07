"""A board as version 1.0.0 left it, with a program, a schedule and five hours of log."""

import json
import warnings
import zipfile
from dataclasses import replace
from pathlib import PurePosixPath

from forebay.flashing.install import flash
from forebay.flashing.raw_repl import Repl
from forebay.link import connect
from forebay.link.node_status import read_status, set_clock
from forebay.link.ports import close_port, open_port
from forebay.logs.download import read_log
from forebay.node import load_node
from support import ROOT
from support.frames import START_S, sample_frame

with warnings.catch_warnings(action="ignore"):  # about its cut-off, which was too low
    NODE = load_node(ROOT / "tests/fixtures/node-v1.toml")
AWAKE = replace(NODE, board=replace(NODE.board, sleep="idle", watchdog_ms=0))
GREETING = b"the program of version 1"


def install_released(board, awake=False):
    """Copy in the files of such a board, and boot it with its stores half full.

    `awake` leaves out its sleep and its watchdog, for a board that runs in real time.
    """
    board.set_voltage(27, 2.3)
    board.set_voltage(28, 1.9)
    port = open_port(board.port)
    try:
        repl = Repl(port, board.port)
        repl.enter(60)
        with zipfile.ZipFile(ROOT / "tests/fixtures/board-v1.zip") as files:
            for entry in files.infolist():
                path = str(PurePosixPath("/", entry.filename))
                data = files.read(entry)
                if awake and path == "/forebay/config.json":
                    settings = json.loads(data) | {"sleep": 0, "watchdog_ms": 0, "check": None}
                    data = json.dumps(settings).encode().ljust(len(data))
                repl.make_folder(path) if entry.is_dir() else repl.write(path, data)
    finally:
        close_port(port)
    board.power_cycle()


def check_upgrade(board, node=NODE):
    """Today's host serves the released node, and then upgrades it with nothing lost."""
    newer = sample_frame(node=NODE, seed=1)
    with connect(board.port) as client:
        assert read_status(client).schedule_id == "27470385"
        rows = read_log(client).rows
        assert len(rows) == 5
        client.upload(newer)
        set_clock(client, START_S + 6 * 3600)
        before = read_status(client)
        assert (before.reason, before.epoch) == (None, 6)
        assert before.schedule_id != "27470385"

    report = flash(board.port, node)
    assert (report.running, report.program, report.clock) == (True, "installed", "kept")
    assert board.output.rpartition(b"soft reboot")[2].count(GREETING) == 1
    with connect(board.port) as client:
        after = read_status(client)
        assert read_log(client).rows[:5] == rows
    assert (after.schedule_id, after.reason, after.epoch) == (before.schedule_id, None, 6)
    assert (after.sc_v, after.battery_v) == (before.sc_v, before.battery_v)
