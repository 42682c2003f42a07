"""Series of runs, against the plain list of their times."""

import numpy as np
import pytest
from pytest import approx

from forebay.emulator.runs import Runs


def paid(*events):
    return Runs.paid_for(*np.array(events, dtype=float).reshape(-1, 3).T)


def times(runs):
    series = zip(runs.first_s, runs.counts, runs.interval_s, strict=True)
    return [first + k * gap for first, count, gap in series for k in range(int(count))]


@pytest.mark.parametrize(
    ("events", "expected"),
    [
        ([], []),
        ([(10, 1, 600), (25, 1, 600), (5000, 1, 600)], [10, 25, 5000]),
        ([(0, 3, 600), (300, 2, 600)], [0, 100, 200, 300, 600]),
        ([(600 * step, 0.4, 600) for step in range(8)], [0, 1500, 3000]),
        ([(0, 1e-6, 600)], []),
        ([(0, 0, 600), (600, 1.00001, 600), (900, 1.00001, 600)], [600, 900]),
    ],
)
def test_parts_of_runs_add_up_to_whole_ones(events, expected):
    assert times(paid(*events)) == approx(expected)


def test_gaps_and_counts_are_those_of_the_plain_times():
    rng = np.random.default_rng(0)
    runs = paid(*((600 * step, rng.choice([0, 0, 0.3, 1, 7.5]), 600) for step in range(1, 200)))
    plain = times(runs)
    edges_s, counts = runs.gaps(0, 130_000)
    gaps_s = np.repeat(np.diff(edges_s) / counts, counts.astype(int))
    assert gaps_s == approx(np.diff([0, *plain, 130_000]))
    probes_s = rng.uniform(0, 130_000, 200)
    assert runs.count_before(probes_s) == approx(np.searchsorted(plain, probes_s))
