"""Clock, sleep, watchdog and drivers, as flashed on the virtual board."""

import re
import time
from dataclasses import replace
from itertools import pairwise

import pytest

from forebay.link import connect
from forebay.link.node_status import read_status, set_clock
from forebay.logs.download import read_log
from support.frames import START_S, sample_frame
from support.micropython import flashed_board, raw_repl
from support.runtime import BATTERY_PIN, CHARGE, SC_PIN, SENSOR, SOURCE, WIRED, with_board

CHIPS = pytest.mark.parametrize("chip", ["rp2", "esp32"])
_WIRED = with_board(WIRED, sc_divider=2.0)
_DEEP = replace(SENSOR, board=replace(_WIRED.board, sleep="deep", slice_ms=600_000))
_DEEP = with_board(_DEEP, monitor="ina226", i2c_sda_pin=4, i2c_scl_pin=5)  # the most state to keep


def charge(board, sc_v=2.0, battery_v=3.82):
    board.set_voltage(SC_PIN, sc_v / 2)
    board.set_voltage(BATTERY_PIN, battery_v / 2)


def start(board, node, hour=5.5):
    charge(board)
    with connect(board.port) as client:
        client.upload(sample_frame(node=node, open_loop=True))
        set_clock(client, START_S + hour * 3600)
        return read_status(client)


def status(board):
    with connect(board.port, wait_s=100) as client:
        return read_status(client)


@CHIPS
def test_status_shows_the_stores_and_the_epoch(chip):
    with flashed_board(_WIRED, chip=chip) as board:
        assert status(board).time_s is None
        found = start(board, _WIRED)
    assert (found.mode, found.reason, found.epoch) == ("plan", None, 5)
    assert (found.sc_v, found.battery_v) == pytest.approx((2.0, 3.82), abs=0.002)
    assert found.sc_j == pytest.approx(9.0, rel=0.005)
    assert found.battery == pytest.approx(0.5, abs=0.005)
    assert "following the plan" in found.describe()


@CHIPS
def test_a_power_cut_loses_the_clock_and_status_says_so(chip):
    with flashed_board(_WIRED, chip=chip) as board:
        start(board, _WIRED)
        board.power_cycle()
        found = status(board)
    assert (found.mode, found.reason, found.time_s) == ("safe", "lost_clock", None)
    assert "--set-clock" in found.describe()


@CHIPS
@pytest.mark.parametrize("ending", ["node.reset()", "time.sleep(100)"], ids=["reset", "watchdog"])
def test_the_right_epoch_is_resumed_after_a_reset(chip, ending):
    node = with_board(_WIRED, watchdog_ms=8000 * ("sleep" in ending), slice_ms=60_000)
    main = f"""
        import time, forebay_node
        node = forebay_node.Node()
        node.sleep_ms(1_000_000)
        {ending}
    """
    with flashed_board(node, main=main, chip=chip) as board:
        began = time.monotonic()
        start(board, node, hour=5.9)
        boots = board.boots
        board.skip(1200)
        found = status(board)
        assert board.boots == boots + 1
    assert (found.reason, found.epoch) == (None, 6)
    assert -3 <= found.time_s - (START_S + 5.9 * 3600 + 1200) <= time.monotonic() - began + 3


def test_an_rp2_does_not_guess_the_time_after_a_reset_that_it_could_not_foresee():
    with flashed_board(_WIRED) as board:
        start(board, _WIRED)
        with raw_repl(board.port) as repl:
            repl.exec_raw_no_follow("import time, machine; time.sleep(1000); machine.reset()")
            board.skip(1100)
        assert status(board).reason == "lost_clock"


@CHIPS
def test_light_sleep_feeds_the_watchdog_switches_on_time_and_can_be_reached(chip):
    node = with_board(_WIRED, sleep="light", watchdog_ms=3000)
    with flashed_board(node, chip=chip, ticks_ms=2**30 - 1_000_000) as board:
        share = start(board, node, hour=9).charge_share
        boots = board.boots
        board.skip(3017)  # to just before a window
        changes = [(ms, level) for ms, pin, level in board.pin_changes if pin == CHARGE][-100:]
        assert status(board).epoch == 9
        assert board.boots == boots
    on_ms = sum((b[0] - a[0]) * a[1] for a, b in pairwise(changes))
    assert 0.1 < share < 0.9
    assert on_ms / (changes[-1][0] - changes[0][0]) == pytest.approx(share, abs=0.02)


