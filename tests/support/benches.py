"""Harvests and schedules for runs on the bench."""

from dataclasses import replace

import numpy as np

from forebay.forecast.harvest import Harvest
from forebay.units import iso
from support.frames import START_S


def sunny_days(days, *, peak_w=0.04, step_s=3600, seed=0):
    """A sine from 06:00 to 18:00 UTC, with seeded clouds."""
    edges_s = START_S + step_s * np.arange(round(days * 86400 / step_s) + 1.0)
    hour = (edges_s[:-1] + step_s / 2) % 86400 / 3600
    sun = np.clip(-np.cos(hour * np.pi / 12), 0, None)
    clouds = np.random.default_rng(seed).uniform(0.5, 1, len(hour))
    return Harvest(edges_s, peak_w * sun * clouds * step_s)


def scaled(harvest, factor):
    return replace(harvest, energy_j=harvest.energy_j * factor)


NODE_TOML = """
[supercap]
capacitance_f = 5
min_v = 1.2
max_v = 2.7

[battery]
capacity_j = 900
efficiency = 0.8

[load]
base_w = 0.0004

[radio]
bandwidth_hz = 125000
snr_per_w = 250
"""


def write_files(folder):
    """node.toml, and two days in sunny.csv and dull.csv."""
    (folder / "node.toml").write_text(NODE_TOML)
    days = sunny_days(2, peak_w=0.03)
    for name, factor in (("sunny.csv", 1), ("dull.csv", 0.1)):
        rows = zip(days.edges_s, days.energy_j * factor / 3600, strict=False)
        lines = [f"{iso(time_s)},{power_w}\n" for time_s, power_w in rows]
        (folder / name).write_text("start,power_w\n" + "".join(lines))
