"""Boards that cannot run the runtime are refused before anything is written."""

from dataclasses import replace

import pytest

from forebay.board import VirtualBoard
from forebay.errors import ForebayError
from forebay.flashing.install import flash
from forebay.node.spec import Board
from support import REFERENCE_NODE
from support.micropython import needs_micropython, raw_repl


@needs_micropython
@pytest.mark.parametrize(
    ("kind", "board", "reason"),
    [
        ({"firmware": "1.20"}, {}, r"MicroPython 1\.20\.0, which is too old"),
        ({"without": ["hashlib"]}, {}, "has no hashlib.sha256 to verify"),
        ({"without": ["binascii.crc32"]}, {}, "has no binascii.crc32 to check"),
        ({"without": ["time.gmtime", "machine.RTC"]}, {}, "no time.gmtime .*, and no machine.RTC"),
        ({"without": ["machine.WDT"]}, {"watchdog_ms": 8000}, "WDT to honour board.watchdog_ms"),
    ],
)
def test_a_board_that_lacks_something_is_told_what_and_is_left_as_it_was(kind, board, reason):
    with VirtualBoard(**kind) as virtual:
        with raw_repl(virtual.port) as repl:
            repl.fs_writefile("main.py", b"print('mine')")
        writes = virtual.flash_writes
        with pytest.raises(ForebayError, match=f"{reason}.*Nothing was written.*1.21 or later"):
            flash(virtual.port, replace(REFERENCE_NODE, board=Board(**board)))
        virtual.wait_until(lambda: b"soft reboot\r\nmine" in virtual.output[-200:])
        assert virtual.flash_writes == writes


@needs_micropython
def test_the_oldest_firmware_will_do_and_may_lack_what_the_node_does_not_use():
    with VirtualBoard(firmware="1.21", without=["machine.WDT", "machine.I2C"]) as board:
        report = flash(board.port, REFERENCE_NODE)
    assert (report.interpreter, report.running) == ("MicroPython 1.21.0", True)
