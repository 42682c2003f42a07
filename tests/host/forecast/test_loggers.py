"""Exports of loggers, meters and dashboards."""

import pytest

from forebay import InputError
from support.forecasts import log, nsrdb, rates, unix


def states(*rows):
    return "entity_id,state,last_changed\n" + "".join(f"sensor.a,{v},{t}Z\n" for t, v in rows)


def test_a_state_holds_until_it_changes(read):
    times = ("08:00", "08:01", "08:02", "12:02", "12:03", "13:03")
    rows = zip((f"2024-06-15T{t}" for t in times), (60, 120, 500, 60, 0, 0), strict=True)
    series = read(states(*rows), unit="lux")
    assert (series.total, series.coverage) == (pytest.approx(1 + 2 + 2000 + 1), 1)


def test_a_state_does_not_hold_through_an_outage_but_zero_lasts_the_night(read):
    times = ("15T18:00", "15T19:00", "16T07:00", "16T08:00", "26T08:00", "26T09:00")
    rows = zip((f"2024-06-{t}" for t in times), (5, 0, 5, 5, 5, 5), strict=True)
    series = read(states(*rows), unit="W")
    assert series.total == pytest.approx(25)
    assert series.gaps().tolist() == [[unix("2024-06-16T09:00"), unix("2024-06-26T08:00")]]


def test_home_assistants_api_names_a_sensor_once(read):
    def history(name, state):
        rows = [{"state": state, "last_changed": f"2024-06-15T1{h}:00Z"} for h in range(3)]
        return [rows[0] | {"entity_id": name}, *rows[1:]]

    assert read([history("a", "1"), history("b", "2")], unit="W", series="b").total == 6


@pytest.mark.parametrize("fraction", ["", ".123", ".876"])
def test_a_gap_is_reported_whatever_the_fractions_of_a_second(read, fraction):
    spell = f"%Y-%m-%dT%H:%M:%S{fraction}Z"
    series = read(log([60, 60, *["nan"] * 240, 60, 60], step_s=60, spell=spell))
    assert series.total == pytest.approx(4)
    assert "1 long gap(s), 4 h in all" in read.said


def test_row_step_is_obeyed_where_the_rows_are_evenly_spaced(read):
    series = read(log([6] * 5, step_s=7200), row_step="10min")
    assert (series.total, len(series.gaps())) == (pytest.approx(5), 4)


def test_a_meter_that_is_read_a_few_times_is_noticed(read):
    read(log([1000.1, 1000.2, 1000.4], column="energy_kwh"))
    assert "--cumulative" in read.said


def test_a_meters_passing_zero_is_no_restart(read):
    text = log([1000, 1001, 0, 0, 1004, 1005], column="energy_wh")
    assert rates(read(text, cumulative=True)) == pytest.approx([1, 1, 1])
    assert "2 zero(s)" in read.said


def test_a_daily_meters_zero_is_a_restart(read):
    assert read(log([0, 1, 2, 4, 0, 0, 4, 5], column="energy_wh"), cumulative=True).total == 9


@pytest.mark.parametrize(
    ("names", "rows"),
    [
        ("time", ["6/15/2024 12:00:00\u202fPM", "6/15/2024 1:00:00\u202fPM"]),
        ("date,time", ["6/15/2024,12:00\u00a0PM", "6/15/2024,1:00\u00a0PM"]),
        ("date,time", ["6/15/24,12:00p", "6/15/24,1:00p"]),
        ("time", ["2024-06-15 22:00 AEST", "2024-06-15 23:00 AEST"]),
        ("time", ["2024-06-15 05:00 PDT", "2024-06-15 06:00 PDT"]),
        ("date,time,AM/PM", ["6/15/2024,12:00,PM", "6/15/2024,1:00,PM"]),
        ("date,hour,half", ["6/15/2024,12,pm", "6/15/2024,1,pm"]),
        ("date,time", ["2024-06-15,12:00", ",13:00"]),
        ("time", ["12:00 15.06.2024", "13:00 15.06.2024"]),
        ("time", ["2024年6月15日 12:00", "2024年6月15日 13:00"]),
        ("time", ["1,2024-06-15 12:00", "2,2024-06-15 13:00"]),
    ],
)
def test_noon_and_one_oclock(read, names, rows):
    series = read(f"{names},lux\n{rows[0]},5.5\n{rows[1]},7.5\n")
    assert (series.start_s, rates(series)) == (unix("2024-06-15T12:00"), [5.5, 7.5])


