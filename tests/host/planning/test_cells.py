"""Frost, wear, pulses and a backup cell, from a node and its weather to a plan."""

import re
import warnings
from dataclasses import replace

import numpy as np
import pytest
from pytest import approx

from forebay import ForebayWarning, Infeasible, InputError
from forebay.forecast import Harvest
from forebay.node.spec import Backup, Battery, Board, NodeSpec, Sensing, Supercap, Task
from forebay.planning import build_problem, make_schedule, plan_node
from forebay.planning.figures import (
    backup_j,
    backup_life_years,
    battery_cycles,
    battery_life_years,
    dark_spells,
)
from forebay.planning.gains import baselines
from support.frames import START_S

YEAR_H = 8766
SC_100_J = Supercap(25, 1, 3, esr_ohm=0, initial=0.5)
REPORTS = Sensing(0.036, 1, 3600)  # 10 µW of compulsory reports


def hours(*energy_j, air_c=None):
    air_c = None if air_c is None else np.broadcast_to(air_c, len(energy_j)).astype(float)
    edges_s = START_S + 3600 * np.arange(len(energy_j) + 1.0)
    return Harvest(edges_s, np.array(energy_j, float), temperature_c=air_c)


def node_with(base_w=0.0, **battery):
    """A lossless battery of 100 J that starts half full."""
    return NodeSpec(battery=Battery(100, **battery), base_w=base_w, sensing=REPORTS)


def explanation(node, harvest):
    with pytest.raises(Infeasible) as caught:
        plan_node(node, harvest)
    return str(caught.value)


def test_the_battery_is_charged_only_inside_its_window_and_at_its_rate():
    node = node_with(min_charge_c=0, max_charge_c=45, charge_rate=((0, 0.1), (5, 0.2)), initial=0)
    plan = plan_node(node, hours(100, 100, 100, 100, 0, 0, air_c=[0, 3, 20, 46, 20, 20])).plan
    assert plan.charge == approx([0, 10, 20, 0, 0, 0], abs=1e-4)


def test_in_frost_the_supercapacitor_carries_the_day_into_the_night():
    node = replace(node_with(min_charge_c=0, initial=0), supercap=replace(SC_100_J, initial=0))
    planned = plan_node(node, hours(90, 0, 0, air_c=-5))
    assert planned.plan.load_power * 3600 == approx([30] * 3, rel=1e-3)
    assert baselines(planned)["battery_only"] is None


def test_what_the_cold_locks_away_is_spent_only_once_it_is_warm():
    node = node_with(cold_capacity=((-20, 0.6), (0, 1)), final=0.0)
    plan = plan_node(node, hours(0, 0, 0, air_c=[-20, -20, 10])).plan
    assert plan.battery_energy == approx([45, 40, 0], abs=0.02)
    text = explanation(replace(node, base_w=0.002), hours(0, 0, 0, air_c=[-20, -20, 10]))
    assert "at -20 °C the cold locks 40% of it away" in text


def test_a_battery_that_starts_inside_the_locked_part_can_still_live_on_the_sun():
    node = node_with(cold_capacity=((-20, 0.3), (0, 1)), min_charge_c=0)
    assert not plan_node(node, hours(10, 10, air_c=-20)).plan.shortfall.any()


def test_darkness_in_frost_names_the_frost_and_a_larger_supercapacitor():
    node = replace(node_with(0.02, min_charge_c=0, initial=0), supercap=SC_100_J)
    text = explanation(node, hours(500, 0, 0, air_c=-5))
    assert "100% of the harvest comes while the battery is outside its charging window" in text
    assert re.search(r"supercap.capacitance_f = 36\.[01]", text)  # 144 J, at 4 J a farad


def test_life_years_bounds_the_cycles():
    harvest, free = hours(60, 0, 0), node_with(efficiency=0.8, cycles=1000)
    bound = node_with(efficiency=0.8, cycles=1000, life_years=1000 / 0.1 * 3 / YEAR_H)
    assert battery_cycles(plan_node(free, harvest)) == approx(0.32, 0.01)
    planned = plan_node(bound, harvest)
    assert battery_cycles(planned) == approx(0.1, 1e-4)
    assert battery_life_years(planned) == approx(bound.battery.life_years, 1e-3)


def test_filling_a_battery_once_does_not_shorten_its_life():
    planned = plan_node(node_with(cycles=300, final=1.0), hours(60, 60))
    assert (battery_cycles(planned), battery_life_years(planned)) == (approx(0.5), None)


def test_a_life_that_the_base_load_cannot_keep_is_named_and_gives_way_to_staying_alive():
    years = 1000 / 0.1 * 3 / YEAR_H
    node = node_with(20 / 7200 - 1e-5, initial=0, cycles=1000, life_years=years)
    cure = re.search(r"life_years = ([\d.]+)", explanation(node, hours(60, 0, 0)))
    assert float(cure[1]) == approx(years / 2, 0.01)
    with pytest.warns(ForebayWarning, match="wears the battery out in about 1.7 years"):
        assert not plan_node(node, hours(60, 0, 0), best_effort=True).plan.shortfall.any()


