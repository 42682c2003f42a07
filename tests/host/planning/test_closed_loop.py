"""The device's controller against the emulator's physics."""

from dataclasses import replace
from functools import cache

import numpy as np
import pytest

from forebay.bench import run_in_process
from forebay.emulator.faults import AgedBattery, CoveredPanel, GaugeError, LostClock
from forebay.forecast import ReadOptions, read_harvest
from forebay.node.spec import Battery, Supercap
from forebay.planning import make_schedule
from forebay_wire.commands import MODE_FEEDBACK, MODE_PLAN
from support import REFERENCE_NODE as NODE
from support import reference_file
from support.benches import scaled
from support.weather import greensboro


@cache
def autumn():
    """A schedule for ten weeks, their weather, and the same days in another order."""
    harvest = greensboro(NODE, "2027-09-20", 70)
    days_j = harvest.energy_j.reshape(5, 14, 24)
    other = replace(harvest, energy_j=days_j[:, ::-1].ravel())
    return make_schedule(NODE, harvest), harvest, other


@cache
def sound_run():
    scheduled, _, other = autumn()
    return run_in_process(scheduled.frame, NODE, other)


def test_while_the_forecast_holds_the_node_executes_the_plan():
    scheduled, harvest, _ = autumn()
    result = run_in_process(scheduled.frame, NODE, harvest)
    assert (result.trace.mode == MODE_PLAN).all()
    assert result.objective > 0.999 * scheduled.planned.plan.objective
    assert result.blackout_s == 0


@pytest.mark.parametrize("start", ["2027-01-05", "2027-06-01"])
def test_a_node_with_no_battery_delivers_its_plan(start):
    node = replace(NODE, battery=Battery(), supercap=Supercap(150, initial=0.6))
    harvest = greensboro(node, start, 7)
    scheduled = make_schedule(node, harvest)
    result = run_in_process(scheduled.frame, node, harvest)
    assert result.objective > 0.995 * scheduled.planned.plan.objective
    assert result.blackout_s == 0


def test_the_plan_keeps_the_reserve_of_a_large_supercapacitor_too():
    node = replace(NODE, supercap=replace(NODE.supercap, capacitance_f=500))
    harvest = autumn()[1]
    scheduled = make_schedule(node, harvest)
    result = run_in_process(scheduled.frame, node, harvest)
    assert result.objective > 0.995 * scheduled.planned.plan.objective


def test_in_other_weather_the_closed_loop_survives_where_the_open_one_does_not():
    scheduled, _, other = autumn()
    closed = sound_run()
    blind = run_in_process(scheduled.frame, NODE, other, open_loop=True)
    assert (closed.trace.mode == MODE_FEEDBACK).mean() > 0.9
    assert (blind.trace.mode == MODE_PLAN)[~blind.trace.dark].all()
    assert closed.blackout_s == 0 < blind.blackout_s
    assert closed.fraction_of_optimum > 0.98 > blind.fraction_of_optimum


@pytest.mark.parametrize(
    "fault",
    [
        GaugeError(gain=1.05),
        GaugeError(gain=0.95),
        GaugeError(offset=0.05),
        GaugeError(offset=-0.05),
        AgedBattery(capacity=0.8),
    ],
    ids=repr,
)
def test_a_wrong_gauge_or_a_small_battery_costs_under_a_point(fault):
    scheduled, _, other = autumn()
    sound = sound_run()
    result = run_in_process(scheduled.frame, NODE, other, faults=[fault])
    assert result.blackout_s == 0
    assert result.fraction_of_optimum > sound.fraction_of_optimum - 0.01


def test_a_gauge_that_never_reads_full_is_seen_through():
    scheduled, _, other = autumn()
    low = GaugeError(gain=0.92)
    result = run_in_process(scheduled.frame, NODE, scaled(other, 1.6), faults=[low])
    assert result.ledger.spill_j < 0.1 * result.ledger.harvest_j  # 15% if it waited for 100%


@pytest.mark.parametrize("factor", [0.6, 1.6])
def test_the_node_adapts_to_a_panel_that_is_not_as_stated(factor):
    scheduled, _, other = autumn()
    result = run_in_process(scheduled.frame, NODE, scaled(other, factor))
    assert result.blackout_s == 0
    assert result.fraction_of_optimum > 0.96


def test_the_reserve_carries_the_node_through_three_days_under_a_cover():
    scheduled, harvest, _ = autumn()
    cover = CoveredPanel(start_h=1000, duration_h=72)
    assert run_in_process(scheduled.frame, NODE, harvest, faults=[cover]).blackout_s == 0


def test_with_no_clock_the_safe_policy_still_earns_most():
    scheduled, _, other = autumn()
    result = run_in_process(scheduled.frame, NODE, other, faults=[LostClock()])
    assert result.blackout_s == 0
    assert result.fraction_of_optimum > 0.85


def test_planned_on_one_real_year_and_run_on_the_next():
    options = ReadOptions(start="2027-01-01", step="1h", unit="uW/cm2", days=730)
    both = read_harvest(reference_file("forecasts/mallec/724125.csv"), NODE, options)
    first, second = (
        replace(both, edges_s=both.edges_s[:8761], energy_j=year_j)
        for year_j in np.split(both.energy_j, 2)
    )
    result = run_in_process(make_schedule(NODE, first, typical=True).frame, NODE, second)
    assert result.blackout_s == 0
    assert result.fraction_of_optimum > 0.98
