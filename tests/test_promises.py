"""What earlier releases stored or promised still works. The fixtures are never rewritten."""

import csv
import inspect
import io
import json
import re

import numpy as np
import pytest

import forebay
from forebay.bench.in_process import device_module
from forebay.emulator import faults
from forebay.frame import decode
from forebay.node.identity import hardware_id
from support import ROOT, run_cli

FIXTURES = ROOT / "tests" / "fixtures"
PROMISED = json.loads((FIXTURES / "promises.json").read_text())


def parameters(thing):
    """Names in order, with "*" before a keyword-only one and "=" after an optional one."""
    return [
        "*" * (p.kind == p.KEYWORD_ONLY) + p.name + "=" * (p.default is not p.empty)
        for p in inspect.signature(thing).parameters.values()
    ]


def columns(path):
    return {
        name: cells for name, *cells in zip(*csv.reader(io.StringIO(path.read_text())), strict=True)
    }


@pytest.mark.parametrize("command", PROMISED["flags"])
def test_every_promised_flag_is_there(command, capsys):
    flags = re.findall(r"(?<![\w-])--?[a-z][a-z-]*", run_cli(capsys, command, "--help").out)
    assert set(PROMISED["flags"][command].split()) <= set(flags)


@pytest.mark.parametrize("name", PROMISED["arguments"])
def test_every_promised_call_still_binds(name):
    home = faults if name.startswith("faults.") else forebay
    now, then = parameters(getattr(home, name.split(".")[-1])), PROMISED["arguments"][name].split()
    by_place = [word for word in then if not word.startswith("*")]
    assert now[: len(by_place)] == by_place
    assert set(then) <= set(now)
    assert all(word.endswith("=") for word in set(now) - set(then))


def test_every_promised_name_is_public():
    assert set(PROMISED["names"].split()) <= set(forebay.__all__)


def test_a_version_1_node_file_means_what_it_did():
    node = forebay.load_node(FIXTURES / "node-v1.toml")
    assert node.supercap.capacity_j == pytest.approx(25 * (2.7**2 - 1.7**2) / 2)
    assert node.battery.capacity_j == pytest.approx(1000 * 3.6 * 3.7)
    assert node.base_w == pytest.approx(990e-6 * 3.3)
    assert [level.dbm for level in node.radio.levels] == [-9, 0, 5, 10, 14, 17, 22]
    assert (node.board.sleep, node.board.source_pin) == ("light", 6)
    # A node flashed from it must go on accepting the schedules planned from it.
    assert hardware_id(node) == decode((FIXTURES / "schedule-v1.fbs").read_bytes()).hardware_id


def test_a_version_1_schedule_opens_whole_on_the_host(tmp_path, capsys):
    ran = run_cli(capsys, "inspect", FIXTURES / "schedule-v1.fbs", "--csv", tmp_path / "now.csv")
    assert ran.status == 0
    assert columns(FIXTURES / "schedule-v1.csv").items() <= columns(tmp_path / "now.csv").items()


def test_a_version_1_schedule_opens_whole_on_the_node():
    wanted = columns(FIXTURES / "schedule-v1.csv")
    with (FIXTURES / "schedule-v1.fbs").open("rb") as file:
        schedule = device_module("schedule").Schedule(file)
        schedule.verify()
        now_s, found = schedule.start_s, []
        while schedule.seek(now_s):
            found.append((schedule.row[1] * schedule.unit_nw / 1e9, schedule.guide[17] / 250))
            now_s += schedule.left_s
    np.testing.assert_allclose(found, np.array([wanted["power_w"], wanted["reserve"]], float).T)