@CHIPS
def test_deep_sleep_keeps_credit_clock_and_log_without_writing_flash(chip):
    main = """
        import forebay_node
        node = forebay_node.Node()
        while True:
            node.wait(10_000_000)  # several steps' worth
            print('report at', node.clock.now_s())
            node.spent(10_000_000)
    """
    with flashed_board(_DEEP, main=main, chip=chip) as board:
        start(board, _DEEP, hour=0)
        boots, writes = board.boots, board.flash_writes
        board.skip(3500)
        assert board.flash_writes == writes
        board.skip(3800)
        assert (board.boots - boots >= 12) if chip == "esp32" else (board.boots == boots)
        times_s = list(map(int, re.findall(rb"report at (\d+)", board.output)))
        board.power_cycle()
        with connect(board.port) as client:
            rows = read_log(client).rows[-2:]
    # 6 mW, and the compulsory reports.
    gaps_s = [b - a for a, b in pairwise(times_s)]
    assert gaps_s == pytest.approx([10 / (0.006 + 0.05 / 1800)] * 3, abs=10)
    assert [row.time_s - START_S for row in rows] == pytest.approx([0, 3600], abs=10)
    assert [row.spent_j for row in rows] == [20, 20]


def test_a_wake_from_deep_sleep_drives_the_pins_as_they_were_and_listens():
    main = """
        import forebay_node
        node = forebay_node.Node()
        listen = node.link.sleep_ms
        node.link.sleep_ms = lambda ms: (ms and print('listens', ms), listen(ms))
        node.poll()
        if node.uptime_ms > 1_700_000:  # stay awake, for the host to ask
            node.sleeper = node.link
        node.wait(10**9)
    """
    with flashed_board(_DEEP, main=main, chip="esp32") as board:
        start(board, _DEEP, hour=0)  # at night the load is on the battery
        board.skip(100)
        seen, boots, said = len(board.pin_changes), board.boots, len(board.output)
        board.skip(1300)
        windows_ms = list(map(int, re.findall(rb"listens (\d+)", board.output[said:])))
        board.skip(600)
        assert status(board).epoch == 0
        levels = [level for _, pin, level in board.pin_changes[seen:] if pin == SOURCE]
        assert board.boots - boots >= 3
    assert set(levels) == {1}
    assert len(windows_ms) >= 2
    assert max(windows_ms) <= 200


@pytest.mark.parametrize(("chip", "model"), [("rp2", "ina219"), ("esp32", "ina226")])
def test_the_monitor_is_read_and_a_dead_one_does_not_stop_the_node(chip, model):
    node = with_board(_WIRED, monitor=model, monitor_shunt_ohm=2.2, i2c_sda_pin=4, i2c_scl_pin=5)
    with flashed_board(node, chip=chip) as board:
        found = start(board, node)
        assert (found.reason, found.harvest_w) == (None, None)
        assert found.faults == ("the current monitor does not answer",)
        board.set_monitor(model, bus_v=3.9, shunt_v=0.033)
        board.skip(1300)
        found = status(board)
    assert (found.harvest_w, found.faults) == (pytest.approx(3.9 * 0.033 / 2.2, rel=1e-3), ())


def test_the_log_is_kept_and_read_under_cpython_too():
    with flashed_board(
        with_board(_WIRED, slice_ms=600_000, step_s=60, log_interval_s=60), cpython=True
    ) as board:
        start(board, _WIRED, hour=0)
        board.skip(200)
        with connect(board.port) as client:
            assert [row.time_s - START_S for row in read_log(client).rows[-3:]] == pytest.approx(
                [0, 60, 120], abs=10
            )


def test_a_node_with_pins_that_the_chip_lacks_or_no_configuration_still_answers():
    with flashed_board(with_board(_WIRED, sc_adc_pin=5)) as board:
        assert start(board, _WIRED).reason == "no_sensors"
        assert b"cannot use the pins" in board.output
        with raw_repl(board.port) as repl:
            repl.exec("import os; os.remove('/forebay/config.json')")
        board.power_cycle()
        found = status(board)
    assert (found.reason, found.hardware_id, found.sc) == ("no_config", None, None)
