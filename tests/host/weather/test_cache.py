"""--download, in the commands that read a forecast and in a fleet."""

import os
import time
from dataclasses import replace
from pathlib import Path

import pytest

from forebay import ForebayError, ForebayWarning, ReadOptions, load_fleet, plan_fleet, read_harvest
from support import REFERENCE_NODE, run_cli

pytestmark = pytest.mark.filterwarnings("ignore::forebay.ForebayWarning")
NODE = """
harvester.rated_w = 0.1
battery = {capacity_j = 1000, efficiency = 0.8}
load.base_w = 0.0001
radio = {bandwidth_hz = 1000, snr_per_w = 100}
"""


def harvest(server, node=REFERENCE_NODE, **options):
    options = {"site": "5,0", "download": "forecast", "url": server.url} | options
    return read_harvest(None, node, ReadOptions(**options))


def age(hours):
    [path] = Path("cache").glob("*/*")
    os.utime(path, (time.time() - hours * 3600,) * 2)
    return path


def test_a_forecast_is_kept_for_an_hour(server):
    with pytest.warns(ForebayWarning, match="CC BY"):
        assert set(harvest(server).temperature_c) == {7.5}
    age(0.9)
    harvest(server)
    assert len(server.asked) == 1
    age(1.1)
    harvest(server)
    assert len(server.asked) == 2


def test_a_damaged_copy_is_downloaded_again(server):
    harvest(server)
    age(0).write_text('{"hourly"')
    harvest(server)
    assert len(server.asked) == 2


def test_a_recent_copy_stands_in_for_a_service_that_fails(server):
    good = harvest(server).energy_j.sum()
    server.script = [(200, b"<html>", {})] * 2
    age(30)
    with pytest.warns(ForebayWarning, match="30 h ago"):
        assert harvest(server).energy_j.sum() == good
    age(100)
    with pytest.raises(ForebayError, match="no weather"):
        harvest(server)


def test_past_years_are_kept_for_good_and_go_on_any_dates(server):
    options = {"download": "archive", "years": "2021", "start": "2040-06-01", "days": 2}
    assert harvest(server, **options).typical
    age(10_000)
    assert len(harvest(server, **options).energy_j) == 48
    assert len(server.asked) == 1


def test_the_site_may_be_the_nodes_own(server):
    with pytest.raises(ForebayError, match="needs the place"):
        harvest(server, site=None)
    placed = replace(REFERENCE_NODE.harvester, latitude_deg=-5, longitude_deg=-1)
    harvest(server, replace(REFERENCE_NODE, harvester=placed), site=None)
    assert server.asked[0][1]["latitude"] == "-5"


def test_plan_downloads_only_when_asked(capsys, server):
    Path("node.toml").write_text(NODE)
    plan = ["plan", "--node", "node.toml", "--site", "-5,-1", "--days", 1, "--url", server.url]
    assert "--url has no effect" in run_cli(capsys, *plan, "--open-loop").err
    assert server.asked == []
    assert run_cli(capsys, *plan, "--download", "ensemble").status == 0
    assert len(server.asked) == 1


def test_a_fleet_asks_once_for_each_site_and_one_failure_stops_no_other(server):
    Path("node.toml").write_text(NODE)
    nodes = {"a": "5,0", "b": "5,0", "c": "6,0", "d": "6,0"}
    Path("fleet.toml").write_text(
        f'[defaults]\nnode = "node.toml"\ndownload = "forecast"\nurl = "{server.url}"\ndays = 1\n'
        + "".join(f'[[nodes]]\nname = "{name}"\nsite = "{site}"\n' for name, site in nodes.items())
    )
    server.script = [(400, {"error": True, "reason": "No data"}, {})]
    for outcomes, asked in ((["failed", "done"], 2), (["done", "unchanged"], 3)):
        results = plan_fleet(load_fleet("fleet.toml"))
        assert [results[name].outcome for name in "abcd"] == [o for o in outcomes for _ in "12"]
        assert len(server.asked) == asked
