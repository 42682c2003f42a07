import json

import pytest

from forebay.node import load_node
from forebay.node.presets import PRESETS
from support import run_cli


@pytest.fixture(autouse=True)
def in_empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


@pytest.mark.parametrize("preset", PRESETS)
def test_each_preset_loads(capsys, preset):
    ran = run_cli(capsys, "init", "--preset", preset, "--json")
    assert json.loads(ran.out) == {"file": "node.toml", "preset": preset}
    assert load_node("node.toml").battery.capacity_j > 0


def test_an_existing_file_is_replaced_only_when_asked(capsys, tmp_path):
    (tmp_path / "mine.toml").write_text("mine")
    ran = run_cli(capsys, "init", "mine.toml")
    assert (ran.status, (tmp_path / "mine.toml").read_text()) == (1, "mine")
    assert "--force" in ran.err
    assert run_cli(capsys, "init", "-o", "mine.toml", "--force").status == 0
    assert load_node("mine.toml").radio


def test_a_preset_is_not_taken_for_a_file_name(capsys, tmp_path):
    assert "--preset indoor" in run_cli(capsys, "init", "indoor").err
    assert "pico-sx1262" in run_cli(capsys, "init", "--preset", "pico").err
    assert list(tmp_path.iterdir()) == []
