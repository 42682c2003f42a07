"""A primal-dual interior-point method for flows between the two stores.

Every bound has a slack and a multiplier, whose product is driven to 0 by Mehrotra's predictor
and corrector. A term a ln(k + x) is one more such pair, whose product is driven to a. That keeps
the steps long at any signal-to-noise ratio.

The time goes on passes over the pairs, so a step works in place, in arrays made once.
"""

import math
from collections.abc import Iterator

import numpy as np

from forebay.arrays import Floats
from forebay.solver.banded import Factors, PeriodicFactors
from forebay.solver.incidence import Flow, Incidence

_TO_BOUNDARY = 0.995


class _Border:
    """The budget's row. It is dense, so it is eliminated last, by its Schur complement.

    When its price rises by 1 and the balances still hold, the rows' prices fall by `prices`, the
    flows by `flows`, and the budget's use by `fall`.
    """

    def __init__(self, matrix: Incidence) -> None:
        self._matrix = matrix
        self.prices = np.zeros((2, matrix.columns))
        self.flows, self._cost = np.zeros((2, matrix.size))
        self._cost[matrix.budgeted] = 1.0
        self.fall = 0.0

    def update(self, factors: Factors, weight: Floats) -> None:
        """Correct the last step's answer: a fresh one would lose its digits to heavy weights."""
        np.multiply(weight, self._cost, out=self.flows)
        correction = factors.solve(self._matrix.outflow(self.flows))
        self.prices += correction
        self._cost -= self._matrix.cost(correction, out=self.flows)
        np.multiply(weight, self._cost, out=self.flows)
        self.fall = float(self.flows @ self._cost)  # a sum of squares, so nothing cancels

    def row_cost(self) -> Floats:
        """What a unit of each variable costs at `prices`."""
        cost = -self._cost
        cost[self._matrix.budgeted] += 1.0
        return cost


