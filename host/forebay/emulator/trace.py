"""What happened in a run, row by row."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from forebay.arrays import Floats
from forebay.emulator.runs import Runs

DARK = -1  # in place of the node's mode


@dataclass(frozen=True, eq=False)
class Trace:
    """N rows, each a sleep of the node or a stretch of a blackout. Energies are for each row."""

    edges_s: Floats  # N + 1 Unix times
    sc_j: Floats  # N + 1 true contents, at the edges
    battery_j: Floats
    harvest_j: Floats
    sent_j: Floats
    base_j: Floats
    battery_draw_j: Floats  # the part of sent_j + base_j that came from the battery
    spill_j: Floats
    battery_share: Floats  # as the node set them, from 0 to 1
    charge_share: Floats
    mode: NDArray[np.int64]  # forebay_wire.commands.MODE_*, or DARK
    decided: NDArray[np.bool_]  # the node began a new step with this row
    level_j: Floats  # (N, radio levels): the part of sent_j that was reported with each level
    backup_j: Floats  # the part of sent_j + base_j that came from the primary cell
    air_c: Floats | None  # at each row's start, if the weather has it
    runs: tuple[Runs, ...]  # for each of the node's tasks

    @property
    def duration_s(self) -> Floats:
        return np.diff(self.edges_s)

    @property
    def dark(self) -> NDArray[np.bool_]:
        return np.less(self.mode, 0)

    @property
    def blackout_s(self) -> float:
        return float(self.duration_s[self.dark].sum())

    @property
    def longest_silence_s(self) -> float:
        """The longest time in which no task ran, or the radio spent nothing."""
        if self.runs:
            return self._longest_without_a_run_s()
        spans_s = self.spans(self.sent_j <= 0)
        return float(np.max(spans_s[:, 1] - spans_s[:, 0], initial=0.0))

    def spans(self, chosen: NDArray[np.bool_]) -> Floats:
        """The start and the end of each run of chosen rows."""
        changes = np.flatnonzero(np.diff(chosen, prepend=False, append=False))
        return self.edges_s[changes].reshape(-1, 2)

    def _longest_without_a_run_s(self) -> float:
        start_s, end_s = self.edges_s[[0, -1]]
        first_s = np.concatenate([[start_s, end_s], *(runs.first_s for runs in self.runs)])
        last_s = np.concatenate([[start_s, end_s], *(runs.last_s for runs in self.runs)])
        order = np.argsort(first_s)
        between_s = first_s[order][1:] - np.maximum.accumulate(last_s[order])[:-1]
        # Within a series the wait is its interval, unless another task is busier then.
        within_s = max(np.max(r.interval_s[r.counts > 1], initial=0.0) for r in self.runs)
        busiest_s = min(runs.longest_gap_s(start_s, end_s) for runs in self.runs)
        return float(max(between_s.max(), min(within_s, busiest_s)))
