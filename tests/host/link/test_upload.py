"""Uploads to the real runtime on a virtual board."""

import itertools
import json
import time
from dataclasses import replace

import pytest

from forebay.board import VirtualBoard
from forebay.frame import schedule_id
from forebay.link import NoRuntimeError, RefusedError, connect
from forebay.link.node_status import read_status
from forebay.link.ports import open_port
from forebay.node.spec import Board
from forebay_wire import commands, packet
from support import REFERENCE_NODE, run_cli
from support.frames import sample_frame
from support.micropython import flashed_board, needs_micropython, raw_repl
from support.noisy import Noise, connect_through

YEAR = sample_frame(8760)
MONTH = sample_frame(2000, seed=1)
WEEK = sample_frame(168, seed=2)


class Stop(Exception):
    pass


def at_share(share, action):
    """A progress callback that acts once."""
    pending = [action]
    return lambda done: pending.pop()() if pending and done >= share else None


def stop():
    raise Stop


def running(client):
    return read_status(client).schedule_id


@pytest.mark.parametrize("options", [{}, {"chip": "esp32"}, {"cpython": True, "pty": False}])
def test_a_year_takes_under_1_2_bytes_a_byte(options):
    with flashed_board(**options) as board:
        board.usb_stalls = True
        client, line = connect_through(board.port)
        with client:
            line.sent.clear()
            assert client.upload(YEAR) == len(YEAR)
            assert running(client) == schedule_id(YEAR)
            # A loaded machine may cause retries, which are not the framing's doing.
            assert sum(len(wire) for wire, _ in itertools.groupby(line.sent)) < 1.19 * len(YEAR)
            assert client.upload(YEAR) == 0


@pytest.mark.parametrize("values", [range(256), [3]], ids=["any", "ctrl-c"])
def test_a_year_gets_through_noise_in_both_directions(values):
    to_node, to_host = Noise(0.001, 1, values), Noise(0.005, 2)
    with flashed_board(chip="esp32") as board:
        client, line = connect_through(board.port, bytes, to_host)
        with client:
            line.to_node = to_node
            client.upload(YEAR)
            assert running(client) == schedule_id(YEAR)
        assert to_node.hits > 20 and to_host.hits > 2 and client.retries > 20
        assert b"KeyboardInterrupt" not in board.output


def test_mpremote_breaks_into_an_upload_which_then_resumes():
    with flashed_board() as board:
        with connect(board.port) as client, pytest.raises(Stop):
            client.upload(YEAR, at_share(0.5, stop))
        with raw_repl(board.port, soft_reset=False) as repl:
            assert repl.eval("6 * 7") == 42
        board.power_cycle()
        with connect(board.port) as client:
            assert 0.4 * len(YEAR) < client.upload(YEAR) < 0.65 * len(YEAR)
            assert running(client) == schedule_id(YEAR)


def test_an_upload_outlives_a_reset_and_waits_for_the_boot():
    with flashed_board(boot_ms=700) as board, connect(board.port) as client:
        assert client.upload(MONTH, at_share(0.7, board.power_cycle)) < len(MONTH) + 4096
        assert running(client) == schedule_id(MONTH)


def test_the_programs_prints_do_no_harm_even_inside_replies():
    program = """
        import forebay_node
        print("booting #1")
        node = forebay_node.Node()
        port = node.link
        write = port.write
        def chatty(wire):
            write(wire[:4])
            print("reading")
            write(wire[4:])
            print("20 °C")
        port.write = chatty
        while True:
            node.sleep_ms(1000)
    """
    text = []
    with flashed_board(main=program) as board, connect(board.port) as client:
        client.on_text = text.append
        client.upload(WEEK)
        assert running(client) == schedule_id(WEEK)
    assert "reading\r\n20 °C\r\n" * 3 in "".join(text)


def test_the_link_can_have_a_uart_of_its_own():
    node = replace(REFERENCE_NODE, board=Board(uart_id=1, uart_tx_pin=4, uart_rx_pin=5))
    with flashed_board(node, uart=True) as board:
        client, line = connect_through(board.uart_port)
        with client:
            line.write(b"\r\x03\x03")
            client.upload(MONTH)
            assert running(client) == schedule_id(MONTH)
        with raw_repl(board.port) as repl:
            assert repl.eval("6 * 7") == 42


