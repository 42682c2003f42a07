"""Named columns, found among a sheet's titles, notes and empty rows."""

import difflib
import math
import re
import unicodedata
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property, lru_cache, partial
from itertools import islice
from typing import Any, Self

import numpy as np

from forebay.arrays import Floats
from forebay.errors import InputError
from forebay.forecast.options import time_unit_s
from forebay.forecast.quantities import key, parse_unit, unit_in_name, words
from forebay.forecast.series import MAX_ROWS
from forebay.forecast.tabular.numbers import Cells, decimal_mark, is_number, parse_numbers
from forebay.forecast.tabular.sheet import (
    HEAD_ROWS,
    MAX_CELL,
    Row,
    Sheet,
    split_columns,
    split_rows,
)
from forebay.forecast.timing.date_text import is_stamp

TIME_WORDS = frozenset({
    "time", "timestamp", "datetime", "date", "stamp", "ts", "t", "epoch", "unix", "unixtime", "utc",
    "period", "arrival", "arrivals", "year", "hour", "elapsed", "zeit", "zeitstempel", "datum",
    "uhrzeit", "fecha", "hora", "heure", "horodatage", "tijd",
})  # fmt: skip
MAX_COLUMNS = 1000
_NO_VALUE = re.compile(
    r"(?i)n/?a|nan|null|none|unknown|unavailable|[+-]?inf(inity)?|#[a-z/0]+[!?]?"
)
_NUMERALS = "+-.,0123456789 "
_CHUNK_ROWS = 2000


@dataclass(frozen=True)
class Table:
    names: Sequence[str]
    rows: Callable[[], Iterator[Row]]  # starts again at each call
    delimiter: str = ","
    blocks: Callable[[], Iterator[str]] | None = None  # the same rows as text, which is quicker
    legend: Mapping[int, str] = field(default_factory=dict)  # what the file says of a column

    def __post_init__(self) -> None:
        if len(self.names) > MAX_COLUMNS:
            raise InputError(f"it is over the limit of {MAX_COLUMNS} columns")
        object.__setattr__(self, "names", [_printable(name) for name in self.names])

    @cached_property
    def keys(self) -> list[str]:
        """The names without letter case, punctuation or a part in brackets after a space."""
        return [key(re.sub(r"(?<=\S)\s+[(\[].*", "", name)) for name in self.names]

    @cached_property
    def head(self) -> list[Row]:
        """The first rows that hold anything, each with a cell for every column."""
        width = len(self.names)
        rows = islice(filter(any, self.rows()), HEAD_ROWS)
        return [[cell.strip() for cell in row[:width]] + [""] * (width - len(row)) for row in rows]

    def sample(self, column: int) -> list[str]:
        return [row[column] for row in self.head if row[column]]

    def find(self, *keys: str) -> int | None:
        """The column with the first of these keys that is there."""
        return next((self.keys.index(name) for name in keys if name in self.keys), None)

    def described(self, column: int) -> str:
        return f"{self.names[column]} {self.legend.get(column, '')}".strip()

    def lookup(self, text: str, among: Sequence[int], flag: str = "--column") -> int | None:
        """The column that a user means by a name, or by a number from 1."""
        names, short = self.names, key(text)
        for matches in (
            [i for i in among if names[i] == text.strip()],
            [i for i in among if key(names[i]) == short != "" and not set("+*") & set(text)],
            [i for i in among if self.keys[i] == short != ""],
            [i for i in among if str(i + 1) == text.strip()],
        ):
            if len(matches) > 1:
                numbers = " or ".join(f"{flag} {i + 1}" for i in matches[:5])
                raise InputError(f"several columns are named {text}; give {numbers}")
            if matches:
                return matches[0]
        return None

    def named(self, text: str, among: Sequence[int], flag: str = "--column") -> int:
        """As `lookup`, for a column that must be there."""
        if (column := self.lookup(text, among, flag)) is not None:
            return column
        names = [self.names[i] for i in among]
        close = difflib.get_close_matches(text, names, n=1)
        hint = f"did you mean {close[0]}?" if close else f"it has {listing(names)}"
        raise InputError(f"it has no column {text}; {hint}")

    def where(self, keep: Callable[[Row], bool]) -> Self:
        return replace(self, rows=lambda: filter(keep, self.rows()), blocks=None)

    def cells(self, columns: Iterable[int]) -> dict[int, Cells]:
        """Read those columns, in one pass over the rows that hold anything."""
        wanted = list(columns)
        pieces = list(self._pieces(wanted))
        if not pieces:
            raise InputError("it has no rows of data")
        return {column: np.concatenate([p[i] for p in pieces]) for i, column in enumerate(wanted)}

    def _pieces(self, columns: list[int]) -> Iterator[list[Cells]]:
        if self.blocks is None:
            yield from self._from_rows(self.rows(), columns)
            return
        for block in self.blocks():
            if plain := split_columns(block, self.delimiter, len(self.names), columns):
                yield plain
            else:
                yield from self._from_rows(split_rows(block, self.delimiter), columns)

    def _from_rows(self, rows: Iterator[Row], columns: list[int]) -> Iterator[list[Cells]]:
        rows = filter(any, rows)
        while chunk := list(islice(rows, _CHUNK_ROWS)):
            self._square(chunk)
            yield [_pack([row[column] for row in chunk]) for column in columns]

    def numbers(self, cells: Cells, decimal: str | None) -> Floats:
        usual = self._decimal_mark
        # Where nothing shows the mark, a point is safe to assume, except among semicolons.
        if usual is None and self.delimiter != ";" and (np.strings.find(cells, b",") < 0).all():
            usual = "point"
        return parse_numbers(cells, decimal, usual)

    @cached_property
    def _decimal_mark(self) -> str | None:
        return decimal_mark({cell for row in self.head for cell in row if not cell.isdigit()})

    def _square(self, chunk: list[Row]) -> None:
        width = len(self.names)
        if set(map(len, chunk)) == {width}:
            return
        for index, row in enumerate(chunk):
            if len(row) < width:
                chunk[index] = row + [""] * (width - len(row))
            elif any(cell.strip().isdigit() for cell in row[width:]) and _is_data(row[:1]):
                raise InputError(
                    f"the row {self.delimiter.join(row)[:60]!r} has more cells than the header; "
                    "name every column, and with decimal commas separate cells by semicolons"
                )


