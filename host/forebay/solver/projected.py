"""A bolder interior-point method, which is tried first on long horizons.

Among tens of thousands of variables, a few always stop an ordinary step short. Here the whole
Newton step is taken, and those few are projected back inside their bounds. That upsets their
slots' balances, which the next step restores. No predictor is then needed, so a step takes half
the work, and no more are needed. Nothing guarantees that it converges, but whatever it finds is
certified like any other plan.
"""

import math

import numpy as np

from forebay.arrays import Floats
from forebay.solver.incidence import Incidence
from forebay.solver.interior import Search

_LEAST_SLACK, _LEAST_DUAL = 0.15, 0.03  # the shares of each that a step leaves
_CENTRING = 0.08, 0.5  # the range of the share of the gap that a step aims for
_IMBALANCE = 0.05  # and within it, this share of the imbalance: the gap must not run ahead
_MOST_PROJECTED = 2.0  # times the gap or the imbalance; beyond it the step is halved
# An imbalance of so many gaps hints that there is no solution, or that none will be found.
_STALLING, _LOST = 30, 300


class ProjectedSearch(Search):
    first_gap = 0.2
    max_steps = 30

    def __init__(self, matrix: Incidence, supply: Floats, energy: float, price: float) -> None:
        super().__init__(matrix, supply, energy, price)
        self._off = float(np.abs(self._imbalance).sum())  # the imbalance, or an estimate of it
        self._profit = self._slope.copy()  # of a unit of each variable, at the rows' prices
        self._rising = False  # the gap grew in the last step
        self._move_by = np.empty(matrix.size)

    @property
    def _error(self) -> float:
        return (self._gap + self._off) / 3  # as found by trial

    def _judge(self, step: int) -> None:
        self.stalling = step > 3 and (self._off > _STALLING * self._gap or self._rising)

    def _step(self) -> bool:
        matrix, bounds, slack, dual = self._matrix, self._bounds, self._slack, self._dual
        size, bounded, logs = matrix.size, matrix.bounded, matrix.logarithmic
        upper, pull, weight = slice(size, size + bounded), self._pull, self._weight
        factors = self._factorise()
        stiffness = self._push
        least, most = (share * self._gap for share in _CENTRING)
        target = min(max(_IMBALANCE * self._off, least), most) / bounds
        aimed = self._growth  # the multipliers that would be on target if no slack moved
        np.divide(target, slack[:bounds], out=aimed[:bounds])
        np.divide(self._log_scale, slack[bounds:], out=aimed[bounds:])
        np.add(self._profit, aimed[:size], out=pull)
        pull[:bounded] -= aimed[upper]
        pull[:logs] += aimed[bounds:]
        if self._border:
            pull[matrix.budgeted] -= dual[bounds - 1]
            self._border.update(factors, weight)

        change = np.multiply(weight, pull, out=self._move_by)
        change += slack[:size]
        dy = factors.solve(matrix.outflow(change) - self._supply)
        self._profit -= matrix.cost(dy, out=change)
        np.subtract(pull, change, out=change)
        change *= weight
        if self._border:
            rise, left = self._price_budget(change, dy, aimed[bounds - 1])
            self._profit += rise * self._border.row_cost()
            aimed[bounds - 1] = dual[bounds - 1] + rise
        self._y += dy

        stiffness[:size] *= change
        aimed[:size] -= stiffness[:size]
        stiffness[upper] *= change[:bounded]
        aimed[upper] += stiffness[upper]
        aimed[bounds:] -= stiffness[bounds:] * change[:logs]
        dual *= _LEAST_DUAL
        np.maximum(dual, aimed, out=dual)

        length = self._project(change)
        if self._border:
            slack[bounds - 1] += max(length * left, (_LEAST_SLACK - 1) * slack[bounds - 1])
        gap = float(slack[:bounds] @ dual[:bounds])
        self._rising, self._gap = gap > self._gap, gap
        return math.isfinite(dy.sum()) and self._off / _LOST < gap < _LOST * bounds

    def _project(self, change: Floats) -> float:
        """Move the slacks by `change` as far as each can go, and return the step's length."""
        matrix, slack = self._matrix, self._slack
        size, bounded = matrix.size, matrix.bounded
        lowest = np.multiply(slack[:size], _LEAST_SLACK - 1, out=self._growth[:size])
        highest = np.multiply(slack[size:][:bounded], 1 - _LEAST_SLACK, out=self._push[:bounded])
        moved, cut = self._pull, self._weight
        length = 1.0
        while True:
            np.maximum(change, lowest, out=moved)
            np.minimum(moved[:bounded], highest, out=moved[:bounded])
            projected = float(np.abs(np.subtract(moved, change, out=cut), out=cut).sum())
            if projected <= _MOST_PROJECTED * max(self._off, self._gap) or length < 0.05:
                break
            change /= 2
            length /= 2
        slack[:size] += moved
        slack[size:][:bounded] -= moved[:bounded]
        slack[self._bounds :] += moved[: matrix.logarithmic]
        self._off = (1 - length) * self._off + projected
        return length
