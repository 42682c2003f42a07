"""What a file says about itself wins over a guess, and the user wins over the file."""

import pytest

from forebay import InputError
from support.forecasts import MONTHS, log, rates, unix

TEN = unix("2024-06-15T10:00")
ROWS = "2024-06-15 10:00,2\n2024-06-15 10:30,4\n"


@pytest.mark.parametrize(
    ("head", "rate"),
    [
        ("time,Solar_kW\n,kW/m^2\n", 2000),
        ("time,SlrMJ_Tot\nTS,kJ/m^2\n", 2000 / 1800),
        ("time,ghi\n[-],[Wh/m2]\n", 4),
        ("# GHI - sum for the row [Wh/m2]\ntime,GHI\n", 4),
        ("# 2. GHI. Irradiation on horizontal plane (Wh/m2)\n# time,GHI\n", 4),
        ("Q = Globale straling (in J/cm2) per uurvak;\ntime,Q\n", 20_000 / 1800),
        ("Q : global radiation in 0.1 kJ/m2\ntime,Q\n", 200 / 1800),
        ("# Units: time in UTC, sw in kW/m², other in °C\ntime,sw\n", 2000),
        ("unit,kW/m2\nlevel,2 m\ntime,ghi\n", 2000),
        ("time,ghi\n,Avg\n,kW/m2\n", 2000),
        ("Station 12\nUnits: Wh/m2\n\ntime,ghi\n", 4),
        ("Panel: 2 W at 1000 W/m2\ntime,ghi\n", 2),
        ("time,Global Irradiance (GHI) Wh/m2\n", 4),
        ("time,Solar Rad (langleys)\n", 2 * 41_840 / 1800),
        ("time,sun (ly/h)\n", 2 * 41_840 / 3600),
        ("time,radiation (kJ)\n", 2000 / 1800),
        ("time,ghi (kWh m-2 d-1)\n", 2000 / 24),
        ("time,ghi (kJ/m2/10min)\n", 2000 / 600),
        ("time,ghi (J/m2/s)\n", 2),
        ("# ghi: Wh/m2 per 30 min\ntime,ghi\n", 4),
        ("# ghi = global radiation in tenths of W/m2\ntime,ghi\n", 0.2),
    ],
)
def test_units(read, head, rate):
    series = read(head + ROWS)
    assert (series.unit, series.reading.stage) == ("Wh/m2", "horizontal")
    assert rates(series)[0] == pytest.approx(rate)
    assert rates(read(head + ROWS, unit="W/m2")) == [2, 4]


@pytest.mark.parametrize("name", ["ghi", "value"])
def test_a_column_of_units(read, name):
    assert rates(read(f"time,{name},unit\n" + ROWS.replace("\n", ",Wh/m2\n"))) == [4, 8]


@pytest.mark.parametrize(
    "head",
    [
        "# Units: Btu/ft2/h\ntime,ghi\n",
        "ghi: light (Btu/ft2)\ntime,ghi\n",
        "time,ghi\n,umol/m2/s\n",
    ],
)
def test_an_unknown_unit_is_not_replaced_by_the_usual_one(read, head):
    with pytest.raises(InputError, match="--unit"):
        read(head + ROWS)


@pytest.mark.parametrize("head", ["time,sun (ly/min)", "sw: Irradiance (MJ/hr)\ntime,sw"])
def test_a_plain_unit_raises_no_doubt(read, head):
    read(f"{head}\n2024-06-15T10:00Z,1\n2024-06-15T11:00Z,1\n")
    assert read.said == ""


def test_a_legend_may_follow_the_rows(read):
    assert rates(read(f"time,G\n{ROWS}\nG: light on the roof (Wh/m2)\n")) == [4, 8]


def test_a_stated_unit_that_is_unknown_is_not_replaced_by_a_guess(read):
    with pytest.raises(InputError, match="--unit"):
        read("time,Solar_kW,lid\n,BTU/h,°C\n" + ROWS.replace("\n", ",\n"))


@pytest.mark.parametrize(
    ("note", "hours"),
    [
        ("# Time reference: Universal time (UT)", 0),
        ("#time - of measurement, time reference UTC+5:30", 5.5),
        ("# Units: time in UTC, local_time in Europe/London", 0),
        ("Time zone,-7", -7),
        ("timezone: America/Denver", -6),
        ("All times are in EST", -5),
        ("Time zone: US/Eastern", -4),
        ("Time is UTC minus 6 hours", -6),
        ("UTC offset (min): -300", -5),
        ("utc_offset_seconds: 3600", 1),
        ("Timezone: +0530", 5.5),
        ("Times are in UTC; local time = UTC+1", 0),
        ("Time zone: Europe/Paris\nAll times are UTC", 0),
        ("Latitude: 40\nLongitude: -84\nTime zone: -5\nTimes are LST", -5),
        ("Dates: in LST\nLocation: Latitude 35.0  Longitude 124.0", 8),
        ("Time reference: True solar time (TST)\nLatitude: 35\nLongitude: 7.5 W", -0.5),
    ],
)
def test_zones(read, note, hours):
    assert read(f"{note}\ntime,lux\n{ROWS}").start_s == TEN - hours * 3600
    assert read.said == ""
    assert read(f"{note}\ntime,lux\n{ROWS}", zone="+02:00").start_s == TEN - 7200
    assert "as --zone says" in read.said


