import json
from dataclasses import replace

import cvxpy as cp
import numpy as np
import pytest

from forebay.forecast import Harvest
from forebay.planning import build_problem
from forebay.planning.sizing import Design, smallest, sweep
from support import REFERENCE_NODE, run_cli
from support.problems import sunny_days

NODE = """
[harvester]
rated_w = 0.1
{harvester}
[load]
base_w = 0.001
[sensing]
report_j = 0.36
min_interval_s = 60
max_interval_s = 3600
{stores}
"""
BATTERY = "[battery]\ncapacity_j = 100\nefficiency = 0.5"
NIGHT_J = 0.0011 * 12 * 3600


def design_of(node, seed=0, arrival="continuous"):
    energy_j = sunny_days(20, seed=seed).harvest
    harvest = Harvest(np.arange(len(energy_j) + 1) * 3600.0, energy_j, arrival)
    return Design(node, lambda _: harvest)


def linear_program(design, part):
    """The least size, with the size as a variable."""
    p = build_problem(design.node, design.harvest)
    size = cp.Variable(nonneg=True)
    harvest = p.harvest * (size if part == "panel" else 1)
    sc_j = size if part == "supercap" else p.sc_capacity
    battery_j = size if part == "battery" else p.battery_capacity
    charge, draw, spill = (cp.Variable(p.epochs, nonneg=True) for _ in range(3))
    sc, battery = (cp.Variable(p.epochs + 1, nonneg=True) for _ in range(2))
    sc_in = np.exp(-p.sc_leak * 3600) * sc[:-1] + harvest - charge - spill
    battery_in = np.exp(-p.battery_leak * 3600) * battery[:-1] + p.efficiency * charge
    constraints = [
        sc[0] == 0,
        battery[0] == battery_j,
        sc[1:] == sc_in + draw - p.base_power * 3600,
        battery[1:] == battery_in - draw,
        charge <= harvest,
        charge <= min(p.max_charge_power, 1) * 3600,
        sc <= sc_j,
        battery <= battery_j,
        battery >= design.node.battery.reserve * battery_j,
    ]
    if p.arrival == "packet":
        constraints += [sc_in >= 0, sc_in <= sc_j, battery_in <= battery_j]
    return cp.Problem(cp.Minimize(size), constraints).solve("HIGHS")


@pytest.mark.parametrize("part", ["battery", "supercap", "panel"])
@pytest.mark.parametrize(
    ("seed", "arrival", "battery"),
    [
        (0, "continuous", {}),
        (1, "continuous", {"reserve": 0.2, "leak_per_day": 0.03}),
        (2, "continuous", {"max_charge_w": 0.002}),
        (3, "packet", {}),
    ],
)
def test_sizes_match_a_linear_program(part, seed, arrival, battery):
    capacity_j = 40 if part == "supercap" else 400
    battery = replace(REFERENCE_NODE.battery, capacity_j=capacity_j, **battery)
    design = design_of(replace(REFERENCE_NODE, base_w=0.001, battery=battery), seed, arrival)
    expected = linear_program(design, part)
    assert 0 < expected < np.inf
    assert smallest(design, part) == pytest.approx(expected, rel=1e-6)


def test_larger_parts_earn_more():
    swept = sweep(design_of(replace(REFERENCE_NODE, base_w=0.004)), ("panel", "supercap"))
    assert np.isnan(swept.throughput[0]).all()
    assert (np.diff(swept.throughput[2:], axis=0) > 0).all()
    assert (np.diff(swept.throughput[2:], axis=1) > 0).all()
    assert swept.with_supercap.tolist() == swept.throughput[2].tolist()


def test_a_part_that_is_too_small_is_swept_around_one_that_will_do():
    design = design_of(replace(REFERENCE_NODE, base_w=0.025))
    least = smallest(design, "panel")
    swept = sweep(design, ("panel", "battery"), least)
    assert swept.centre["panel"] == 2 * least > 4
    assert np.isfinite(swept.throughput[-1, -1])


@pytest.fixture
def size(tmp_path, capsys):
    """Runs the command on three days of 12 dark hours and 12 at 500 W/m2."""
    rows = (f"2026-06-0{1 + h // 24}T{h % 24:02}:00Z,{500 * (h % 24 >= 12)}" for h in range(72))
    (tmp_path / "sun.csv").write_text("\n".join(["time,ghi_w_m2", *rows]))

    def run(*flags, harvester="", stores=BATTERY):
        (tmp_path / "node.toml").write_text(NODE.format(harvester=harvester, stores=stores))
        return run_cli(
            capsys, "size", tmp_path / "sun.csv", "--node", tmp_path / "node.toml", *flags
        )

    return run


@pytest.mark.parametrize(
    ("flags", "expected_j"),
    [
        ([], NIGHT_J),
        (["--margin", "25%"], 1.25 * NIGHT_J),
        (["--margin", "0.25"], 1.25 * NIGHT_J),
        (["--interval", "6min"], 0.002 * 12 * 3600),
        (["--interval", "30s", "--report-j", "0.06"], 0.003 * 12 * 3600),
    ],
)
def test_a_battery_for_the_night(size, flags, expected_j):
    result = json.loads(size("--part", "battery", "--json", *flags).out)
    assert result["capacity_j"] == pytest.approx(expected_j, rel=1e-7)


def test_the_text_gives_settings_that_work_as_printed(size):
    out = size("--part", "battery").out
    assert "battery.capacity_mah = 3.57" in out  # 3.568
    assert "battery.initial = 1" in out


def test_a_panel_must_pass_its_cold_start(size):
    # Two days must store what three nights need beyond the battery, at an efficiency of 0.5.
    day_w = 0.0011 + (3 * NIGHT_J - 100) / 0.5 / (24 * 3600)
    for harvester, watts in (("", day_w), ("cold_start_w = 0.004", 0.004)):
        result = json.loads(size("--part", "panel", "--json", harvester=harvester).out)
        assert result["rated_w"] == pytest.approx(2 * watts, rel=1e-6)


def test_a_part_that_is_not_needed(size):
    assert json.loads(size("--part", "supercap", "--json").out)["capacity_j"] == 0
    assert "with no supercapacitor" in size("--part", "supercap").out


def test_a_first_battery_names_its_assumption(size):
    ran = size(
        "--part", "battery", "--json", stores="[supercap]\ncapacitance_f = 1\nmin_v = 1\nmax_v = 2"
    )
    assert json.loads(ran.out)["capacity_j"] == pytest.approx(NIGHT_J)
    assert "efficiency is taken as 0.8" in ran.err


def test_the_sweep_judges_the_supercapacitor(size, tmp_path):
    ran = size("--part", "battery", "--sweep", tmp_path / "sweep.png")
    assert "earns its place" in ran.out
    assert (tmp_path / "sweep.png").read_bytes().startswith(b"\x89PNG")


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        (["--part", "panel", "--interval", "30s"], "no panel is large enough"),
        (["--part", "battery", "--margin", "20"], "such as 20%"),
        (["--part", "battery", "--margin", "nan"], "such as 20%"),
        (["--part", "battery", "--report-j", "1"], "needs --interval"),
        (["--part", "battery", "--interval", "often"], "length of time"),
        (["--part", "battery", "--against", "panel"], "for --sweep"),
        (["--part", "battery", "--sweep", "x.gif"], ".png"),
    ],
)
def test_mistakes_get_one_message(size, flags, message):
    ran = size(*flags)
    assert ran.status
    assert message in ran.err
    assert not ran.out
