"""Any bytes give a series or a clear error, and what is too big is refused."""

import gzip
import io
import json
import random
import re
import zipfile

import numpy as np
import openpyxl
import pytest
from hypothesis import given
from hypothesis import strategies as st

from forebay import InputError
from forebay.forecast import containers
from forebay.forecast.tabular import workbook
from support import REFERENCE_NODE
from support import forecasts as files
from support.weather import GREENSBORO

HOURS = ["2025-06-01T11:00", "2025-06-01T12:00", "2025-06-01T13:00"]
SEEDS = [
    files.log([1.5, 2, "", 4, 5]),
    files.log(["5,200", "4,100", "3,0"], column="solar_v,solar_ma", spell="%d/%m/%Y %I:%M %p"),
    "date;hour;Lux\n15.06.2024;23;1,5\n15.06.2024;24;2\n16.06.2024;1;1.200\n",
    "arrival_s,energy_j\n0,8\n1.5,6\n4,2\n",
    "unix,duration_s,harvest_j,full,log_version\n1718445600,60,1,0,1\n1718445660,90,2,1,1\n",
    "from,to,accumulated_wh\n2024-06-15T10:00Z,2024-06-15T11:00Z,1\n2024-06-15T11:00Z,2024-06-15T12:00Z,3\n",
    ",ghi,ghi_p10\n0,1,1\n1,2,1\n2,3,1\n",
    "Date,lux\n45458.5,1\n45458.75,2\n",
    files.tmy3("02/28/1996,23:00,5", "02/28/1996,24:00,10", "03/01/1990,01:00,20"),
    files.epw(("1995,1,1,11,30", 1), ("1995,1,1,11,60", 9999), ("1995,1,1,12,30", 3), each_hour=2),
    files.nsrdb("2023,6,1,20,30,100", "2023,6,1,21,30,200"),
    files.pvgis("time,Gb(i),Gd(i),Gr(i)", "20160601:1010,1,2,3", "20160601:1110,1,2,3"),
    "latitude,longitude,utc_offset_seconds\n50,10,0\n\ntime,shortwave_radiation (W/m²)\n"
    + ",7\n".join(HOURS),
    "# Latitude: 50, Longitude: 8\n# Q = radiation (in 0.1 J/cm2), no data -9; time UTC+1\n"
    "# STN,YYYYMMDD,HH,T,Q,snowfall_cm\n1,20240615,23,5,1,0\n1,20240615,24,6,-9,0\n",
    "period;ghi;temp\n2024-06-15T10:00/2024-06-15T11:00;1;5\n2024-06-15T11:00/2024-06-15T12:00;2;\n",
    "unix,date,time,lux\n1718445600,6/15/2024 12:00 AM,08:00,1\n1718449200,6/15/2024,09:00,2\n",
    f"name,year,{files.MONTHS}\nghi,2024{',4' * 12}\ntemp,2024{',9' * 12}\n",
    json.dumps(
        {"lat": 1, "days": [{"date": "2024-06-15", "hours": [{"time": "10:00", "lux": 1}] * 2}]}
    ),
    json.dumps(files.open_meteo(HOURS, shortwave_radiation=[1, None, 3]), indent=0),
    json.dumps(files.solcast(*((f"{hour}Z", 1.0) for hour in HOURS)), indent=0),
    json.dumps(files.forecast_solar(watt_hours=dict.fromkeys(HOURS, 5)), indent=0),
    json.dumps(
        {
            "inputs": {"location": {}},
            "outputs": {"tmy_hourly": [{"time(UTC)": "20180101:0000", "G(h)": 1}]},
        }
    ),
]
TOKENS = [
    "", "0", "-1", "24", "60", "9999", "1e308", "1e-320", "1e15", "nan", "null", "true", "[]", "{}",
    '"x"', '"', "²", "٣", "1900", "2199", "0001", "\n", ",", ";", "time", "year", "duration_s",
    "1718445600", "2024-02-29", "12:00", "\0", "9" * 400, '"\\ud800"',
]  # fmt: skip
OPTIONS = [
    {}, {}, {}, {"zone": "Europe/Berlin"}, {"start": "2024-06-15", "step": "1h"}, {"unit": "W"},
    {"days": 2, "typical": True}, {"cumulative": True}, {"arrival": "packet"}, {"column": "2"},
    {"cover": (1718445600.0, 1718532000.0), "step": "6h"}, {"node": REFERENCE_NODE},
    {"series": "1"}, {"time_column": "1,2"}, {"temperature": "3"},
]  # fmt: skip


def mutate(text, rng):
    parts = (
        re.findall(r'"[^"\n]*"|\w+|\W', text) if rng.random() < 0.3 else re.findall(r"\w+|\W", text)
    )
    if rng.random() < 0.2:
        parts = text.splitlines(keepends=True)
    for _ in range(rng.randint(1, 3)):
        at = rng.randrange(len(parts))
        parts[at] = rng.choice([rng.choice(TOKENS), rng.choice(parts), parts[at] * 2, ""])
    return "".join(parts)


