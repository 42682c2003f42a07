"""A horizon whose last slot leads into its first."""

from dataclasses import replace

import numpy as np
import pytest

from forebay import Problem
from forebay.solver.curve import curve_of
from forebay.solver.feasibility import disprove
from forebay.solver.horizon import horizon_of
from forebay.solver.idle import idle, rules
from forebay.solver.optimum import periodic_value
from support.convex import optimum, whole_program
from support.problems import cell_problem

pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning", "ignore:Solution may be")


@pytest.mark.parametrize("seed", range(30))
def test_matches_the_convex_program(seed):
    problem = cell_problem(seed, battery_capacity=8, battery_final=0, sc_final=0)
    expected = optimum(*whole_program(problem, periodic=True))
    horizon = horizon_of(problem, periodic=True)
    assert (disprove(horizon) is None) == (expected is not None)
    if expected is not None:
        found = periodic_value(horizon, horizon.spread(curve_of(problem)))
        assert found == pytest.approx(expected, rel=1e-6, abs=1e-6)


def test_a_vast_battery_settles_where_its_leak_takes_the_surplus():
    problem = Problem([3, 0], 1, "continuous", 0, 1, battery_capacity=1e7, base_power=1)
    horizon = horizon_of(replace(problem, battery_leak=1e-4), periodic=True)
    run = idle(horizon, rules(horizon)[0])
    np.testing.assert_allclose(run.battery, 1 / 2e-4, rtol=1e-3)
    assert run.meets(horizon)
