"""The physics against closed forms, and against a plain model of the switches in tiny steps."""

import math
import random
from dataclasses import replace

import pytest
from pytest import approx

from forebay.emulator.physics import StorageUnit
from forebay.emulator.voltages import battery_v
from forebay.node.spec import Backup, Battery, NodeSpec, Supercap, Task

SC = Supercap(capacitance_f=2, min_v=1, max_v=3, esr_ohm=0)  # 8 J
BATTERY = Battery(capacity_j=100, efficiency=0.8, initial=0.5)


def unit(sc=None, battery=None, shares=(0, 0)):
    node = NodeSpec(supercap=replace(SC, **sc or {}), battery=replace(BATTERY, **battery or {}))
    storage = StorageUnit(node)
    storage.battery_share, storage.charge_share = shares
    return storage


def test_the_supercap_fills_first_then_the_battery_then_it_spills():
    storage = unit()
    storage.run(8 + 62.5 + 10, 1.0, 0.0)
    assert (storage.sc_j, storage.battery_j) == (8, 100)
    assert (storage.battery_loss_j, storage.spill_j) == approx((12.5, 10))
    assert storage.sc_v == approx(3)


def test_the_supercap_drains_first_and_the_supply_fails_when_both_are_empty():
    storage = unit({"initial": 1})
    assert storage.run(100, 0.0, 1.0) == approx(42)
    assert storage.battery_draw_j == approx(50)


def test_shares_split_the_harvest_and_the_load():
    storage = unit({"initial": 0.5}, shares=(0.25, 0.5))
    storage.run(2, 2.0, 1.0)
    assert (storage.sc_j, storage.battery_j) == approx((4 + 2 - 1.5, 50 + 1.6 - 0.5))


def test_what_the_charge_limit_turns_away_is_spilled():
    storage = unit({"initial": 1}, {"max_charge_w": 0.25})
    storage.run(10, 1.0, 0.5)
    assert (storage.battery_j, storage.spill_j) == approx((52, 2.5))


def test_a_leak_by_fraction_is_exponential():
    storage = unit({"initial": 1, "leak_per_day": 0.25}, {"leak_per_day": 0.5})
    storage.run(2 * 86400, 0.0, 0.0)
    assert (storage.sc_j, storage.battery_j) == approx((8 * 0.75**2, 12.5), rel=1e-12)


def test_a_leaking_store_empties_when_its_equation_says():
    storage = unit({"initial": 1, "leak_per_day": 0.5}, {"capacity_j": 0})
    rate, load_w = math.log(2) / 86400, 1e-4
    lasted_s = 1e6 - storage.run(1e6, 0.0, load_w)
    assert lasted_s == approx(math.log1p(rate * 8 / load_w) / rate, rel=1e-12)


def test_a_leak_by_current_lowers_the_volts_in_a_straight_line():
    storage = unit({"initial": 1, "leak_a": 60e-6})
    for _ in range(72):
        storage.run(600, 0.0, 0.0)
    assert storage.sc_v == approx(3 - 60e-6 * 43200 / 2, rel=1e-4)


def test_a_battery_leaks_its_current_at_the_volts_of_its_curve():
    storage = unit(battery={"leak_a": 1e-6})
    storage.run(600, 0.0, 0.0)
    assert storage.leakage_j == approx(1e-6 * 3.82 * 600)


def test_series_resistance_heats_and_sags():
    storage = unit({"initial": 1, "esr_ohm": 0.01})
    for _ in range(60):
        storage.run(1, 0.0, 0.1)
    open_v = math.sqrt(1 + storage.sc_j)
    assert storage.resistance_loss_j == approx(0.1 * 0.01 * 2 * math.log(3 / open_v), rel=2e-3)
    assert open_v - storage.sc_v == approx(0.01 * 0.1 / open_v, rel=2e-3)


def test_a_load_beyond_the_matched_power_falls_on_the_battery_or_fails():
    sc = {"initial": 1, "esr_ohm": 1.0}  # gives at most 2.25 W
    helped = unit(sc)
    helped.run(1e-3, 0.0, 3.0)
    assert helped.battery_draw_j == approx(0.75e-3)
    assert unit(sc, {"capacity_j": 0}).run(1, 0.0, 3.0) == 1


def test_without_a_supercap_the_harvest_feeds_the_load_directly():
    storage = unit({"capacitance_f": 0})
    storage.run(10, 3.0, 1.0)
    assert (storage.battery_j, storage.battery_loss_j) == approx((66, 4))


@pytest.mark.parametrize(
    ("packet_j", "charge_share", "battery", "expected"),
    [
        (5, 0, {}, (5, 50, 0)),
        (10, 0.5, {}, (5, 54, 0)),
        (18, 0, {}, (8, 58, 0)),
        (100, 0, {}, (8, 100, 29.5)),
        (18, 1, {"max_charge_w": 1}, (8, 54, 5)),
    ],
)
def test_packets(packet_j, charge_share, battery, expected):
    storage = unit(battery=battery, shares=(0, charge_share))
    storage.deposit(packet_j, 5)
    assert (storage.sc_j, storage.battery_j, storage.spill_j) == approx(expected)


def test_the_battery_curve_is_interpolated_and_carried_on():
    volts = [battery_v(BATTERY, fraction) for fraction in (-0.05, 0, 0.3, 1, 1.2)]
    assert volts == approx([3.1, 3.3, 3.725, 4.2, 4.39])


