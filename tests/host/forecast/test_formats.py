"""Each named format, with its own time convention."""

import pytest

from forebay import InputError
from support import forecasts as files
from support.forecasts import rates, unix

HOURS = ["2025-06-01T11:00", "2025-06-01T12:00", "2025-06-01T13:00"]


@pytest.mark.parametrize("year", [2023, 2024, 2100])
def test_tmy3_months_from_different_years_are_consecutive(read, year):
    text = files.tmy3("02/28/1996,24:00,10", "03/01/1990,01:00,20")
    series = read(text, start=f"{year}-02-28T23:00")
    assert series.start_s == unix(f"{year}-02-28T23:00-05:00")
    assert rates(series) == [10, 20]
    assert series.end_s - series.start_s == 7200


@pytest.mark.parametrize("midnight", ["02/29/1996,00:00", "03/01/1996,00:00"])
def test_tmy3_may_end_a_day_with_the_next_days_midnight(read, midnight):
    series = read(files.tmy3("02/28/1996,23:00,5", f"{midnight},10", "03/01/1990,01:00,20"))
    assert rates(series) == [5, 10, 20]


@pytest.mark.parametrize(
    "text",
    [
        files.tmy3("01/01/1995,01:00,40"),
        files.tmy3("1/1/95,1:00,40"),
        files.epw(("1995,1,1,1,0", 40)),
        files.epw(("1995,1,1,1,60", 40)),
        files.epw(("1995,1,1,1,0", 40)).encode("latin-1"),
    ],
)
def test_the_first_hour_runs_from_midnight(read, text):
    series = read(text, start="2025-01-01")
    assert series.edges_s.tolist() == [
        unix("2025-01-01T00:00-05:00"),
        unix("2025-01-01T01:00-05:00"),
    ]
    assert (series.total, series.typical, series.reading.site) == (40, True, (36, -80))
    assert read.said == ""


@pytest.mark.parametrize(
    "text",
    [
        files.tmy3("01/01/1995,11:00,100", "01/01/1995,12:00,-9900", "01/01/1995,13:00,300"),
        files.epw(("1995,1,1,11,0", 100), ("1995,1,1,12,0", 9999), ("1995,1,1,13,0", 300)),
    ],
)
def test_a_missing_value_is_bridged(read, text):
    assert rates(read(text)) == [100, 200, 300]
    assert "bridged" in read.said


@pytest.mark.parametrize("minutes", [(30, 60), (30, 0), (0, 30)])
def test_epw_with_two_rows_an_hour(read, minutes):
    rows = [(f"1995,1,1,{hour},{minute}", hour * 10) for hour in (12, 13) for minute in minutes]
    series = read(files.epw(*rows, each_hour=2), start="2025-01-01")
    assert series.start_s == unix("2025-01-01T11:00-05:00")
    assert (rates(series), series.total) == ([120, 120, 130, 130], 250)


def test_epw_keeps_its_own_leap_day(read):
    rows = [
        (f"2016,{day},{hour},0", ghi)
        for day, ghi in (("2,28", 1), ("2,29", 2), ("3,1", 3))
        for hour in range(1, 25)
    ]
    assert read(files.epw(*rows), start="2028-02-29", days=1).total == 48


def test_pvgis_epw_holds_the_utc_instants_of_its_csv(read):
    csv = files.pvgis(
        "time(UTC),T2m,G(h),Gb(n),Gd(h)",
        "20180601:1000,9,400,0,400",
        "20180601:1100,9,500,0,500",
        above="Irradiance Time Offset (h): 0.25\nmonth,year\n1,2018\n2,2007",
    )
    epw = files.epw(
        ("2018,6,1,11,0", 400), ("2018,6,1,12,0", 500),
        zone=1, source="ECMWF/ERA", comment="Irradiance Time Offset (h):-0.75",
    )  # fmt: skip
    for text in (csv, epw):
        series = read(text, start="2025-01-01")
        assert (series.start_s, rates(series)) == (unix("2025-06-01T09:45"), [400, 500])


