"""Solve the normal equations of a ladder in linear time."""

import numpy as np

from forebay.planner.problem import Floats


class Factors:
    """The factors of a positive definite matrix in the form that `Ladder.normal` gives."""

    def __init__(self, diagonal: Floats, along: Floats, across: Floats) -> None:
        from scipy.linalg.lapack import dpbtrf

        for lift in (1e-15, 1e-12, 1e-8):
            band = np.zeros((len(across), 2, 3))
            band[:, :, 0] = diagonal.T * (1 + lift) + 1e-100
            band[:, 0, 1] = -across
            band[:-1, :, 2] = -along.T
            self._band, failed = dpbtrf(band.reshape(-1, 3).T, lower=1, overwrite_ab=1)
            if not failed:
                break

    def solve(self, rows: Floats) -> Floats:
        from scipy.linalg.lapack import dpbtrs

        flat, _ = dpbtrs(self._band, rows[:, :-1].T.ravel(), lower=1)
        solution = np.zeros_like(rows)
        solution[:, :-1] = flat.reshape(-1, 2).T
        return solution
