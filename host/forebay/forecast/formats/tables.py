"""Formats that are a plain table, told apart by their column names."""

from datetime import UTC

from forebay.errors import InputError
from forebay.forecast.convention import Convention
from forebay.forecast.numbers import is_number
from forebay.forecast.sheet import Sheet
from forebay.forecast.stamps import is_stamp
from forebay.forecast.table import Table
from forebay.forecast.zones import find_zone

LOG_VERSION = 1

_SOLCAST = Convention(
    "solcast",
    columns=(
        "pv_estimate", "pv_power_rooftop", "pv_power_advanced", "ghi", "gti", "gti_fixed_tilt",
    ),
    units={"pvpowerrooftop": "kW", "pvpoweradvanced": "MW"},
    zone=UTC,
    modelled=True,
)  # fmt: skip


def by_header(table: Table) -> tuple[Table, Convention]:
    keys = set(table.keys)
    if "logversion" in keys:
        _check_log_version(table)
    if {"durations", "harvestj"} <= keys:
        name = "node-log" if "logversion" in keys else "forebay"
        return table, Convention(name, columns=("harvest_j",))
    if "periodend" in keys and keys & {name.replace("_", "") for name in _SOLCAST.columns}:
        return table, _SOLCAST
    zones = [name for name in table.keys if name != "utc" and len(name) > 2 and find_zone(name)]
    if zones and keys & {"date", "doy"} and any("w/m^2" in name.lower() for name in table.names):
        # NREL's MIDC names its time column for the station's standard time.
        horizontal = [
            n for n in table.names if n.lower().startswith("global") and "[w/m" in n.lower()
        ]
        return table, Convention("midc", columns=tuple(horizontal[:1]), stamp="end")
    return table, Convention()


def holds_series(sheet: Sheet) -> bool:
    """Whether a workbook's sheet has rows of a time and a number, unlike one of notes."""
    rows = [row for row in sheet.head if any(map(is_stamp, row)) and any(map(is_number, row))]
    return len(rows) > 1


def _check_log_version(table: Table) -> None:
    versions = table.sample(table.keys.index("logversion"))
    if any(cell.isdecimal() and int(cell[:9]) > LOG_VERSION for cell in versions):
        raise InputError(
            f"it is a node log of a version after {LOG_VERSION}, the newest that this forebay "
            "reads; upgrade forebay"
        )