def switched(sc_j, battery_j, efficiency, shares, harvest_w, load_w, duration_s, slices=1500):
    """Each slice of time in turn, with the cut-offs as the comparators that they are."""
    dt = duration_s / slices
    for _ in range(slices):
        for wish, to_battery in ((1 - shares[1], False), (shares[1], True)):
            if (to_battery or sc_j >= 8) and battery_j < 10:
                battery_j += efficiency * wish * harvest_w * dt
            elif sc_j < 8:
                sc_j += wish * harvest_w * dt
        for wish, from_battery in ((1 - shares[0], False), (shares[0], True)):
            if (from_battery or sc_j <= 0) and battery_j > 0:
                battery_j -= wish * load_w * dt
            elif sc_j > 0:
                sc_j -= wish * load_w * dt
            elif wish:
                return None
    return sc_j, battery_j


def test_events_agree_with_switching_in_tiny_steps():
    rng = random.Random(1)
    compared = 0
    for _ in range(300):
        sc, battery = (rng.choice([0, 1, rng.random()]) for _ in range(2))
        shares = [rng.choice([0, 1, rng.random()]) for _ in range(2)]
        harvest_w, load_w = 2 * rng.random(), rng.random()
        stores = {"capacity_j": 10, "initial": battery, "efficiency": 0.6}
        storage = unit({"initial": sc}, stores, shares)
        expected = switched(8 * sc, 10 * battery, 0.6, shares, harvest_w, load_w, 20)
        if not storage.run(20, harvest_w, load_w) and expected:
            assert (storage.sc_j, storage.battery_j) == approx(expected, abs=0.15)
            compared += 1
    assert compared > 200


@pytest.mark.parametrize("scale", [1e-6, 1, 1e5])
def test_energy_balances_for_any_hardware_and_any_use(scale):
    rng = random.Random(2)

    def some(most, *corners):
        return rng.choice([*corners, most * rng.random()])

    for _ in range(400):
        sc = Supercap(
            capacitance_f=some(5 * scale, 0, scale),
            min_v=some(2, 0),
            leak_per_day=some(0.999, 0),
            leak_a=some(0.01 * scale, 0, 0),
            esr_ohm=some(2 / scale, 0, 0.05),
            initial=some(1, 0, 1),
        )
        battery = Battery(
            capacity_j=some(30 * scale, 0, scale),
            efficiency=some(1, 0, 1, 0.75),
            leak_per_day=some(0.999, 0),
            leak_a=some(0.01 * scale, 0, 0),
            initial=some(1, 0, 1),
            max_charge_w=some(scale, None, None, 0),
        )
        storage = StorageUnit(NodeSpec(supercap=sc, battery=battery))
        supplied_j, used_j = storage.sc_j + storage.battery_j, 0.0
        for _ in range(10):
            storage.battery_share, storage.charge_share = some(1, 0, 1), some(1, 0, 1)
            harvest_w, packet_j = some(scale, 0), some(20 * scale, 0, 0, 0)
            load_w, duration_s = some(scale, 0, harvest_w), some(60, 1000)
            if rng.random() < 0.3:
                storage.set_weather(some(scale, 0), some(0.9 * battery.capacity_j, 0))
            storage.deposit(packet_j, duration_s)
            on_s = duration_s - storage.run(duration_s, harvest_w, load_w)
            supplied_j += packet_j + harvest_w * on_s
            used_j += load_w * on_s
            assert 0 <= storage.sc_j <= sc.capacity_j
            assert 0 <= storage.battery_j <= battery.capacity_j
        lost_j = storage.battery_loss_j, storage.resistance_loss_j, storage.leakage_j
        assert min(*lost_j, storage.spill_j) >= -1e-9 * supplied_j
        left_j = storage.sc_j + storage.battery_j + storage.spill_j
        assert used_j + sum(lost_j) + left_j == approx(supplied_j, rel=1e-10)
        if not (sc.leak_a or sc.leak_per_day or battery.leak_a or battery.leak_per_day):
            assert abs(storage.leakage_j) <= 1e-10 * supplied_j


def test_the_cold_locks_the_bottom_of_the_battery_but_does_not_stop_its_leak():
    storage = unit(battery={"leak_per_day": 0.5})
    storage.set_weather(0.0, 49.0)
    assert storage.run(10, 0.0, 1.0) == approx(9, abs=1e-3)
    assert storage.battery_fraction == 0
    storage.run(86400, 0.0, 0.0)
    storage.set_weather(0.0, 0.0)
    assert storage.battery_fraction == approx(0.245)


def test_a_backup_cell_gives_only_what_would_have_been_dark():
    storage = StorageUnit(NodeSpec(supercap=SC, battery=BATTERY, backup=Backup(100)))
    assert storage.run(80, 0.0, 1.0) == storage.run(100, 2.0, 1.0) == 0
    assert storage.backup_j == approx(30)
    stored_j = storage.sc_j + storage.battery_j
    assert storage.run(1000, 0.0, 1.0) == approx(1000 - stored_j - 70)


def test_the_cell_tops_the_supercap_up_for_the_next_pulse():
    modem = Task("send", 4.0, 60, 600, peak_w=1.0)
    weak = replace(BATTERY, max_discharge_w=0.02)
    storage = StorageUnit(NodeSpec(supercap=SC, battery=weak, listed_tasks=(modem,)))
    storage.run(100, 0.0, 0.0)
    assert (storage.sc_j, storage.battery_j) == approx((1, 49))
    storage.run(1000, 0.0, 0.001)
    assert (storage.sc_j, storage.battery_j) == approx((4.2, 50 - 4.2 - 1))
    assert (storage.pulse(4.0, 1.0), storage.pulse(4.0, 1.0)) == approx((4, 0.2))