@pytest.mark.parametrize(
    "note",
    [
        "Export time: 2024-07-01 09:00 CEST",
        "Times are local, not UTC",
        "Times are local; add 7 hours for UTC",
        "Time: local (UTC = local + 8 h)",
    ],
)
def test_a_zone_that_is_only_mentioned_is_not_the_stamps(read, note):
    assert not read(f"{note}\ntime,lux\n{ROWS}").reading.zone_known


@pytest.mark.parametrize(
    ("note", "site"),
    [
        (
            "# Latitude (positive North, ISO 19115): -33.5\n# Longitude (positive East): 151",
            (-33.5, 151),
        ),
        ("Site: lat=33.5S, lon=70.25W", (-33.5, -70.25)),
        ("# STN  LON(east)  LAT(north)  NAME\n# 260  5.18  52.1  Heide", (52.1, 5.18)),
        ("# STN  LON(east)  LAT(north)\n# 260  5.18  52.1\n# 270  5.7  53.2", None),
        ("Latitude: 40\nLongitude (positive west): 105", (40, -105)),
        ("Latitude: 52°30' N\nLongitude: 5° 7' 30\" W", (52.5, -5.125)),
        ("Latitude (deg N): 40\nLongitude (deg W): 75", (40, -75)),
        ("Latitude: 40 South\nLongitude: 75 deg W", (-40, -75)),
        ("Latitude: -40 S\nLongitude: -75 W", (-40, -75)),
        ("Latitude: N 40.0\nLongitude: W 75.0", (40, -75)),
        ("Latitude: −40\nLongitude: 285", (-40, -75)),
    ],
)
def test_sites(read, note, site):
    assert read(f"{note}\ntime,lux\n{ROWS}").reading.site == site


@pytest.mark.parametrize(
    ("note", "minutes"),
    [
        ("Averaging Method: End of Period", -30),
        ("# Stamps mark the centre of the averaging interval", -15),
        ("lux = mean of the preceding half hour", -30),
        ("Timestamp convention: end", -30),
        ("interval_label: ending", -30),
        ("averaging_method: END_OF_PERIOD", -30),
        ("Stamps mark the end of each 30-minute averaging period", -30),
        ("Averages for the 30 minutes ending at the time shown", -30),
        ("Zeitstempel: Ende des Intervalls", -30),
        ("Rain is the total for the previous hour", 0),
        ("Data for the previous 24 hours", 0),
        ("Sensor label: right", 0),
        ("Period end: June 15, 2024", 0),
        ("Period end: 2024-06-15", 0),
        ("Recording ends at 18:00", 0),
    ],
)
def test_what_a_stamp_marks(read, note, minutes):
    text = f"{note}\ntime,lux\n{ROWS}"
    assert read(text).start_s == TEN + 60 * minutes
    assert read(text, stamp="start").start_s == TEN


def test_hours_that_are_announced_and_stamped_at_half_past_are_centred(read):
    text = log([1, 2], "2024-06-15T10:30")
    assert read("# time step 60 min\n" + text).start_s == TEN
    assert read(text).start_s == TEN + 1800


@pytest.mark.parametrize(
    "note", ["# lux: no data value 9999", "9999 = missing", "Fill value: 9999"]
)
def test_the_missing_value(read, note):
    assert rates(read(f"{note}\n" + log([1, 9999, 3], column="lux"))) == [1, 2, 3]


def test_any_number_may_be_named_as_the_missing_value_but_a_count_is_not(read):
    text = log([1, 65535, 3], column="lux")
    assert rates(read("_FillValue = 65535\n" + text)) == [1, 2, 3]
    assert rates(read("Missing values: 65535\n" + text)) == [1, 65535, 3]


def test_one_columns_missing_value_is_anothers_reading(read):
    series = read("# ghi: no data -9\n" + log(["1,-9", "-9,-9", "3,-9"], column="ghi,temp"))
    assert (rates(series), series.mean("air_c").tolist()) == ([1, 2, 3], [-9] * 3)


@pytest.mark.parametrize("between", ["/", " - "])
def test_stamps_that_are_intervals(read, between):
    hours = [f"2024-06-15T{hour}:00:00.0" for hour in (10, 11, 13)]
    rows = f"{hours[0]}{between}{hours[1]};5\n{hours[1]}{between}{hours[2]};8\n"
    series = read("period;ghi (Wh/m2)\n" + rows)
    assert (series.start_s, rates(series)) == (TEN, [5, 4])


