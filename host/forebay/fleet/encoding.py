"""A fleet file that is not in Unicode: its names and paths may not be what was typed."""

import re
import warnings
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from forebay.errors import ForebayWarning, InputError
from forebay.files import StrPath, read_bounded
from forebay.text import MAX_TOML_BYTES

_ACCENTED = "À-ÖØ-öø-ÿŒœŠšŽžŸ"
# Read as Windows-1252, other code pages give symbols, long runs of accents, or capitals in words.
_UNLIKELY = re.compile(
    rf"[^\0-~{_ACCENTED}°²µ–—‘’“”€\xa0]|[{_ACCENTED}]{{3}}|[a-z][À-ÞŒŠŽŸ]"
    rf"|(?<![A-Za-z{_ACCENTED}])[{_ACCENTED}]{{2}}(?![A-Za-z])"
)


def check_encoding(path: StrPath, tables: dict[str, Any]) -> None:
    """Western European letters are read, with a warning. No other code page can be told."""
    data = read_bounded(path, MAX_TOML_BYTES, "fleet file") if Path(path).is_file() else b""
    if b"\0" in data or data.decode(errors="ignore").encode() == data:  # UTF-16, UTF-32 or UTF-8
        return
    guessed = [t for t in _texts(tables) if not t.isascii() and t.encode() not in data]
    if garbled := next(filter(_UNLIKELY.search, guessed), None):
        raise InputError(
            f"its encoding is not UTF-8, and {garbled[:40]!r} cannot be what was typed; save the "
            "file as UTF-8"
        )
    if guessed:
        warnings.warn(
            f"{path} was read in the encoding Windows-1252, which gives {guessed[0][:40]!r}; if "
            "that is wrong, save the file as UTF-8",
            ForebayWarning,
            stacklevel=2,
        )


def _texts(value: object) -> Iterator[str]:
    if isinstance(value, str):
        yield value
    elif isinstance(value, dict | list):
        for inner in value.values() if isinstance(value, dict) else value:
            yield from _texts(inner)