def listing(names: Iterable[str]) -> str:
    shown = [name for name in names if name]
    return ", ".join(shown[:12]) + (", ..." if len(shown) > 12 else "")


def _pack(cells: list[str]) -> Cells:
    if max(map(len, cells)) > MAX_CELL:
        cells = [cell if len(cell.strip()) <= MAX_CELL else "?" for cell in cells]
    try:
        return np.strings.strip(np.array(cells, dtype="S"))
    except UnicodeEncodeError:
        plain = (unicodedata.normalize("NFKC", cell).strip("\ufeff \t") for cell in cells)
        return np.array([cell.encode(errors="replace") for cell in plain], dtype="S")


def table_at(sheet: Sheet, header: int) -> Table:
    """The table whose names are in that row. A row of units below it joins the names."""
    names = list(sheet.head[header])
    names[0] = names[0].lstrip("#/ ")
    body = header + 1
    for row in sheet.head[body : body + 3]:
        if not _is_units(row):
            break
        for column, cell in enumerate(row[: len(names)]):
            if cell.strip("-") and not unit_in_name(names[column]):
                names[column] += f" ({cell.strip('()[]')})"
        body += 1
    if _counts_rows(sheet.head[body : body + 5], len(names)):
        names.insert(0, "")
    rows, blocks = partial(sheet.rows, body), partial(sheet.blocks, body)
    return _with_cell_units(Table(names, rows, sheet.delimiter, blocks))


def _counts_rows(rows: list[Row], names: int) -> bool:
    """Whether the rows begin with a number that the header has no name for, as R writes them."""
    return len(rows) > 1 and all(
        len(row) == names + 1 and row[0] == str(n) and row[-1] for n, row in enumerate(rows, 1)
    )


