"""Formats that are a plain table, told apart by their column names."""

from dataclasses import replace
from datetime import UTC

import numpy as np

from forebay.errors import InputError
from forebay.forecast.convention import Convention
from forebay.forecast.formats import open_meteo
from forebay.forecast.quantities import words
from forebay.forecast.series import warn
from forebay.forecast.tabular.header import table_at
from forebay.forecast.tabular.months import months_down
from forebay.forecast.tabular.numbers import is_number
from forebay.forecast.tabular.sheet import Sheet
from forebay.forecast.tabular.table import TIME_WORDS, Table
from forebay.forecast.timing.date_text import is_stamp
from forebay.forecast.timing.zones import find_zone
from forebay_wire.record import LOG_VERSION

_SOLCAST = Convention(
    "solcast",
    columns=(
        "pv_estimate", "pv_power_rooftop", "pv_power_advanced", "ghi", "gti", "gti_fixed_tilt",
    ),
    units={"pvpowerrooftop": "kW", "pvpoweradvanced": "MW", "airtemp": "C", "snowdepth": "cm"},
    zone=UTC,
    modelled=True,
)  # fmt: skip
# By the keys of columns that give each away: only what its files do not state themselves.
_KNOWN = {
    "state lastchanged": Convention("home-assistant", holds=True),
    "allskysfcswdwn": Convention("nasa-power", ("ALLSKY_SFC_SW_DWN",), stamp="start"),
    "observationperiod toa clearskyghi": Convention("cams", ("GHI", "Clear sky GHI")),
    "timestamp sourceid solar": Convention(
        "bright-sky", ("solar",), {"solar": "kWh/m2", "temperature": "C"}, stamp="end"
    ),
    "solarradiation solarenergy datetimeepoch": Convention(
        "visual-crossing", ("solarradiation",), {"solarradiation": "W/m2"}
    ),
    "messdatum fglberg": Convention(
        "dwd", ("FG_LBERG",), {"fglberg": "J/cm2"}, stamp="end", zone=UTC
    ),
}


def by_header(table: Table) -> tuple[Table, Convention]:
    if turned := months_down(table):
        return turned[0], replace(by_header(turned[0])[1], typical=turned[1])
    keys = set(table.keys)
    if "logversion" in keys:
        _check_log(table)
    if "durations" in keys and keys & {"harvestj", "coverage"}:
        name = "node-log" if "logversion" in keys else "forebay"
        return table, Convention(name, columns=("harvest_j",), bridged="coverage" in keys)
    if "periodend" in keys and keys & {name.replace("_", "") for name in _SOLCAST.columns}:
        return table, _SOLCAST
    if keys & {"shortwaveradiation", "globaltiltedirradiance"}:  # saved without its first lines
        return table, Convention("open-meteo", open_meteo.COLUMNS, open_meteo.UNITS, stamp="end")
    for names, convention in _KNOWN.items():
        if keys >= set(names.split()):
            return table, convention
    zones = [name for name in table.keys if name != "utc" and len(name) > 2 and find_zone(name)]
    if zones and keys & {"date", "doy"} and any("w/m^2" in name.lower() for name in table.names):
        # NREL's MIDC names its time column for the station's standard time.
        horizontal = [
            n for n in table.names if n.lower().startswith("global") and "[w/m" in n.lower()
        ]
        return table, Convention("midc", columns=tuple(horizontal[:1]), stamp="end")
    return table, Convention()


def toa5(sheet: Sheet) -> tuple[Table, Convention] | None:
    """Campbell Scientific's loggers stamp a row when its interval is over."""
    if sheet.head[0][:1] != ["TOA5"] or len(sheet.head) < 2 or not sheet.head[1]:
        return None
    return table_at(sheet, 1), Convention("toa5", stamp="end")


def holds_series(sheet: Sheet) -> bool:
    """Whether a workbook's sheet has rows of a time and a number, unlike one of notes."""
    rows = [row for row in sheet.head if any(map(is_stamp, row)) and any(map(is_number, row))]
    return len(rows) > 1


def has_times(table: Table) -> bool:
    """Whether a JSON list is a series, unlike one of stations or of alerts."""
    timely = [i for i, name in enumerate(table.names) if TIME_WORDS.intersection(words(name))]
    stamped = len(table.head) > 1 and any(map(is_stamp, table.head[0]))
    numeric = any(is_number(cell) for row in table.head[:5] for cell in row)
    return bool(timely or stamped) and numeric


def _check_log(table: Table) -> None:
    version, harvest, full = (table.find(key) for key in ("logversion", "harvestj", "full"))
    cells = table.cells({column for column in (version, harvest, full) if column is not None})
    found = {column: table.numbers(cells[column], None) for column in cells}
    if version is not None and (found[version] > LOG_VERSION).any():
        raise InputError(
            f"it is a node log of a version after {LOG_VERSION}, the newest that this forebay "
            "reads; upgrade forebay"
        )
    if harvest is not None and np.isnan(found[harvest]).all():
        raise InputError(
            "the node measured no harvest; it needs its stores' ADC pins, or a monitor, in the "
            "[board] table of node.toml"
        )
    if full is not None and (share := np.mean(found[full] == 1)):
        warn(f"both stores were full in {share:.1%} of the log's rows, which miss what was spilled")
