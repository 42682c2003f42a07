"""What the planner answers."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from forebay.arrays import Floats
from forebay.solver.curve import Curve
from forebay.solver.horizon import Horizon, Prices
from forebay.solver.optimum import Optimum
from forebay.solver.problem import Problem
from forebay.solver.spending import best_spending


@dataclass(frozen=True, eq=False)
class Plan:
    """A feasible schedule, and a bound that no schedule can beat. Arrays go by epoch.

    Attributes:
        objective: the value of this plan.
        upper_bound: from the dual; within 1e-6 of the objective unless `solve` warned.
        power: the transmit power while the radio is on; with levels, the mean drawn power.
        on_time: how long the radio is on. It uses on_time * (power + circuit_power).
        level: the index into `levels`, or -1 without them. Where two levels share an epoch, the
            higher; where the radio is off, the one that it would start with.
        level_time: the on-time at each level, of shape (epochs, levels).
        load_power: the mean of all load, base included: sc_power + battery_power.
        sc_power: the part of it that comes from the supercapacitor or straight from the harvest.
        battery_power: the mean power drawn from the battery.
        charge: the harvest sent to the battery, before its loss.
        spill: the harvest that no store could take.
        sc_energy, battery_energy: the contents at the epoch's end.
        sc_price, battery_price: what one more unit of energy in that store would earn.
        shortfall: the base load's energy that goes unmet; 0 unless planned with best effort.
        dark_time: the time for which that leaves the node without power.
        task_power: each task's mean power, of shape (tasks, epochs). They add up to `power`.
        charge_price: what one more unit of max_total_charge would earn. Charging pays while
            efficiency * battery_price - charge_price is at least sc_price.
    """

    objective: float
    upper_bound: float
    power: Floats
    on_time: Floats
    level: NDArray[np.intp]
    level_time: Floats
    load_power: Floats
    sc_power: Floats
    battery_power: Floats
    charge: Floats
    spill: Floats
    sc_energy: Floats
    battery_energy: Floats
    sc_price: Floats
    battery_price: Floats
    shortfall: Floats
    dark_time: Floats
    task_power: Floats
    charge_price: float


def plan_of(
    problem: Problem, horizon: Horizon, curve: Curve, found: Optimum, shortfall: Floats
) -> Plan:
    """Turn energies by slot into the plan's terms."""
    run = found.run
    spent = horizon.ends(run.spent)
    load_power = (spent - shortfall) / problem.duration + problem.base_power
    battery_power = horizon.totals(run.draw) / problem.duration
    sc_power = load_power - battery_power
    sc_power[np.abs(sc_power) * problem.duration < horizon.tolerance / 1000] = 0.0
    return Plan(
        objective=found.objective,
        upper_bound=found.upper_bound,
        **vars(best_spending(problem, curve, spent)),
        load_power=np.maximum(load_power, 0.0),
        sc_power=sc_power,
        battery_power=battery_power,
        charge=horizon.totals(run.charge),
        spill=horizon.totals(run.spill),
        sc_energy=horizon.ends(run.sc),
        battery_energy=horizon.ends(run.battery),
        sc_price=horizon.ends(found.prices.sc),
        battery_price=horizon.ends(found.prices.battery),
        shortfall=shortfall,
        dark_time=shortfall / (problem.base_power or 1.0),
        charge_price=_charge_price(problem, horizon, found.prices),
    )


def _charge_price(problem: Problem, horizon: Horizon, prices: Prices) -> float:
    if problem.max_total_charge > 0:
        return prices.charge
    # With no allowance the search has no charge to price: the first unit goes to its best use.
    margin = (problem.efficiency * prices.battery - prices.sc)[:: horizon.stride]
    return float(margin[np.minimum(problem.harvest, problem.max_charge_power) > 0].max(initial=0))
