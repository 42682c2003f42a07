"""The clock and the watchdog, through light sleep and each kind of reset."""

from dataclasses import replace

import pytest

from forebay.flashing.install import flash
from support.true_pico.nodes import PRESET, clock_error_s, plug, run_program, status, type_keys

ACT_ON_A_PIN = """
    import machine
    from forebay_node import Node

    go = machine.Pin(0, machine.Pin.IN)
    with Node() as node:
        while True:
            node.sleep_ms(30_000)
            if go():
                %s
"""


def with_board(**settings):
    return replace(PRESET, board=replace(PRESET.board, **settings))


def test_the_preset_sleeps_through_a_day_and_keeps_its_time(pico):
    plug(pico, False)
    pico.skip(20)
    asleep_s = pico.asleep_s
    pico.skip(86400)
    assert pico.asleep_s - asleep_s > 0.999 * 86400
    plug(pico, True)
    pico.skip(3600)
    assert pico.boots == 1
    assert abs(clock_error_s(pico)) < 3


def test_a_node_that_listens_in_windows_keeps_its_time_and_answers(pico):
    flash(pico.port, with_board(listen="windows", host_pin=None))
    pico.skip(600)
    assert pico.asleep_s > 0.95 * 600
    assert pico.boots == 1
    assert abs(clock_error_s(pico)) < 3


@pytest.mark.parametrize(
    ("action", "bites"), [("node.reset()", 0), ("while go(): machine.idle()", 1)]
)
def test_a_reset_or_a_hang_after_a_long_sleep_keeps_the_clock(pico, action, bites):
    run_program(pico, ACT_ON_A_PIN % action)
    plug(pico, False)
    pico.skip(100)
    assert pico.boots == 1
    pico.set_level(0, 1)
    for _ in range(45):
        if pico.boots == 1:
            pico.skip(1)
    pico.set_level(0, 0)
    plug(pico, True)
    assert (pico.boots, pico.watchdog_bites) == (2, bites)
    assert abs(clock_error_s(pico)) < 6


@pytest.mark.parametrize("keys", [b"", b"import machine; machine.reset()\r"], ids=["left", "reset"])
def test_the_clock_outlasts_mpremote(pico, keys):
    """Left at the prompt, the board is reset by its watchdog."""
    assert type_keys(pico, b"\r\x03\r", 0.3).endswith(b">>> ")
    type_keys(pico, keys, 12)
    assert pico.boots == 2
    assert abs(clock_error_s(pico)) < 10


def test_a_power_cut_loses_the_clock_and_flash_sets_it(pico):
    pico.power_cycle()
    assert status(pico).time_s is None
    assert flash(pico.port, PRESET).clock == "set"
    assert status(pico).time_s
