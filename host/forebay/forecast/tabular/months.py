"""A table with the months across its columns, turned into one with a row for each period."""

from datetime import date, timedelta
from itertools import islice

from forebay.errors import InputError
from forebay.forecast.tabular.numbers import is_number
from forebay.forecast.tabular.table import MAX_COLUMNS, Table
from forebay.forecast.timing.date_text import FIRST_YEAR, LAST_YEAR, month_number

_MAX_ROWS = 50_000
_COMMON_YEAR = "2001"


def months_down(table: Table) -> tuple[Table, bool] | None:
    """Also whether it has no years. None unless there is a column for each month."""
    months = {month_number(name): i for i, name in reversed(list(enumerate(table.keys)))}
    months.pop(None, None)
    if len(months) < 12:
        return None
    year, day = table.find("year", "yr", "jahr"), table.find("day", "dy", "tag")
    before = [i for i in range(min(months.values())) if i not in (year, day)]
    # A column of words says what each row holds. One of numbers tells places apart.
    label = next((i for i in before if not any(map(is_number, table.sample(i)))), None)
    ids = [i for i in before if i != label and table.names[i]]
    periods: dict[tuple[str, ...], dict[str, str]] = {}
    rows = list(islice(filter(any, table.rows()), _MAX_ROWS + 1))
    if len(rows) > _MAX_ROWS:
        raise InputError(f"it is over the limit of {_MAX_ROWS:,} rows with months across them")
    for row in (row for row in rows if len(row) > max(months.values())):
        when = [row[i].strip() if i is not None else "" for i in (year, day)]
        for month, column in months.items():
            if bounds := _period(when[0] or _COMMON_YEAR, month or 0, when[1]):
                values = periods.setdefault((*bounds, *(row[i] for i in ids)), {})
                values["value" if label is None else row[label].strip()] = row[column]
    names = list(dict.fromkeys(name for values in periods.values() for name in values))
    turned = Table(
        ["from", "to", *(table.names[i] for i in ids), *names[: MAX_COLUMNS + 1]],
        lambda: ([*at, *(row.get(n, "") for n in names)] for at, row in sorted(periods.items())),
        table.delimiter,
        notes=table.notes,
    )
    return turned, year is None


def _period(year: str, month: int, day: str) -> tuple[str, str] | None:
    """None for a row of means, or for 30 February."""
    try:
        first = date(int(year), month, int(day or 1))
    except (ValueError, OverflowError):
        return None
    if not FIRST_YEAR <= first.year < LAST_YEAR:
        return None
    after = first + timedelta(1) if day else (first + timedelta(31)).replace(day=1)
    return f"{first} 00:00", f"{after} 00:00"
