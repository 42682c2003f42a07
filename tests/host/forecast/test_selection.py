"""Which series, rows and columns are read."""

import random

import pytest

from forebay import InputError
from support.forecasts import SUNNY_DAY, log, rates, unix


def two_series(name, first, second, minutes=0):
    rows = (
        f"2024-06-15 1{hour}:{minute:02},{label},{lux + hour}\n"
        for hour in range(4)
        for label, minute, lux in ((first, 0, 10), (second, minutes, 70))
    )
    return f"time,{name},lux\n" + "".join(rows)


@pytest.mark.parametrize(
    ("name", "first", "second", "minutes", "series"),
    [
        ("node", 1, 2, 30, "1"),
        ("STN", 901, 902, 0, "901"),
        ("sensor", 3, 4, 30, "3"),
        ("id", 3, 4, 30, "3"),
        ("tag_id", 3, 4, 30, "3"),
        ("end_device_ids.device_id", 3, 4, 30, "3"),
        ("where", "attic", "porch", 30, "attic"),
        ("height", 2.5, 10, 0, "height=2.5"),
    ],
)
def test_several_series_are_never_averaged(read, name, first, second, minutes, series):
    text = two_series(name, first, second, minutes)
    with pytest.raises(InputError, match=f"{name} tells series apart.*'{series}'"):
        read(text)
    assert rates(read(text, series=series)) == [10, 11, 12, 13]
    with pytest.raises(InputError, match="no series 11"):
        read(text, series="11")


@pytest.mark.parametrize(("first", "second"), [("007", "070"), ("7.0", "70.0"), ("7", "07")])
def test_an_id_is_found_however_its_number_is_written(read, first, second):
    assert rates(read(two_series("node", first, second), series="7")) == [10, 11, 12, 13]


@pytest.mark.parametrize("peak", ["Pmax (W)", "High power (W)"])
def test_a_yield_is_preferred_to_a_peak_by_any_name(read, peak):
    assert read(log(["300,50", "310,70"], step_s=86400, column=f"{peak},Yield (Wh)")).total == 120


@pytest.mark.parametrize("name", ["H", "HE", "Std"])
def test_a_column_that_counts_the_hours_is_no_id(read, name):
    rows = "".join(f"20240615,{hour},{ghi}\n" for hour, ghi in enumerate(SUNNY_DAY, 1))
    series = read(f"date,{name},ghi\n{rows}")
    assert (series.start_s, rates(series)) == (unix("2024-06-15"), SUNNY_DAY)
    days = read(f"date,{name},ghi\n" + "".join(f"2024061{day},20,200\n" for day in range(8)))
    assert (days.start_s, rates(days)) == (unix("2024-06-10"), [200] * 8)


@pytest.mark.parametrize(
    ("name", "cells"),
    [
        ("wind_dir", random.Random(1).choices(["N", "NE", "E", "SE", "S", "SW", "W", "NW"], k=72)),
        ("channel", random.Random(2).choices(range(8), k=72)),
        ("state", ["on", "off"] * 36),
    ],
)
def test_a_reading_that_keeps_changing_is_no_id(read, name, cells):
    assert read(log([f"{cell},5" for cell in cells], column=f"{name},lux"), zone="UTC").total == 360
    assert read.said == ""


def test_blocks_that_share_a_span_are_series_and_blocks_in_any_order_are_one(read):
    def blocks(second_start):
        first = log(["7,1"] * 8, column="box,lux")
        return first + log(["8,5"] * 8, second_start).partition("\n")[2]

    with pytest.raises(InputError, match="'box=7', 'box=8'"):
        read(blocks("2024-06-15T10:07"))
    assert read(blocks("2024-06-15T02:00")).total == 48


def test_numbers_that_take_turns_under_any_name_raise_a_doubt(read):
    read(two_series("box", 11, 12, 30))
    assert "--series box=11" in read.said


def test_one_node_in_several_places_is_one_series(read):
    rows = ["hall,1"] * 6 + ["desk,2"] * 6 + ["hall,1"] * 6
    assert read(log(rows, column="location,lux")).total == 24
    assert read(log(rows, column="station,lux"), series="all").total == 24


