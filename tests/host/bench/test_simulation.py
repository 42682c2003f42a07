"""The bench's loop, its sensors and its faults, with a scripted agent in the node's place."""

from dataclasses import replace

import numpy as np
import pytest
from pytest import approx

from forebay.bench.policy import Gauges
from forebay.bench.result import judge
from forebay.bench.simulation import Action, simulate
from forebay.emulator import faults
from forebay.emulator.ledger import Ledger
from forebay.emulator.physics import StorageUnit
from forebay.emulator.rig import build_rig
from forebay.emulator.sensors import ABSENT
from forebay.errors import ForebayWarning, InputError
from forebay.forecast.harvest import Harvest
from forebay.node.spec import Battery, Board, NodeSpec, Radio, Sensing, Supercap, Task
from support.frames import START_S, sample_schedule

NODE = NodeSpec(
    supercap=Supercap(capacitance_f=2, min_v=1, max_v=3, esr_ohm=0),  # 8 J
    battery=Battery(capacity_j=100, efficiency=0.8, initial=0.5),
    base_w=0.001,
    radio=Radio(bandwidth_hz=1000, snr_per_w=300),
)
QUIET = faults.Adc(bits=24, noise_lsb=0)


class Steady:
    def __init__(self, power_w=0.0, step_s=600):
        self.action = Action(step_s, power_w * step_s)
        self.readings, self.resets_after = [], []

    def step(self, reading):
        self.readings.append(reading)
        return self.action

    def reset(self):
        self.resets_after.append(len(self.readings))


def hours(*power_w):
    return Harvest(START_S + 3600.0 * np.arange(len(power_w) + 1), 3600.0 * np.array(power_w))


def run(harvest, agent=None, *applied, node=NODE):
    agent, rig = agent or Steady(), build_rig(node, harvest, applied)
    return agent, judge(rig, simulate(rig, agent), "a script")


def test_a_step_is_split_at_the_harvests_own_edges():
    # Averaged over the step, this burst would never have reached the battery.
    burst = Harvest(START_S + np.array([0, 100, 110, 600.0]), np.array([0, 12.1, 0]))
    _, result = run(burst, Steady(0.019))
    assert result.ledger.battery_loss_j == approx(0.2 * (12.1 - 0.2 - 8))


def test_a_packet_arrives_after_the_node_has_routed():
    packets = Harvest(START_S + np.array([0, 600, 1200.0]), np.array([0, 5.0]), "packet")
    agent = Steady()
    agent.action = Action(600, 0, charge_share=1)
    _, result = run(packets, agent, node=replace(NODE, base_w=0))
    assert result.trace.battery_j == approx([50, 50, 54])


def test_a_brown_out_resets_the_node_once_the_stores_have_recovered():
    agent, result = run(hours(0, 0, 0.025), Steady(0.019), faults.Supervisor(restart_j=7.5), QUIET)
    ((start_s, end_s),) = result.trace.spans(result.trace.dark) - START_S
    assert start_s == approx(50 / 0.02)
    assert 7200 + 7.5 / 0.025 <= end_s <= 7200 + 7.5 / 0.025 + 60
    assert agent.resets_after == [5]
    assert agent.readings[5].time_s == START_S + end_s
    assert result.longest_silence_s == result.blackout_s
    assert result.ledger.base_j == approx(0.001 * (3 * 3600 - result.blackout_s))
    assert result.unavoidable_blackout_s == 0


def test_a_blackout_that_nothing_could_avoid_is_reported_as_that():
    _, result = run(hours(*[0] * 20))
    assert result.blackout_s == approx(20 * 3600 - 50_000)
    assert result.unavoidable_blackout_s == approx(result.blackout_s, rel=1e-3)


def test_the_optimum_ends_with_the_same_content_in_both_stores():
    # A steady power is optimal on a steady harvest, but only for what it leaves in store.
    _, result = run(hours(0.005), Steady(0.003))
    assert result.trace.sc_j[-1] == approx(3.6)
    assert result.fraction_of_optimum == approx(1, abs=1e-5)


def test_a_report_counts_until_the_next_one():
    class Hourly(Steady):
        def step(self, reading):
            return Action(600, 0.0 if (reading.time_s - START_S) % 3600 else 1.0)

    node = replace(NODE, radio=None, sensing=Sensing(1.0, 60, 4 * 3600))
    _, result = run(hours(0.002, 0.002), Hourly(), node=node)
    assert result.objective == approx(7200 / 2 * np.log(4))


def test_a_lost_joule_is_noticed(monkeypatch):
    monkeypatch.setattr(StorageUnit, "deposit", lambda *_: None)
    with pytest.raises(AssertionError, match="lost track"):
        run(replace(hours(1e-10), arrival="packet"))
    assert Ledger(1, 1, 2, 0, 0, 0, 0, 0, 0).imbalance == 0


def test_adc_noise_is_seeded_and_about_one_lsb():
    idle, harvest = replace(NODE, base_w=0), hours(*[0] * 200)
    first, again, other = (
        [reading.battery_mv for reading in run(harvest, None, *adc, node=idle)[0].readings]
        for adc in ((), (), (faults.Adc(seed=1),))
    )
    assert first == again != other
    assert np.mean(first) == approx(3820, abs=0.3)
    assert np.std(first) == approx(6600 / 4095, rel=0.15)


