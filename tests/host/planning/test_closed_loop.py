"""The device's controller against the emulator's physics."""

from dataclasses import replace
from functools import cache

import numpy as np
import pytest

from forebay.bench import run_bench, run_in_process
from forebay.emulator.faults import AgedBattery, CoveredPanel, GaugeError, LostClock
from forebay.forecast import ReadOptions, read_harvest
from forebay.node.spec import Battery, Board, NodeSpec, Sensing, Supercap, Task
from forebay.planning import make_schedule
from forebay_wire.commands import MODE_FEEDBACK, MODE_PLAN
from support import REFERENCE_NODE, reference_file
from support.benches import scaled, sunny_days
from support.weather import greensboro

pytestmark = pytest.mark.filterwarnings("ignore:.*at or below 0 °C")

NODE = replace(REFERENCE_NODE, board=Board(step_s=900))
HOURLY = Board(step_s=3600)
COLD = NodeSpec(
    supercap=Supercap(25, 1, 3, leak_per_day=0.05, initial=0.5),
    battery=Battery(530, efficiency=0.8, initial=0.9, final=0.2, min_charge_c=0),
    base_w=60e-6,
    sensing=Sensing(0.03, 15, 3600),
    board=HOURLY,
)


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
    node = replace(NODE, board=Board(step_s=1800))
    result = run_in_process(make_schedule(node, first, typical=True).frame, node, second)
    assert result.blackout_s == 0
    assert result.fraction_of_optimum > 0.98


def test_two_tasks_on_one_store_do_well_with_a_step_of_an_hour():
    tasks = Task("sample", 0.5, 60, 1800), Task("upload", 4, 300, 7200)
    node = replace(NODE, radio=None, listed_tasks=tasks, supercap=Supercap(), board=HOURLY)
    _, harvest, other = autumn()
    result = run_in_process(make_schedule(node, harvest).frame, node, other)
    assert [done.missed for done in result.tasks.values()] == [0, 0]
    assert result.fraction_of_optimum > 0.975


def winter(frost_days, seed=0):
    """Ten weeks of about 1 mW, at -8 °C between two days and at 8 °C otherwise."""
    harvest = sunny_days(70, seed=seed)
    day = np.arange(70 * 24) / 24
    air_c = np.where((frost_days[0] <= day) & (day < frost_days[1]), -8.0, 8.0)
    return replace(
        scaled(harvest, 6000 / harvest.energy_j.sum()), temperature_c=air_c, typical=True
    )


def test_a_supercapacitor_carries_the_work_through_a_frost_that_is_early_and_long():
    frame, actual = make_schedule(COLD, winter((25, 45))).frame, winter((15, 55), seed=1)
    result = run_in_process(frame, COLD, actual)
    assert result.blackout_s == 0
    assert result.fraction_of_optimum > 0.975


def test_a_lone_battery_keeps_enough_for_a_frost_that_is_early_and_long():
    node, actual = replace(COLD, supercap=Supercap()), winter((15, 55), seed=1)
    assert run_in_process(make_schedule(node, winter((25, 45))).frame, node, actual).blackout_s == 0
    assert run_in_process(make_schedule(node, winter((0, 0))).frame, node, actual).blackout_s > 0


def test_the_node_keeps_to_its_allowance_of_wear_in_weather_that_tempts_it():
    free = replace(
        COLD, supercap=Supercap(), battery=replace(COLD.battery, initial=0.5, final=None)
    )
    bound = replace(free, battery=replace(free.battery, cycles=30, life_years=10))
    # The plan, for far less light, is far within the allowance and puts no price on wear.
    planned, actual = scaled(winter((0, 0)), 0.15), scaled(winter((0, 0), seed=1), 2)
    worn, kept = (
        run_in_process(make_schedule(node, planned).frame, node, actual).battery_cycles
        for node in (free, bound)
    )
    allowed, overdraft, filled = 3 * 70 / 365.25, 0.5, 0.5
    assert allowed < kept < allowed + overdraft + filled < worn


def test_micropython_steers_a_version_2_schedule_as_cpython_does():
    node = replace(COLD, battery=replace(COLD.battery, cycles=20, life_years=10))
    planned, actual = (
        each.resample(each.edges_s[:145])
        for each in (winter((3, 9)), scaled(winter((2, 4), seed=1), 2))
    )
    frame = make_schedule(node, planned).frame
    on_board, here = run_bench(frame, node, actual), run_in_process(frame, node, actual)
    assert (on_board.trace.mode == MODE_FEEDBACK).mean() > 0.5
    assert on_board.objective == pytest.approx(here.objective, rel=2e-3)