def test_a_grid_of_places_is_chosen_by_two_columns(read):
    places = [(north, east) for north in (1, 2) for east in (3, 4)]
    rows = (f"{n},{e},2024-06-15 1{h}:00,{10 * n + e}\n" for h in range(3) for n, e in places)
    text = "lat,lon,time,lux\n" + "".join(rows)
    with pytest.raises(InputError, match="'lat=2,lon=3'"):
        read(text, series="lat=2")
    series = read(text, series="lat=2,lon=3")
    assert (rates(series), series.reading.site) == ([23] * 3, (2, 3))


@pytest.mark.parametrize("name", ["id", "sensor"])
def test_row_numbers_and_readings_are_no_series(read, name):
    cells = range(24) if name == "id" else SUNNY_DAY
    assert read(log([f"{cell},5" for cell in cells], column=f"{name},lux")).total == 120


@pytest.mark.parametrize(
    ("options", "flag"),
    [
        ({"sheet": "x"}, "--sheet"),
        ({"date_order": "dmy"}, "--date-order"),
        ({"decimal": "comma"}, "--decimal"),
        ({"temperature_unit": "F"}, "--temperature-unit"),
        ({"cumulative": True, "stamp": "start"}, "--stamp"),
        ({"cumulative": True, "row_step": "1h"}, "--row-step"),
        ({"arrival": "packet", "max_gap": "1h"}, "--max-gap"),
        ({"years": "3"}, "--years"),
    ],
)
def test_a_flag_with_no_effect_is_named(read, options, flag):
    read(log([1, 2, 4], column="energy_j"), **options)
    assert f"{flag} has no effect" in read.said


def test_a_preambles_own_table_is_not_the_header(read):
    preamble = (
        ",File,File date,Note\nProject,a.prj,01/01/24 00h00,x\nSite,b.sit,02/01/24 00h00,y\n\n"
    )
    series = read(preamble + "date,GlobInc,GlobHor\n,W/m2,W/m2\n" + log(["9,5"] * 4)[13:])
    assert rates(series) == [5] * 4
    assert "rather than GlobInc" in read.said


@pytest.mark.parametrize("above", ["Hill\n40.0 105.0 m 1 2\n", "777 2024 1000 0\n"])
def test_a_stations_line_is_not_data(read, above):
    rows = "".join(f"166 {hour}00 {hour} 12\n" for hour in range(1, 9))
    options = {"column": "3", "unit": "lux", "start": "2024-06-15", "step": "1h"}
    assert rates(read(above + rows, **options)) == list(range(1, 9))
    assert "taken for a header" in read.said
    assert rates(read(rows, **options)) == list(range(1, 9))


@pytest.mark.parametrize("event", ["10:00:05", "10:05:00", "10:30:02"])
def test_an_event_does_not_end_a_sample(read, event):
    rows = [f"2024-06-15 10:{m}0:00,600,\n" for m in range(4)] + [f"2024-06-15 {event},,Logged\n"]
    series = read("time,lux,button\n" + "".join(sorted(rows)), max_gap=0)
    assert (series.total, series.coverage) == (400, 1)


def test_a_yield_is_preferred_to_a_maximum(read):
    assert read(log(["18,70"] * 2, column="Max. PV power(W),Yield(Wh)", step_s=86400)).total == 140
    read(log([18] * 2, column="Max. PV power(W)", step_s=86400))
    assert "read as each row's mean" in read.said


def test_likely_columns_are_listed_first(read):
    names = ",".join(f"wind{n}" for n in range(14)) + ",sunlight"
    with pytest.raises(InputError, match="may be sunlight, wind0"):
        read(log([",".join("1" * 15)] * 2, column=names))


@pytest.mark.parametrize(
    "text",
    [
        '"time","lux"\n"140","2024-06-15 10:00",1.5\n"141","2024-06-15 11:00",2.5\n',
        '"lux","time"\n"a",1.5,"2024-06-15 10:00"\n"b",2.5,"2024-06-15 11:00"\n',
        "unix lux\n1718445600000 1,5\n1718449200000 2,5\n",
        "date time lux\n15.06.2024 10:00 1,5\n15.06.2024 11:00 2,5\n",
    ],
)
def test_row_names_and_spaces_with_decimal_commas(read, text):
    series = read(text)
    assert (series.start_s, rates(series)) == (unix("2024-06-15T10:00"), [1.5, 2.5])
