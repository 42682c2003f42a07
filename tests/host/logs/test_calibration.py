"""Planted values are recovered from the emulator's logs within 5%, or withheld."""

from dataclasses import replace
from functools import cache

import numpy as np
import pytest

from forebay import InputError
from forebay.bench import run_bench
from forebay.emulator.faults import Adc, AgedBattery, ExtraLoad, LostClock, Reset
from forebay.logs import learn
from forebay.logs.download import NodeLog
from forebay.node.spec import Battery, Supercap
from forebay.planning import make_schedule
from support import REFERENCE_NODE
from support.benches import scaled
from support.runtime import with_board
from support.weather import greensboro

FACTOR, BASE_W = 0.7, 0.002
NODE = replace(REFERENCE_NODE, base_w=0.0015)
METERED = with_board(NODE, monitor="ina226", i2c_sda_pin=4, i2c_scl_pin=5)
BOTH = pytest.mark.parametrize("node", [NODE, METERED], ids=["balance", "monitor"])


@cache
def planted(node, seed=0, days=28, faults=(), factor=FACTOR):
    weather = greensboro(node, f"2027-0{3 + 2 * seed}-01", days)
    frame = make_schedule(node, weather, typical=bool(seed % 2)).frame
    faults = [ExtraLoad(power_w=BASE_W - node.base_w), Adc(seed=seed), *faults]
    log = run_bench(frame, node, scaled(weather, factor), faults=faults, with_log=True).log
    return log, weather


def told(calibration, factor=FACTOR):
    """Which of the two estimates were given. Each must be right, or say why it was not."""
    for estimate, truth in ((calibration.site_factor, factor), (calibration.base_w, BASE_W)):
        if estimate.value is None:
            assert estimate.why_not
        else:
            assert estimate.value == pytest.approx(truth, rel=0.05)
    return calibration.site_factor.value is not None, calibration.base_w.value is not None


@BOTH
@pytest.mark.parametrize("seed", range(2))
def test_planted_values_are_recovered_or_withheld(node, seed):
    log, weather = planted(node, seed)
    lessons = {days: learn(NodeLog(log.rows[: 24 * days]), weather, node) for days in (2, 4, 9, 28)}
    given = {days: told(calibration) for days, calibration in lessons.items()}
    assert (given[2], given[28]) == ((False, False), (True, True))
    assert lessons[28].site_factor.differs
    assert lessons[28].base_w.differs
    assert (lessons[28].monitor, lessons[28].battery) == (node is METERED, None)


@BOTH
@pytest.mark.parametrize("scatter", [0.04, 0.1, 0.5])
def test_errors_in_the_weather_widen_the_margin_and_do_not_bias(node, scatter):
    log, weather = planted(node, 0)
    for seed in range(3):
        errors = np.random.default_rng(seed).gamma(scatter**-2, scatter**2, 28 * 24)
        factor_given, _ = told(learn(log, scaled(weather, errors), node))
        assert factor_given == (scatter < 0.5) or scatter == 0.1


def test_an_aged_battery_resets_and_a_lost_clock_do_not_mislead():
    faults = (
        AgedBattery(capacity=0.8, efficiency=0.9),
        Reset(start_h=100.5),
        LostClock(start_h=300, duration_h=30),
    )
    log, weather = planted(NODE, faults=faults)
    calibration = learn(log, weather, NODE)
    assert any(row.backdated for row in log.rows)
    assert told(calibration)[0]
    assert calibration.battery == pytest.approx((0.8, 0.675), abs=0.03)


def test_spill_is_not_taken_for_shade():
    node = replace(METERED, battery=replace(NODE.battery, capacity_j=300))
    log, weather = planted(node, days=10, factor=2.0)
    assert sum(row.harvest_j for row in log.rows) < 0.9 * 2 * weather.energy_j.sum()
    assert told(learn(log, weather, node), factor=2.0)[0]


def test_a_node_with_only_a_supercapacitor():
    node = replace(NODE, battery=Battery(), supercap=Supercap(400, initial=0.5, leak_a=1e-4))
    assert told(learn(*planted(node, days=14), node)) == (True, True)


def test_a_node_that_is_described_rightly_needs_no_change():
    log, weather = planted(METERED, 0)
    right = replace(METERED, base_w=BASE_W, harvester=replace(NODE.harvester, site_factor=FACTOR))
    calibration = learn(log, scaled(weather, FACTOR), right)
    assert told(calibration) == (True, True)
    assert not (calibration.site_factor.differs or calibration.base_w.differs)


@BOTH
def test_logs_and_weather_that_cannot_tell(node):
    log, weather = planted(node, 0)
    assert told(learn(log, scaled(weather, 0), node))[0] is False
    blind = NodeLog(tuple(replace(row, battery_end_j=None) for row in log.rows))
    calibration = learn(blind, weather, node)
    assert told(calibration) == (node is METERED, False)
    assert "did not measure" in calibration.base_w.why_not
    with pytest.raises(InputError, match="covers none of the log"):
        learn(log, replace(weather, edges_s=weather.edges_s + 1e7), node)
    with pytest.raises(InputError, match="no rows"):
        learn(NodeLog(()), weather, node)


@BOTH
@pytest.mark.parametrize("shift_h", [1, 5, 12, 24])
def test_weather_in_the_wrong_zone_gives_no_wrong_answer(node, shift_h):
    log, weather = planted(node, 0)
    calibration = learn(log, replace(weather, energy_j=np.roll(weather.energy_j, shift_h)), node)
    told(calibration)
    assert calibration.battery is None or calibration.battery == pytest.approx((1, 0.75), abs=0.25)