@pytest.mark.parametrize("small", [1, 40])
def test_each_cell_may_have_its_own_prefix(read, small):
    series = read(log(["900 mW"] * small + ["1.25 W", "3 µW"], column="Solar"))
    assert rates(series)[-3:] == pytest.approx([0.9, 1.25, 3e-6])


@pytest.mark.parametrize(
    ("name", "rate"), [("G [W/qm]", 2), ("Light (lum/ft²)", 21.5278), ("E (æW/cmý)", 0.02)]
)
def test_more_unit_spellings(read, name, rate):
    assert rates(read(log([2, 2], column=name))) == pytest.approx([rate, rate])


def test_energies_whose_seconds_were_lost_are_not_averaged(read):
    text = log([1, 2, 3] * 4, step_s=20, column="energy_wh")
    with pytest.raises(InputError, match="--arrival packet"):
        read(text)
    assert read(text, arrival="packet").total == pytest.approx(24)


def test_rows_whose_time_of_day_is_not_understood_are_not_averaged(read):
    with pytest.raises(InputError, match="no time of day"):
        read("date,shift,lux\n2024-06-15,early,1\n2024-06-15,noon,5\n2024-06-15,late,2\n")


def test_series_chooses_rows_by_any_column(read):
    rows = "".join(f"2024-06-15 1{h}:00,attic,1\n2024-06-15 1{h}:00,porch,4\n" for h in range(3))
    assert read("time,room,lux\n" + rows, series="porch").total == 12
    with pytest.raises(InputError, match="--series: 'attic', 'porch'"):
        read("_time,_field,lux\n" + rows)


def test_a_campbell_logger_stamps_the_end_of_each_row(read):
    series = read(
        '"TOA5","mast","CR1000","1234"\n"TIMESTAMP","RECORD","BattV","Slr_Avg"\n'
        '"TS","RN","Volts","W/m^2"\n"","","Smp","Avg"\n'
        '"2024-06-15 10:00:00",1,12.5,500\n"2024-06-15 11:00:00",2,12.5,600\n'
    )
    assert (series.start_s, rates(series)) == (unix("2024-06-15T09:00"), [500, 600])


@pytest.mark.parametrize("zone", [0, -9, 10])
def test_a_leap_day_that_was_left_out_repeats_the_day_before(read, zone):
    days = (("2,27", 1), ("2,28", 2), ("3,1", 4))
    text = nsrdb(*(f"2020,{d},{h},30,{ghi * h}" for d, ghi in days for h in range(24)), zone=zone)
    series = read(text)
    assert rates(series) == [ghi * h for ghi in (1, 2, 2, 4) for h in range(24)]
    assert (series.coverage, len(series.gaps())) == (0.75, 0)
    assert "29 February" in read.said
    assert len(read(text, max_gap=0).gaps()) == 1
    assert len(read(text.replace("2020,2,2", "2020,3,2").replace(",3,1,", ",3,30,")).gaps()) == 1


@pytest.mark.parametrize(
    ("rows", "start", "warned"),
    [(48, "now", True), (48, "2027-06-01", False), (8760, "2027-06-01", True),
     (8760, "2027-01-01T00:00+09:00", False)],
)  # fmt: skip
def test_a_start_that_is_unlikely_to_be_an_undated_files_own(read, rows, start, warned):
    read("lux\n" + "1\n" * rows, start=start, step="1h")
    assert ("its first row was put at" in read.said) == warned


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("Error Code,Error Message\nAPI_KEY_INVALID,No such key.\n", "API_KEY_INVALID,No such key"),
        ("[battery]\nefficiency = 0.8\n\n[radio]\nbandwidth_hz = 1\n", "give it with --node"),
        (b"FBS\x01\x00\x02", "it is a schedule"),
    ],
)
def test_another_kind_of_file_is_named(read, content, message):
    with pytest.raises(InputError, match=message):
        read(content)
