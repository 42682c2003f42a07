import json

from forebay.board.interpreter import find_micropython
from support import run_cli


def test_the_demo_delivers_its_plan_and_survives_a_dull_week(tmp_path, capsys):
    ran = run_cli(capsys, "demo", "--folder", tmp_path / "plots", "--json")
    result = json.loads(ran.out)
    assert result["interpreter"].startswith("MicroPython" if find_micropython() else "CPython")
    assert (result["epochs"], result["blackout_s"]) == (168, 0)
    assert 0.995 <= result["fraction_of_plan"] <= 1.001
    assert (
        result["tasks"]["report"]["count"]
        > 1.5 * result["battery_only"]["tasks"]["report"]["count"]
    )
    blind, steered = (result["dull_week"][loop] for loop in ("open_loop", "closed_loop"))
    assert steered["blackout_s"] == 0 < blind["blackout_s"]
    assert steered["objective"] > blind["objective"]
    assert [path.read_bytes()[:4] for path in (tmp_path / "plots").iterdir()] == [b"\x89PNG"] * 2


def test_a_folder_that_cannot_be_made_is_named(tmp_path, capsys):
    (tmp_path / "taken").touch()
    ran = run_cli(capsys, "demo", "--folder", tmp_path / "taken")
    assert ran.status == 1
    assert "taken" in ran.err
    assert "--folder" in ran.err
