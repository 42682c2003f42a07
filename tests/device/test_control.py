import io

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from forebay.bench.in_process import device_module
from forebay.node.settings import device_config
from forebay_wire.commands import MODE_FEEDBACK, MODE_PLAN, MODE_SAFE
from forebay_wire.scales import FULL
from support import REFERENCE_NODE
from support.frames import sample_frame

control = device_module("control")
CONFIG = device_config(REFERENCE_NODE)
STORE_J = REFERENCE_NODE.supercap.capacity_j + REFERENCE_NODE.battery.capacity_j


def at_midnight(**fields):
    """The plan: 6 mW from a half-full battery. The reserve is 10%."""
    schedule = device_module("schedule").Schedule(io.BytesIO(sample_frame(**fields)))
    schedule.seek(schedule.start_s)
    return schedule


def decided(schedule, sc, battery, step_s=600, **config):
    controller = control.Controller(CONFIG | config)
    controller.decide(schedule, step_s, sc, battery)
    return controller


@given(st.integers(-(2**30), 2**30), st.integers(0, 2**30), st.integers(1, 2**30))
def test_mul_div_is_right_to_13_bits(value, times, over):
    exact = value * times / over
    assert control.mul_div(value, times, over) == pytest.approx(exact, rel=2**-12, abs=1)


def test_on_the_plan_the_splits_are_executed_exactly():
    for battery in (4920, 5000, 5080):
        node = decided(at_midnight(), 0, battery)
        assert (node.mode, node.power_nw, node.battery_share) == (MODE_PLAN, 6_000_000, 250)


def test_a_small_drift_trims_the_plan_and_a_large_one_leaves_it():
    assert decided(at_midnight(), 0, 5300).power_nw == pytest.approx(6.48e6, rel=0.002)
    assert decided(at_midnight(), 0, 4700).power_nw == pytest.approx(5.52e6, rel=0.002)
    for sc, battery in ((0, 4400), (0, 5600), (6000, 5000)):
        node = decided(at_midnight(), sc, battery)
        assert (node.mode, node.battery_share, node.charge_share) == (MODE_FEEDBACK, 0, 0)


def test_after_hours_off_the_plan_a_chance_match_is_not_trusted():
    schedule = at_midnight()
    node = decided(schedule, 0, 3000)
    node.decide(schedule, 600, 0, 5000)
    assert node.mode == MODE_PLAN
    for _ in range(18):
        node.decide(schedule, 600, 0, 3000)
    node.decide(schedule, 600, 0, 5000)
    assert node.mode == MODE_FEEDBACK


def test_the_guide_is_read_between_its_knots_and_the_supercapacitor_picks_the_threshold():
    stored = 0.1 + 0.9 * 0.65  # halfway between the knots of 6 and 7 mW
    battery = stored * STORE_J / REFERENCE_NODE.battery.capacity_j
    assert decided(at_midnight(), 0, round(battery * FULL)).power_nw == pytest.approx(6.5e6, 0.03)
    full_sc = decided(at_midnight(), FULL, round((battery - 0.011) * FULL))
    assert full_sc.power_nw == pytest.approx(6.5e6 * 4 / 3, 0.03)


def test_nothing_is_spent_from_the_reserve_unless_the_loop_is_open():
    assert decided(at_midnight(), 0, 990).power_nw == 0
    assert decided(at_midnight(open_loop=True), 0, 990).power_nw == 6_000_000


def test_with_no_reading_the_plan_is_followed_and_the_safe_policy_spends_nothing():
    assert decided(at_midnight(), -1, -1).power_nw == 6_000_000
    assert decided(None, -1, -1).power_nw == 0


def test_the_safe_policy_keeps_two_weeks_of_the_floor():
    kept = round(14 * 86400 * REFERENCE_NODE.base_w / REFERENCE_NODE.battery.capacity_j * FULL)
    assert decided(None, 0, kept - 50).power_nw == 0
    assert decided(None, 0, kept + 300).power_nw > 0
    node = decided(None, FULL, FULL)
    assert node.mode == MODE_SAFE
    assert node.power_nw == pytest.approx(STORE_J / 86400 * 1e9, rel=0.01)


@given(st.integers(0, FULL), st.integers(0, FULL), st.integers(1, 86400), st.booleans())
def test_no_step_can_empty_the_stores_or_pass_the_cap(sc, battery, step_s, scheduled):
    node = decided(at_midnight() if scheduled else None, sc, battery, step_s, max_nw=9_000_000)
    stored_j = (sc * CONFIG["sc_mj"] + battery * CONFIG["battery_mj"]) / FULL / 1e3
    assert 0 <= node.power_nw <= 9_000_000
    assert node.power_nw * 1e-9 * step_s <= max(stored_j - 0.04 * STORE_J, 0)


def test_a_radio_level_rises_only_when_its_duty_limit_is_in_the_way():
    schedule = at_midnight(level=np.full(48, 1))
    assert decided(schedule, 0, 5000, levels_nw=[7e6, 8e6, 9e6]).level == 1
    assert decided(schedule, 0, 5000, levels_nw=[1e6, 2e6, 7e6, 9e6]).level == 2
    assert decided(schedule, 0, 5000).level == -1


def test_no_harvest_is_steered_to_a_battery_outside_its_window():
    schedule = at_midnight(charge_share=np.full(48, 0.6))
    node = decided(schedule, 0, 5000)
    assert node.charge_share == 150
    node.decide(schedule, 600, 0, 5000, may_charge=False)
    assert node.charge_share == 0
