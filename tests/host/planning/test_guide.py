from dataclasses import replace

import numpy as np
import pytest

from forebay import InputError
from forebay.forecast.harvest import Harvest
from forebay.node.spec import Battery
from forebay.planning import make_schedule, plan_node
from forebay.planning.outlook import make_outlook
from support import REFERENCE_NODE as NODE
from support.benches import scaled, sunny_days
from support.frames import START_S

HUNGRY = replace(NODE, base_w=0.003)
STORE_J = NODE.supercap.capacity_j + NODE.battery.capacity_j


def reserve(harvest, node=HUNGRY, **options):
    return make_schedule(node, harvest, **options).schedule.guide.reserve.mean()


def test_a_steady_harvest_is_spent_as_it_comes_at_half_charge():
    node = replace(NODE, battery=Battery(capacity_j=1700, efficiency=1))
    harvest = Harvest(START_S + 3600 * np.arange(721.0), np.full(720, 0.01 * 3600))
    low_w = make_schedule(node, harvest, typical=True).schedule.guide.low_w[0]
    assert low_w[:, 3] == pytest.approx(0.01 - node.base_w, rel=0.05)
    assert (np.diff(low_w, axis=1) >= 0).all()


def test_the_thresholds_are_apart_by_the_batterys_loss():
    guide = make_schedule(NODE, sunny_days(30), typical=True).schedule.guide
    floor_w = 1 / NODE.radio.snr_per_w
    ratio = (guide.low_w[0, :, 3] + floor_w) / (guide.high_w[0, :, 3] + floor_w)
    assert ratio.mean() == pytest.approx(NODE.battery.efficiency, abs=0.02)


@pytest.mark.parametrize("max_w", [0.003, 0.00313, 0.0047])
def test_a_node_with_plenty_is_guided_right_up_to_its_cap(max_w):
    node = replace(NODE, radio=replace(NODE.radio, max_w=max_w))
    guide = make_schedule(node, sunny_days(3)).schedule.guide
    assert (guide.low_w[:, :, -1] >= max_w).all()


def test_hours_of_no_weight_get_no_power():
    gains = (1.0,) * 6 + (0.0,) * 6 + (1.0,) * 12
    node = replace(NODE, radio=replace(NODE.radio, gain_by_hour=gains), utc_offset_s=-7200)
    harvest = sunny_days(5)
    harvest = replace(harvest, edges_s=harvest.edges_s[5:], energy_j=harvest.energy_j[5:])
    used = make_schedule(node, harvest).schedule.guide.high_w[0, :, 3] > 0
    assert np.flatnonzero(~used).tolist() == list(range(8, 14))


def test_the_reserve_at_dusk_covers_the_night():
    day = Harvest(START_S + 3600 * np.arange(97.0), np.tile([0.0] * 10 + [200.0] * 14, 4))
    guide = make_schedule(HUNGRY, day, risk=0.5).schedule.guide
    hours_left = np.array([*range(10, 0, -1), *[0] * 12])
    wanted = hours_left * 3600 * HUNGRY.base_w / STORE_J
    assert guide.reserve[1, :22] == pytest.approx(wanted, abs=0.005)


def test_less_risk_keeps_more_back():
    reserves = [reserve(sunny_days(6), risk=risk) for risk in (0.5, 0.1, 0.01, 0.001)]
    assert (np.diff(reserves) > 0.01).all()


def test_even_odds_and_the_open_loop_give_the_plain_optimum():
    harvest = sunny_days(6)
    node = replace(NODE, battery=replace(NODE.battery, capacity_j=300))
    optimum = plan_node(node, harvest).plan.objective
    for options in ({"risk": 0.5}, {"open_loop": True}):
        assert make_schedule(node, harvest, **options).planned.plan.objective == optimum
    assert make_schedule(node, harvest).planned.plan.objective < 0.999 * optimum


def test_quantiles_set_the_reserve():
    harvest = sunny_days(6)
    sure, unsure = (
        replace(harvest, quantiles_j={0.1: low * harvest.energy_j, 0.9: 1.1 * harvest.energy_j})
        for low in (0.9, 0.1)
    )
    assert reserve(sure, risk=0.1) < reserve(harvest, risk=0.1) < reserve(unsure, risk=0.1)
    assert reserve(sure, risk=0.3) == pytest.approx(reserve(unsure, risk=0.3), abs=0.1)


def test_a_rare_dark_member_counts_only_at_a_low_risk():
    harvest = sunny_days(6)
    bright = replace(harvest, members_j=np.tile(harvest.energy_j, (40, 1)))
    one_dark = replace(bright, members_j=bright.members_j * (np.arange(40) > 0)[:, None])
    assert reserve(one_dark, risk=0.2) == pytest.approx(reserve(bright, risk=0.2), abs=0.005)
    assert reserve(one_dark, risk=0.01) > reserve(bright, risk=0.01) + 0.1


def test_a_dark_day_is_expected_only_of_a_prediction():
    harvest = sunny_days(20)
    harvest.energy_j[24:48] = 0
    predicted, typical = (make_outlook(harvest, kind).mean_j.sum(axis=1) for kind in (False, True))
    assert predicted[1] < 0.02 * predicted[2]
    assert typical[1] == pytest.approx(typical[2], rel=0.02)


def test_a_monsoon_survives_the_smoothing():
    year = sunny_days(365)
    year.energy_j[190 * 24 : 280 * 24] *= 0.3
    total_j = make_outlook(year, typical=True).mean_j.sum(axis=1)
    assert total_j[235] < 0.4 * total_j[0]
    assert total_j[107] > 0.8 * total_j[0]


@pytest.mark.filterwarnings("ignore::forebay.ForebayWarning")
@pytest.mark.parametrize(
    "harvest",
    [
        scaled(sunny_days(2), 0),
        Harvest(np.array([START_S + 7.0, START_S + 8]), np.array([1.0])),
        Harvest(START_S + np.array([0, 10.4, 4000, 4e5]), np.array([50, 0, 900.0]), "packet"),
    ],
)
def test_odd_harvests_give_a_schedule(harvest):
    schedule = make_schedule(NODE, harvest).schedule
    assert schedule.edges_s.tolist() == np.rint(harvest.edges_s).tolist()
    assert np.isfinite(schedule.guide.high_w).all()


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"risk": 0}, "risk must be from"),
        ({"risk": 5}, "0.01 means 1 in 100"),
        ({"risk": float("nan")}, "risk must be from"),
        ({"repeat": "daily"}, "give --days 1"),
        ({"repeat": "yearly"}, "give --days 365"),
        ({"repeat": "weekly"}, "give --days 7"),
        ({"repeat": "monthly"}, '"daily", "weekly" or "yearly"'),
    ],
)
def test_wrong_options_are_refused(options, message):
    with pytest.raises(InputError, match=message):
        make_schedule(NODE, sunny_days(2), **options)


def test_a_span_beyond_the_limit_is_refused():
    with pytest.raises(InputError, match="30 years"):
        make_schedule(NODE, Harvest(np.array([0, 1e9]), np.array([1.0])))
