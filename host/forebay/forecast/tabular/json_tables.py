"""The tables in a JSON document."""

from collections.abc import Mapping
from typing import Any

from forebay.errors import InputError
from forebay.forecast.series import MAX_ROWS
from forebay.forecast.tabular.table import Table


def json_table(data: Any) -> Table | None:
    """The table in a list of records, or in an object of equally long lists."""
    if isinstance(data, list) and data and all(isinstance(record, Mapping) for record in data):
        names = list(dict.fromkeys(name for record in data for name in record))
        if len(data) <= MAX_ROWS:
            return Table(
                names,
                lambda: ([_json_cell(record.get(name)) for name in names] for record in data),
            )
    if isinstance(data, Mapping):
        columns = {name: cells for name, cells in data.items() if isinstance(cells, list)}
        if len({len(cells) for cells in columns.values()}) > 1:
            raise InputError("its lists differ in length; download it again")
        if columns and len(next(iter(columns.values()))) <= MAX_ROWS:
            return Table(
                list(columns),
                lambda: (list(map(_json_cell, row)) for row in zip(*columns.values(), strict=True)),
            )
    return None


def _json_cell(value: object) -> str:
    return str(value) if isinstance(value, str | int | float) else "null"
