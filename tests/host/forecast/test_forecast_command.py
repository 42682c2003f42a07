import json

import pytest

from support import forecasts as files
from support import run_cli

NODE = """
[harvester]
rated_w = 0.1
converter_efficiency = 0.5
[supercap]
capacitance_f = 5
min_v = 1
max_v = 2.7
[battery]
capacity_j = 1000
efficiency = 0.8
[load]
base_w = 0.0001
[radio]
bandwidth_hz = 1000
snr_per_w = 100
"""
GAPPY = files.log([100, "", 300, "", "", 500], column="ghi", spell="%Y-%m-%dT%H:%M+02:00")


def forecast(capsys, *argv):
    ran = run_cli(capsys, "forecast", *argv, "--json")
    assert ran.status == 0, ran.err
    return json.loads(ran.out)


@pytest.fixture
def node(tmp_path):
    (path := tmp_path / "node.toml").write_text(NODE)
    return path


def test_it_says_what_it_understood(capsys, read, node):
    path = read.write(GAPPY)
    expected = {
        "format": "table", "start": "2024-06-15T10:00:00+02:00", "end": "2024-06-15T16:00:00+02:00",
        "total": 1100, "unit": "Wh/m2", "coverage": 0.5, "bridged_total": 200, "gap_s": 7200,
        "harvest_j": pytest.approx(198),
    }  # fmt: skip
    result = forecast(capsys, path, "--node", node)
    assert {name: result[name] for name in expected} == expected
    ran = run_cli(capsys, "forecast", path)
    for fact in ("ghi", "W/m2", "as each stamp states", "the start of its row", "1100 Wh/m2"):
        assert fact in ran.out
    assert "long gap" in ran.err


@pytest.mark.parametrize("with_node", [False, True])
@pytest.mark.parametrize(
    "content",
    [
        GAPPY,
        "arrival_s,energy_j\n0,8\n1.5,6\n4,2\n",
        files.log(["2,1,3"] * 3, column="pv_estimate,pv_estimate10,pv_estimate90"),
        files.log(["2,1"] * 3, column="poa,poa_member01"),
    ],
    ids=["gaps", "packets", "quantiles", "members"],
)
def test_its_csv_reads_back_as_the_same_forecast(capsys, read, node, tmp_path, content, with_node):
    out = tmp_path / "out.csv"
    first = forecast(capsys, read.write(content), "--node", node)
    forecast(capsys, read.path, "--csv", out, *["--node", node] * with_node)
    second = forecast(capsys, out, "--node", node)
    for name in (
        "start",
        "end",
        "epochs",
        "arrival",
        "members",
        "quantiles",
        "coverage",
        "gap_s",
        "bridged_s",
    ):
        assert second[name] == first[name]
    assert second["harvest_j"] == pytest.approx(first["harvest_j"])


@pytest.mark.parametrize(
    ("content", "word"),
    [
        (GAPPY, "no data"),
        ("arrival_s,energy_j\n0,8\n1.5,6\n", "energy_j"),
        (files.log(["2,1,3"] * 50, step_s=86400, column="ghi,ghi10,ghi90"), "p10 to p90"),
    ],
    ids=["gaps", "packets", "quantiles"],
)
def test_plot(capsys, read, node, tmp_path, content, word):
    forecast(capsys, read.write(content), "--node", node, "--plot", tmp_path / "plot.svg")
    assert word in (tmp_path / "plot.svg").read_text()


def test_a_value_may_start_with_a_minus(capsys, read):
    result = forecast(
        capsys, read.write(files.log([1, 2])), "--zone", "-03:00", "--site", "-34,-58"
    )
    assert (result["start"], result["site"]) == ("2024-06-15T10:00:00-03:00", [-34, -58])


@pytest.mark.parametrize(
    ("argv", "message"),
    [
        ([], "--site"),
        (["absent.csv"], "cannot read"),
        (["a.csv", "--csv", "a.csv"], "also an input"),
    ],
)
def test_mistakes(capsys, argv, message):
    ran = run_cli(capsys, "forecast", *argv)
    assert (ran.status, ran.out) == (1, "")
    assert message in ran.err
