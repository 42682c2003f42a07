import re

import pytest

from forebay.emulator import faults
from forebay.emulator.scenario import load_scenario
from forebay.errors import InputError
from support import ROOT


def load(tmp_path, text):
    (tmp_path / "faults.toml").write_text(text)
    return load_scenario(tmp_path / "faults.toml")


def test_the_manuals_example_has_every_kind_of_fault(tmp_path):
    example = re.search(r"```toml\n(.*?)```", (ROOT / "docs/scenarios.md").read_text("utf-8"), re.S)
    loaded = load(tmp_path, example[1])
    assert {type(fault) for fault in loaded} == set(faults.Fault.__args__)
    assert faults.CoveredPanel(start_h=24, duration_h=48, factor=0.1) in loaded


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("version = 2\n[meteor]", "upgrade forebay"),
        ("[[coverd_panel]]", "did you mean covered_panel"),
        ("[reset]\nstart_h = 1", r"\[\[reset\]\]"),
        ("[[reset]]\nstart_days = 2", "start_h = 48"),
        ("[[reset]]", "start_h is missing"),
        ("[aged_battery]\ncapacity = 0", "above 0"),
        ("[[stuck_sensor]]\nsensor = 'batery'", 'did you mean "battery"'),
        ("[[covered_panel]]\nfactor = 50", "50% is 0.5"),
    ],
)
def test_mistakes_are_named(tmp_path, text, message):
    with pytest.raises(InputError, match=rf"faults\.toml: .*{message}"):
        load(tmp_path, text)
