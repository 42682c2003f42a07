"""Weather files: TMY3, EPW and NSRDB."""

from collections.abc import Iterator, Mapping
from dataclasses import replace
from datetime import UTC, tzinfo

from forebay.errors import InputError
from forebay.forecast.convention import Convention
from forebay.forecast.quantities import key
from forebay.forecast.tabular.header import table_at
from forebay.forecast.tabular.notes import site_of
from forebay.forecast.tabular.numbers import to_number
from forebay.forecast.tabular.sheet import Row, Sheet
from forebay.forecast.tabular.table import Table
from forebay.forecast.timing.zones import fixed_zone
from forebay.units import HOUR_S

# The first fields of an EPW row. Its Wh/m2 over an hour are mean W/m2, also in shorter rows.
_EPW_NAMES = {
    0: "year", 1: "month", 2: "day", 3: "hour", 4: "minute", 6: "dry bulb (C)",
    13: "GHI (W/m2)", 14: "DNI (W/m2)", 15: "DHI (W/m2)", 30: "snow depth (cm)",
}  # fmt: skip


def find_row(sheet: Sheet, *keys: str) -> int | None:
    """The first row that has cells starting with all these keys."""
    for index, row in enumerate(sheet.head[:60]):
        if len(row) >= len(keys) and not any(cell.isdigit() for cell in row[:5]):
            cells = [key(cell) for cell in row]
            if all(any(cell.startswith(name) for cell in cells) for name in keys):
                return index
    return None


def fields_at(sheet: Sheet, names_row: int) -> Mapping[str, str]:
    """A row of names and the row of values below it, by key."""
    values = next(filter(any, sheet.head[names_row + 1 :]), [])
    return dict(zip(map(key, sheet.head[names_row]), values, strict=False))


def tmy3(sheet: Sheet) -> tuple[Table, Convention] | None:
    """SolarAnywhere's own format has the same line for the station, above other names."""
    header = find_row(sheet, "datemmddyyyy", "timehhmm", "ghi")
    own = header is None
    header = find_row(sheet, "observationtimelst") if own else header
    if header is None:
        return None
    station = next((row for row in reversed(sheet.head[:header]) if len(row) >= 6 and row[3]), [])
    table = table_at(sheet, header)
    hourly = all(
        cell.endswith(":00") and len(cell) < 6 for cell in table.sample(table.find("time") or 0)
    )
    row_s = HOUR_S if hourly and not own else None
    name, column = ("solaranywhere", "Global Horizontal Irradiance") if own else ("tmy3", "GHI")
    convention = Convention(
        name, (column,), stamp="end", row_s=row_s, date_order="mdy", typical=True
    )
    if station:
        convention = replace(
            convention,
            zone=_zone(station[3], "the station's line"),
            site=site_of(station[4], station[5]),
            real_years="type: timeseries" in " ".join(station).lower(),  # SolarAnywhere
        )
    return table, convention


def epw(sheet: Sheet) -> tuple[Table, Convention] | None:
    lines = {key(row[0]): index for index, row in enumerate(sheet.head[:30]) if row}
    if "location" not in lines or "dataperiods" not in lines:
        return None
    location = sheet.head[lines["location"]] + [""] * 9
    each_hour = to_number((sheet.head[lines["dataperiods"]] + [""] * 3)[2]) or 1
    if not 1 <= each_hour <= 60:
        raise InputError("its DATA PERIODS line must give 1 to 60 rows an hour")
    body = lines["dataperiods"] + 1
    first = next(filter(any, sheet.head[body:]), [])
    # The hour counts from 1, and the minute says how far into that hour the row ends.
    from_zero = each_hour > 1 and first[4:5] in (["0"], ["00"])

    def rows() -> Iterator[Row]:
        for row in sheet.rows(body):
            if len(row) > 15:
                minute = (to_number(row[4]) or (0 if from_zero else 60)) if each_hour > 1 else 60
                yield [*row[:4], str(minute - 60), row[6], *row[13:16], "".join(row[30:31])]

    convention = Convention(
        "epw",
        ("GHI",),
        missing=9999,
        stamp="start" if from_zero else "end",
        row_s=HOUR_S / each_hour,
        zone=_zone(location[8], "the LOCATION line"),
        site=site_of(location[6], location[7]),
        typical=True,
    )
    table = Table(list(_EPW_NAMES.values()), rows, sheet.delimiter)
    return table, _pvgis_epw(sheet.head[:body], location, convention)


def _pvgis_epw(header: list[Row], location: Row, convention: Convention) -> Convention:
    """PVGIS declares the site's zone, but writes its instants in UTC."""
    notes = [".".join(filter(None, row[1:])) for row in header if row]
    offsets = [
        note.rpartition(":")[2] for note in notes if "irradiance time offset" in note.lower()
    ]
    if not offsets and [cell.lower() for cell in location[3:5]] != ["unknown", "ecmwf/era"]:
        return convention
    shift_s = pvgis_shift_s(offsets[0] if offsets else -1)
    return replace(convention, zone=UTC, stamp="middle", shift_s=shift_s)


def pvgis_shift_s(stated_h: object) -> int:
    offset_h = to_number(str(stated_h))
    if offset_h is None or abs(offset_h) > 2:
        raise InputError("its Irradiance Time Offset is not a number of hours")
    return round(offset_h * HOUR_S)


def nsrdb(sheet: Sheet) -> tuple[Table, Convention] | None:
    names = find_row(sheet, "latitude", "longitude", "timezone", "source")
    header = find_row(sheet, "year", "month", "day", "hour")
    if names is None or header is None or header <= names:
        return None
    about = fields_at(sheet, names)
    table = table_at(sheet, header)
    zone = _zone(about.get("timezone", ""), "its Time Zone")
    local_h = to_number(about.get("localtimezone", ""))
    return table, Convention(
        "nsrdb",
        ("GHI",),
        {"temperature": "C", "tdry": "C", "snowdepth": "cm"}
        | {name.removesuffix("units"): v for name, v in about.items() if name.endswith("units")},
        # SAM's files without minutes count hours from 0, each for the hour that it starts.
        stamp="middle" if "minute" in table.keys else "start",
        zone=zone,
        utc_offset_s=round(local_h * HOUR_S)
        if local_h is not None and abs(local_h) <= 14
        else None,
        site=site_of(about.get("latitude"), about.get("longitude")),
    )


def _zone(hours: str, where: str) -> tzinfo:
    offset_h = to_number(hours)
    if offset_h is None:
        raise InputError(f"{where} has {hours[:20]!r} where the hours from UTC belong")
    return fixed_zone(offset_h * HOUR_S)
