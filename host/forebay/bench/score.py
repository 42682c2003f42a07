"""What the energy that a node spent was worth, in the units of a plan's objective."""

from itertools import combinations

import numpy as np

from forebay.arrays import Floats
from forebay.emulator.trace import Trace
from forebay.node.spec import NodeSpec, Radio, Sensing
from forebay.units import DAY_S, HOUR_S


def score_trace(node: NodeSpec, trace: Trace, utc_offset_s: int) -> float:
    """A radio's energy counts over the step that it was spent in; a report's until the next."""
    opens = trace.dark | (trace.sent_j > 0 if node.sensing else trace.decided)
    firsts = np.flatnonzero(np.append(True, opens[1:]))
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

    For a sensing task, `sent_j` includes the compulsory reports.
    """
    duration_s = np.maximum(np.diff(edges_s), 1e-9)
    power_w = sent_j / duration_s
    local_s = edges_s + (utc_offset_s if node.utc_offset_s is None else node.utc_offset_s)
    if node.sensing:
        weight = _mean_by_hour(node.sensing.weight_by_hour, local_s)
        return float(np.sum(duration_s * weight * _sensing_rate(node.sensing, power_w)))
    radio = node.radio
    assert radio is not None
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


def _sensing_rate(sensing: Sensing, power_w: Floats) -> Floats:
    speed_up = power_w / sensing.report_j * sensing.max_interval_s
    return np.log(np.clip(speed_up, 1.0, sensing.max_interval_s / sensing.min_interval_s)) / 2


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
