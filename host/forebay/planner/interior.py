"""A primal-dual interior-point method for flows on a ladder.

Every bound has a slack and a multiplier, whose product is driven to 0 by Mehrotra's predictor
and corrector. A term a ln(k + x) is one more such pair, whose product is driven to a. That keeps
the steps long at any signal-to-noise ratio.

The time goes on passes over the pairs, so a step works in place, in arrays made once.
"""

import math
from collections.abc import Iterator

import numpy as np

from forebay.planner.banded import Factors
from forebay.planner.ladder import Flow, Ladder
from forebay.planner.problem import Floats

_MAX_STEPS = 200
import os

REG = float(os.environ.get("REG", 1e-14))
TAU = float(os.environ.get("TAU", 0.995))
Z0 = float(os.environ.get("Z0", 1))
POW = float(os.environ.get("POW", 3))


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
        start = ladder.gather(lambda flow: np.inf if flow.source == flow.target else 1.0)
        x = np.minimum(width / 2, start)
        self._slack = np.concatenate((x, (width - x)[:bounded], offset / energy + x[:logs]))
        self._dual = Z0 / self._slack
        self._dual[self._bounds :] *= self._log_scale / Z0
        self._y = np.ones_like(supply)
        self._y[:, -1] = 0.0
        self._slope = ladder.gather(lambda flow: flow.slope) / price
        self._pairs = np.empty((3, len(self._slack)))
        self._variables = np.empty((3, size))
        self._gap = float(self._bounds) * Z0
        self.unbalanced = 1.0  # the share of the first point's imbalance that is left
        self.stalling = False  # the imbalance hardly falls, as when there is no solution
        self.done = False  # no further step will come

    def flow(self, flow: Flow) -> Floats:
        return self._ladder.by_slot(self._slack, flow) * self._energy

    @property
    def prices(self) -> tuple[Floats, Floats]:
        """The prices of the two stores, within the dual's domain."""
        sc_price = np.maximum(self._y[0, :-1], 0.0) * self._price
        return sc_price, np.maximum(self._y[1, :-1] * self._price, sc_price)

    def steps(self) -> Iterator[float]:
        """Take steps while the numbers allow it, and yield each one's estimate of the gap."""
        for step in range(1, _MAX_STEPS + 1):
            with np.errstate(all="ignore"):
                moved = self._ladder.size and self._step()
            self.count = step
            self.stalling = step > 3 and self.unbalanced > 0.3**step
            self.done = not moved or step == _MAX_STEPS or self._gap < 1e-18 * self._bounds
            yield self._gap * self._energy * self._price
            if self.done:
                return

    def _step(self) -> bool:
        """Move to the next point, unless the numbers have run out."""
        ladder, slack, dual, bounds = self._ladder, self._slack, self._dual, self._bounds
        size, bounded, logs = ladder.size, ladder.bounded, ladder.logarithmic
        # Changes are relative: the slacks gain `growth` of themselves, and the duals lose `fall`.
        inverse, growth, push = self._pairs
        weight, pull, _ = self._variables
        np.divide(1.0, slack, out=inverse)
        np.multiply(dual, inverse, out=push)
        np.add(push[:size], REG, out=weight)
        weight[:bounded] += push[size:bounds]
        weight[:logs] += push[bounds:]
        np.divide(1.0, weight, out=weight)
        factors = Factors(*ladder.normal(weight))
        marginal = self._log_scale * inverse[bounds:]
        np.subtract(self._slope, ladder.cost(self._y, out=pull), out=pull)
        pull[:logs] += marginal

        # The predictor aims at a gap of 0. For a bound, its fall is 1 + growth.
        self._direction(factors)
        primal, dual_length = _length(-growth.min()), _length(1 + growth[:bounds].max())
        np.add(growth, 1.0, out=push)
        push *= dual
        push[bounds:] -= marginal
        push *= growth
        left = 1 - min(primal, dual_length)
        target = left**POW * self._gap / bounds

        # The corrector adds the predictor's second-order term, and a push off the bounds.
        np.multiply(inverse[:bounds], target, out=growth[:bounds])
        push[:bounds] += growth[:bounds]
        pull += push[:size]
        pull[:bounded] -= push[size:bounds]
        pull[:logs] += push[bounds:]
        dy = self._direction(factors)
        push[bounds:] += marginal
        push /= dual
        fall = np.subtract(growth, push, out=push)  # less 1
        steepest = -float(growth.min()), 1 + float(fall.max())
        if not math.isfinite(sum(steepest) + dy.sum()):
            return False
        primal, dual_length = (_length(each / TAU) for each in steepest)
        growth *= primal
        growth += 1.0
        slack *= growth
        fall *= -dual_length
        fall += 1 - dual_length
        dual *= fall
        self._y += dual_length * dy
        self._gap = float(slack[:bounds] @ dual[:bounds])
        self.unbalanced *= 1 - primal
        if os.environ.get("TRACE"):
            print(
                f"{primal:.3f} {dual_length:.3f} {left:.3f} mu {self._gap / bounds:.2e} unb {self.unbalanced:.1e} res {abs(ladder.outflow(slack[:size]) - self._supply)[:, :-1].max():.1e} y {self._y.max():.1e}"
            )
        return True

    def _direction(self, factors: Factors) -> Floats:
        """Put the Newton step of the slacks in `growth`, and return that of the prices."""
        ladder, size, bounds = self._ladder, self._ladder.size, self._bounds
        inverse, growth, _ = self._pairs
        weight, pull, step = self._variables
        np.multiply(weight, pull, out=step)
        step += self._slack[:size]
        dy = factors.solve(ladder.outflow(step) - self._supply)
        np.subtract(pull, ladder.cost(dy, out=step), out=step)
        step *= weight
        np.multiply(step, inverse[:size], out=growth[:size])
        np.multiply(step[: ladder.logarithmic], inverse[bounds:], out=growth[bounds:])
        np.negative(step, out=step)
        np.multiply(step[: ladder.bounded], inverse[size:bounds], out=growth[size:bounds])
        return dy


def _length(steepest_fall: float) -> float:
    """The share of a step that keeps everything positive."""
    return 1 / max(float(steepest_fall), 1.0)
