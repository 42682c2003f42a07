"""An xlsx workbook to sheets."""

import io
import warnings
import zipfile
from collections.abc import Iterable
from datetime import datetime, time, timedelta
from typing import Any

from forebay.errors import InputError
from forebay.forecast.containers import open_zip
from forebay.forecast.tabular.sheet import Sheet

MAX_WORKBOOK_BYTES = 150_000_000  # unpacked
# openpyxl makes an object of each XML element. A cell with a value has two.
_MAX_ELEMENTS = 4_000_000
_MAX_ELEMENTS_TOGETHER = 300_000  # in one row, or in the parts that it holds whole
_MAX_CELLS = 10_000_000  # empty ones included
_TOO_MANY_CELLS = "the workbook has too many cells; save the table alone, as CSV"


def workbook_sheets(data: bytes) -> dict[str, Sheet]:
    """The visible sheets of an xlsx file that hold anything, by name."""
    with open_zip(data) as archive:
        _check_size(archive)
    import openpyxl

    try:
        with warnings.catch_warnings():
            # These are about styles. The filter holds in every thread, so it must stay narrow.
            warnings.filterwarnings("ignore", module="openpyxl")
            book = openpyxl.load_workbook(io.BytesIO(data), read_only=True, data_only=True)
            pages = [page for page in book.worksheets if page.sheet_state == "visible"]
            texts = {page.title: _page_text(page) for page in pages}
    except (InputError, MemoryError):
        raise
    except Exception as error:  # openpyxl passes on whatever its zip and XML parsers raise
        raise InputError("the workbook is damaged; save it again, or as CSV") from error
    return {name: Sheet(text, "\t") for name, text in texts.items() if text.strip()}


def _check_size(archive: zipfile.ZipFile) -> None:
    """Count the elements as bytes, which is a hundred times as quick as parsing them."""
    if sum(entry.file_size for entry in archive.infolist()) > MAX_WORKBOOK_BYTES:
        raise InputError(
            f"it unpacks to over the limit of {MAX_WORKBOOK_BYTES / 1e6:g} MB for a workbook; "
            "save it as CSV"
        )
    elements = 0
    for entry in archive.infolist():
        together = 0
        with archive.open(entry) as part:
            while entry.filename.endswith((".xml", ".rels")) and (piece := part.read(1 << 18)):
                count = piece.count(b"<") - piece.count(b"</")
                # Rows and shared strings are parsed one at a time, and links to cells never.
                apart = b"row>" in piece or b"si>" in piece or "calcChain" in entry.filename
                elements, together = elements + count, count + (0 if apart else together)
                if elements > _MAX_ELEMENTS or together > _MAX_ELEMENTS_TOGETHER:
                    raise InputError(_TOO_MANY_CELLS)
                if b"<!ENTITY" in piece:
                    raise InputError("the workbook defines XML entities; save it again, or as CSV")


def _page_text(page: Any) -> str:
    page.reset_dimensions()  # some writers state a wrong size
    lines, cells = [], 0
    rows: Iterable[tuple[object, ...]] = page.iter_rows(values_only=True)
    for row in rows:
        cells += len(row) + 10  # an empty row costs time too
        if cells > _MAX_CELLS:
            raise InputError(_TOO_MANY_CELLS)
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
