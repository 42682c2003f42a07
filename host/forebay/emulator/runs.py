"""When each task ran."""

from dataclasses import dataclass

import numpy as np

from forebay.arrays import Floats

_ROUNDING = 1e-3  # of a run: energies cross the link in whole microjoules


@dataclass(frozen=True, eq=False)
class Runs:
    """One task's whole runs, in evenly spaced series, because a year can hold millions."""

    first_s: Floats  # the Unix time at which each series begins
    counts: Floats  # whole, and at least 1
    interval_s: Floats

    @classmethod
    def paid_for(cls, time_s: Floats, amounts: Floats, span_s: Floats) -> "Runs":
        """From what was spent at each time, in runs. It covers its span, or less if more follows.

        Parts of runs add up, and count once they make a whole one.
        """
        span_s = np.minimum(span_s, np.diff(time_s, append=np.inf))
        before = np.append(0.0, np.cumsum(amounts))
        begun = np.minimum(np.ceil(before - _ROUNDING), np.round(before[-1]))
        some = np.diff(begun) > 0
        interval_s = span_s[some] / amounts[some]
        wait_s = np.maximum(begun - before, 0.0)[:-1][some] * interval_s
        return cls(time_s[some] + wait_s, np.diff(begun)[some], interval_s)

    @property
    def count(self) -> int:
        return int(self.counts.sum())

    @property
    def last_s(self) -> Floats:
        return np.asarray(self.first_s + (self.counts - 1) * self.interval_s)

    def gaps(self, start_s: float, end_s: float) -> tuple[Floats, Floats]:
        """Edges that cut the time up, and how many equal gaps between runs each part holds.

        The first and the last part are the waits before the first run and after the last.
        """
        edges_s = np.append(np.column_stack([self.first_s, self.last_s]), end_s)
        counts = np.append(np.column_stack([np.ones_like(self.counts), self.counts - 1]), 1.0)
        edges_s = np.maximum.accumulate(np.clip(edges_s, start_s, end_s))
        return np.append(start_s, edges_s[counts > 0]), counts[counts > 0]

    def longest_gap_s(self, start_s: float, end_s: float) -> float:
        edges_s, counts = self.gaps(start_s, end_s)
        return float(np.max(np.diff(edges_s) / counts))

    def count_before(self, time_s: Floats) -> Floats:
        """How many runs had begun before each time."""
        if not len(self.counts):
            return np.zeros_like(time_s)
        series = np.maximum(np.searchsorted(self.first_s, time_s) - 1, 0)
        within = np.ceil(
            (time_s - self.first_s[series]) / np.maximum(self.interval_s[series], 1e-9)
        )
        earlier = np.cumsum(self.counts) - self.counts
        return np.asarray(earlier[series] + np.clip(within, 0, self.counts[series]))
