"""The planner's problems as CVXPY programs, written straight from the equations.

They share no code with the planner. Energies are in units of the mean harvest and times in units
of the mean duration, as a solver needs, and variables that a problem does not use are left out.
"""

import math

import cvxpy as cp
import numpy as np


def _previous(variable, first):
    first = cp.hstack([first])
    return cp.hstack([first, variable[:-1]]) if variable.size > 1 else first


def _units(problem):
    stored = problem.sc_initial + problem.battery_initial
    typical = problem.harvest.mean() + stored / problem.epochs or 1.0
    return typical * min(math.sqrt(problem.epochs), 100), problem.duration.mean()


def paper_program(problem, transfer=True):
    """The paper's program, in its own variables. Returns it and the unit of its objective.

    Its running sums are variables of their own, which keeps the matrix sparse.
    """
    joule, second = _units(problem)
    n, length, capacity = problem.epochs, problem.duration / second, problem.sc_capacity / joule
    arrivals = problem.harvest / joule
    arrivals[0] += problem.sc_initial / joule
    to_sc = np.minimum(arrivals, capacity)
    from_sc, from_battery, sc, battery = (cp.Variable(n, nonneg=True) for _ in range(4))
    moved = cp.Variable(n, nonneg=True) if transfer else cp.Constant(np.zeros(n))
    sc_after_arrival = _previous(sc, 0.0) + to_sc
    to_battery = problem.efficiency * (arrivals - to_sc + _previous(moved, 0.0))
    constraints = [
        sc == sc_after_arrival - from_sc - moved,
        sc_after_arrival <= capacity,
        battery == _previous(battery, problem.battery_initial / joule) + to_battery - from_battery,
    ]
    snr = cp.multiply(problem.gain * joule / second / length, from_sc + from_battery)
    return cp.Problem(cp.Maximize(length / 2 @ cp.log1p(snr)), constraints), second


def storage_constraints(problem, spent, joule, periodic=False):
    """The balances and limits of both stores. Returns them and the battery's content."""
    n, harvest = problem.epochs, problem.harvest / joule
    charge, draw, spill, sc, battery = (cp.Variable(n, nonneg=True) for _ in range(5))
    sc_keep = np.exp(-problem.sc_leak * problem.duration)
    battery_keep = np.exp(-problem.battery_leak * problem.duration)
    sc_first = sc[-1] if periodic else problem.sc_initial / joule
    battery_first = battery[-1] if periodic else problem.battery_initial / joule
    sc_in = cp.multiply(sc_keep, _previous(sc, sc_first))
    sc_in += harvest - charge - spill
    battery_in = cp.multiply(battery_keep, _previous(battery, battery_first))
    battery_in += problem.efficiency * charge
    constraints = [
        sc == sc_in + draw - spent - problem.base_power * problem.duration / joule,
        battery == battery_in - draw,
        charge <= np.minimum(harvest, problem.max_charge_power * problem.duration / joule),
        battery[-1] >= problem.battery_final / joule,
        sc[-1] >= problem.sc_final / joule,
    ]
    if problem.max_total_charge < math.inf:
        constraints.append(cp.sum(charge) <= problem.max_total_charge / joule)
    if np.any(problem.sc_reserve):
        constraints.append(sc >= problem.sc_reserve / joule)
    packets = problem.arrival == "packet"
    if packets:
        constraints.append(sc_in >= 0)
    if np.any(problem.battery_reserve):
        constraints.append(battery >= problem.battery_reserve / joule)
    if problem.sc_capacity < math.inf:
        constraints.append(sc <= problem.sc_capacity / joule)
        if packets:
            constraints.append(sc_in <= problem.sc_capacity / joule)
    if problem.battery_capacity < math.inf:
        constraints.append((battery_in if packets else battery) <= problem.battery_capacity / joule)
    return constraints, battery


def whole_program(problem, periodic=False):
    """The whole model. Returns the program and the unit of its objective."""
    joule, second = _units(problem)
    watt, n = joule / second, problem.epochs
    time = problem.max_duty * problem.duration / second
    gain, weight = np.broadcast_to(problem.gain, n), np.broadcast_to(problem.weight, n)
    if problem.tasks is not None:
        earned, spent, limits = cp.Constant(np.zeros(n)), 0, []
        for task_gain, max_power, task_weight in problem.tasks:
            used = cp.Variable(n, nonneg=True)
            rate = cp.log1p(cp.multiply(task_gain * watt / time, used))
            earned, spent = earned + cp.multiply(task_weight * time / 2, rate), spent + used
            if max_power < math.inf:
                limits.append(used <= max_power / watt * time)
    elif problem.levels:
        radiated, drawn = np.array([row for row in problem.levels if row[1] <= problem.max_power]).T
        on_time = cp.Variable((n, len(drawn)), nonneg=True)
        earned = cp.sum(cp.multiply(np.log1p(np.outer(gain, radiated)) / 2, on_time), axis=1)
        spent = on_time @ (drawn + problem.circuit_power) / watt
        limits = [cp.sum(on_time, axis=1) <= time]
    else:
        sent = cp.Variable(n, nonneg=True)
        if problem.circuit_power:
            on_time = cp.Variable(n, nonneg=True)
            earned = -cp.rel_entr(on_time, on_time + cp.multiply(gain * watt, sent)) / 2
            limits = [on_time <= time]
        else:  # the radio is best left on
            on_time = time
            earned = cp.multiply(time / 2, cp.log1p(cp.multiply(gain * watt / time, sent)))
            limits = []
        spent = sent + problem.circuit_power / watt * on_time
        if problem.max_power < math.inf:
            limits.append(sent <= problem.max_power / watt * on_time)
    constraints, _ = storage_constraints(problem, spent, joule, periodic)
    return cp.Problem(cp.Maximize(weight @ earned), constraints + limits), second


def optimum(program, unit):
    """The optimal value, or None if the program is infeasible."""
    try:
        program.solve(solver="CLARABEL", tol_gap_abs=1e-9, tol_gap_rel=1e-9, tol_feas=1e-9)
    except cp.SolverError:
        program.solve(solver="SCS", eps=1e-10)
    return None if program.status.startswith("infeasible") else program.value * unit