POWER = (
    "-BEGIN HEADER-\nDates (month/day/year): 06/15/2024 through 06/15/2024 in LST\n"
    "Location: Latitude  10.0   Longitude 30.0\nThe value for missing source data: -99\n"
    "ALLSKY_SFC_SW_DWN  All Sky Surface Shortwave Downward Irradiance (MJ/hr)\n"
    "CLRSKY_SFC_SW_DWN  Clear Sky Surface Shortwave Downward Irradiance (MJ/hr)\n"
    "T2M  Temperature at 2 Meters (C)\n-END HEADER-\n"
    "YEAR,MO,DY,HR,CLRSKY_SFC_SW_DWN,ALLSKY_SFC_SW_DWN,T2M\n"
    "2024,6,15,12,3,1.8,20\n2024,6,15,13,3,2.16,20\n"
)
POWER_JSON = {
    "geometry": {"type": "Point", "coordinates": [30, 10, 400]},
    "properties": {
        "parameter": {
            "ALLSKY_SFC_SW_DWN": {"2024061512": 500, "2024061513": 600},
            "T2M": {"2024061512": 20, "2024061513": 20},
        }
    },
    "header": {"fill_value": -999, "time_standard": "LST", "sources": ["a", "b"]},
    "parameters": {"ALLSKY_SFC_SW_DWN": {"units": "Wh/m^2"}, "T2M": {"units": "C"}},
}
SOLARANYWHERE = (
    '0,Here,NA,2,10.0,30.0,400,"Type: Timeseries / Averaging Method: Beginning of Period"\n'
    "ObservationTime(LST),Global Horizontal Irradiance (GHI) W/m2,Clear Sky GHI,"
    "AmbientTemperature (deg C),ObservationTime(GMT)\n"
    "06/15/2024 12:00,500,900,20,06/15/2024 10:00\n06/15/2024 13:00,600,900,20,06/15/2024 11:00\n"
)
BRIGHT_SKY = {
    "weather": [
        {"timestamp": f"2024-06-15T{hour}:00Z", "source_id": hour, "solar": kwh, "temperature": 20}
        for hour, kwh in ((11, 0.5), (12, 0.6))
    ],
    "sources": [{"id": 1, "lat": 10, "lon": 30, "first_record": "2024-06-15T00:00Z"}],
}
NESTED = {
    "latitude": 10,
    "longitude": 30,
    "timezone": "Africa/Khartoum",
    "days": [
        {
            "datetime": "2024-06-15",
            "solarradiation": 46,
            "hours": [
                {"datetime": f"{hour}:00:00", "solarradiation": ghi, "temp": 20}
                for hour, ghi in ((12, 500), (13, 600))
            ],
        }
    ],
}


@pytest.mark.parametrize(
    "content",
    [POWER, POWER_JSON, SOLARANYWHERE, BRIGHT_SKY, NESTED],
    ids=["power", "power-json", "solaranywhere", "bright-sky", "hours-in-days"],
)
def test_downloads_that_need_no_flags(read, content):
    series = read(content)
    assert (series.start_s, rates(series)) == (TEN, pytest.approx([500, 600]))
    assert (series.reading.site, series.mean("air_c").tolist()) == ((10, 30), [20, 20])


def test_months_across_columns(read):
    rows = f"sun,2024{',4' * 12},4\nT2M,2024{',-3' * 12},-3\nsun,2025{',2' * 12},2\n"
    series = read(f"sun  Insolation (kW-hr/m^2/day)\nPARAMETER,YEAR,{MONTHS},ANN\n{rows}")
    assert (series.start_s, series.total) == (unix("2024-01-01"), pytest.approx(366 * 4e3 + 730e3))
    assert (series.edges_s[2], series.mean("air_c")[0]) == (unix("2024-03-01"), -3)


def test_a_row_for_each_month(read):
    series = read("Year,Month,GHI (kWh/m2)\n2025,1,74.4\n2025,2,67.2\n")
    assert (series.end_s, rates(series)) == (unix("2025-03-01"), pytest.approx([100, 100]))


def test_the_fields_of_a_records_inner_object(read):
    assert read([{"time": TEN + 3600 * n, "values": {"lux": 5}} for n in range(2)]).total == 10


def test_months_across_columns_with_days_down_or_no_year(read):
    days = "".join(f"{day}{',2' * 12}\n" for day in range(1, 32))
    series = read(f"Daily exposure (kWh/m2)\nDay,{MONTHS}\n{days}", start="2030-01-01")
    assert (series.typical, series.total, len(rates(series))) == (True, pytest.approx(730e3), 365)