@pytest.mark.parametrize(
    ("header", "cells", "total", "unit"),
    [
        ("time,P,G(i),T2m", "80,100,9", 200, "Wh/m2"),
        ("time,Gb(i),Gd(i),Gr(i)", "100,20,3", 246, "Wh/m2"),
        ("time,P,T2m", "80,9", 160, "Wh"),
    ],
)
def test_pvgis_hourly(read, header, cells, total, unit):
    stamps = ["20160601:1010", "20160601:1110"]
    records = [
        dict(zip(header.split(","), [t, *map(float, cells.split(","))], strict=True))
        for t in stamps
    ]
    document = {
        "inputs": {"location": {"latitude": 45, "longitude": 8}},
        "outputs": {"hourly": records},
    }
    for content in (files.pvgis(header, *(f"{stamp},{cells}" for stamp in stamps)), document):
        series = read(content)
        assert (series.total, series.unit, series.start_s) == (
            total,
            unit,
            unix("2016-06-01T09:40"),
        )
        assert (series.reading.format, series.reading.stage) == ("pvgis-hourly", "tilted")
        assert (series.reading.site, read.said) == ((45, 8), "")


def test_nsrdb_stamps_are_middles_in_time_zone_not_local_time_zone(read):
    names = "Clearsky GHI,DNI,GHI"
    series = read(files.nsrdb("2023,6,1,20,30,900,0,100", "2023,6,1,21,30,900,0,200", names=names))
    assert (series.start_s, rates(series)) == (unix("2023-06-01T20:00"), [100, 200])
    assert (series.utc_offset_s, series.typical) == (-9 * 3600, False)


def test_nsrdb_typical_year_is_known_by_its_mixed_years(read):
    days = (31, 28, 31, 30, 31, 30, 31, 31, 30, 31, 30, 31)
    rows = [
        f"{2000 + month * 5 % 12},{month},{day},{hour},30,{month}"
        for month in range(1, 13) for day in range(1, days[month - 1] + 1) for hour in range(24)
    ]  # fmt: skip
    series = read(files.nsrdb(*rows, zone=-9), start="2030-12-31", days=2)
    assert series.typical
    assert rates(series) == [12] * 24 + [1] * 24


def test_open_meteo_keeps_its_fixed_offset_across_daylight_saving(read):
    reply = files.open_meteo(
        ["2025-10-05T02:00"], offset_s=36000, zone="Australia/Sydney", shortwave_radiation=[1.0]
    )
    assert read(reply).edges_s.tolist() == [unix("2025-10-04T15:00"), unix("2025-10-04T16:00")]
    assert read.said == ""


def test_open_meteo_negative_tilted_value_is_zero_with_a_warning(read):
    series = read(files.open_meteo(HOURS, global_tilted_irradiance=[12.0, -84155.9, 0.0]))
    assert (series.total, series.reading.stage) == (12, "tilted")
    assert "negative" in read.said


def test_open_meteo_instants_unix_times_and_quarters(read):
    instants = read(files.open_meteo(HOURS, shortwave_radiation_instant=[1, 2, 3]))
    assert instants.start_s == unix("2025-06-01T10:30")
    stamps = [int(unix(HOURS[0])) + 900 * i for i in range(4)]
    reply = files.open_meteo(stamps, "minutely_15", 7200, shortwave_radiation=[100] * 4)
    series = read(reply | files.open_meteo(HOURS, offset_s=7200, temperature_2m=[1, 2, 3]))
    assert (series.start_s, series.total) == (unix("2025-06-01T10:45"), 100)
    assert series.utc_offset_s == 7200


def test_open_meteo_adds_direct_and_diffuse_and_drops_trailing_nulls(read):
    series = read(
        files.open_meteo(HOURS, direct_radiation=[1, 2, None], diffuse_radiation=[10, 20, None])
    )
    assert rates(series) == [11, 22]
    assert "left out" in read.said


