"""Any table, as people save it."""

import io
import warnings
import zipfile
from datetime import date, datetime, time

import openpyxl
import pytest

from forebay import InputError
from forebay.forecast import formats
from forebay.forecast.quantities import unit_in_name
from support.forecasts import log, rates, unix

CLEAN = (
    "time,Light (µW/cm²),note\n2024-06-15 10:00,100.5,a\n2024-06-15 11:00,1200.25,b\n"
    "2024-06-15 12:00,300,c\n"
)
HEADER, *ROWS = CLEAN.splitlines()
SEMICOLONS = CLEAN.replace(",", ";").replace(".", ",")
SAVED = {
    "byte-order mark": CLEAN.encode("utf-8-sig"),
    "UTF-16 with tabs": CLEAN.replace(",", "\t").encode("utf-16"),
    "Windows": CLEAN.replace("\n", "\r\n").encode("cp1252"),
    "encoded twice": CLEAN.encode().decode("cp1252"),
    "old Mac": CLEAN.replace("\n", "\r"),
    "semicolons": SEMICOLONS,
    "thousands points": "sep=;\n" + SEMICOLONS.replace("1200", "1.200"),
    "thousands spaces": SEMICOLONS.replace("1200", "1\u00a0200"),
    "thousands commas": CLEAN.replace("1200.25", '"1,200.25"'),
    "capitals": CLEAN.upper(),
    "titles": "Roof logger, unit 3\nExported,2024-07-01 09:00\nLatitude,52.1\n\n" + CLEAN,
    "units row": "time,Light,note\n,µW/cm²,\n" + "\n".join(ROWS),
    "units in cells": "time,Light\n" + "".join(f"{row[:-2]} uW/cm2\n" for row in ROWS),
    "group names": "Clock,Sensors,\n" + CLEAN,
    "empty rows": CLEAN.replace("a\n", "a\n\n,,\n  \n") + ",,\n\n",
    "total row": CLEAN + "Total,1600.75,\n",
    "header again": CLEAN.replace("a\n", f"a\n{HEADER}\n"),
    "newest first": "\n".join([HEADER, *ROWS[::-1]]),
    "shuffled": "\n".join([HEADER, ROWS[1], ROWS[0], ROWS[2]]),
    "repeated row": CLEAN + ROWS[2],
    "stray quote": CLEAN.replace(",a", ',"a'),
    "power cut": CLEAN.replace("a\n", "a\n\0\0\0\0"),
    "code fence": f"```csv\n{CLEAN}```\n",
    "spaces": "date time uW/cm2\n" + "".join(row[:-2].replace(",", "   ") + "\n" for row in ROWS),
    "JSON records": [{"time": row[:16], "uw_per_cm2": float(row[17:-2])} for row in ROWS],
}


@pytest.mark.parametrize("name", SAVED)
def test_same_result_as_the_clean_file(read, name):
    series = read(SAVED[name])
    assert series.start_s == unix("2024-06-15T10:00")
    assert rates(series) == pytest.approx([1.005, 12.0025, 3])


@pytest.mark.parametrize(
    "spell",
    [
        "%Y-%m-%dT%H:%M:%S.%fZ", "%Y/%m/%d %H:%M", "%d/%m/%Y %H:%M", "%m/%d/%Y %I:%M %p",
        "%d.%m.%Y %H:%M", "%d.%m.%y %H.%M", "%d %b %Y %H:%M", "%d-%b-%y %H:%M:%S", "%Y%m%d%H%M",
        "%Y%m%dT%H%M%S", '"%B %d, %Y %I:%M %p"', '"%a, %d %b %Y %H:%M:%S +0000"',
        "%Y-%m-%d %H:%M:%S UTC", "%d. Juni %Y %H:%M Uhr", "%Y%m%d%H", "%a %b %d %H:%M:%S %Y",
    ],
)  # fmt: skip
def test_date_spellings(read, spell):
    series = read(log([1, 2, 3], "2024-06-15T11:00", spell=spell))
    assert (series.start_s, rates(series)) == (unix("2024-06-15T11:00"), [1, 2, 3])