def test_a_pulse_that_the_battery_cannot_give_is_kept_in_the_supercapacitor():
    task = Task("attach", 20, 3600, 86400, peak_w=1)
    battery = Battery(100, max_discharge_w=0.1, final=0.0)
    node = NodeSpec(supercap=SC_100_J, battery=battery, listed_tasks=(task,))
    planned = plan_node(node, hours(*[0] * 8))
    assert planned.plan.sc_energy[-1] == planned.plan.sc_energy.min() == approx(20, 1e-3)
    assert baselines(planned)["battery_only"] is None
    strong = replace(node, battery=replace(battery, max_discharge_w=2))
    assert plan_node(strong, hours(*[0] * 8)).plan.sc_energy[-1] == approx(0, abs=1e-3)
    assert "less than a task's pulse needs" in explanation(
        replace(node, base_w=0.0028), hours(*[0] * 8)
    )


def test_a_report_that_the_store_cannot_hold_is_refused():
    node = NodeSpec(supercap=SC_100_J, sensing=Sensing(150, 300, 864000))
    for plan in (plan_node, make_schedule):
        with pytest.raises(InputError, match="one report takes 150 J"):
            plan(node, hours(500))


def test_a_lithium_ion_capacitor_keeps_a_fortnight_of_its_leak():
    capacitor = Supercap(100, 2.5, 3.8, leak_a=1e-5, initial=0.5, lithium_ion=True)
    node = NodeSpec(supercap=capacitor, base_w=1e-6)
    assert build_problem(node, hours(0)).sc_reserve == approx(14 * 86400 * 2.5e-5)
    plain = replace(node, supercap=replace(capacitor, lithium_ion=False))
    assert build_problem(plain, hours(0)).sc_reserve == 0


def test_the_supercapacitor_holds_the_reserve_that_the_battery_cannot():
    node = NodeSpec(supercap=SC_100_J, battery=Battery(10, initial=1), sensing=REPORTS)
    plan = plan_node(node, hours(0, 0), reserve_j=np.full(2, 40.0)).plan
    assert (plan.sc_energy[-1], plan.battery_energy[-1]) == approx((30, 10), 1e-3)


def test_a_backup_cell_covers_the_dark_until_it_is_empty():
    def node(backup_j):
        return NodeSpec(battery=Battery(100), base_w=0.01, backup=Backup(backup_j, leak_per_day=0))

    planned = plan_node(node(1000), hours(0, 0, 0))
    assert backup_j(planned) == approx([0, 22, 36])
    assert dark_spells(planned) == []
    assert backup_life_years(planned) == approx(1000 / 58 * 3 / YEAR_H)
    assert backup_life_years(plan_node(node(1000), hours(40))) is None
    text = explanation(node(40), hours(0, 0, 0))
    assert "empty its backup cell" in text
    assert "backup.capacity_mah = 4.48" in text  # 58 J at 3.6 V
    (spell,) = dark_spells(plan_node(node(40), hours(0, 0, 0), best_effort=True))
    assert (spell.dark_s, spell.missing_j) == approx((1800, 18))


SWITCHED = Board(battery_adc_pin=26, charge_pin=3)


@pytest.mark.parametrize(
    ("battery", "board", "air_c", "words"),
    [
        ({}, Board(), [0, 5, 5], "50% of the planned charging falls at or below 0 °C"),
        ({}, Board(), [0.1, 5, -5], None),
        ({}, Board(), None, None),
        ({"min_charge_c": -40}, Board(), [0, 5, 5], None),
        ({"min_charge_c": 0}, Board(), None, "no air temperature"),
        ({"min_charge_c": 0}, SWITCHED, [0, 5, 5], None),
        ({"min_charge_c": 0}, Board(battery_adc_pin=26), [0, 5, 5], "no switch to stop the charge"),
        ({"min_charge_c": 0}, Board(battery_adc_pin=26), [5, 5, -5], None),
        (
            {"min_charge_c": 0},
            Board(battery_adc_pin=26, charger_checks_temperature=True),
            [0, 5, 5],
            None,
        ),
    ],
)
def test_a_plan_that_may_harm_the_cell_gets_a_warning(battery, board, air_c, words):
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        node = replace(node_with(**battery), board=board)
        make_schedule(node, hours(30, 30, 0, air_c=air_c), open_loop=True)
    assert [words in str(each.message) for each in caught] == [True] * bool(words)


@pytest.mark.filterwarnings("ignore::forebay.ForebayWarning")
def test_a_released_node_keeps_its_plan_and_its_format_in_any_temperature():
    frames = [make_schedule(node_with(), hours(30, 30, 0, air_c=c)).frame for c in (None, -20)]
    assert frames[0] == frames[1]
    assert frames[0][3] == 1
    for battery in ({"min_charge_c": 0}, {"cycles": 300, "life_years": 1}):
        assert make_schedule(node_with(**battery), hours(30, 30, 0, air_c=5)).frame[3] == 2