def test_open_meteo_variables_keep_their_convention_in_a_bare_table(read):
    series = read(files.log([5, 5], column="shortwave_radiation"), zone="UTC")
    assert series.start_s == unix("2024-06-15T09:00")


def test_open_meteo_daily_sums_start_at_their_date(read):
    reply = files.open_meteo(
        ["2025-06-01", "2025-06-02"], "daily", shortwave_radiation_sum=[18, 36]
    )
    reply["daily_units"]["shortwave_radiation_sum"] = "MJ/m²"
    series = read(reply)
    assert (series.start_s, series.total) == (unix("2025-06-01"), 15000)
    assert "day and night" in read.said


def test_open_meteo_with_several_places_asks_which(read):
    reply = [files.open_meteo(HOURS, shortwave_radiation=[n] * 3) for n in (1, 2)]
    csv = (
        "location_id,latitude,longitude,elevation,utc_offset_seconds,timezone\n"
        "0,50.0,10.0,9,3600,GMT\n1,51.0,11.0,9,0,GMT\n\n"
        "location_id,time,temperature_2m (°C)\n0,2025-06-01T09:15,20\n1,2025-06-01T09:15,20\n\n"
        "location_id,time,shortwave_radiation (W/m²),shortwave_radiation_member01 (W/m²)\n"
    ) + "".join(f"{n},{hour},{n + 1},7\n" for n in (0, 1) for hour in HOURS)
    for content in (reply, csv):
        with pytest.raises(InputError, match=r"several places.*--series"):
            read(content)
        series = read(content, series="1")
        assert (series.total, series.start_s) == (6, unix("2025-06-01T10:00"))
    assert rates(series, "member01") == [7, 7, 7]


def test_open_meteo_with_several_models_asks_which(read):
    reply = files.open_meteo(
        HOURS, shortwave_radiation_icon=[1] * 3, shortwave_radiation_gfs=[2] * 3
    )
    with pytest.raises(InputError, match="--column"):
        read(reply)
    assert read(reply, column="shortwave_radiation_gfs").total == 6


def test_open_meteo_without_radiation_says_what_to_ask_for(read):
    with pytest.raises(InputError, match="hourly=shortwave_radiation"):
        read(files.open_meteo(HOURS, temperature_2m=[1, 2, 3]))


@pytest.mark.parametrize("name", ["forecasts", "estimated_actuals"])
def test_solcast_is_mean_kilowatts_before_the_stamp(read, name):
    rows = [("2025-06-01T12:00:00.0000000Z", 1.0), ("2025-06-01T11:30:00.0000000Z", 1.0)]
    series = read(files.solcast(*rows, name=name))
    assert (series.total, series.unit, series.reading.format) == (1000, "Wh", "solcast")
    assert (series.start_s, series.end_s) == (unix("2025-06-01T11:00"), unix("2025-06-01T12:00"))


def test_solcast_csv_with_a_bare_date_and_swapped_quantiles(read):
    series = read(
        "Ghi,Ghi90,Ghi10,Dni,GtiFixedTilt,PeriodEnd,Period\n"
        "20,30,10,0,99,2025-06-01T23:30:00+10:00,PT30M\n"
        "20,10,30,0,99,2025-06-02,PT30M\n"
        "20,30,10,0,99,2025-06-02T00:30:00+10:00,PT30M\n"
    )
    assert (series.start_s, series.coverage) == (unix("2025-06-01T23:00+10:00"), 1)
    assert [rates(series, t) for t in ("p10", "value", "p90")] == [[10] * 3, [20] * 3, [30] * 3]


def test_solcast_history_has_both_ends_of_each_period(read):
    series = read(
        "PeriodEnd,PeriodStart,Period,Ghi\n2019-01-01T02:00:00Z,2019-01-01T01:54:00Z,PT6M,500"
    )
    assert (series.start_s, series.total) == (unix("2019-01-01T01:54"), 50)


