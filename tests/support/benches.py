"""Harvests and schedules for runs on the bench."""

from dataclasses import replace

import numpy as np

from forebay.forecast.harvest import Harvest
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
