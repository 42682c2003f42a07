"""The air's temperature, and snow on the panel."""

from dataclasses import replace

import numpy as np
import pytest

from forebay import Harvest, InputError, ReadOptions, read_harvest
from support import REFERENCE_NODE
from support import forecasts as files
from support.forecasts import log
from support.weather import GREENSBORO

HOURS = ["2025-01-01T11:00", "2025-01-01T12:00"]


def air(series):
    found = series.mean("air_c")
    return None if found is None else found.tolist()


@pytest.mark.parametrize(
    ("name", "cell"),
    [
        ("temperature", -5), ("Temp (°C)", -5), ("T2M", -5), ("air_temp_f", 23), ("AirTC_Avg", -5),
        ("AirTF", 23), ("Temperature [K]", 268.15), ("T Amb", -5), ("Lufttemperatur", -5),
        ("temperature (0.1 degrees Celsius)", -50), ("AmbientTemperature (deg C)", -5),
    ],
)  # fmt: skip
def test_names_and_units(read, name, cell):
    series = read(log([f"1,30,{cell}"] * 2, column=f"ghi,panel_temp,{name}"))
    assert air(series) == pytest.approx([-5, -5])


@pytest.mark.parametrize("name", ["bat_temp", "soil temperature", "dew_point_2m", "cpu_temp"])
def test_other_temperatures_are_read_only_when_named(read, name):
    text = log(["1,4"] * 2, column=f"ghi,{name}")
    assert air(read(text)) is None
    assert air(read(text, temperature=name)) == [4, 4]


@pytest.mark.parametrize(
    "content",
    [
        files.epw(("1995,1,1,11,60", 1), ("1995,1,1,12,60", 3)),
        files.nsrdb("2023,6,1,20,30,100,5", "2023,6,1,21,30,200,5", names="GHI,Temperature"),
        files.pvgis("time,G(i),T2m", "20160601:1010,1,5", "20160601:1110,1,5"),
        files.open_meteo(HOURS, shortwave_radiation=[1, 3], temperature_2m=[5, 5]),
    ],
    ids=["epw", "nsrdb", "pvgis", "open-meteo"],
)
def test_each_format(read, content):
    assert air(read(content)) == [5, 5]


def test_values_that_are_no_celsius_name_the_flag(read):
    text = log(["1,77", "1,86"], column="ghi,temp")
    assert air(read(text)) is None
    assert "--temperature-unit" in read.said
    assert air(read(text, temperature_unit="F")) == [25, 30]
    assert air(read(text, temperature="none")) is None
    with pytest.raises(InputError, match="did you mean temp"):
        read(text, temperature="tmp")


def test_a_steady_temperature(read):
    assert air(read(log(["1,9"] * 2, column="ghi,temp"), temperature="-5C")) == [-5, -5]
    assert set(air(read(None, lights="1 lux", temperature="68 °F"))) == {20}


def test_missing_temperatures_lie_between_their_neighbours(read):
    assert air(read(log(["1,0", "1,", "1,-9999", "1,3"], column="ghi,temp"))) == [0, 1, 2, 3]


def test_a_typical_year_keeps_each_hours_temperature_on_other_dates():
    import pvlib

    theirs = pvlib.iotools.read_tmy3(GREENSBORO)[0]["temp_air"].to_numpy()
    options = ReadOptions(start="2030-12-31", days=2, step="2h")
    harvest = read_harvest(GREENSBORO, REFERENCE_NODE, options)
    expected = np.append(theirs[-24:], theirs[:24]).reshape(-1, 2).mean(axis=1)
    assert harvest.temperature_c == pytest.approx(expected)


@pytest.mark.parametrize("arrival", ["continuous", "packet"])
def test_resampling_averages_over_time_and_holds_the_ends(arrival):
    harvest = Harvest(
        np.array([0, 10, 40.0]), np.ones(2), arrival, temperature_c=np.array([0, 8.0])
    )
    assert harvest.resample([-9, 0, 5, 25, 50, 60]).temperature_c.tolist() == [0, 0, 6, 8, 8]
    assert harvest.resample([50, 60]).temperature_c.tolist() == [8]


def snowy(read, column, snow_cm, air_c, tilt_deg=None, **options):
    """Which hours of steady light yield anything."""
    rows = [f"50,{c},{cm}" for c, cm in zip(air_c, snow_cm, strict=True)]
    harvester = replace(REFERENCE_NODE.harvester, tilt_deg=tilt_deg, cold_start_w=0)
    text = log(rows, column=f"poa,temp,{column}")
    series = read(text, replace(REFERENCE_NODE, harvester=harvester), **options)
    return "".join("#."[not joules] for joules in series.tracks["harvest_j"])


def test_snow_stays_through_frost_and_then_slides(read):
    # At 60°, 0.197 sin(60°) = 17% slides in each warm hour, so the sixth clears the panel.
    fall, air_c = [0, 9] + [0] * 10, [-5] * 4 + [1] * 8
    assert snowy(read, "snowfall (cm)", fall, air_c, 60) == "#........###"
    assert "--no-snow" in read.said
    assert snowy(read, "snowfall (cm)", fall, air_c, 60, snow=False) == "#" * 12


def test_a_flat_panel_clears_when_the_ground_does(read):
    assert snowy(read, "snow_depth (m)", [0, 0.01, 0.03, 0.01, 0, 0], [2] * 6) == "#...##"
    # 12 °C melts 1 cm an hour.
    assert snowy(read, "snowfall (mm)", [0, 35, 0, 0, 0, 0], [12] * 6) == "#...##"


def test_a_snow_column_of_zeros_changes_nothing(read):
    assert snowy(read, "snowfall (cm)", [0] * 4, [-5] * 4) == "####"
    assert "snow" not in read.said
