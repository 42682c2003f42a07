"""Time in several columns, the order of dates, and local times in what is printed."""

import pytest

from forebay import InputError
from support.forecasts import log, rates, unix


@pytest.mark.parametrize(
    ("names", "first", "second", "told"),
    [
        ("YYYYMMDD,HH,T", "20240615,24,120", "20240616,1,118", None),
        ("Date,Time", "2024-06-15 00:00:00,23:00", "2024-06-16 00:00:00,00:00", None),
        ("Date,Time", "6/15/2024 12:00:00 AM,23:00", "6/16/2024 12:00:00 AM,00:00", None),
        ("Date,Time", "2024-06-15,1899-12-30 23:00", "2024-06-16,1899-12-30 00:00", None),
        ("Date,Time", "2024-06-15,23:00 - 24:00", "2024-06-16,00:00 - 01:00", None),
        ("Date,Hour", "6/15/2024,2400", "6/16/2024,0100", None),
        ("Date,Sunrise,Time", "2024-06-15,05:00,23:00", "2024-06-16,05:01,00:00", None),
        ("sec,year,mon,day,hh,mm,ss", "0,2024,6,15,23,0,0", "3600,2024,6,16,0,0,0", None),
        ("epoch,Date,Time", "1718492400,16.06.2024,01:00", "1718496000,16.06.2024,02:00", None),
        (
            "sent,taken",
            "2024-07-01 10:00,2024-06-15 23:00",
            "2024-07-01 10:01,2024-06-16 00:00",
            "taken",
        ),
        ("a,b,c,d", "2024,6,15,23", "2024,6,16,0", "a,b,c,d"),
        ("a,b,c", "167,2024,2300", "168,2024,0000", "year=2,doy=1,hhmm=c"),
        ("a,b", "20240615,23:00", "20240616,00:00", "1,2"),
    ],
)
def test_eleven_at_night_and_midnight(read, names, first, second, told):
    series = read(f"{names},lux\n{first},5\n{second},7\n", time_column=told)
    assert (series.start_s, rates(series)) == (unix("2024-06-15T23:00"), [5, 7])


def test_time_columns_may_be_none_and_must_exist(read):
    text = "time,lux\nearly,5\nlate,7\n"
    assert read(text, time_column="none", start="2024-06-15", step="1h").total == 12
    for told, words in (
        ("tim", "did you mean time"),
        ("week=1", "no week="),
        ("year=1", "no date"),
    ):
        with pytest.raises(InputError, match=words):
            read(text, time_column=told)


@pytest.mark.parametrize("start", ["2024-06-15T10:00", "2024-11-30T22:00", "2024-12-01T22:00"])
def test_dotted_dates_with_the_month_first(read, start):
    series = read(log([1] * 4, start, spell="%m.%d.%y %I:%M %p"))
    assert (series.start_s, series.total) == (unix(start), 4)


def test_dotted_dates_that_could_be_either_have_the_day_first(read):
    assert read(log([1, 2], "2024-02-01T10:00", spell="%d.%m.%Y %H:%M")).start_s == unix(
        "2024-02-01T10:00"
    )


def test_no_row_is_dropped_that_another_order_would_read(read):
    text = log([1] * 50, "2024-06-11T00:00", spell="%m/%d/%Y %H:%M")
    with pytest.raises(InputError, match=r"06/13/2024 00:00 is no date.*--date-order mdy"):
        read(text, date_order="dmy")
    with pytest.raises(InputError, match="all its dates one way"):
        read(text + "14/06/2024 00:00,1\n")


def test_times_are_printed_with_the_offset_that_held(read):
    series = read(log([1, 1, "", "", 1], "2024-07-01T10:00"), zone="Europe/Berlin")
    assert series.iso(series.start_s) == "2024-07-01T10:00:00+02:00"
    assert "from 2024-07-01T12:00:00+02:00" in read.said
    series = read("time,lux\n2024-10-27T02:00+02:00,1\n2024-10-27T02:00+01:00,1\n")
    assert [series.iso(t)[11:] for t in series.edges_s[:2]] == ["02:00:00+02:00", "02:00:00+01:00"]


def test_a_leap_day_that_is_left_out_is_named(read):
    text = log(range(366), "2024-01-01", step_s=86400)
    assert rates(read(text, typical=True, start="2027-02-28", days=2)) == [58, 60]
    assert "29 February was left out" in read.said
    read(text, typical=True, start="2028-02-28", days=2)
    assert "29 February" not in read.said