def check(read, content, **options):
    """Whether it reads. A series must be sound, and a refusal one short line."""
    try:
        series = read(content, **options)
    except InputError as error:
        assert len(str(error)) < 3000 and str(error).isprintable(), content
        return False
    assert (np.diff(series.edges_s) > 0).all(), content
    assert series.packets or not (series.edges_s % 1).any(), content
    assert all(np.isfinite(track).all() for track in series.tracks.values())
    assert all((track >= 0).all() for name, track in series.tracks.items() if name != "air_c_s")
    assert 0 <= series.coverage <= 1
    return True


@pytest.mark.parametrize("seed", range(len(SEEDS)))
def test_damaged_files(read, seed):
    rng = random.Random(seed)
    outcomes = [check(read, mutate(SEEDS[seed], rng), **rng.choice(OPTIONS)) for _ in range(50)]
    assert any(outcomes) and not all(outcomes)


@given(st.binary(max_size=300) | st.text('0123456789,;.:-\n\t "TZtimeW_', max_size=200))
def test_any_bytes(tmp_path_factory, content):
    check(files.Reader(tmp_path_factory.getbasetemp()), content)


def small_workbook():
    book = openpyxl.Workbook()
    book.active.append(["power_w"])
    book.save(data := io.BytesIO())
    return data.getvalue()


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (b"", "empty"),
        (bytes(512), "empty"),
        (random.Random(0).randbytes(5000), "not text"),
        ("time,power_w\n", "no rows"),
        ("Dear reader\nno numbers here", "no rows|no table|no column"),
        (files.log(["a", "b"]), "no numbers"),
        ("time,power_w\n10:00,1\n11:00,2\n", "no date.*--start"),
        ("time,power_w\nmorning,1\nnoon,2\n", "'morning'.*is no date"),
        ('{"hourly": {"time": [', "cut short"),
        ('{"name": "x"}', "no time series"),
        ("[" * 100_000, "not a forecast"),
        ("<html><title>502 Bad Gateway</title>", "web page.*502"),
        (gzip.compress(b"time,power_w")[:-5], "cut short"),
        (small_workbook()[:-100], "damaged"),
        ("time,power_w\n" + "9" * 200_000, "no table"),
        (files.log([1], "1901-01-01") + "2150-01-01 00:00,1\n", "100 years"),
    ],
    ids=range(16),
)
def test_the_cause_is_named(read, content, message):
    with pytest.raises(InputError, match=f"forecast.dat: .*(?:{message})"):
        read(content)


def test_a_file_over_the_size_limit_is_refused(read):
    with read.path.open("wb") as file:
        file.truncate(containers.MAX_FILE_BYTES + 1)
    with pytest.raises(InputError, match="limit of 250 MB"):
        read(read.path)


def test_too_many_rows_are_refused(read):
    with pytest.raises(InputError, match="limit of 5,500,000 rows"):
        read(b"power_w\n" + b"1\n" * 5_600_000)


def test_a_workbook_that_inflates_is_refused(read, monkeypatch):
    monkeypatch.setattr(workbook, "MAX_WORKBOOK_BYTES", 1_000_000)
    data = io.BytesIO(small_workbook())
    with zipfile.ZipFile(data, "a", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("xl/sharedStrings2.xml", b" " * 1_000_000)
    with pytest.raises(InputError, match="unpacks to over the limit"):
        read(data.getvalue())


@pytest.mark.parametrize(
    "body",
    ["<row>" + "<c/>" * 400_000 + "</row>", "<row><c/></row>" * 2_100_000],
    ids=["row", "rows"],
)
def test_a_workbook_of_empty_cells_is_refused_unparsed(read, monkeypatch, body):
    data = io.BytesIO(small_workbook())
    with zipfile.ZipFile(data, "a", zipfile.ZIP_DEFLATED, compresslevel=1) as archive:
        archive.writestr("xl/worksheets/sheet2.xml", body)
    monkeypatch.delattr(openpyxl, "load_workbook")
    with pytest.raises(InputError, match="too many cells"):
        read(data.getvalue())


def test_json_of_too_many_values_is_refused_unparsed(read, monkeypatch):
    monkeypatch.delattr(json, "loads")
    with pytest.raises(InputError, match="5,000,000 values"):
        read("[" + "{}," * 2_600_000 + "{}]")


def test_sparse_records_are_refused_before_they_are_filled_in(read):
    with pytest.raises(InputError, match="22,000,000 cells"):
        read([{f"c{n}": 1 for n in range(1000)}] + [{}] * 23_000)


def test_too_many_epochs_are_refused(read):
    with pytest.raises(InputError, match="longer --step"):
        read(GREENSBORO, step="1s")
