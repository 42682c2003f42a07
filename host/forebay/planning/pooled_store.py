"""Both stores seen as one, which is all that the reserve and the guide need."""

import math
from dataclasses import dataclass
from typing import Self

import numpy as np

from forebay.arrays import Floats
from forebay.solver import Problem
from forebay.units import HOUR_S

_LEAST_J = 1e-9
_LEAST_EFFICIENCY = 0.01


@dataclass(frozen=True)
class PooledStore:
    capacity_j: float
    efficiency: float
    kept: float  # the share of the content that an hour's leakage leaves
    max_charge_w: float
    base_w: float

    @classmethod
    def of(cls, problem: Problem) -> Self:
        capacity_j = max(problem.sc_capacity + problem.battery_capacity, _LEAST_J)
        battery = problem.battery_capacity / capacity_j
        # The supercapacitor is drained first, so the larger store decides what leaks.
        leak = problem.battery_leak if battery > 0.5 else problem.sc_leak
        return cls(
            capacity_j=capacity_j,
            efficiency=max(battery * problem.efficiency + 1 - battery, _LEAST_EFFICIENCY),
            kept=math.exp(-leak * HOUR_S),
            max_charge_w=problem.max_charge_power if battery > 0.5 else math.inf,
            base_w=problem.base_power,
        )

    def gain_w(self, surplus_w: Floats) -> Floats:
        """How fast the content grows when the harvest exceeds the load by this much."""
        return np.minimum(surplus_w, self.efficiency * np.clip(surplus_w, 0, self.max_charge_w))