@pytest.mark.parametrize(
    ("names", "first", "second"),
    [
        ("date,time", "2024-06-15,10:00", "2024-06-15,11:00"),
        ("Date,Hour", "2024-06-15,10", "2024-06-15,11"),
        ("year,month,day,hour", "2024,6,15,10", "2024,6,15,11"),
        ("timestamp", "1718445600", "1718449200"),
        ("ts", "1718445600000", "1718449200000"),
        ("time", "1718445600000000000", "1718449200000000000"),
        ("Date", "45458.41667", "45458.45833"),
        ("time (CEST)", "2024-06-15 12:00", "2024-06-15 13:00"),
        ('"Date Time, GMT-04:00"', "2024-06-15 06:00", "2024-06-15 07:00"),
        ("hour ending", "2024-06-15 11:00", "2024-06-15 12:00"),
        (
            "_start,_stop,_time",
            "2024-06-01 00:00,2024-07-01 00:00,2024-06-15 10:00",
            "2024-06-01 00:00,2024-07-01 00:00,2024-06-15 11:00",
        ),
        ("from,to", "2024-06-15 10:00,2024-06-15 11:00", "2024-06-15 11:00,2024-06-15 12:00"),
    ],
)
def test_time_columns(read, names, first, second):
    series = read(f"{names},lux\n{first},5\n{second},7\n")
    assert (series.start_s, series.total, series.unit) == (unix("2024-06-15T10:00"), 12, "lux*h")


@pytest.mark.parametrize(
    ("names", "kind", "factor", "per_row"),
    [
        (
            "G (W/m^2)|ghi_w_m2|sun [W m-2]|E (W·m⁻²)|Watts per square metre|GHI W/M2",
            "irradiance",
            1,
            False,
        ),
        ("uW/cm2|light_uw_per_cm2|E (μW cm^-2)|E (�W/cm�)", "irradiance", 0.01, False),
        ("H (MJ/m²)|H_MJ_M2|h (mj/m2)", "irradiance", 1e6, True),
        ("kWh/m2|sum [kWhr/m^2]", "irradiance", 3.6e6, True),
        ("Lux|light (lx)|Lux sensor 2|ambientLux", "illuminance", 1, False),
        (
            "power_mw|P [mW]|milliwatts|powerMw|POWER (MW)|Power/mW|power in mW",
            "power",
            1e-3,
            False,
        ),
        ("Power (MW)|megawatts", "power", 1e6, False),
        ("energy_uj|E (µJ)|microjoules", "power", 1e-6, True),
        ("yield (mWh)|e_mwh|milliwatt hours", "power", 3.6, True),
    ],
)
def test_unit_spellings(names, kind, factor, per_row):
    for name in names.split("|"):
        unit = unit_in_name(name)
        assert (unit.kind, unit.factor, unit.per_row) == (kind, pytest.approx(factor), per_row), (
            name
        )


@pytest.mark.parametrize(
    "name", ["wind (m/s)", "W/m", "rh (%)", "W/kg", "new", "mW/g", "wh_per_kg"]
)
def test_other_units_are_not_mistaken(name):
    assert unit_in_name(name) is None


@pytest.mark.parametrize("encoding", ["utf-8-sig", "cp1252", "utf-16"])
def test_a_large_file_goes_on_in_the_encoding_of_its_start(read, monkeypatch, encoding):
    monkeypatch.setattr(formats, "_MENDED_BYTES", 60)
    text = log(["Küche,1", "Küche,2", "Küche,3"], column="sensor,E (µW/cm²)")
    assert read(text.encode(encoding), series="Küche").total == pytest.approx(0.06)


def test_times_of_day_take_their_date_from_start(read):
    series = read("time,lux\n23:00,5\n00:00,7\n", start="2024-06-15", zone="+01:00")
    assert (series.start_s, rates(series)) == (unix("2024-06-15T22:00"), [5, 7])


def test_a_column_named_for_utc_stays_in_utc(read):
    series = read(log([1, 2]).replace("time", "time_utc"), zone="Europe/Berlin")
    assert (series.start_s, series.utc_offset_s) == (unix("2024-06-15T10:00"), 3600)


def test_capital_m_is_milli_with_a_warning(read):
    assert read(log([1000, 1000], column="POWER_MW")).total == 2
    assert "--unit MW" in read.said


@pytest.mark.parametrize("head", ["time,Power (MW)", "P: output (MW)\ntime,P"])
def test_capital_m_among_small_letters_is_mega(read, head):
    assert read(log([1, 1]).replace("time,power_w", head)).total == 2e6


