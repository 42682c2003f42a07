"""A supercapacitor on its own is a battery without loss, and as that it can be given a reserve."""

import math
from dataclasses import replace

import numpy as np

from forebay.arrays import Floats
from forebay.solver import Plan, Problem


def as_battery(problem: Problem, reserve_j: float | Floats = 0.0) -> Problem:
    """A problem that has no battery, with its supercapacitor in the battery's place."""
    return replace(
        problem,
        sc_capacity=0.0,
        sc_initial=0.0,
        sc_final=0.0,
        efficiency=1.0,
        max_charge_power=math.inf,
        battery_capacity=problem.sc_capacity,
        battery_initial=problem.sc_initial,
        battery_final=problem.sc_final,
        battery_leak=problem.sc_leak,
        battery_reserve=reserve_j,
    )


def as_supercap(plan: Plan) -> Plan:
    """The plan of such a problem, in terms of the supercapacitor again."""
    nothing = np.zeros_like(plan.load_power)
    return replace(
        plan,
        sc_power=plan.load_power,
        sc_energy=plan.battery_energy,
        battery_power=nothing,
        battery_energy=nothing,
        charge=nothing,
    )
