from dataclasses import replace

import numpy as np
import pytest

from forebay.forecast import Harvest
from forebay.node.spec import Battery, NodeSpec, Sensing, Supercap
from forebay.planning import make_schedule, plan_node
from forebay.planning.rounding import round_plan
from forebay.solver import value
from support import REFERENCE_NODE as NODE
from support.benches import sunny_days
from support.weather import greensboro

NODES = {
    "reference": NODE,
    "no supercapacitor": replace(NODE, supercap=Supercap()),
    "no battery": replace(NODE, battery=Battery(), supercap=Supercap(150, initial=0.5)),
    "small battery": replace(NODE, battery=replace(NODE.battery, capacity_j=150)),
    "charge limit": replace(NODE, battery=replace(NODE.battery, max_charge_w=0.008)),
    "circuit power": replace(NODE, radio=replace(NODE.radio, circuit_w=0.02)),
    "at the cap": replace(NODE, radio=replace(NODE.radio, max_w=0.003)),
    "sensing": replace(NODE, radio=None, sensing=Sensing(0.5, 10, 3600)),
}


def replay(problem, schedule):
    """The lowest contents under the decoded splits. No store may stand in for the other."""
    sc_j, battery_j = problem.sc_initial, problem.battery_initial
    lowest = []
    for i, duration_s in enumerate(problem.duration):
        harvest_j = problem.harvest[i]
        load_j = (schedule.power_w[i] + problem.base_power) * duration_s
        draw_j = schedule.battery_share[i] * load_j
        draws_j = np.array([load_j - draw_j, draw_j])
        sc_j *= np.exp(-problem.sc_leak * duration_s)
        battery_j *= np.exp(-problem.battery_leak * duration_s)
        if problem.arrival == "continuous":
            sc_j, battery_j = (sc_j, battery_j) - draws_j
        charge_j = min(
            max(schedule.charge_share[i] * harvest_j, sc_j + harvest_j - problem.sc_capacity),
            problem.max_charge_power * duration_s,
            (problem.battery_capacity - battery_j) / problem.efficiency,
        )
        sc_j = min(sc_j + harvest_j - charge_j, problem.sc_capacity)
        battery_j += problem.efficiency * charge_j
        if problem.arrival == "packet":
            sc_j, battery_j = (sc_j, battery_j) - draws_j
        lowest.append((sc_j, battery_j))
    return np.array(lowest).T


def check(scheduled):
    problem, plan, schedule = scheduled.planned.problem, scheduled.planned.plan, scheduled.schedule
    sc_j, battery_j = replay(problem, schedule)
    assert sc_j.min() > -1e-6
    assert (battery_j - problem.battery_reserve).min() > -1e-6
    assert battery_j[-1] + sc_j[-1] > problem.battery_final - 1e-6
    assert value(problem, schedule.power_w).sum() > plan.objective * 0.999
    assert np.abs(schedule.battery[1:] * problem.battery_capacity - battery_j).max() <= (
        0.004 * problem.battery_capacity + 1e-6
    )


@pytest.mark.parametrize("arrival", ["continuous", "packet"])
@pytest.mark.parametrize("name", NODES)
def test_rounding_costs_little_and_overdraws_nothing(name, arrival):
    harvest = replace(sunny_days(12, seed=3), arrival=arrival)
    check(make_schedule(NODES[name], harvest, open_loop=True))


def test_a_year_on_the_reference_node_is_small_and_exact():
    scheduled = make_schedule(NODE, greensboro(NODE))
    check(scheduled)
    assert len(scheduled.frame) < 4.5 * 8760


def test_a_battery_that_frost_leaves_short_does_not_stop_the_supercapacitors_load():
    battery = Battery(1000, final=0.5, min_charge_c=0)
    node = NodeSpec(
        supercap=Supercap(25, 1, 3, initial=1), battery=battery, sensing=Sensing(1, 1, 3600)
    )
    frost = Harvest(np.arange(4) * 3600.0, np.zeros(3), temperature_c=np.full(3, -9.0))
    planned = plan_node(node, frost)
    splits = round_plan(replace(planned.problem, battery_initial=499.5), planned.plan)
    assert splits.power_w == pytest.approx(planned.plan.power, rel=0.03)