DAYLIGHT = ["06:20:17", "07:00:00", "08:00:00", "09:00:00", "10:00:00", "10:30:00"]
KEYS = [f"2024-04-{day} {time}" for day in (26, 27) for time in DAYLIGHT]
PERIODS = dict(zip(KEYS, [0, 10, 40, 50, 40, 5] * 2, strict=True))
RUNNING = dict(zip(KEYS, [0, 10, 50, 100, 140, 145] * 2, strict=True))


@pytest.mark.parametrize(
    ("content", "options"),
    [
        (files.forecast_solar(watts=RUNNING, watt_hours_period=PERIODS, watt_hours=RUNNING), {}),
        (files.forecast_solar(watt_hours=RUNNING), {}),
        (files.forecast_solar(**PERIODS), {"unit": "Wh"}),
        (
            files.forecast_solar(
                watt_hours_period={int(unix(f"{k}+02:00")): v for k, v in PERIODS.items()}
            ),
            {},
        ),
        ("".join(f'watt_hours_period;"{k}";{v}\n' for k, v in PERIODS.items()), {"zone": "+2"}),
    ],
)
def test_forecast_solar_periods_end_at_their_keys_and_nights_are_dark(read, content, options):
    series = read(content, **options)
    assert (series.total, series.coverage, read.said) == (290, 1, "")
    hour = series.cut(unix("2024-04-27T07:00+02:00"), unix("2024-04-27T08:00+02:00"))
    assert hour.total == 40
    assert series.cut(unix("2024-04-26T10:30+02:00"), unix("2024-04-27T06:20+02:00")).total == 0


def test_forecast_solar_route_that_names_no_unit(read):
    with pytest.raises(InputError, match="--unit W for watts"):
        read(files.forecast_solar(**PERIODS))


@pytest.mark.parametrize(
    ("reply", "service"),
    [
        ({"error": True, "reason": "too many"}, "Open-Meteo"),
        ({"result": "too many", "message": {"code": 429, "type": "error"}}, "Forecast.Solar"),
        ({"result": None, "message": {"type": "error", "text": "too many"}}, "Forecast.Solar"),
        ({"response_status": {"error_code": "Limit", "message": "too many"}}, "Solcast"),
        ({"message": "too many", "status": 400}, "PVGIS"),
        ({"inputs": {}, "status": 400, "errors": ["too many"]}, "NSRDB"),
        ({"error": {"code": "OVER_RATE_LIMIT", "message": "too many"}}, "a service"),
    ],
)
def test_an_error_reply_is_reported_as_that(read, reply, service):
    with pytest.raises(InputError, match=f"error reply from {service}.*too many"):
        read(reply)


def test_midc_names_its_time_column_for_the_zone(read):
    names = "Global PSP [W/m^2],Global PSP (Accumulated) [kWhr/m^2],Temperature [deg C]"
    for text in (
        f"DATE (MM/DD/YYYY),MST,{names}\n01/02/2018,12:01,600,1,5\n01/02/2018,12:02,600,2,5\n",
        f"Year,DOY,MST,{names}\n2018,2,1201,600,1,5\n2018,2,1202,600,2,5\n",
    ):
        series = read(text)
        assert (series.start_s, series.total) == (unix("2018-01-02T12:00-07:00"), 20)


NODE_LOG = (
    "time_utc,duration_s,harvest_j,spent_j,battery_end_j,full,log_version\n"
    "2025-06-01T10:00:00+00:00,600,{},1,500,0,{}\n2025-06-01T10:10:00+00:00,3600,{},1,500,1,1\n"
)


def test_node_log_rows_last_their_duration(read):
    series = read(NODE_LOG.format(6, 1, 72))
    assert (series.reading.format, series.reading.stage) == ("node-log", "stored")
    assert (series.tracks["value"].tolist(), series.end_s) == ([6, 72], unix("2025-06-01T11:10"))
    assert "full in 50.0%" in read.said


@pytest.mark.parametrize(
    ("cells", "message"), [((6, 2, 7), "upgrade"), (("", 1, ""), "no harvest")]
)
def test_node_log_that_cannot_serve(read, cells, message):
    with pytest.raises(InputError, match=message):
        read(NODE_LOG.format(*cells))
