"""Nodes and weather for runs on the pins."""

from dataclasses import replace
from pathlib import Path

import numpy as np

from forebay.forecast.harvest import Harvest
from forebay.node import load_node, presets
from support.frames import START_S


def preset(name, **board):
    node = load_node(Path(presets.__file__).with_name(f"{name}.toml"))
    return replace(node, board=replace(node.board, **board))


def steady(hours, power_w, air_c=20.0):
    edges_s = START_S + 3600 * np.arange(hours + 1.0)
    return Harvest(edges_s, np.full(hours, power_w * 3600.0), temperature_c=np.full(hours, air_c))
