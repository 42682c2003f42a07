"""The virtual board as unmodified mpremote and a terminal see it."""

import random
import subprocess
import sys

import pytest
import serial

from forebay.board import VirtualBoard
from support.micropython import needs_micropython, raw_repl

KINDS = {
    "micropython": pytest.param({}, marks=needs_micropython),
    "esp32-fat": pytest.param({"chip": "esp32", "filesystem": "fat"}, marks=needs_micropython),
    "cpython-socket": {"cpython": True, "pty": False},
}


@pytest.fixture(params=KINDS.values(), ids=KINDS)
def board(request):
    with VirtualBoard(**request.param) as board:
        yield board


def mpremote(board, *words):
    command = [sys.executable, "-u", "-m", "mpremote", "connect", board.port, *map(str, words)]
    done = subprocess.run(command, capture_output=True, text=True, timeout=100)
    assert done.returncode == 0, done.stdout + done.stderr
    return done.stdout


def type_in(board, keys, expected):
    """Type, and wait until the board's output ends with `expected`."""
    with serial.serial_for_url(board.port) as port:
        before = board.output
        port.write(keys)
        board.wait_until(lambda: board.output != before and board.output.endswith(expected))


def test_mpremote_runs_code_and_copies_files_that_outlast_a_hard_reset(board, tmp_path):
    data = random.Random(1).randbytes(3000)
    (tmp_path / "up").write_bytes(data)
    mpremote(board, "mkdir", "d", "+", "cp", tmp_path / "up", ":d/x", "+", "reset")
    board.wait_until(lambda: board.boots == 2)
    out = mpremote(board, "cp", ":d/x", tmp_path / "down", "+", "ls", "d", "+", "eval", "6 * 7")
    assert (tmp_path / "down").read_bytes() == data
    assert out.split()[-3:] == ["3000", "x", "42"]


@needs_micropython
def test_mpremote_mounts_a_folder_and_sets_the_clock(tmp_path):
    (tmp_path / "mine.py").write_text("print('from the host')")
    with VirtualBoard() as board:
        assert "from the host" in mpremote(board, "mount", tmp_path, "exec", "import mine")
        out = mpremote(board, "rtc", "--set", "+", "exec", "import time; print(time.gmtime()[0])")
    assert int(out) > 2021


def test_the_interpreter_is_the_one_that_is_named(board):
    with raw_repl(board.port) as repl:
        name = repl.eval("__import__('sys').implementation.name")
    assert board.interpreter.lower().startswith(name)


def test_the_raw_repl_without_raw_paste_reports_errors_apart_from_output(board):
    with raw_repl(board.port) as repl:
        repl.use_raw_paste = False
        out, error = repl.exec_raw("print('a')\nraise ValueError('b')")
    assert out == b"a\r\n"
    assert error == (
        b'Traceback (most recent call last):\r\n  File "<stdin>", line 2, in <module>\r\n'
        b"ValueError: b\r\n"
    )


def test_the_prompt_evaluates_edits_and_takes_blocks_and_pastes(board):
    type_in(board, b"6 * 8\x087\r", b"\r\n42\r\n>>> ")
    type_in(board, b"for i in (1, 2):\r print(-i)\r\r", b"-1\r\n-2\r\n>>> ")
    type_in(board, b"\x05x = 5\rprint(x * x)\x04", b"25\r\n>>> ")
    type_in(board, b"input('?') * 2\rab\r", b"?ab\r\n'abab'\r\n>>> ")
    type_in(board, b"print('never')\x03", b"')\r\n>>> ")


@pytest.mark.parametrize("loop", ["pass", "time.sleep(1000)", "sys.stdin.buffer.read(5)"])
def test_ctrl_c_interrupts(board, loop):
    with raw_repl(board.port) as repl:
        repl.exec_raw_no_follow(f"import sys, time\nprint('go')\nwhile True: {loop}")
        repl.read_until(1, b"go\r\n")
        repl.serial.write(b"\x03")
        assert b"KeyboardInterrupt" in repl.follow(30)[1]


def test_binary_stdio_is_clean_with_ctrl_c_off_and_text_stdio_rewrites_line_ends(board):
    with raw_repl(board.port) as repl:
        repl.exec_raw_no_follow(
            "import micropython, sys\nmicropython.kbd_intr(-1)\nprint('go')\n"
            "sys.stdout.buffer.write(sys.stdin.buffer.read(256))\nprint(repr(sys.stdin.read(1)))"
        )
        repl.read_until(1, b"go\r\n")
        repl.serial.write(bytes(range(256)) + b"\r")
        assert repl.serial.read(256) == bytes(range(256))
        assert repl.follow(30) == (b"'\\n'\r\n", b"")


def test_a_soft_reset_forgets_the_program_and_from_the_raw_repl_skips_main(board):
    with raw_repl(board.port) as repl:
        repl.fs_writefile("boot.py", b"ran = ['boot']")
        repl.fs_writefile("main.py", b"import mine\nran.append('main')")
        repl.fs_writefile("mine.py", b"print('imported')")
        repl.exec("import mine\nleft = 1")
    with raw_repl(board.port) as repl:
        assert repl.eval("(ran, 'left' in globals())") == (["boot"], False)
    type_in(board, b"\x04ran\r", b"['boot', 'main']\r\n>>> ")
    assert b"MPY: soft reboot\r\nimported\r\n" in board.output
    assert board.boots == 1


def test_asyncio_runs_waits_and_cancels(board):
    program = """
import asyncio
async def answer(ms):
    await asyncio.sleep_ms(ms)
    return ms
async def main():
    slow = asyncio.create_task(answer(10 ** 7))
    print(await asyncio.gather(answer(20), answer(10)))
    slow.cancel()
    try:
        await slow
    except asyncio.CancelledError:
        print('cancelled')
    try:
        await asyncio.wait_for(answer(10 ** 7), 0.01)
    except asyncio.TimeoutError:
        print('late')
asyncio.run(main())
"""
    with raw_repl(board.port) as repl:
        assert repl.exec(program) == b"[20, 10]\r\ncancelled\r\nlate\r\n"


def test_a_board_that_nobody_listens_to_drops_its_output_and_goes_on(board):
    with raw_repl(board.port) as repl:
        repl.fs_writefile("main.py", b"for i in range(3000): print('x' * 99)\nprint('done')")
    board.power_cycle()
    board.wait_until(lambda: b"done" in board.output)
