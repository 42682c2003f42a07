"""The bench's score is written apart from the planner, and must agree with it."""

import math
from dataclasses import replace

import numpy as np
import pytest
from pytest import approx

from forebay.bench.score import score
from forebay.node.spec import Radio, RadioLevel, Sensing, Task
from forebay.planning import plan_node
from support import REFERENCE_NODE
from support.benches import sunny_days

BY_HOUR = tuple(0.2 + hour % 5 for hour in range(24))
LEVELS = (RadioLevel(-9, 0.004), RadioLevel(0, 0.009), RadioLevel(2, 0.02), RadioLevel(14, 0.04))
RADIO = Radio(bandwidth_hz=125000, snr_per_w=300)
TASKS = {
    "plain": {"radio": RADIO},
    "capped": {"radio": replace(RADIO, max_w=0.008)},
    "circuit": {"radio": replace(RADIO, circuit_w=0.02)},
    "circuit and cap": {"radio": replace(RADIO, circuit_w=0.05, max_w=0.01)},
    "duty": {"radio": replace(RADIO, circuit_w=0.01, max_duty=0.05)},
    "hourly gain": {"radio": replace(RADIO, circuit_w=0.003, gain_by_hour=BY_HOUR)},
    "levels": {"radio": replace(RADIO, snr_per_w=2e4, levels=LEVELS, max_duty=0.5)},
    "levels and gain": {
        "radio": replace(RADIO, snr_per_w=2e4, levels=LEVELS, circuit_w=1e-3, gain_by_hour=BY_HOUR)
    },
    "sensing": {"radio": None, "sensing": Sensing(0.2, 10, 900)},
    "weighted sensing": {"radio": None, "sensing": Sensing(0.2, 20, 900, (0.0, *BY_HOUR[1:]))},
    "several tasks": {
        "radio": None,
        "listed_tasks": (
            Task("sample", 0.02, 10, 300),
            Task("picture", 2.0, 120, 7200, 3.0, (0.0, *BY_HOUR[1:])),
            Task("beat", 0.1, 600, 600),
        ),
    },
}


@pytest.mark.parametrize("task", TASKS)
@pytest.mark.parametrize("step_s", [1800, 5400])
def test_a_plan_followed_perfectly_scores_its_objective(task, step_s):
    node = replace(REFERENCE_NODE, **TASKS[task])
    harvest = replace(sunny_days(2, step_s=step_s), utc_offset_s=-5 * 3600)
    plan = plan_node(node, harvest).plan
    sent_j = (plan.load_power - node.base_w) * harvest.duration_s
    assert plan.objective > 0
    assert score(node, harvest.edges_s, sent_j, -5 * 3600) == approx(plan.objective, rel=1e-9)
    if node.radio and node.radio.levels:
        level_j = plan.level_time * [level.draw_w + node.radio.circuit_w for level in LEVELS]
        as_reported = score(node, harvest.edges_s, sent_j, -5 * 3600, level_j)
        assert as_reported == approx(plan.objective, rel=1e-9)


def test_a_reported_level_earns_its_own_rate_up_to_the_duty_limit():
    node = replace(REFERENCE_NODE, **TASKS["levels"])
    rate = math.log1p(2e4 * 1e-3) / 2  # at 0 dBm, which draws 9 mW
    for energy_j, on_s in ((0.09, 10), (9.0, 50)):
        level_j = np.array([[0, energy_j, 0, 0]])
        earned = score(node, np.array([0.0, 100.0]), np.array([energy_j]), 0, level_j)
        assert earned == approx(on_s * rate)
