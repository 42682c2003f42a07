"""The error for a problem that no plan can meet: what fails, when, and what would cure it."""

import math
from collections.abc import Callable
from dataclasses import replace
from functools import cached_property
from typing import Literal

import numpy as np

from forebay.errors import ForebayError
from forebay.solver.feasibility import least_feasible
from forebay.solver.problem import Problem

Cause = Literal["base_power", "sc_reserve", "battery_reserve", "battery_final", "sc_final"]

_QUICK_EPOCHS = 20_000  # up to here the cures take about a second, and the message has them
_MOST_GROWTH = 1e4


class Infeasible(ForebayError):
    """No plan meets the problem. `solve(problem, best_effort=True)` gets as near as it can.

    Attributes:
        problem: the problem that was asked.
        cause: the first of base_power, sc_reserve, battery_reserve, battery_final and sc_final
            that cannot be met, given those before it.
        epoch, time: where it first fails. Time counts from the start of the first epoch.
        shortfall: the least energy of the base load that goes unmet, or else the most by which
            the store stays too low.
        dark_time: for how long in all the base load goes unmet.
    """

    def __init__(
        self,
        problem: Problem,
        cause: Cause,
        epoch: int,
        time: float,
        shortfall: float,
        dark_time: float = 0.0,
    ) -> None:
        super().__init__(problem, cause, epoch, time, shortfall, dark_time)
        self.problem, self.cause, self.epoch, self.time = problem, cause, epoch, time
        self.shortfall, self.dark_time = shortfall, dark_time

    @cached_property
    def cures(self) -> dict[str, float]:
        """The least change to each of several fields that would alone make the problem feasible.

        The keys are battery_capacity, battery_initial, base_power and max_total_charge, with the
        new value, and harvest, with a factor. Where the supercapacitor has a reserve or the
        battery cannot always be charged, sc_capacity is one too. A field that cannot do it alone
        is left out.
        """
        problem = self.problem
        supply = problem.battery_initial + float(problem.harvest.sum())
        need = problem.base_power * problem.duration.sum() + problem.battery_final
        need += problem.sc_final + np.max(problem.battery_reserve) + np.max(problem.sc_reserve)
        capacity, base = problem.battery_capacity, problem.base_power
        searches: dict[str, tuple[Callable[[float], Problem], float, float]] = {
            "battery_capacity": (lambda x: replace(problem, battery_capacity=x), capacity, supply),
            "battery_initial": (
                lambda x: replace(problem, battery_initial=x),
                problem.battery_initial,
                min(capacity, _MOST_GROWTH * need),
            ),
            "harvest": (lambda x: replace(problem, harvest=x * problem.harvest), 1, _MOST_GROWTH),
            "base_power": (lambda cut: replace(problem, base_power=base - cut), 0, base),
            "max_total_charge": (
                lambda x: replace(problem, max_total_charge=x),
                problem.max_total_charge,
                supply,
            ),
        }
        limited = problem.max_total_charge < math.inf or np.min(problem.max_charge_power) == 0
        if limited or np.any(problem.sc_reserve):
            searches["sc_capacity"] = (
                lambda x: replace(problem, sc_capacity=x),
                problem.sc_capacity,
                supply + problem.sc_initial,
            )
        cures = {}
        for name, (build, low, high) in searches.items():
            if low < high and (least := least_feasible(build, low, high)) is not None:
                cures[name] = base - least if name == "base_power" else least
        return cures

    def __str__(self) -> str:
        when = f"in epoch {self.epoch} (time {self.time:.6g})"
        short = f"{self.shortfall:.4g}"
        failure = {
            "base_power": f"the node goes dark {when}: the base load lacks {short} of energy, "
            f"for a time of {self.dark_time:.4g} in all",
            "sc_reserve": f"the supercapacitor falls below sc_reserve {when}, by up to {short}",
            "battery_reserve": f"the battery falls below battery_reserve {when}, by up to {short}",
            "battery_final": f"the battery ends at least {short} below battery_final",
            "sc_final": f"the supercapacitor ends at least {short} below sc_final",
        }[self.cause]
        if self.problem.epochs > _QUICK_EPOCHS and "cures" not in vars(self):
            remedy = "This error's `cures` works out the least change that would do"
        elif self.cures:
            changes = (_worded(name, value) for name, value in self.cures.items())
            remedy = f"Any one of these would do: {'; '.join(changes)}"
        else:
            remedy = "No change to a store, the harvest or the base load does it alone"
        return f"{failure}. {remedy}. With best_effort=True the plan gets as near as it can."

    def __repr__(self) -> str:
        return f"Infeasible({self.cause}, epoch={self.epoch}, shortfall={self.shortfall:g})"


def _worded(name: str, value: float) -> str:
    if name == "base_power":
        return f"lower base_power to {rounded(value, math.floor)}"
    figure = rounded(value, math.ceil)
    return f"multiply harvest by {figure}" if name == "harvest" else f"raise {name} to {figure}"


def rounded(value: float, towards: Callable[[float], int]) -> str:
    """Three digits, by math.ceil or math.floor, so that a least change works as printed."""
    unit = 10.0 ** (math.floor(math.log10(value or 1.0)) - 2)
    return f"{towards(value / unit) * unit:.9g}"
