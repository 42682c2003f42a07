"""Schedules that need no planner."""

import numpy as np

from forebay.frame import Schedule, encode
from forebay.node.identity import hardware_id
from support import REFERENCE_NODE

START_S = 1_798_761_600  # 2027-01-01T00:00Z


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
        "low_w": np.full(epochs, 0.006),
        "high_w": np.full(epochs, 0.010),
        "gain_w": np.full(epochs, 0.008),
        "reserve": np.full(epochs, 0.1),
    }
    return Schedule(**(usual | fields))


def sample_frame(epochs=48, **options):
    return encode(sample_schedule(epochs, **options))
