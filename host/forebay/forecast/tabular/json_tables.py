"""The tables in a JSON document."""

import json
from collections.abc import Iterator, Mapping
from dataclasses import replace
from itertools import islice
from typing import Any

from forebay.errors import InputError
from forebay.forecast.series import MAX_VALUES
from forebay.forecast.tabular.table import Table
from forebay.forecast.timing.date_text import is_stamp

# Python takes up to 200 bytes for a value, and four for a character.
MAX_JSON_CHARACTERS = 100_000_000
MAX_JSON_VALUES = 5_000_000

_DEPTH = 3  # how far down a table or a note is looked for
_BREADTH = 200

Record = dict[str, Any]


def parse_json(text: str) -> Any:
    if len(text) > MAX_JSON_CHARACTERS or sum(map(text.count, ",[{\n")) > MAX_JSON_VALUES:
        raise InputError(
            f"it is over the limit of {MAX_JSON_CHARACTERS / 1e6:g} MB or {MAX_JSON_VALUES:,} "
            "values for JSON; download it as CSV"
        )
    try:
        return json.loads(text, strict=False)
    except json.JSONDecodeError as error:
        if error.msg == "Extra data" and not text.lstrip().startswith("["):
            return parse_json(f"[{','.join(filter(str.strip, text.splitlines()))}]")  # JSON Lines
        raise InputError(
            f"its JSON breaks at line {error.lineno}, column {error.colno} ({error.msg}); "
            "it may be cut short: download it again"
        ) from error
    except (RecursionError, ValueError) as error:
        raise InputError("its JSON is not a forecast") from error


def json_table(data: Any) -> Table | None:
    """The table in a list of records, in equally long lists, or in objects keyed by stamps."""
    if _is_records(data):
        if any(isinstance(value, dict) for value in data[0].values()):
            data = [_flat(record) for record in data]
        names = list(dict.fromkeys(name for record in data for name in record))
        if len(names) * len(data) > MAX_VALUES:
            raise InputError(f"it is over the limit of {MAX_VALUES:,} cells; download it as CSV")
        table = Table(names, lambda: ([_cell(row.get(name)) for name in names] for row in data))
        return table if names else None
    if not isinstance(data, dict):
        return None
    dated = {name: v for name, v in data.items() if isinstance(v, dict) and _has_stamps(v)}
    if dated:
        rows: dict[str, Record] = {}
        for name, values in dated.items():
            for stamp, value in values.items():
                rows.setdefault(stamp, {"time": stamp})[name] = value
        return json_table(list(rows.values()))
    columns = {n: v for n, v in data.items() if isinstance(v, list) and not _is_records(v)}
    if len({len(cells) for cells in columns.values()}) > 1:
        raise InputError("its lists differ in length; download it again")
    cells = list(columns.values())
    if not cells:
        return None
    return Table(list(columns), lambda: (list(map(_cell, r)) for r in zip(*cells, strict=True)))


def json_tables(document: Any) -> dict[str, Table]:
    """Every table in a document, by the name that it stands under. The rest becomes its notes."""
    notes = list(islice(_notes(document, "", _DEPTH), _BREADTH))
    return {name: replace(table, notes=notes) for name, table in _tables(document, "", _DEPTH)}


def _tables(data: Any, name: str, depth: int) -> Iterator[tuple[str, Table]]:
    if _is_records(data):
        inner = [n for n, v in data[0].items() if _is_records(v) and len(v) > 1]
        for list_name in inner[:_BREADTH] if depth else ():
            yield from _tables(_nested(data, list_name), list_name, depth - 1)
    elif isinstance(data, dict) and depth:
        for inner_name, value in islice(data.items(), _BREADTH):
            yield from _tables(value, inner_name, depth - 1)
    try:
        table = json_table(data)
    except InputError:
        if not name or _is_records(data) or "time" in data:
            raise
        return  # an object of notes may hold any lists
    if table:
        yield name, table


def _nested(records: list[Record], name: str) -> list[Record]:
    """The records within records, as hours are in days. They keep the outer date and labels."""
    inner = []
    for record in records:
        kept = [n for n, v in record.items() if isinstance(v, str) or n.lower().endswith("id")]
        outer = {n: record[n] for n in kept[:8]}
        for row in record[name] if _is_records(record.get(name)) else ():
            inner.append(row | {f"outer {n}" if n in row else n: v for n, v in outer.items()})
    return inner


def _flat(record: Record) -> Record:
    """With the fields of its inner objects, as in {"time": ..., "values": {"ghi": ...}}."""
    flat = {name: value for name, value in record.items() if not isinstance(value, dict)}
    for name, inner in record.items():
        for field, value in inner.items() if isinstance(inner, dict) else ():
            flat[f"{name} {field}" if field in flat or field == "value" else field] = value
    return flat


def _notes(data: Any, name: str, depth: int) -> Iterator[str]:
    """Lines such as "latitude: 50" and "T2M: (C) Temperature"."""
    if name == "coordinates" and isinstance(data, list) and len(data) in (2, 3):  # GeoJSON
        yield f"longitude: {_cell(data[0]):.30}, latitude: {_cell(data[1]):.30}"
    elif isinstance(data, list) and len(data) == 1 and name and depth:
        yield from _notes(data[0], name, depth - 1)
    elif isinstance(data, dict) and isinstance(unit := data.get("units", data.get("unit")), str):
        yield f"{name or 'unit'}: ({unit:.30}) {_cell(data.get('longname', '')):.200}"
    if isinstance(data, dict) and depth and not _has_stamps(data):
        for inner, value in islice(data.items(), _BREADTH):
            said = f"({value})" if "unit" in name and isinstance(value, str) else value
            yield from _notes(said, inner, depth - 1)
    elif isinstance(data, str | int | float):
        yield f"{name[:80].replace('time_', 'time ')}: {data!s:.200}"


def _is_records(data: Any) -> bool:
    return isinstance(data, list) and set(map(type, data)) == {dict}


def _has_stamps(values: Mapping[str, Any]) -> bool:
    return bool(values) and all(map(is_stamp, islice(values, 3)))


def _cell(value: object) -> str:
    return str(value) if isinstance(value, str | int | float) else "null"