def test_volts_and_amps_of_the_panel_are_multiplied(read):
    names = "solar_v,solar_ma,bat_v,bat_ma,load_v,load_ma"
    text = log(["5,200,4,1,3,1", "-1,-200,4,1,3,1", "2,100,4,1,3,1"], column=names)
    assert rates(read(text)) == [1, 0, 0.2]
    assert read(text, column="bat_v*bat_ma").total == pytest.approx(0.012)
    assert read(text, column="load_ma").total == pytest.approx(0.009)


@pytest.mark.parametrize(
    ("text", "flag", "options", "total"),
    [
        (log(["1,2"] * 2, column="east_w,west_w"), "--column", {"column": "WEST_W"}, 4),
        (log(["1,2"] * 2, column="east_w,west_w"), "--column", {"column": "east_w+west_w"}, 6),
        (log(["1,2"] * 2, column="ghi,lux"), "--column", {"column": "3"}, 4),
        (log([1, 2], column="power"), "--unit", {"unit": "kW"}, 3000),
        (log([1, 2], column="ghi (BTU/ft2)"), "--unit", {"unit": "W/m2"}, 3),
        (log([9e4, 5e4], column="irradiance"), "--unit", {"unit": "uW/cm2"}, 1400),
        (log(["2,500"] * 2, column="voltage,current"), "--unit", {"unit": "mA"}, 2),
        ("2024-06-15 10:00,1\n2024-06-15 11:00,2\n", "--unit", {"unit": "W"}, 3),
        (log([1, 2], "2024-02-01", spell="%d/%m/%Y %H"), "--date-order", {"date_order": "dmy"}, 3),
        (log(['"1,200"', 5]), "--decimal", {"decimal": "point"}, 1205),
        (log(["1.200", 5]).replace(",", ";"), "--decimal", {"decimal": "comma"}, 1205),
        ("power_w\n1\n2\n", "--step", {"start": "2024-06-15", "step": "30min"}, 1.5),
        ("time_h,power_w\n0,1\n1,2\n", "--start", {"start": "2024-06-15"}, 3),
        (
            "entity_id,state,last_changed\n"
            "sensor.a,5,2024-06-15T10:00:00Z\nsensor.a,5,2024-06-15T11:00:00Z\n"
            "sensor.b,1,2024-06-15T10:00:00Z\nsensor.b,1,2024-06-15T11:00:00Z\n",
            "--series", {"series": "sensor.b", "unit": "W"}, 2,
        ),
    ],
)  # fmt: skip
def test_what_is_ambiguous_names_the_flag_that_settles_it(read, text, flag, options, total):
    with pytest.raises(InputError, match=flag):
        read(text)
    assert read(text, **options).total == pytest.approx(total)


def test_day_and_month_are_told_apart_by_rows_that_cross_midnight(read):
    series = read(log([1] * 4, "2024-02-01T22:00", spell="%d/%m/%Y %H:%M"))
    assert series.start_s == unix("2024-02-01T22:00")
    assert "dmy" in read.said


def test_a_misspelt_column_gets_the_nearest_name(read):
    with pytest.raises(InputError, match="did you mean power_w"):
        read(log([1, 2]), column="powr_w")


def test_decimal_commas_that_split_cells_are_refused(read):
    with pytest.raises(InputError, match="more cells than the header"):
        read(log(["1,5", "2,5"]))


@pytest.mark.parametrize(
    "text",
    [
        "power_w\n1.5\n2.5\n",
        "power_w\n1,5\n2,5\n",
        ",power_w\n0,1.5\n1,2.5\nTotal,4\n",
        "# Exported: 2022-11-08\npower (W)\n1.5\n2.5\n",
        "hour,power_w\n0,1.5\n1,2.5\n",
    ],
)
def test_rows_without_dates_start_at_start(read, text):
    series = read(text, start="2024-06-15T08:00+02:00", step="1h")
    assert (series.start_s, rates(series)) == (unix("2024-06-15T06:00"), [1.5, 2.5])
    assert series.utc_offset_s == 7200


@pytest.mark.parametrize("word", ["n/a", "unavailable", '""', "#N/A"])
def test_an_empty_first_cell_keeps_its_step(read, word):
    series = read(f"power_w\n{word}\n1\n2\n", start="2024-06-15", step="1h")
    assert series.start_s == unix("2024-06-15T01:00")


