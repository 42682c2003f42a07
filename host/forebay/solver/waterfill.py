"""Directional water-filling, for a store that overflows and for a store that loses energy."""

from collections import deque

import numpy as np
from numpy.typing import ArrayLike, NDArray

from forebay.arrays import Floats
from forebay.solver.problem import epoch_series, limit

Indices = NDArray[np.intp]

_MAX_ROUNDS = 40


def directional_water_filling(
    harvest: ArrayLike, duration: ArrayLike, capacity: float | None = None
) -> Floats:
    """The best power in each epoch for a single, lossless store.

    Each harvest arrives as a packet at its epoch's start; what exceeds `capacity` is lost. The
    powers are optimal for every concave, rising rate function.
    """
    arrivals, length = epoch_series(harvest, duration)
    capacity = limit("capacity", capacity)
    starts, power = taut_string(np.minimum(arrivals, capacity), length, capacity)
    return np.repeat(power, np.diff(starts, append=len(length)))


def taut_string(arrivals: Floats, duration: Floats, capacity: float) -> tuple[Indices, Floats]:
    """The first epoch and the power of each stretch of constant power.

    The energy spent runs as a taut string between two staircases: all that has arrived, and
    what must be gone for the next arrival to fit. No arrival may exceed `capacity`.
    """
    # Point i is the start of epoch i, where the store may hold up to room[i] before the arrival.
    room = np.concatenate(([0.0], capacity - arrivals[1:], [0.0]))
    time = np.concatenate(([0.0], np.cumsum(duration)))
    arrived = np.concatenate(([0.0], np.cumsum(arrivals)))
    held = _contacts(time, arrived, room)
    points = np.flatnonzero(held >= 0)
    starts = points[:-1]
    # Sums by stretch keep the digits that differences of running totals would lose.
    energy = np.add.reduceat(arrivals, starts) - np.diff(held[points])
    return starts, np.maximum(energy, 0.0) / np.add.reduceat(duration, starts)


def _contacts(time: Floats, arrived: Floats, room: Floats) -> Floats:
    """The store's content where the string touches a staircase, and -1 elsewhere.

    The string touches wherever a chord between two contacts is furthest out of bounds, so each
    round splits all open stretches at once. That is quick unless the splits are lopsided.
    """
    held = np.where(room > 0, -1.0, 0.0)
    points = np.arange(len(time))
    for _ in range(_MAX_ROUNDS):
        pins = np.flatnonzero(held[points] >= 0)
        now, total = time[points], arrived[points]
        content = total - np.interp(now, now[pins], total[pins] - held[points[pins]])
        excess = np.maximum(-content, content - room[points])
        excess[pins] = 0.0
        lengths = np.diff(pins, append=len(points))
        worst = np.maximum.reduceat(excess, pins)
        crossed = worst > 1e-15 * total[pins + lengths - 1]
        if not crossed.any():
            return held
        touching = np.flatnonzero(excess == np.repeat(np.where(crossed, worst, np.nan), lengths))
        held[points[touching]] = np.where(content[touching] < 0, 0.0, room[points[touching]])
        open_ = np.repeat(crossed, lengths)
        points = points[open_ | np.roll(open_, 1)]
    _funnel(time, arrived, room, held, points)
    return held


def _funnel(time: Floats, arrived: Floats, room: Floats, held: Floats, points: Indices) -> None:
    """Finish `held` over `points` in one pass, with the hulls of both staircases."""
    first = points[0]
    apex = float(time[first]), float(arrived[first] - held[first]), -1
    hulls: dict[int, deque[tuple[float, float, int]]] = {1: deque(), -1: deque()}
    pinned = held[points] >= 0
    least, most = held[points] * pinned, np.where(pinned, held[points], room[points])
    rows = np.array([time[points], arrived[points] - least, arrived[points] - most]).T
    for point, (now, top, bottom) in zip(points[1:].tolist(), rows[1:].tolist(), strict=True):
        for side, spent in ((1, top), (-1, bottom)):
            if spent == -np.inf:
                continue
            own, other = hulls[side], hulls[-side]
            while own and side * _turn(own[-2] if len(own) > 1 else apex, own[-1], now, spent) <= 0:
                own.pop()
            while not own and other and side * _turn(apex, other[0], now, spent) < 0:
                apex = other.popleft()
                if held[apex[2]] < 0:
                    held[apex[2]] = room[apex[2]] if side == 1 else 0.0
            own.append((now, spent, point))


def _turn(a: tuple[float, float, int], b: tuple[float, float, int], x: float, y: float) -> float:
    """Above 0 if (x, y) lies above the line from a through b."""
    return (y - a[1]) * (b[0] - a[0]) - (b[1] - a[1]) * (x - a[0])


def battery_levels(arrivals: Floats, duration: Floats, draw: Floats, charge: Floats) -> Floats:
    """The highest battery level that each stretch can afford; it never falls.

    At level P a stretch's battery gains arrivals + duration * ((charge - P)+ - (P - draw)+).
    Bisection over the kinks, for all stretches at once, finds on which straight piece each ends
    up. Pooling adjacent violators on those pieces is then exact.
    """
    from scipy.optimize import isotonic_regression

    count = len(draw)
    kinks = np.unique(np.concatenate((draw, charge[charge > 0], [0.0])))
    starts, rank = np.zeros((2, 1), dtype=np.intp)  # of each block, and of the kink below it
    content = np.zeros(count + 1)
    for bit in reversed(range((len(kinks) - 1).bit_length())):
        ends = np.append(starts[1:], count)
        trial = np.minimum(rank + (1 << bit), len(kinks) - 1)
        level = np.repeat(kinks[trial], ends - starts)
        gain = np.minimum(np.maximum(level, charge), draw) - level
        np.cumsum(gain * duration + arrivals, out=content[1:])
        # A block can afford the trial level from where its battery would be emptiest.
        lowest = np.minimum.reduceat(content[:-1], starts)
        at_lowest = np.flatnonzero(content[:-1] == np.repeat(lowest, ends - starts))
        cuts = np.where(content[ends] < lowest, ends, at_lowest[at_lowest.searchsorted(starts)])
        used = np.column_stack((cuts > starts, cuts < ends))
        starts, rank = np.column_stack((starts, cuts))[used], np.column_stack((rank, trial))[used]

    below = np.repeat(kinks[rank], np.diff(starts, append=count))
    drawing = below >= draw
    weight = duration * (drawing | (below < charge))
    water = arrivals + weight * np.where(drawing, draw, charge)
    # A stretch that leaves the battery alone shares the level of the next that uses it.
    last = np.flatnonzero(weight)
    first = np.concatenate(([0], last[:-1] + 1))
    fit = isotonic_regression(np.add.reduceat(water, first) / weight[last], weights=weight[last])
    return np.repeat(fit.x, last + 1 - first)


def clipped_sums(steps: Floats, low: Floats, high: Floats) -> Floats:
    """x[i] = clip(x[i - 1] + steps[i], low[i], high[i]) from x = 0, by doubling."""
    steps, low, high = steps.copy(), low.copy(), high.copy()
    low[0] = high[0] = min(max(steps[0], low[0]), high[0])
    reach = 1
    while reach < len(steps) and (low != high).any():
        floor, ceiling = low[reach:], high[reach:]
        low[reach:], high[reach:] = [
            np.minimum(np.maximum(earlier[:-reach] + steps[reach:], floor), ceiling)
            for earlier in (low, high)
        ]
        steps[reach:] = steps[reach:] + steps[:-reach]
        reach *= 2
    return low
