"""Schedules that need no planner."""

from dataclasses import replace

import numpy as np

from forebay.frame import Guide, Schedule, encode
from forebay.node.identity import hardware_id
from support import REFERENCE_NODE

START_S = 1_798_761_600  # 2027-01-01T00:00Z


def sample_guide(starts_s):
    """From 2 mW just above a reserve of 10% to 12 mW when full, and a third more in the sun."""
    rows = np.ones((len(starts_s), 24))
    low_w = rows[..., None] * [0.002, 0.004, 0.005, 0.006, 0.007, 0.008, 0.012]
    return Guide(
        starts_s=np.asarray(starts_s, dtype=float),
        low_w=low_w,
        high_w=low_w * 4 / 3,
        harvest_w=rows * 0.008,
        lookahead=rows * 0,
        knee=rows * 0.8,
        reserve=rows * 0.1,
    )


def cascade_guide(starts_s):
    """The same as a version 2 guide, with 3 mW of wear."""
    guide = sample_guide(starts_s)
    rows = np.ones_like(guide.reserve)
    return replace(
        guide, knee=None, direct_w=guide.low_w * 2, wear_w=rows * 0.003, overdraft=rows * 1.5
    )


def sample_schedule(
    epochs=48, *, seed=0, start_s=START_S, step_s=3600, node=REFERENCE_NODE, **fields
):
    """Days and nights with seeded weather: about the size of a real plan, but not optimal."""
    rng = np.random.default_rng(seed)
    hour = np.arange(epochs + 1) * step_s / 3600
    sun = np.clip(-np.cos(hour * np.pi / 12) - 0.2, 0, None) * rng.uniform(0.2, 1, epochs + 1)
    day = sun[:-1] > 0
    usual = {
        "hardware_id": hardware_id(node),
        "edges_s": start_s + hour * 3600,
        "floor_w": node.floor_w,
        "unit_w": 2e-5,
        "power_w": np.where(day, 0.010, 0.006),
        "battery_share": np.where(day, 0.0, 1.0),
        "charge_share": np.round(sun[:-1] * 250) / 250,
        "level": np.full(epochs, -1),
        "sc": (sun > 0) * 1.0,
        "battery": np.round(0.5 - 0.1 * np.sin(hour * np.pi / 12), 3),
        "guide": sample_guide(start_s + np.arange(0, epochs * step_s, 21 * 86400)),
    }
    return Schedule(**(usual | fields))


def sample_frame(epochs=48, **options):
    return encode(sample_schedule(epochs, **options))
