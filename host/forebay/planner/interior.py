"""A primal-dual interior-point method for flows on a ladder.

Every bound has a slack and a multiplier, whose product is driven to 0 by Mehrotra's predictor
and corrector. A term a ln(k + x) is one more such pair, whose product is driven to a. That keeps
the steps long at any signal-to-noise ratio.
"""

from collections.abc import Iterator

import numpy as np

from forebay.planner.banded import Factors
from forebay.planner.ladder import Flow, Ladder
from forebay.planner.problem import Floats

_MAX_STEPS = 200


class Search:
    """Maximises what the flows earn, subject to ladder.outflow(x) = supply.

    It works in units of `energy` and `price`, which should be typical of the solution.
    """

    def __init__(self, ladder: Ladder, supply: Floats, energy: float, price: float) -> None:
        self._ladder, self._energy, self._price = ladder, energy, price
        self._supply = supply / energy
        size, bounded, logs = ladder.size, ladder.bounded, ladder.logarithmic
        self._bounds = size + bounded  # the pairs are lower bounds, upper bounds, logarithms
        width = ladder.gather(lambda flow: flow.width) / energy
        scale = ladder.gather(lambda flow: flow.log[0] if flow.log else 0.0)[:logs]
        offset = ladder.gather(lambda flow: flow.log[1] if flow.log else 0.0)[:logs]
        self._log_scale = scale / (energy * price)
        stores = ladder.gather(lambda flow: flow.source == flow.target) > 0
        x = np.minimum(width / 2, np.where(stores, np.inf, 1.0))
        self._slack = np.concatenate((x, (width - x)[:bounded], offset / energy + x[:logs]))
        self._dual = 1 / self._slack
        self._dual[self._bounds :] *= self._log_scale
        self._y = np.ones_like(supply)
        self._y[:, -1] = 0.0
        self._slope = ladder.gather(lambda flow: flow.slope) / price
        self._gap = float(self._bounds)
        self.unbalanced = 1.0  # the share of the first point's imbalance that is left

    def flow(self, flow: Flow) -> Floats:
        return self._ladder.by_slot(self._slack, flow) * self._energy

    @property
    def prices(self) -> tuple[Floats, Floats]:
        """The prices of the two stores, within the dual's domain."""
        sc_price = np.maximum(self._y[0, :-1], 0.0) * self._price
        return sc_price, np.maximum(self._y[1, :-1] * self._price, sc_price)

    def steps(self) -> Iterator[float]:
        """Take steps while the numbers allow it, and yield each one's estimate of the gap."""
        for _ in range(_MAX_STEPS if self._ladder.size else 0):
            with np.errstate(all="ignore"):
                if not self._step():
                    return
            yield self._gap * self._energy * self._price

    def _fold(self, pairs: Floats, upper_sign: np.ufunc) -> Floats:
        """Sum, for each variable, the entries of its pairs."""
        size, bounded, logs = self._ladder.size, self._ladder.bounded, self._ladder.logarithmic
        total = pairs[:size].copy()
        upper_sign(total[:bounded], pairs[size : self._bounds], out=total[:bounded])
        total[:logs] += pairs[self._bounds :]
        return total

    def _direction(self, factors: Factors, weight: Floats, pull: Floats) -> tuple[Floats, Floats]:
        """The Newton step of the slacks and of the prices."""
        ladder, size = self._ladder, self._ladder.size
        dy = factors.solve(ladder.outflow(self._slack[:size] + weight * pull) - self._supply)
        step = np.empty_like(self._slack)
        dx = ladder.cost(dy, out=step[:size])
        np.subtract(pull, dx, out=dx)
        dx *= weight
        np.negative(dx[: ladder.bounded], out=step[size : self._bounds])
        step[self._bounds :] = dx[: ladder.logarithmic]
        return step, dy

    def _step(self) -> bool:
        ladder, slack, dual, bounds = self._ladder, self._slack, self._dual, self._bounds
        logs = ladder.logarithmic
        inverse = 1 / slack
        weight = 1 / (self._fold(dual * inverse, np.add) + REG)
        factors = Factors(*ladder.normal(weight))
        profit = self._slope - ladder.cost(self._y, np.empty(ladder.size))
        profit[:logs] += self._log_scale * inverse[bounds:]

        step, dy = self._direction(factors, weight, profit)
        growth = step * inverse
        fall = growth + 1
        fall[bounds:] -= self._log_scale * inverse[bounds:] / dual[bounds:]
        primal_length, dual_length = _length(-growth.min()), _length(fall.max())
        fall *= dual
        reached = (slack + primal_length * step)[:bounds] @ (dual - dual_length * fall)[:bounds]
        target = max(reached / self._gap, 0.0) ** 3 * self._gap / bounds

        push = fall * growth
        push[:bounds] += target * inverse[:bounds]
        step, dy = self._direction(factors, weight, profit + self._fold(push, np.subtract))
        growth = step * inverse
        push[bounds:] += self._log_scale * inverse[bounds:]
        fall = growth + 1 - push / dual
        primal_length = _length(-growth.min() / 0.995)
        dual_length = _length(fall.max() / 0.995)
        if not np.isfinite(step.sum() + fall.sum()):
            return False
        slack += primal_length * step
        dual *= 1 - dual_length * fall
        self._y += dual_length * dy
        self._gap = float(slack[:bounds] @ dual[:bounds])
        self.unbalanced *= 1 - primal_length
        return self._gap > 0


REG = 1e-14


def _length(steepest_fall: float) -> float:
    return 1 / max(float(steepest_fall), 1.0)
