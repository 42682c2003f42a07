"""Hold the emulator's stores against the storage models of shepherd-core.

shepherd-core is no dependency of forebay, so give it an environment of its own:

    python -m venv .venv/shepherd && .venv/shepherd/bin/pip install shepherd-core
    PYTHONPATH=host .venv/shepherd/bin/python tools/check_shepherd.py
"""

import math
from collections.abc import Iterator
from dataclasses import replace
from importlib.metadata import version
from typing import Any

import numpy as np
from shepherd_core.data_models.content.virtual_storage_config import VirtualStorageConfig
from shepherd_core.vsource.virtual_storage_models_kibam import ModelKiBaMPlus

from forebay.emulator.physics import StorageUnit
from forebay.emulator.voltages import battery_v
from forebay.node.spec import Battery, NodeSpec, Supercap
from forebay.units import DAY_S

Row = tuple[str, str, float, float]  # case, unit, forebay, shepherd

_SLICES = 20_000


def _theirs(config: Any, soc: float, power_w: float, duration_s: float) -> Iterator[Any]:
    """Open-circuit volts, terminal volts and state of charge, under a constant power."""
    model = ModelKiBaMPlus(config, SoC_init=soc, dt_s=duration_s / _SLICES)
    volts = config.calc_V_OC(soc)
    for _ in range(_SLICES):
        open_v, volts, soc, _ = model.step(power_w / volts)
        yield open_v, volts, soc
        if volts <= 0:
            return


def _their_time_s(config: Any, soc: float, power_w: float, end_v: float, most_s: float) -> float:
    states = enumerate(_theirs(config, soc, power_w, most_s), 1)
    return next(i for i, state in states if (state[0] - end_v) * power_w >= 0) * most_s / _SLICES


def _ours(node: NodeSpec, power_w: float, duration_s: float) -> tuple[StorageUnit, float]:
    """The stores afterwards, and how long they lasted. Steps are the node's own."""
    storage, time_s = StorageUnit(node), 0.0
    while time_s < duration_s:
        step_s = min(node.board.step_s, duration_s - time_s)
        left_s = storage.run(step_s, max(power_w, 0.0), max(-power_w, 0.0))
        time_s += step_s - left_s
        if left_s:
            break
    return storage, time_s


def supercap_rows() -> Iterator[Row]:
    config = VirtualStorageConfig(name="AVX SCMT32F755SRBA0")
    top_v, farads = config.calc_V_OC(1.0), config.capacity_in_uF / 1e6
    ohm, leak_ohm = config.calc_R_series(1.0), config.R_leak_Ohm
    kept_per_day = math.exp(-2 * DAY_S / (leak_ohm * farads))
    sc = Supercap(farads, 1.0, top_v, leak_per_day=1 - kept_per_day, esr_ohm=ohm, initial=1.0)
    by_current = replace(sc, leak_per_day=0.0, leak_a=top_v / leak_ohm)
    for name, part in (("fraction", sc), ("current", by_current)):
        for days in (1, 7):
            ours, _ = _ours(NodeSpec(supercap=part), 0.0, days * DAY_S)
            *_, (open_v, _, _) = _theirs(config, 1.0, 0.0, days * DAY_S)
            yield f"Supercap at rest for {days} d, leak as a {name}", "V", ours.sc_v, open_v
    for power_w in (0.001, 0.06, 1.0):
        most_s = 1.1 * sc.capacity_j / power_w
        _, lasted_s = _ours(NodeSpec(supercap=sc), -power_w, most_s)
        theirs_s = _their_time_s(config, 1.0, -power_w, sc.min_v, most_s)
        yield f"Supercap from full to 1 V at {power_w:g} W", "s", lasted_s, theirs_s
    ours, _ = _ours(NodeSpec(supercap=replace(sc, initial=0.0)), 0.06, 1200)
    *_, (_, volts, _) = _theirs(config, sc.min_v / top_v, 0.06, 1200)
    yield "Supercap from 1 V, after 20 min of 0.06 W", "V", ours.sc_v, volts


def battery_rows() -> Iterator[Row]:
    mah = 130
    config = VirtualStorageConfig.lipo(q_mAh=mah)
    battery = Battery(capacity_j=mah * 3.6 * 3.7, leak_per_day=0.0017, initial=1.0)
    node = NodeSpec(battery=battery)
    for power_w in (0.01, 0.5):
        most_s = 1.2 * battery.capacity_j / power_w
        _, lasted_s = _ours(node, -power_w, most_s)
        theirs_s = _their_time_s(config, 1.0, -power_w, battery.curve[0][1], most_s)
        yield f"LiPo from full to 3.3 V at {power_w:g} W", "h", lasted_s / 3600, theirs_s / 3600
    ours, _ = _ours(node, 0.0, 30 * DAY_S)
    *_, (_, _, soc) = _theirs(config, 1.0, 0.0, 30 * DAY_S)
    left = ours.battery_j / battery.capacity_j
    yield "LiPo left after 30 d at rest", "%", 100 * left, 100 * soc
    charges = np.linspace(0, 1, 1001)
    volts = np.array([config.calc_V_OC(charge) for charge in charges])
    energy = np.cumsum(volts) / volts.sum()
    for fraction in (0.1, 0.5, 0.9):
        theirs_v = float(np.interp(fraction, energy, volts))
        yield f"LiPo open-circuit at {fraction:.0%}", "V", battery_v(battery, fraction), theirs_v


def main() -> None:
    print(f"| Case | forebay | shepherd-core {version('shepherd-core')} | Difference |")
    print("|---|--:|--:|--:|")
    for case, unit, ours, theirs in (*supercap_rows(), *battery_rows()):
        print(f"| {case} | {ours:.5g} {unit} | {theirs:.5g} {unit} | {ours / theirs - 1:+.1%} |")


if __name__ == "__main__":
    main()
