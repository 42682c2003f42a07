"""The Pico preset on true firmware."""

import tempfile
import textwrap
from contextlib import contextmanager
from pathlib import Path

import forebay
from forebay.link import connect
from forebay.link.node_status import read_status, set_clock
from forebay.link.ports import close_port, open_port
from support.frames import START_S, sample_frame
from support.true_pico import TruePico

PRESET = forebay.load_node(Path(forebay.__file__).with_name("node") / "presets/pico-sx1262.toml")
SC_V, BATTERY_V = 2.3, 3.8


def wire(board):
    board.set_voltage(PRESET.board.sc_adc_pin, SC_V / PRESET.board.sc_divider)
    board.set_voltage(PRESET.board.battery_adc_pin, BATTERY_V / PRESET.board.battery_divider)
    plug(board, True)


def plug(board, cable):
    """Tell the node whether USB powers it. The emulator's port goes on working."""
    board.set_level(PRESET.board.host_pin, cable)


def save_flashed(firmware, path):
    with TruePico(firmware) as board:
        wire(board)
        assert forebay.flash(board.port, PRESET).running
        with connect(board.port) as client:
            client.upload(sample_frame(node=PRESET))
        board.save_flash(path)


@contextmanager
def flashed_pico(image):
    with TruePico(image) as board:
        wire(board)
        with connect(board.port) as client:
            set_clock(client, START_S)
        board.clock_zero_s = board.time_s
        yield board


def status(board):
    with connect(board.port) as client:
        return read_status(client)


def clock_error_s(board):
    """How far the clock that `flashed_pico` set is ahead of the emulator's time."""
    return status(board).time_s - START_S - (board.time_s - board.clock_zero_s)


def run_program(board, program, node=PRESET, modules=()):
    """Flash this program. Returns flash's report."""
    with tempfile.TemporaryDirectory() as folder:
        Path(folder, "main.py").write_text(textwrap.dedent(program), encoding="utf-8")
        return forebay.flash(board.port, node, main=Path(folder, "main.py"), modules=modules)


def type_keys(board, keys, then_s=1):
    """Send bytes in one USB packet, and return what the board prints in the time that follows."""
    port = open_port(board.port)
    try:
        before = len(board.output)
        port.write(keys)
        board.skip(then_s)
        return board.output[before:]
    finally:
        close_port(port)
