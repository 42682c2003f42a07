"""An xlsx workbook to sheets."""

import io
import warnings
import zipfile
from collections.abc import Iterable
from datetime import datetime, time, timedelta
from typing import Any

from forebay.errors import InputError
from forebay.forecast.tabular.sheet import Sheet

MAX_WORKBOOK_BYTES = 250_000_000  # unpacked
_MAX_WORKBOOK_CELLS = 20_000_000


def workbook_sheets(data: bytes) -> dict[str, Sheet]:
    """The visible sheets of an xlsx file that hold anything, by name."""
    import openpyxl

    try:
        with zipfile.ZipFile(io.BytesIO(data)) as archive:
            if sum(entry.file_size for entry in archive.infolist()) > MAX_WORKBOOK_BYTES:
                raise InputError(
                    f"it unpacks to over the limit of {MAX_WORKBOOK_BYTES / 1e6:g} MB for a "
                    "workbook; save it as CSV"
                )
            if "xl/workbook.xml" not in archive.namelist():
                raise InputError("it is a zip archive but no xlsx; unpack it, or save it as CSV")
        with warnings.catch_warnings():
            # These are about styles. The filter holds in every thread, so it must stay narrow.
            warnings.filterwarnings("ignore", module="openpyxl")
            book = openpyxl.load_workbook(io.BytesIO(data), read_only=True, data_only=True)
            pages = [page for page in book.worksheets if page.sheet_state == "visible"]
            texts = {page.title: _page_text(page) for page in pages}
    except InputError:
        raise
    except Exception as error:  # openpyxl passes on whatever its zip and XML parsers raise
        raise InputError("the workbook is damaged; save it again, or as CSV") from error
    return {name: Sheet(text, "\t") for name, text in texts.items() if text.strip()}


def _page_text(page: Any) -> str:
    page.reset_dimensions()  # some writers state a wrong size
    lines, cells = [], 0
    rows: Iterable[tuple[object, ...]] = page.iter_rows(values_only=True)
    for row in rows:
        cells += len(row) + 10  # an empty row costs time too
        if cells > _MAX_WORKBOOK_CELLS:
            raise InputError("the workbook has too many cells; save the table alone, as CSV")
        lines.append("\t".join(map(_cell_text, row)))
    return "\n".join(lines)


def _cell_text(value: object) -> str:
    if value is None:
        return ""
    if isinstance(value, float):
        return f"{value:.16e}"  # leaves no doubt about the decimal mark
    if isinstance(value, datetime):
        return value.isoformat().removesuffix("T00:00:00")
    if isinstance(value, time):
        return value.isoformat()
    if isinstance(value, timedelta):
        minutes, seconds = divmod(round(value.total_seconds()), 60)
        return f"{minutes // 60:02}:{minutes % 60:02}:{seconds:02}"
    return " ".join(str(value)[:200].replace('"', "").split())