def test_the_node_sees_only_what_is_wired():
    harvest = hours(0.004)
    assert run(harvest)[0].readings[1].harvest_nw == ABSENT
    wired = replace(NODE, board=Board(sc_adc_pin=27, monitor="ina226"))
    reading = run(harvest, None, QUIET, node=wired)[0].readings[1]
    assert reading[2:5] == (round(1e3 * np.sqrt(1 + 1.8)), ABSENT, 4_000_000)


def test_a_gauge_error_is_an_error_in_the_content():
    agent, _ = run(hours(0), None, QUIET, faults.GaugeError(gain=1.1, offset=-0.02))
    assert Gauges(NODE).battery(agent.readings[0].battery_mv) == approx(5300, abs=20)


def test_a_stuck_sensor_repeats_itself_for_its_spell():
    stuck = faults.StuckSensor(sensor="battery", start_h=0.5, duration_h=1)
    pinned = faults.StuckSensor(sensor="supercap", fraction=1)
    agent, _ = run(hours(0, 0), Steady(0.004), QUIET, stuck, pinned)
    millivolts = [reading.battery_mv for reading in agent.readings]
    assert millivolts[1] > millivolts[2] == millivolts[8] > millivolts[9]
    assert {reading.sc_mv for reading in agent.readings} == {3000}


def test_resets_cut_a_sleep_short_and_a_clock_is_lost_for_its_spell():
    lost = faults.LostClock(start_h=1, duration_h=0.25)
    agent, result = run(hours(0.01, 0.01), Steady(0.005), faults.Reset(start_h=0.25), lost)
    assert [reading.time_s - START_S for reading in agent.readings[:4]] == [0, 600, 900, 1500]
    assert [r.time_s - START_S for r in agent.readings if r.clock_lost] == [3600, 4200]
    assert (result.resets, result.blackout_s, result.ledger.sent_j) == approx((2, 0, 36))


def test_the_optimum_gets_the_faulted_harvest_and_hardware():
    cover = faults.CoveredPanel(start_h=0.5, duration_h=1, factor=0.25)
    aged, extra = faults.AgedBattery(capacity=0.5), faults.ExtraLoad(power_w=0.001)
    _, faulted = run(hours(0.02, 0.02), Steady(0.005), cover, aged, extra)
    truth = replace(NODE, base_w=0.002, battery=replace(NODE.battery, capacity_j=50))
    harvest = Harvest(START_S + 1800.0 * np.arange(5), np.array([36, 9, 9, 36.0]))
    _, expected = run(harvest, Steady(0.005), node=truth)
    assert (faulted.ledger.harvest_j, faulted.ledger.initial_j) == approx((90, 25))
    assert faulted.optimum == approx(expected.optimum)


def test_the_run_is_the_time_that_harvest_and_schedule_share():
    rig = build_rig(NODE, hours(1, 2, 3), (), sample_schedule(9, start_s=START_S + 1800))
    assert rig.harvest.energy_j == approx([1800, 7200, 10800])
    with pytest.raises(InputError, match="no time in common"):
        build_rig(NODE, hours(1), (), sample_schedule(9, start_s=START_S + 3600))
    with pytest.warns(ForebayWarning, match="after the run's end"):
        build_rig(NODE, hours(1), [faults.Reset(start_h=2)])


def test_the_optimum_does_not_depend_on_how_long_the_files_rows_are():
    node = replace(NODE, supercap=replace(NODE.supercap, leak_per_day=0.9, capacitance_f=200))
    rows = hours(*[0.004] * 24)
    one_row = Harvest(rows.edges_s[[0, -1]], rows.energy_j.sum(keepdims=True))
    fine, coarse = (run(harvest, Steady(0.002), node=node)[1] for harvest in (rows, one_row))
    assert coarse.optimum == approx(fine.optimum)


def test_a_clock_drifts_and_a_brown_out_can_lose_it_for_good():
    forgetful = faults.Supervisor(restart_j=7.5, keeps_clock=False)
    agent, _ = run(hours(0, 0, 0.025), Steady(0.019), forgetful, faults.ClockDrift(ppm=-500))
    assert [reading.clock_lost for reading in agent.readings] == [False] * 5 + [True] * 6
    assert agent.readings[4].clock_ahead_s == approx(-1.2)


def test_the_node_is_told_of_frost_as_it_begins():
    node = replace(NODE, battery=replace(NODE.battery, min_charge_c=0))
    weather = replace(hours(0.01, 0.01, 0.01), temperature_c=np.array([3.0, 0.0, 0.1]))
    agent, result = run(weather, node=node)
    assert [reading.may_charge for reading in agent.readings[::6]] == [True, False, True]
    assert result.ledger.spill_j == approx(0.009 * 3600)


def test_a_pulse_from_a_supercap_that_is_too_low_is_a_brown_out():
    weak = replace(NODE.battery, max_discharge_w=1e-4)
    modem = Task("send", 5.0, 60, 7200, peak_w=1.0)
    node = replace(NODE, supercap=replace(NODE.supercap, initial=1), battery=weak, radio=None)
    agent = Steady()
    agent.action = Action(600, 5.0, by_level_j=[(0, 5.0)])
    _, result = run(hours(0), agent, node=replace(node, listed_tasks=(modem,)))
    assert result.trace.sc_j[1] == approx(8 - 5 - 0.6 + 0.03)
    assert result.tasks["send"].count == 1
    assert result.trace.spans(result.trace.dark)[0, 0] == START_S + 600
