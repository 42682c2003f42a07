"""From a problem to a certified plan."""

import warnings

import numpy as np

from forebay.errors import ForebayWarning
from forebay.planner.chain import chain_of
from forebay.planner.curve import curve_of, radio_settings
from forebay.planner.infeasible import Infeasible
from forebay.planner.optimum import PROMISED_GAP, Progress, optimise
from forebay.planner.plan import Plan
from forebay.planner.problem import Problem


def solve(problem: Problem, *, best_effort: bool = False, progress: Progress | None = None) -> Plan:
    """The optimal plan."""
    chain, curve = chain_of(problem), curve_of(problem)
    found = optimise(chain, chain.spread(curve), progress)
    if found is None:
        raise Infeasible("no plan meets the base load and the battery's limits")
    if found.upper_bound > found.objective * (1 + PROMISED_GAP) + 1e-12:
        warnings.warn("the plan is feasible, but not certified", ForebayWarning, stacklevel=2)
    run = found.run
    spent = chain.totals(run.spent)
    load_power = spent / problem.duration + problem.base_power
    battery_power = chain.totals(run.draw) / problem.duration
    return Plan(
        objective=found.objective,
        upper_bound=found.upper_bound,
        **vars(radio_settings(problem, curve, spent)),
        load_power=load_power,
        sc_power=load_power - battery_power,
        battery_power=battery_power,
        charge=chain.totals(run.charge),
        spill=chain.totals(run.spill),
        sc_energy=chain.ends(run.sc),
        battery_energy=chain.ends(run.battery),
        sc_price=chain.ends(found.sc_price),
        battery_price=chain.ends(found.battery_price),
        shortfall=np.zeros(problem.epochs),
        dark_time=np.zeros(problem.epochs),
    )