class Search:
    """Maximises what the flows earn, subject to matrix.outflow(x) = supply.

    It works in units of `energy` and `price`, which should be typical of the solution.
    """

    first_gap = 0.1  # for each pair
    max_steps = 200

    def __init__(self, matrix: Incidence, supply: Floats, energy: float, price: float) -> None:
        self._matrix, self._energy, self._price = matrix, energy, price
        size, bounded, logs = matrix.size, matrix.bounded, matrix.logarithmic
        # The pairs are lower bounds, upper bounds, the budget if there is one, and logarithms.
        self._bounds = size + bounded + bool(matrix.budgeted)
        self._budget = matrix.budget / energy
        self._border = _Border(matrix) if matrix.budgeted else None
        self._supply = np.zeros((2, matrix.columns))
        self._supply[:, : matrix.slots] = supply / energy
        self._slope = matrix.gather(lambda flow: flow.slope / price)
        scale = matrix.gather(lambda flow: flow.log[0] if flow.log else 0.0)[:logs]
        offset = matrix.gather(lambda flow: flow.log[1] if flow.log else 0.0)[:logs]
        self._log_scale = scale / (energy * price)

        width = matrix.gather(lambda flow: flow.width / energy)
        x = matrix.gather(lambda flow: np.inf if flow.source == flow.target else 1.0)
        np.minimum(x, width / 2, out=x)
        left = [self._budget / 2] if matrix.budgeted else []
        self._slack = np.concatenate((x, (width - x)[:bounded], left, offset / energy + x[:logs]))
        self._dual = self.first_gap / self._slack
        self._dual[self._bounds :] *= self._log_scale / self.first_gap
        self._y = np.zeros_like(self._supply)
        self._gap = float(self._bounds) * self.first_gap
        self._unbalanced = 1.0  # the share of the first point's imbalance that is left
        self._history: list[float] = []  # of that share
        self._imbalance = matrix.outflow(x) - self._supply
        self._misses = 0.0  # recent steps that rounding kept from lowering it
        # Changes are relative: each slack gains `growth` of itself.
        self._growth, self._push = np.empty((2, len(self._slack)))
        self._weight, self._pull = np.empty((2, size))
        self.stalling = False  # the imbalance hardly falls, as when there is no solution
        self.jammed = False  # it has all but stopped falling
        self.done = False  # no further step will come

    def flow(self, flow: Flow) -> Floats:
        return self._matrix.by_slot(self._slack, flow) * self._energy

    def prices(self) -> tuple[Floats, float]:
        """The prices of the two stores' rows, and that of the budget."""
        charge = float(self._dual[self._bounds - 1]) if self._matrix.budgeted else 0.0
        return self._y[:, : self._matrix.slots] * self._price, charge * self._price

    def steps(self) -> Iterator[float]:
        """Take steps while the numbers allow it, and yield each one's estimate of the gap."""
        for step in range(1, self.max_steps + 1):
            with np.errstate(all="ignore"):
                moved = self._matrix.size > 0 and self._step()
            self._judge(step)
            self.done = not moved or step == self.max_steps or self._gap < 1e-18 * self._bounds
            yield self._error * self._energy * self._price
            if self.done:
                return

    def _judge(self, step: int) -> None:
        self._history.append(self._unbalanced)
        self.stalling = step > 3 and self._unbalanced > 0.3**step
        self.jammed = step > 10 and self._unbalanced > max(0.7 * self._history[-6], 1e-12)

    @property
    def _error(self) -> float:
        return self._gap

    def _step(self) -> bool:
        """Move to the next point, unless the numbers have run out."""
        matrix, bounds, dual = self._matrix, self._bounds, self._dual
        size, bounded, logs = matrix.size, matrix.bounded, matrix.logarithmic
        slack, growth, push, pull = self._slack, self._growth, self._push, self._pull
        factors = self._factorise()
        marginal = self._log_scale / slack[bounds:]
        np.subtract(self._slope, matrix.cost(self._y, out=pull), out=pull)
        pull[:logs] += marginal
        if self._border:
            pull[matrix.budgeted] -= dual[bounds - 1]
            self._border.update(factors, self._weight)

        # The predictor aims at a gap of 0. A bound's multiplier then loses 1 + growth of itself.
        self._direction(factors, 0.0)
        length = 1 / max(-growth.min(), 1 + growth[:bounds].max(), 1.0)
        target = 0.4 * (1 - length) ** 2 * self._gap / bounds

        # The corrector adds the second-order term, less of it if the predictor could not get far.
        np.add(growth, 1.0, out=push)
        push *= dual
        push[bounds:] -= marginal
        push *= growth
        if 3 * length < 1:
            push *= 3 * length
        push[:bounds] += np.divide(target, slack[:bounds], out=growth[:bounds])
        pull += push[:size]
        pull[:bounded] -= push[size : size + bounded]
        pull[:logs] += push[bounds:]
        dy = self._direction(factors, push[bounds - 1])
        push[bounds:] += marginal
        push /= dual
        push -= growth
        return self._move(push, dy)

    def _factorise(self) -> Factors:
        matrix, weight, size = self._matrix, self._weight, self._matrix.size
        stiffness = np.divide(self._dual, self._slack, out=self._push)
        np.add(stiffness[:size], self._least_stiffness(), out=weight)
        weight[: matrix.bounded] += stiffness[size : size + matrix.bounded]
        weight[: matrix.logarithmic] += stiffness[self._bounds :]
        factors = PeriodicFactors if matrix.periodic else Factors
        return factors(*matrix.normal(np.divide(1.0, weight, out=weight)))

    def _least_stiffness(self) -> float | Floats:
        """A proximal term that keeps free variables from drowning the others in rounding.

        A variable at its bound weighs about mean gap / price**2, and no free one may outweigh it
        by more than 1e14. But a long run of slots needs heavy links to move as one, so a long
        horizon gets only as much of the term as its missed steps call for.
        """
        matrix = self._matrix
        price: float | Floats = 1.0
        if self._y.max() > 10:
            price = matrix.gather(lambda flow: np.maximum(self._y[flow.source], 1.0))
        least = min(1e-9, 0.01 / matrix.slots**2)
        most = min(1e-4, 0.1 / matrix.slots**2 * 100.0**self._misses)
        return price * np.clip(1e-14 * price * self._bounds / self._gap, least, most)

    def _direction(self, factors: Factors, push: float) -> Floats:
        """Put the Newton step of the slacks in `_growth`, and return that of the prices."""
        matrix, size, bounds = self._matrix, self._matrix.size, self._bounds
        growth = self._growth
        change = np.multiply(self._weight, self._pull, out=growth[:size])
        change += self._slack[:size]
        dy = factors.solve(matrix.outflow(change) - self._supply)
        np.subtract(self._pull, matrix.cost(dy, out=change), out=change)
        change *= self._weight
        if self._border:
            _, growth[bounds - 1] = self._price_budget(change, dy, push)
        np.negative(change[: matrix.bounded], out=growth[size : size + matrix.bounded])
        growth[bounds:] = change[: matrix.logarithmic]
        growth /= self._slack
        return dy

    def _price_budget(self, change: Floats, dy: Floats, push: float) -> tuple[float, float]:
        """Correct a step for the budget. Returns the changes of its price and of its slack."""
        border, budgeted, pair = self._border, self._matrix.budgeted, self._bounds - 1
        assert border
        left, price = self._slack[pair], self._dual[pair]
        used = self._slack[budgeted].sum() + change[budgeted].sum()
        rise = (used + push * left / price - self._budget) / (border.fall + left / price)
        change -= rise * border.flows
        dy -= rise * border.prices
        return rise, (push - price - rise) * left / price

    def _move(self, ratio: Floats, dy: Floats) -> bool:
        """Go as far as keeps everything positive. A full step multiplies the duals by `ratio`."""
        growth, bounds = self._growth, self._bounds
        falls = -float(growth.min()), 1 - float(ratio.min())
        if not math.isfinite(sum(falls) + dy.sum()):
            return False
        primal, dual = (1 / max(fall / _TO_BOUNDARY, 1.0) for fall in falls)
        growth *= primal
        growth += 1.0
        self._slack *= growth
        ratio *= dual
        ratio += 1 - dual
        self._dual *= ratio
        self._y += dual * dy
        self._gap = float(self._slack[:bounds] @ self._dual[:bounds])
        self._unbalanced *= 1 - primal
        self._count_misses(primal)
        return True

    def _count_misses(self, length: float) -> None:
        """Fresh rounding errors are unrelated to the old imbalance; what a step missed is not."""
        old, self._imbalance = self._imbalance, self._matrix.outflow(self._slack) - self._supply
        missed = np.vdot(old, self._imbalance) > (1.3 - length) * np.vdot(old, old) > 1e-24
        self._misses = min(self._misses + 1, 6) if missed else max(self._misses - 0.5, 0)
