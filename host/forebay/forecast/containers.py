"""A file's bytes, from a path or standard input, and out of gzip or zip."""

import gzip
import io
import sys
import zipfile
import zlib
from collections.abc import Iterator
from contextlib import contextmanager
from functools import lru_cache
from typing import IO

from forebay.errors import InputError
from forebay.files import StrPath, read_bounded
from forebay.forecast.series import warn

MAX_FILE_BYTES = 250_000_000  # packed or unpacked
STANDARD_INPUT = "-"
ZIP_MARK = b"PK\x03\x04"

_GZIP_MARK = b"\x1f\x8b"
_MAX_MEMBERS = 10_000
_MAX_DEPTH = 3
_DATA_SUFFIXES = (".csv", ".tsv", ".txt", ".dat", ".json", ".xlsx", ".gz")
_PIECE_BYTES = 1 << 20


def read_file(path: StrPath) -> tuple[bytes, str]:
    """The bytes, and the name for messages."""
    if path != STANDARD_INPUT:
        return read_bounded(path, MAX_FILE_BYTES, "forecast"), str(path)
    if sys.stdin is None:
        raise InputError("standard input is closed; pipe the forecast in, or name its file")
    return _read_once(sys.stdin.buffer), "standard input"


def unpacked(data: bytes, member: str | None) -> tuple[bytes, bool]:
    """The innermost file, and whether `member` named one in a zip archive."""
    named = False
    for _ in range(_MAX_DEPTH + 1):
        if data.startswith(_GZIP_MARK):
            with _damage("gzip file"), gzip.open(io.BytesIO(data)) as stream:
                data = _drained(stream, "it unpacks to")
        elif data.startswith(ZIP_MARK):
            with open_zip(data) as archive:
                if "xl/workbook.xml" in archive.namelist():
                    return data, named
                entry, was_named = _member(archive, member)
                named |= was_named
                with archive.open(entry) as packed:
                    data = _drained(packed, "it unpacks to")
        else:
            return data, named
    raise InputError("it is an archive within archives; unpack it first")


@contextmanager
def open_zip(data: bytes) -> Iterator[zipfile.ZipFile]:
    """An archive whose members can be read in bounded pieces."""
    if data.count(b"PK\x01\x02") > _MAX_MEMBERS:  # each starts an entry of the directory
        raise InputError(f"it is over the limit of {_MAX_MEMBERS:,} files in an archive")
    with _damage("zip archive or workbook"), zipfile.ZipFile(io.BytesIO(data)) as archive:
        for entry in archive.infolist():
            # zipfile unpacks the other methods without a bound.
            plain = entry.compress_type in (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED)
            if entry.flag_bits & 1 or not plain:
                raise InputError("it is encrypted, or packed by a rare method; unpack it first")
        yield archive


def _member(archive: zipfile.ZipFile, wanted: str | None) -> tuple[zipfile.ZipInfo, bool]:
    entries = {
        entry.filename: entry
        for entry in sorted(archive.infolist(), key=lambda entry: -entry.file_size)
        if not entry.is_dir() and not entry.filename.rpartition("/")[2].startswith(".")
    }
    if "mimetype" in entries or "[Content_Types].xml" in entries:
        raise InputError("it is an office document but no xlsx workbook; save the table as CSV")
    for name, entry in entries.items():
        if wanted and wanted.casefold() in (name.casefold(), name.casefold().rpartition("/")[2]):
            return entry, True
    # A weather file comes with reports on it, and a station's data with small files of notes.
    names = [name for name in entries if name.lower().endswith(".epw")]
    names = names or [name for name in entries if name.lower().endswith(_DATA_SUFFIXES)]
    first, *others = names or list(entries) or [""]
    if not first:
        raise InputError("the archive is empty")
    if others and (wanted or entries[first].file_size < 10 * entries[others[0]].file_size):
        shown = ", ".join(repr(name[:80]) for name in (first, *others[:11]))
        raise InputError(f"the archive holds several files; choose one with --sheet: {shown}")
    if others:
        warn(f"read {first[:80]!r}, by far the archive's largest file; --sheet chooses another")
    return entries[first], False


@lru_cache(maxsize=1)  # a command may read its file twice, and a pipe is empty by then
def _read_once(stream: IO[bytes]) -> bytes:
    return _drained(stream, "standard input is")


def _drained(stream: IO[bytes] | gzip.GzipFile, subject: str) -> bytes:
    whole = io.BytesIO()
    while piece := stream.read(_PIECE_BYTES):
        if whole.write(piece) and whole.tell() > MAX_FILE_BYTES:
            raise InputError(
                f"{subject} over the limit of {MAX_FILE_BYTES / 1e6:g} MB for a forecast"
            )
    return whole.getvalue()


@contextmanager
def _damage(what: str) -> Iterator[None]:
    try:
        yield
    except InputError:
        raise
    except (OSError, EOFError, ValueError, NotImplementedError, zipfile.error, zlib.error) as error:
        raise InputError(f"the {what} is damaged or cut short; fetch or save it again") from error