@needs_micropython
def test_a_refused_schedule_leaves_the_old_one_running():
    with flashed_board(flash_bytes=320 * 1024) as board, connect(board.port) as client:
        client.upload(WEEK)
        writes = board.flash_writes
        with pytest.raises(RefusedError, match="other hardware"):
            client.upload(sample_frame(hardware_id=1))
        with pytest.raises(RefusedError, match="too big"):
            client.upload(sample_frame(80_000))
        assert running(client) == schedule_id(WEEK) and board.flash_writes == writes


@pytest.mark.parametrize(("enter", "run"), [(b"", b"\r"), (b"\x01", b"\x04")])
def test_packets_run_nothing_at_a_prompt_even_after_enter(enter, run):
    hostile = b"\rprint(6 * 7)\r\x04\x03\x05\t\x1b[A\r"
    with VirtualBoard() as board, open_port(board.port) as port:
        board.wait_until(lambda: board.output.endswith(b">>> "))
        port.write(enter + packet.encode(commands.UPLOAD_DATA, 3, hostile) * 2 + run)
        port.write(b"print('the' + 'end')" + run)
        board.wait_until(lambda: b"theend" in board.output)
        assert b"42" not in board.output and b"NameError" not in board.output
        assert b"SyntaxError" not in board.output and b"reboot" not in board.output


def test_a_blank_board_is_said_to_have_no_runtime():
    with VirtualBoard() as board:
        board.wait_until(lambda: board.output.endswith(b">>> "))
        with pytest.raises(NoRuntimeError, match="no forebay runtime running"):
            connect(board.port)


def test_a_runtime_that_mpremote_stopped_is_started_only_on_request(capsys):
    with flashed_board() as board:
        status = ("status", "--port", board.port, "--json")
        assert run_cli(capsys, *status, "--set-clock").status == 0
        with raw_repl(board.port):
            pass
        assert "--restart" in run_cli(capsys, *status).err
        assert board.output.endswith(b"##")
        assert json.loads(run_cli(capsys, *status, "--restart").out)["time_s"]


def test_upload_and_status_on_the_command_line(tmp_path, capsys):
    past, current = tmp_path / "past.fbs", tmp_path / "current.fbs"
    past.write_bytes(sample_frame(start_s=1_600_000_000))
    current.write_bytes(frame := sample_frame(start_s=int(time.time()) - 60))
    with flashed_board() as board:

        def run(*words):
            ran = run_cli(capsys, *words, "--port", board.port)
            assert ran.status == 0, ran.err
            return ran

        assert json.loads(run("status", "--json").out)["schedule_id"] is None
        assert json.loads(run("upload", past, "--keep-clock", "--json").out)["clock_set"] is False
        with connect(board.port) as client:
            assert read_status(client).time_s is None
        run("status", "--set-clock")
        with connect(board.port) as client:
            assert read_status(client).time_s == pytest.approx(time.time(), abs=600)
        again = run("upload", past)
        assert "had it already" in again.out and "does not cover the present" in again.err
        ran = run("upload", current, "--json")
        result = json.loads(ran.out)
        assert result["schedule_id"] == schedule_id(frame) and "warning" not in ran.err
        assert result["wire_bytes"] > result["sent_bytes"] == len(frame)
        assert json.loads(run("status", "--json").out)["schedule_id"] == schedule_id(frame)
        assert schedule_id(frame) in run("status").out


@pytest.mark.parametrize(
    ("words", "status", "message"),
    [
        ((), 1, "bad.fbs"),
        (("--baud", "fast"), 2, "not a baud rate"),
        (("--wait", "nan"), 2, "not a number of seconds"),
    ],
)
def test_the_file_and_flags_are_checked_before_the_port(tmp_path, capsys, words, status, message):
    (tmp_path / "bad.fbs").write_bytes(WEEK[:-1])
    ran = run_cli(capsys, "upload", tmp_path / "bad.fbs", "--port", tmp_path / "tty", *words)
    assert ran.status == status and message in ran.err and "no port" not in ran.err
