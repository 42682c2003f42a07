"""Find each baseline's best settings on the planning data."""

from collections.abc import Callable, Sequence
from functools import cache

import numpy as np

from forebay.bench.baselines import Baseline
from forebay.bench.hindsight import perfect_plan
from forebay.bench.score import score_trace
from forebay.bench.simulation import simulate
from forebay.emulator.rig import Rig
from forebay.units import HOUR_S

# A long forecast is searched with longer steps, so that a trial has about this many.
_COARSE_STEPS = 9000
# The share of the optimum that a policy gives up for a larger reserve than the forecast needs.
_MARGIN_COST = 5e-4
_MARGIN_RUNGS = 3
_FINAL_CONTENTS = (0.0, 0.25, 0.5, 0.75, 0.95)

_Rungs = tuple[int, ...]
_Merit = Callable[[_Rungs], tuple[float, float]]


class Tuner:
    """No blackout comes first, and then the share of the optimum with the same final storage."""

    def __init__(self, rig: Rig) -> None:
        self._rig = rig
        typical_epoch_s = max(round(np.median(rig.harvest.duration_s)), 1)
        self.step_s = min(rig.node.board.step_s, typical_epoch_s)
        self._coarse_s = self.step_s * max(
            min(round(rig.duration_s / _COARSE_STEPS / self.step_s), HOUR_S // self.step_s), 1
        )
        sc_j, battery_j = rig.node.supercap.capacity_j, rig.node.battery.capacity_j
        self._finals_j = [part * (sc_j + battery_j) for part in _FINAL_CONTENTS]
        self._optima = [
            perfect_plan(rig, part * sc_j, part * battery_j).upper_bound for part in _FINAL_CONTENTS
        ]

    def tune(self, kind: type[Baseline]) -> dict[str, float]:
        sizes = [len(ladder) for ladder in kind.LADDERS.values()]
        rungs, coarse = tuple(size // 2 for size in sizes), self._merit(kind, self._coarse_s)
        for stride in (4, 2, 1):
            rungs = _climb(coarse, rungs, sizes, stride)
        chosen = _with_margin(coarse, rungs, sizes[-1])
        # The best settings hardly depend on the step. The reserve's need and its cost can.
        if self._coarse_s != self.step_s:
            fine = self._merit(kind, self.step_s)
            if fine(chosen) < (coarse(chosen)[0], fine(rungs)[1] - _MARGIN_COST):
                chosen = _with_margin(fine, _sweep(fine, rungs, sizes, 1), sizes[-1])
        return _settings(kind, chosen)

    def _merit(self, kind: type[Baseline], step_s: int) -> _Merit:
        rig = self._rig

        @cache
        def merit(rungs: _Rungs) -> tuple[float, float]:
            policy = kind(rig.node, rig.harvest, step_s, _settings(kind, rungs))
            trace, ledger, *_ = simulate(rig, policy)
            optimum = np.interp(ledger.final_j, self._finals_j, self._optima)
            objective = score_trace(rig.node, trace, rig.harvest.utc_offset_s)
            return -round(trace.blackout_s), round(objective / max(float(optimum), 1e-12), 5)

        return merit


def _settings(kind: type[Baseline], rungs: _Rungs) -> dict[str, float]:
    return {
        name: ladder[rung] for (name, ladder), rung in zip(kind.LADDERS.items(), rungs, strict=True)
    }


def _climb(merit: _Merit, rungs: _Rungs, sizes: Sequence[int], stride: int) -> _Rungs:
    while (better := _sweep(merit, rungs, sizes, stride)) != rungs:
        rungs = better
    return rungs


def _sweep(merit: _Merit, rungs: _Rungs, sizes: Sequence[int], stride: int) -> _Rungs:
    """Move each setting in turn up or down its ladder, for as long as that helps.

    The first two make up for each other, as a gain and a level do, so they also move together.
    """
    directions = list(np.eye(len(sizes), dtype=int))
    if len(sizes) > 1:
        directions += [directions[0] + directions[1], directions[0] - directions[1]]
    for direction in directions:
        start = rungs
        for move in (stride * direction, -stride * direction):
            while True:
                trial = tuple(np.clip(rungs + move, 0, np.subtract(sizes, 1)).tolist())
                if merit(trial) <= merit(rungs):
                    break
                rungs = trial
            if rungs != start:
                break
    return rungs


def _with_margin(merit: _Merit, rungs: _Rungs, size: int) -> _Rungs:
    """Raise the reserve, the last setting: one that just survives the forecast fails on less."""
    blackout, share = merit(rungs)
    for rung in range(rungs[-1] + 1, min(rungs[-1] + 1 + _MARGIN_RUNGS, size)):
        if merit(safer := (*rungs[:-1], rung)) < (blackout, share - _MARGIN_COST):
            break
        rungs = safer
    return rungs
