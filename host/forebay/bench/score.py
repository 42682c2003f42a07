"""What the energy that a node spent was worth, in the units of a plan's objective."""

from collections.abc import Sequence
from itertools import combinations

import numpy as np

from forebay.arrays import Floats
from forebay.emulator.runs import Runs
from forebay.emulator.trace import Trace
from forebay.node.spec import NodeSpec, Radio, Task
from forebay.units import DAY_S, HOUR_S


def score_trace(node: NodeSpec, trace: Trace, utc_offset_s: int) -> float:
    """A radio's energy counts over the step that it was spent in; a task's run until the next."""
    if not node.radio:
        offset_s = utc_offset_s if node.utc_offset_s is None else node.utc_offset_s
        start_s, end_s = trace.edges_s[[0, -1]]
        pairs = zip(node.tasks, trace.runs, strict=True)
        return float(sum(_runs_value(*pair, start_s, end_s, offset_s) for pair in pairs))
    firsts = np.flatnonzero(np.append(True, (trace.dark | trace.decided)[1:]))
    edges_s = trace.edges_s[np.append(firsts, -1)]
    sent_j, level_j = np.add.reduceat(trace.sent_j, firsts), np.add.reduceat(trace.level_j, firsts)
    return score(node, edges_s, sent_j, utc_offset_s, level_j)


def score(
    node: NodeSpec,
    edges_s: Floats,
    sent_j: Floats,
    utc_offset_s: int,
    level_j: Floats | None = None,
) -> float:
    """The value of `sent_j` in each interval, used at its best where `level_j` does not say how.

    For tasks, `sent_j` includes the compulsory runs.
    """
    duration_s = np.maximum(np.diff(edges_s), 1e-9)
    power_w = sent_j / duration_s
    local_s = edges_s + (utc_offset_s if node.utc_offset_s is None else node.utc_offset_s)
    radio = node.radio
    if not radio:
        return float(np.sum(duration_s * _tasks_rate(node.tasks, power_w, local_s)))
    gain = radio.snr_per_w * _mean_by_hour(radio.gain_by_hour, local_s)
    if not radio.levels:
        return float(np.sum(duration_s * _radio_rate(radio, gain, power_w)))
    cost_w = np.array([level.draw_w + radio.circuit_w for level in radio.levels])
    rates = np.log1p(np.outer(gain, [level.radiated_w for level in radio.levels])) / 2
    rate = _best_mix_rate(cost_w, rates, radio.max_duty, power_w)
    if level_j is not None:
        duty = level_j / cost_w / duration_s[:, None]
        total = duty.sum(axis=1)
        allowed = radio.max_duty / np.maximum(total, radio.max_duty)
        rate = np.where(total > 0, allowed * (duty * rates).sum(axis=1), rate)
    return float(np.sum(duration_s * rate))


def _mean_by_hour(factors: tuple[float, ...] | None, local_s: Floats) -> Floats:
    if factors is None:
        return np.ones(len(local_s) - 1)
    sums = np.append(0.0, np.cumsum(factors) * HOUR_S)
    days, into_day_s = np.divmod(local_s, DAY_S)
    area = np.diff(days) * sums[-1] + np.diff(np.interp(into_day_s, np.arange(25) * HOUR_S, sums))
    return np.asarray(np.maximum(area, 0.0) / np.maximum(np.diff(local_s), 1e-9))


def _runs_value(task: Task, runs: Runs, start_s: float, end_s: float, offset_s: int) -> float:
    if not runs.count:
        return 0.0
    edges_s, counts = runs.gaps(start_s, end_s)
    gap_s = np.diff(edges_s) / counts
    # The run's start and end cut two gaps short. They count as no shorter than their neighbours.
    gap_s[[0, -1]] = np.maximum(gap_s[[0, -1]], gap_s[[1, -2]])
    speed_up = task.max_interval_s / np.clip(gap_s, task.min_interval_s, task.max_interval_s)
    weight = task.weight * _mean_by_hour(task.weight_by_hour, edges_s + offset_s)
    return float(np.sum(np.diff(edges_s) * weight * np.log(speed_up)) / 2)


def _tasks_rate(tasks: Sequence[Task], power_w: Floats, local_s: Floats) -> Floats:
    """Shared at its best, each task's power is its weight times one level, within its bounds."""
    if not tasks:
        return np.zeros_like(power_w)
    weight = np.array([task.weight * _mean_by_hour(task.weight_by_hour, local_s) for task in tasks])
    least_w = np.array([[task.floor_w] for task in tasks])
    most_w = least_w + [[task.max_extra_w] for task in tasks]
    # The total is linear in the level between those at which some task meets a bound.
    bounds = np.vstack([least_w, most_w]) / np.maximum(np.vstack([weight, weight]), 1e-30)
    lower_w = shares_w = np.broadcast_to(least_w, weight.shape)
    for level in np.sort(bounds, axis=0):
        upper_w = np.clip(weight * level, least_w, most_w)
        part = (power_w - lower_w.sum(axis=0)) / np.maximum((upper_w - lower_w).sum(axis=0), 1e-30)
        shares_w = shares_w + (upper_w - lower_w) * np.clip(part, 0.0, 1.0)
        lower_w = upper_w
    return np.asarray(np.sum(weight * np.log(shares_w / least_w), axis=0) / 2)


def _radio_rate(radio: Radio, gain: Floats, power_w: Floats) -> Floats:
    """Send in the most efficient bursts, or harder where the duty limit leaves energy over."""
    sending_w = np.maximum(power_w / radio.max_duty - radio.circuit_w, 0.0)
    if radio.circuit_w:
        gain = np.maximum(gain, 1e-30)
        # The best burst's SNR solves (1 + x) ln(1 + x) - x = gain * circuit. Newton, from above.
        goal = gain * radio.circuit_w
        snr = np.sqrt(2 * goal) + goal
        for _ in range(12):
            snr = (goal + snr) / np.log1p(snr) - 1
            snr = np.maximum(snr, np.sqrt(2 * goal))
        sending_w = np.maximum(sending_w, snr / gain)
    if radio.max_w is not None:
        sending_w = np.minimum(sending_w, radio.max_w)
    duty = np.minimum(power_w / np.maximum(sending_w + radio.circuit_w, 1e-300), radio.max_duty)
    return np.asarray(duty * np.log1p(gain * sending_w) / 2)


def _best_mix_rate(cost_w: Floats, rates: Floats, max_duty: float, power_w: Floats) -> Floats:
    """One level for part of the allowed time, or two that share all of it."""
    best = np.max(np.minimum(power_w[:, None] / cost_w, max_duty) * rates, axis=1)
    on_w = power_w / max_duty
    for low, high in combinations(np.argsort(cost_w), 2):
        rows = np.flatnonzero((cost_w[low] < on_w) & (on_w < cost_w[high]))
        part = (on_w[rows] - cost_w[low]) / (cost_w[high] - cost_w[low])
        mixed = max_duty * ((1 - part) * rates[rows, low] + part * rates[rows, high])
        best[rows] = np.maximum(best[rows], mixed)
    return np.asarray(best)
