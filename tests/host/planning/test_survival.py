from dataclasses import replace

import numpy as np
import pytest

from forebay.forecast import Harvest
from forebay.node.spec import Backup, Battery, NodeSpec, Supercap
from forebay.planning.survival import survival
from forebay.units import DAY_S

# It uses 1 J a day.
NODE = NodeSpec(battery=Battery(capacity_j=50, initial=1), base_w=1 / DAY_S)
WINTER = np.abs((np.arange(365) + 182) % 365 - 182) <= 20  # 41 days, around the first


def days(energy_j, air_c=None):
    edges_s = np.arange(len(energy_j) + 1.0) * DAY_S
    return Harvest(edges_s, np.array(energy_j, float), temperature_c=air_c and np.array(air_c))


def with_battery(**changes):
    return replace(NODE, battery=replace(NODE.battery, **changes))


@pytest.mark.parametrize("first_day", [0, 100, 350])
def test_a_year_follows_itself(first_day):
    found = survival(with_battery(initial=0), days(np.roll(3 * ~WINTER, -first_day)))
    assert found.survives and found.repeats
    assert (found.lowest, found.autonomy_days) == pytest.approx((9 / 50, 50))
    assert found.lowest_at_s / DAY_S == (21 - first_day) % 365


def test_a_winter_across_the_new_year_is_one_winter():
    node, year = with_battery(capacity_j=30), days(3 * ~WINTER)
    assert survival(node, year, repeats=False).survives
    found = survival(node, year)
    assert (found.dark_s / DAY_S, found.first_dark_s / DAY_S) == pytest.approx((11, 10))


def test_a_battery_that_lasts_for_years_does_not_hide_a_deficit():
    found = survival(with_battery(capacity_j=1e5), days(np.full(365, 0.9)))
    assert found.dark_s / DAY_S == pytest.approx(36.5)


def test_the_reserve_and_the_cycles_give_way_to_the_load():
    node = with_battery(reserve=0.5, cycles=1, life_years=100)
    assert survival(node, days(3 * ~WINTER)).survives


def test_frost_bars_charging_and_locks_capacity_away():
    node = with_battery(capacity_j=10, min_charge_c=0, cold_capacity=((-10, 0.6), (0, 1)))
    assert survival(node, days([2, 0] * 8, [5] * 16)).survives
    found = survival(node, days([2, 0] * 8, [-10] * 16))
    assert (found.dark_s / DAY_S, found.autonomy_days) == pytest.approx((2, 6))


def test_two_stores_are_routed_with_foresight():
    # The lossy battery must be charged first before the frost, and last before the first night.
    node = replace(
        with_battery(capacity_j=2, initial=0, efficiency=0.5, min_charge_c=0),
        supercap=Supercap(capacitance_f=4, min_v=0, max_v=1),
    )
    weather = days([3, 0, 0, 5, 3, 0, 0, 0, 0], [5, 5, 5, 5, -5, 5, 5, 5, 5])
    assert survival(node, weather).survives


def test_a_backup_cell_covers_the_dark_until_it_is_empty():
    node, year = with_battery(capacity_j=30), days(3 * ~WINTER)
    found = survival(replace(node, backup=Backup(55, leak_per_day=0)), year)
    assert found.survives
    assert (found.backup_j, found.backup_years) == pytest.approx((11, 5), rel=1e-3)
    assert survival(replace(node, backup=Backup(4)), year).dark_s == pytest.approx(7 * DAY_S)


def test_autonomy_is_how_long_a_leaky_node_lasts_in_the_dark():
    supercap = Supercap(capacitance_f=10, leak_per_day=0.1, initial=1)
    node = replace(with_battery(leak_per_day=0.01), supercap=supercap)
    found = survival(node, Harvest(np.arange(0, 80 * DAY_S, 3600.0), np.zeros(80 * 24 - 1)))
    assert found.autonomy_days == pytest.approx(found.first_dark_s / DAY_S, abs=0.1)
    assert survival(replace(node, base_w=0), days([0])).autonomy_days is None
