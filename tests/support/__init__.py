"""Helpers that tests in several folders use."""

from dataclasses import dataclass
from pathlib import Path

import pytest

from forebay.node.spec import Battery, Harvester, NodeSpec, Radio, Supercap

ROOT = Path(__file__).resolve().parents[2]

REFERENCE_NODE = NodeSpec(
    harvester=Harvester(rated_w=0.08, converter_efficiency=0.8),
    supercap=Supercap(capacitance_f=6, min_v=1.0, max_v=2.7, leak_per_day=0.25),
    battery=Battery(capacity_j=130 * 3.6 * 3.7, efficiency=0.75, leak_per_day=0.0017),
    base_w=0.0005,
    radio=Radio(bandwidth_hz=125000, snr_per_w=300, max_w=0.06),
)


def reference_file(name):
    """A file of the reference material beside the checkout. Skips the test where it is absent."""
    path = ROOT.parent / "shared" / name
    if not path.exists():
        pytest.skip(f"the reference material ../shared/{name} is absent")
    return path


@dataclass
class Ran:
    status: int
    out: str
    err: str


def run_cli(capsys, *argv):
    """Run a forebay command in this process."""
    from forebay.cli.main import main

    capsys.readouterr()
    try:
        status = main([str(word) for word in argv])
    except SystemExit as stop:
        status = stop.code
    return Ran(status, *capsys.readouterr())
