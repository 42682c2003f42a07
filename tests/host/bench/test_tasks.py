"""Several tasks, pulses and frost, in process and over the link."""

import tomllib
from dataclasses import replace

import numpy as np
import pytest
from pytest import approx

from forebay.bench import run_bench, run_in_process
from forebay.emulator import faults
from forebay.errors import InputError
from forebay.node import parse_node
from forebay.planning import make_schedule
from support.benches import sunny_days

STORES = """
[supercap]
capacitance_f = 5
min_v = 1
max_v = 2.7
initial = 1
[load]
base_w = 0.0002
[battery]
capacity_j = 900
efficiency = 0.8
min_charge_c = 0
"""
LORA = """
[[task]]
name = "sample"
energy_j = 0.1
min_interval_s = 20
max_interval_s = 900
[[task]]
name = "uplink"
energy_j = 0.05
min_interval_s = 60
max_interval_s = 21600
lora = {region = "EU868", network = "ttn", spreading_factor = 9, payload_bytes = 12, dbm = 14, ma = 45}
[[task]]
name = "beat"
energy_j = 0.01
interval_s = 700
"""  # noqa: E501
MODEM = """
max_discharge_w = 0.05
[[task]]
name = "upload"
energy_j = 8
peak_w = 1
min_interval_s = 900
max_interval_s = 7200
"""


def planned(work):
    node, day = parse_node(tomllib.loads(STORES + work)), sunny_days(1, peak_w=0.02)
    day = replace(day, temperature_c=np.where(np.arange(24) < 10, -3.0, 4.0))
    return make_schedule(node, day).frame, node, day


@pytest.mark.parametrize("work", [LORA, MODEM, ""], ids=["lora", "pulses", "fixed load"])
def test_the_run_in_process_is_the_run_on_the_board(work):
    on_board, quick = (run(*planned(work)) for run in (run_bench, run_in_process))
    assert (on_board.coupling, quick.coupling) == ("link", "process")
    for name, figures in quick.figures()["tasks"].items():
        assert on_board.figures()["tasks"][name] == approx(figures, rel=1e-3)
        assert figures["missed"] == 0
    assert on_board.fraction_of_optimum == approx(quick.fraction_of_optimum, abs=1e-4)
    assert on_board.fraction_of_optimum > 0.95
    assert on_board.blackout_s == 0
    frost = on_board.trace.air_c < 0
    assert np.diff(on_board.trace.battery_j)[frost].max() <= 0 < on_board.stress.charge_j


def test_a_fixed_interval_and_the_airtime_are_kept_through_resets():
    resets = [faults.Reset(start_h=hour + 0.3) for hour in range(8, 14)]
    steady, shaken = (run_in_process(*planned(LORA), faults=some) for some in ((), resets))
    beat = steady.tasks["beat"]
    assert (beat.count, beat.longest_gap_s) == approx((124, 700))
    for result in (steady, shaken):
        uplink = result.figures()["tasks"]["uplink"]
        assert uplink["airtime_s"] == approx(uplink["count"] * 0.205824)
        assert 20 < uplink["most_airtime_s_a_day"] == uplink["airtime_s"] <= 30


def test_a_node_whose_stores_cannot_give_one_run_is_refused():
    frame, node, day = planned(MODEM)
    with pytest.raises(InputError, match="upload"):
        run_in_process(frame, replace(node, supercap=replace(node.supercap, esr_ohm=5)), day)
