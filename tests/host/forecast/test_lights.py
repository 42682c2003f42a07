from dataclasses import replace

import pytest

from forebay import InputError, ReadOptions, read_harvest
from forebay.node.spec import Harvester
from support import REFERENCE_NODE
from support.forecasts import log, rates, unix

MONDAY = "2027-03-01"
NODE = replace(REFERENCE_NODE, harvester=Harvester(w_per_lux=1e-6), utc_offset_s=19800)


@pytest.mark.parametrize(
    ("text", "lux"),
    [
        ("400 lux on weekdays from 8 to 18", lambda d, h: 400 * (d < 5 and 8 <= h < 18)),
        ("0.4klx Mon-Fri 08:00–18:00", lambda d, h: 400 * (d < 5 and 8 <= h < 18)),
        ("5 lux every day between 9am and 5 pm", lambda d, h: 5 * (9 <= h < 17)),
        ("5 lux, Saturdays and Sundays; 1 lux", lambda d, h: 1 + 5 * (d > 4)),
        ("5 lux sat to tue 8-9, 13-14", lambda d, h: 5 * (d not in (2, 3, 4) and h in (8, 13))),
        ("5 lux sun 22-6", lambda d, h: 5 * ((d, h) >= (6, 22) or (d, h) < (0, 6))),
    ],
)  # fmt: skip
def test_a_week_hour_by_hour(read, text, lux):
    series = read(None, lights=text, start=MONDAY)
    assert rates(series) == [lux(day, hour) for day in range(7) for hour in range(24)]


def test_it_gives_what_the_same_week_in_a_file_does(read):
    hours = [400 * (day < 5 and 8 <= hour < 18) for day in range(7) for hour in range(24)]
    path = read.write(log(hours, MONDAY, column="lux", spell="%FT%R+05:30"))
    from_file = read_harvest(path, NODE)
    told = read_harvest(None, NODE, ReadOptions(lights="400 lux weekdays 8-18", start=MONDAY))
    assert told.edges_s.tolist() == from_file.edges_s.tolist()
    assert told.energy_j == pytest.approx(from_file.energy_j)


def test_lights_switch_within_an_hour_and_keep_daylight_saving(read):
    options = {"lights": "60 lux 8:20-9", "zone": "Europe/Berlin", "start": "2027-03-27", "days": 2}
    series = read(None, **options)
    lit_s = series.edges_s[:-1][series.tracks["value"] > 0]
    assert lit_s.tolist() == [unix("2027-03-27T07:20"), unix("2027-03-28T06:20")]
    assert series.total == 80


def test_on_a_schedules_dates_the_weekdays_stay(read):
    cover = unix("2027-03-05"), unix("2027-03-07")  # a Friday and a Saturday
    series = read(None, cover=cover, lights="1 lux weekdays", start="2020-01-01")
    assert (series.start_s, series.end_s, series.total) == (*cover, 24)


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("", "must begin"), ("400 weekdays", "must begin"), ("1,000 lux", "must begin"),
        ("4 J", "must begin"), ("4 lux 9-5", "unclear"), ("4 lux 8-25", "0 to 24"),
        ("4 lux at night", "'night'"), ("4 lux except sunday", "'except'"),
        ("4 lux; 1 mW", "mixes"),
    ],
)  # fmt: skip
def test_what_is_unclear_is_refused(text, words):
    with pytest.raises(InputError, match=words):
        ReadOptions(lights=text)


def test_lights_and_a_file_are_not_both_used(read):
    with pytest.raises(InputError, match="not both"):
        read(log([1, 2]), lights="4 lux")
