"""PVGIS: hourly series and typical years, as CSV or JSON. Each row is an instant, in UTC."""

from collections.abc import Mapping
from datetime import UTC
from typing import Any

from forebay.errors import InputError
from forebay.forecast.convention import Convention
from forebay.forecast.formats.weather import find_row, pvgis_shift_s
from forebay.forecast.quantities import key
from forebay.forecast.tabular.header import table_at
from forebay.forecast.tabular.json_tables import json_table
from forebay.forecast.tabular.notes import site_of
from forebay.forecast.tabular.sheet import Sheet
from forebay.forecast.tabular.table import Table
from forebay.units import HOUR_S

_COLUMNS = ("G(h)", "G(i)", "Gb(i)+Gd(i)+Gr(i)", "P")
_UNITS = {"p": "W"} | dict.fromkeys(("gh", "gi", "gbi", "gdi", "gri", "gbn", "gdh"), "W/m2")


def from_sheet(sheet: Sheet) -> tuple[Table, Convention] | None:
    header = find_row(sheet, "time")
    if header is None:
        return None
    about = {}
    for row in sheet.head[:header]:
        name, _, value = ".".join(filter(None, row)).partition(":")
        about[key(name.partition("(")[0])] = value.lstrip(".")
    cells = {cell.lower() for cell in sheet.head[header]}
    if not cells & {"g(h)", "g(i)", "gb(i)"} and not ("p" in cells and "latitude" in about):
        return None
    return _described(table_at(sheet, header), about)


def from_json(document: Any) -> tuple[Table, Convention] | None:
    outputs = document.get("outputs") if isinstance(document, dict) else None
    if not isinstance(outputs, dict) or not isinstance(document.get("inputs"), dict):
        return None
    table = json_table(outputs.get("tmy_hourly") or outputs.get("hourly"))
    if table is None:
        raise InputError("this PVGIS reply has no hourly rows; download 'Hourly data' or 'TMY'")
    location = document["inputs"].get("location")
    about = {key(name): v for name, v in location.items()} if isinstance(location, dict) else {}
    return _described(table, about)


def _described(table: Table, about: Mapping[str, object]) -> tuple[Table, Convention]:
    typical = "gh" in table.keys
    return table, Convention(
        "pvgis-tmy" if typical else "pvgis-hourly",
        _COLUMNS,
        _UNITS,
        stamp="middle",
        shift_s=pvgis_shift_s(about.get("irradiancetimeoffset", 0)),
        row_s=HOUR_S,
        zone=UTC,
        site=site_of(about.get("latitude"), about.get("longitude")),
        typical=typical,
        modelled=True,
    )