def _with_cell_units(table: Table) -> Table:
    """Move a unit that every number of a column carries, as in "12 mW", into its name."""
    units = {}
    for column in range(len(table.names)):
        cells = [cell for cell in table.sample(column)[:30] if cell[0] in "+-.0123456789"]
        tails = [cell.lstrip(_NUMERALS) for cell in cells]
        known = tails and (parse_unit(tails[0]) or time_unit_s(tails[0]))
        if known and all(_exponent(tail, tails[0]) is not None for tail in tails):
            units[column] = tails[0]

    def bare(row: Row) -> Row:
        return [_in_unit(c.strip(), units[i]) if i in units else c for i, c in enumerate(row)]

    names = [f"{name} ({units[i]})" if i in units else name for i, name in enumerate(table.names)]
    return Table(names, lambda: map(bare, table.rows()), table.delimiter) if units else table


def _in_unit(cell: str, unit: str) -> str:
    """A dashboard gives each cell the prefix that suits it: in mW, "1.1 W" becomes "1.1e3"."""
    tail = cell.lstrip(_NUMERALS)
    exponent = _exponent(tail, unit)
    if exponent is None:
        return cell
    return cell.removesuffix(tail).strip() + (f"e{exponent}" if exponent else "")


@lru_cache(maxsize=256)
def _exponent(text: str, base_text: str) -> int | None:
    """The power of ten from one unit to another, if there is one."""
    if text == base_text:
        return 0
    unit, base = parse_unit(text), parse_unit(base_text)
    if not (unit and base) or (unit.kind, unit.per_row) != (base.kind, base.per_row):
        return None
    exponent = math.log10(unit.factor / base.factor)
    return round(exponent) if abs(exponent - round(exponent)) < 1e-9 else None


def find_header(sheet: Sheet) -> int | None:
    """The row that is most like the names of a time series."""
    rows = [(index, row[:MAX_COLUMNS]) for index, row in enumerate(sheet.head) if any(row)]
    data = [_is_data(row) for _, row in rows]
    best, best_score = None, 0
    for place, (index, row) in enumerate(rows):
        below = [rows[i][1] for i in range(place + 1, min(place + 6, len(rows))) if data[i]]
        if data[place] or row == ["-"] or (not below and place + 1 < len(rows) and any(data)):
            continue
        names = [cell for cell in row if cell]
        if len(row) < max((_width(cells) for cells in below[-1:]), default=0) and len(names) < 2:
            continue  # a title
        score = (
            4 * any(TIME_WORDS.intersection(words(name)) for name in names)
            + 2 * (bool(below) and len(names) >= _width(below[-1]) - 1)
            + 2 * (bool(below) and len(row) >= _width(below[-1]) and len(set(names)) > 1)
            + any(unit_in_name(name) and not parse_unit(name) for name in names)
            + (place + 1 < len(rows) and (data[place + 1] or _is_units(rows[place + 1][1])))
        )
        if score > best_score and sum(data[:place]) <= max(sum(data[place:]), 30):
            best, best_score = index, score
    starts_with_data = bool(data) and data[0]
    return None if starts_with_data and best_score < 4 else best


def find_table(sheet: Sheet) -> Table:
    header = find_header(sheet)
    if header is not None:
        return table_at(sheet, header)
    width = max((_width(row) for row in sheet.head if _is_data(row)), default=0)
    if not width:
        text = " ".join(sheet.text[:1000].split())[:120]  # it may be a server's complaint
        raise InputError(f"it holds no table of numbers, and no known forecast; it begins {text!r}")
    return Table([f"column {n + 1}" for n in range(width)], sheet.rows, sheet.delimiter)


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


def _printable(cell: str) -> str:
    return "".join(filter(str.isprintable, " ".join(cell[:200].split())))


def _is_data(row: Row) -> bool:
    cells = [cell for cell in row if cell]
    if cells and all(map(_NO_VALUE.fullmatch, cells)):
        return True
    return any(is_number(cell) or is_stamp(cell) for cell in cells)


def _is_units(row: Row) -> bool:
    return (row == ["-"] or any(map(parse_unit, row))) and not _is_data(row)


def _width(row: Row) -> int:
    return max((index + 1 for index, cell in enumerate(row) if cell), default=0)
