"""Several tasks, LoRa, a fixed load and a week that repeats, through `forebay plan`."""

import csv
import json
import re
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from pytest import approx

from forebay import Infeasible
from forebay.bench import run_in_process
from forebay.forecast import Harvest
from forebay.frame import decode, encode, read_frame
from forebay.node.spec import Battery, Board, NodeSpec, Task
from forebay.planning import make_schedule, plan_node
from forebay.planning.figures import task_totals
from forebay.units import iso
from support import run_cli
from support.frames import START_S

STORE = "[battery]\ncapacity_j = 1000\nefficiency = 1\n"
LORA = """
[load]
base_w = 1e-5
supply_v = 3.3
[[task]]
name = "sample"
energy_j = 0.02
interval_s = 600
[[task]]
name = "uplink"
energy_j = 0.05
min_interval_s = 60
max_interval_s = 21600
[task.lora]
region = "EU868"
network = "ttn"
spreading_factor = 7
payload_bytes = 12
dbm = 14
ma = 45
"""


def hours(*energy_j):
    return Harvest(START_S + 3600 * np.arange(len(energy_j) + 1.0), np.array(energy_j, float))


@pytest.fixture
def plan(capsys, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)

    def run(node_toml, energy_j, *flags):
        rows = (f"{iso(START_S + 3600 * hour)},{j}\n" for hour, j in enumerate(energy_j))
        Path("sun.csv").write_text("period_start,energy_j\n" + "".join(rows))
        Path("node.toml").write_text(node_toml)
        return run_cli(capsys, "plan", "sun.csv", "--node", "node.toml", *flags)

    return run


def test_tasks_share_the_energy_by_their_weights():
    tasks = Task("a", 1, 1, 3600, weight=3), Task("b", 2, 1, 3600), Task("c", 5, 1800, 1800)
    totals = task_totals(
        plan_node(NodeSpec(battery=Battery(100), listed_tasks=tasks), hours(100, 0))
    )
    assert [totals[name]["count"] for name in "abc"] == approx([60, 10, 4], 1e-3)


def test_a_task_that_cannot_be_kept_up_is_named_in_the_cure():
    tasks = Task("small", 0.01, 60, 3600), Task("photo", 50, 3600, 3600)
    with pytest.raises(Infeasible, match=r"task 'photo': interval_s = 72[01]0\n") as caught:
        plan_node(NodeSpec(battery=Battery(100), listed_tasks=tasks), hours(0, 0))
    assert "'small'" not in str(caught.value)


def test_lora_is_counted_in_messages_and_airtime(plan):
    result = json.loads(plan(STORE + LORA, [100] * 48, "--json", "--csv", "x.csv").out)
    sample, uplink = result["tasks"]["sample"], result["tasks"]["uplink"]
    assert (sample["count"], "airtime_ms" in sample) == (approx(288), False)
    assert uplink["airtime_ms"] == approx(61.696)  # as published for SF7 and 25 bytes
    assert 29 < uplink["most_airtime_s_a_day"] <= 30
    assert uplink["count"] * 0.061696 == approx(2 * uplink["most_airtime_s_a_day"], 1e-4)
    rows = csv.DictReader(Path("x.csv").read_text().splitlines())
    assert sum(float(row["uplink_runs"]) for row in rows) == approx(uplink["count"])
    text = plan(STORE + LORA, [100] * 48, "--plot", "x.svg").out
    assert re.search(r"uplink: 9\d\d messages.*\n.*each 61.7 ms on the air", text)
    assert "<!-- uplink -->" in Path("x.svg").read_text()


def test_a_fixed_load_leads_with_yes_its_lowest_charge_and_its_autonomy(plan):
    node, energy_j = STORE + "[load]\nbase_w = 0.005\n", [0] * 10 + [100] * 14
    lines = plan(node, energy_j).out.splitlines()
    assert lines[0].split() == ["survives", "yes"]
    assert "32%, at 2027-01-01T10:00" in lines[1]
    assert "2.3 days of autonomy" in lines[2]
    result = json.loads(plan(node, energy_j, "--json", "-o", "x.fbs").out)
    assert (result["survival"]["survives"], result["tasks"], result["gains"]) == (True, {}, {})
    assert not decode(read_frame("x.fbs")).power_w.any()


def test_a_fixed_load_that_goes_dark_leads_with_no(plan):
    node = STORE + "[load]\nbase_w = 0.05\n"
    ran = plan(node, [0] * 5 + [100])
    assert ran.status == 1
    assert re.match(r"error: no, it does not survive: .*T02:46:40.*0.2 days of autonomy", ran.err)
    assert re.match(
        r"survives +no: it is dark for", plan(node, [0] * 5 + [100], "--best-effort").out
    )


def test_a_day_that_survives_once_may_not_survive_repeating(plan):
    node, energy_j = STORE + "[load]\nbase_w = 0.005\n", [10] * 24
    assert re.match(r"survives +yes\n", plan(node, energy_j).out)
    assert re.match(r"survives +no, when", plan(node, energy_j, "--repeat", "daily").out)


def test_a_radios_bits_are_called_a_bound(plan):
    text = plan(STORE + "[radio]\nbandwidth_hz = 1000\nsnr_per_w = 100\n", [100] * 3).out
    assert re.search(r"radio +at most .*bit by Shannon's bound", text)


OFFICE = np.tile([0] * 8 + [10] * 10 + [0] * 6, 7) * (np.arange(168) < 120)
INDOOR = NodeSpec(
    battery=Battery(300), listed_tasks=(Task("a", 0.01, 1, 3600),), board=Board(step_s=3600)
)


def test_a_weekly_guide_saves_on_friday_for_the_weekend():
    weekly = make_schedule(INDOOR, hours(*OFFICE), repeat="weekly", typical=True).schedule
    assert (weekly.period_s, weekly.version) == (7 * 86400, 1)
    assert weekly.guide.harvest_w[:, 12] * 3600 == approx([10] * 5 + [0] * 2, rel=0.04)
    blind = replace(
        weekly, guide=make_schedule(INDOOR, hours(*OFFICE), typical=True).schedule.guide
    )
    duller = hours(*np.tile(0.8 * OFFICE, 4))
    knows, not_knows = (run_in_process(encode(each), INDOOR, duller) for each in (weekly, blind))
    assert knows.fraction_of_optimum > 0.998 > not_knows.fraction_of_optimum


def test_several_weeks_become_their_mean():
    harvest = hours(*0.5 * OFFICE, *1.5 * OFFICE)
    planned = make_schedule(INDOOR, harvest, repeat="weekly", open_loop=True).planned
    assert planned.harvest.energy_j == approx(OFFICE)
    assert planned.harvest.members_j == approx(np.outer([0.5, 1.5], OFFICE))