@pytest.mark.parametrize("word", ["unavailable", "", "NaN", "inf", "#DIV/0!", "-9999", "--"])
def test_a_word_for_no_value_is_a_gap(read, word):
    series = read(log([1, word, 3]))
    assert (rates(series), series.reading.empty_rows) == ([1, 2, 3], 1)
    assert series.coverage == pytest.approx(2 / 3)


def test_arrival_times_and_energies_are_packets(read):
    series = read("arrival_s,energy_mJ\n0,8\n1.5,6\n4,2\n", start="2024-06-15", days=1)
    assert series.packets
    assert (series.edges_s - series.start_s).tolist() == [0, 1.5, 4, 86400]
    assert series.tracks["value"].tolist() == [0.008, 0.006, 0.002]


def test_energies_are_packets_only_at_uneven_times(read):
    uneven = "time_s,energy_j\n0,1\n2,1\n7,1\n8,1\n20,1\n"
    assert read(uneven.replace("time_s", "t")).packets
    assert "read as seconds" in read.said
    assert read(uneven).packets
    assert "--arrival continuous" in read.said
    assert read(uneven, arrival="continuous", start="2024-06-15").total * 3600 == pytest.approx(5)
    assert not read(log([1, 2, 1], column="energy_j")).packets
    assert read(log([1, 2, 1], column="energy_j"), arrival="packet").packets


def test_a_running_total(read):
    text = log([100, 101, 103, 106, 107, 109, 2], column="energy_wh")
    read(text.rpartition("2024")[0])
    assert "--cumulative" in read.said
    series = read(text, cumulative=True)
    assert (series.start_s, rates(series)) == (unix("2024-06-15T10:00"), [1, 2, 3, 1, 2, 2])


def test_rows_with_a_duration_are_no_running_total(read):
    read(log([f"3600,{n}" for n in range(8)], column="duration_s,harvest_j"), zone="UTC")
    assert read.said == ""


def workbook(**sheets):
    book = openpyxl.Workbook()
    book.remove(book.active)
    for name, rows in sheets.items():
        sheet = book.create_sheet(name)
        for row in rows:
            sheet.append(row)
    book.save(data := io.BytesIO())
    return data.getvalue()


STAMPED = [["time", "P (W)"], [datetime(2024, 6, 15, 23), 1.234], [datetime(2024, 6, 16), 2]]
SPLIT = [
    ["Roof"], [], [None, "date", "time", "P (W)"],
    [None, date(2024, 6, 15), time(23), 1.234], [None, date(2024, 6, 16), time(0), "2"],
]  # fmt: skip


@pytest.mark.parametrize("rows", [STAMPED, SPLIT])
def test_xlsx(read, rows):
    series = read(workbook(Notes=[["Read me", 1]], Data=rows))
    assert (series.start_s, rates(series)) == (unix("2024-06-15T23:00"), pytest.approx([1.234, 2]))


def test_xlsx_silences_the_librarys_warnings_and_no_others(read, monkeypatch):
    with zipfile.ZipFile(io.BytesIO(workbook(Data=[["time", "W"], [1718488800, 1]]))) as styled:
        parts = {name: styled.read(name) for name in styled.namelist()}
    with zipfile.ZipFile(data := io.BytesIO(), "w") as bare:
        for name, part in (parts | {"xl/styles.xml": "<styleSheet/>"}).items():
            bare.writestr(name, part)
    load = openpyxl.load_workbook
    with pytest.warns(UserWarning, match="stylesheet"):
        load(data)

    def load_beside_a_warning(*arguments, **named):
        warnings.warn("from another thread", stacklevel=1)
        return load(*arguments, **named)

    monkeypatch.setattr(openpyxl, "load_workbook", load_beside_a_warning)
    read(data.getvalue(), step="1h")
    assert "another thread" in read.said
    assert "stylesheet" not in read.said


def test_xlsx_with_two_series_asks_which(read):
    data = workbook(East=STAMPED, West=SPLIT)
    with pytest.raises(InputError, match="--sheet: 'East', 'West'"):
        read(data)
    assert read(data, sheet="west").total == pytest.approx(3.234)
