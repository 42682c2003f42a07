"""The balance rows of a horizon, two for each slot, and the flows of energy between them."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from forebay.arrays import Floats
from forebay.solver.banded import padded


@dataclass(frozen=True, eq=False)
class Flow:
    """One variable for each slot, from 0 to `width`. Slots whose width is 0 have none.

    A unit leaves the row of `source`, and `gain` units reach that of `target`: in the next slot
    if they are the same store, else in the same slot. Without a target it leaves the system.
    A unit earns `slope`; with `log`, x units also earn log[0] * ln(1 + x / log[1]).
    """

    source: int
    width: Floats
    target: int | None = None
    gain: float | Floats = 1.0
    slope: float | Floats = 0.0
    log: tuple[Floats, Floats] | None = None
    bounded: bool = True  # False: the width is only a guide to the flow's size


@dataclass(frozen=True, eq=False)
class _Block:
    """Where a flow's variables lie in the flat vector, and which rows they touch."""

    flow: Flow
    span: slice
    slots: slice | NDArray[np.intp]
    reached: slice | NDArray[np.intp]
    gain: float | Floats


class Incidence:
    """The matrix A of the balance rows, with the flows' variables in one flat vector.

    Logarithmic variables come first and unbounded ones last. Rows have the shape (2, columns).
    Column `slots` takes what the stores hold at the end; from there on, the prices are 0.
    If `periodic`, that column is column 0 again.

    `budget` limits the sum of one flow over all slots. That row is dense, so is kept apart from
    A: see `budgeted`.
    """

    def __init__(
        self,
        flows: Sequence[Flow],
        budget: tuple[Flow, float] | None = None,
        periodic: bool = False,
    ) -> None:
        self.slots = len(flows[0].width)
        self.periodic = periodic
        self.columns = self.slots + 1 if periodic else padded(self.slots)
        self.size = self.bounded = self.logarithmic = 0
        self._blocks: dict[Flow, _Block] = {}
        for flow in sorted(flows, key=lambda flow: (flow.log is None, not flow.bounded)):
            used = np.flatnonzero(flow.width > 0)
            if not len(used):
                continue
            slots, reached = _compact(used), _compact(used + (flow.source == flow.target))
            span = slice(self.size, self.size + len(used))
            self._blocks[flow] = _Block(flow, span, slots, reached, _pick(flow.gain, slots))
            self.size = span.stop
            self.bounded += len(used) * flow.bounded
            self.logarithmic += len(used) * (flow.log is not None)
        self.budgeted = self._blocks[budget[0]].span if budget else None
        self.budget = budget[1] if budget else 0.0

    def gather(self, read: Callable[[Flow], float | Floats]) -> Floats:
        """The flat vector of read(flow), which is a number or has one entry for each slot."""
        flat = np.empty(self.size)
        for block in self._blocks.values():
            flat[block.span] = _pick(read(block.flow), block.slots)
        return flat

    def by_slot(self, flat: Floats, flow: Flow) -> Floats:
        values = np.zeros(self.slots)
        if block := self._blocks.get(flow):
            values[block.slots] = flat[block.span]
        return values

    def outflow(self, flat: Floats) -> Floats:
        """A x: the net energy that leaves each row."""
        rows = np.zeros((2, self.columns))
        for block in self._blocks.values():
            part = flat[block.span]
            rows[block.flow.source][block.slots] += part
            if block.flow.target is not None:
                rows[block.flow.target][block.reached] -= block.gain * part
        if self.periodic:
            rows[:, 0] += rows[:, self.slots]
        rows[:, self.slots] = 0.0
        return rows

    def cost(self, price: Floats, out: Floats) -> Floats:
        """A' y: what a unit of each variable costs at the rows' prices."""
        for block in self._blocks.values():
            paid = price[block.flow.source][block.slots]
            if block.flow.target is None:
                out[block.span] = paid
            else:
                earned = block.gain * price[block.flow.target][block.reached]
                np.subtract(paid, earned, out=out[block.span])
        return out

    def normal(self, weight: Floats) -> tuple[Floats, Floats, Floats]:
        """A diag(weight) A': its diagonal, and minus its entries between slots and across them."""
        diagonal, along = np.zeros((2, 2, self.columns))
        across = np.zeros(self.columns)
        for block in self._blocks.values():
            flow, part = block.flow, weight[block.span]
            diagonal[flow.source][block.slots] += part
            if flow.target is not None:
                link = block.gain * part
                (along[flow.source] if flow.source == flow.target else across)[block.slots] += link
                diagonal[flow.target][block.reached] += block.gain * link
        if self.periodic:
            diagonal[:, 0] += diagonal[:, self.slots]
        else:
            along[:, self.slots - 1] = 0.0
        return diagonal, along[:, :-1], across


def _compact(indices: NDArray[np.intp]) -> slice | NDArray[np.intp]:
    """A slice where one will do: it is several times quicker than a list of indices."""
    first, last = int(indices[0]), int(indices[-1])
    return slice(first, last + 1) if last - first + 1 == len(indices) else indices


def _pick(values: float | Floats, slots: slice | NDArray[np.intp]) -> float | Floats:
    return values[slots] if isinstance(values, np.ndarray) else values
