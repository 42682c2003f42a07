"""Text and TOML files as people save them."""

import codecs
import re
import tomllib
from typing import Any

from forebay.errors import InputError
from forebay.files import StrPath, read_bounded

MAX_TOML_BYTES = 4_000_000
_MAX_DOTS = 500_000  # each dot in a key can cost tomllib a kilobyte

# UTF-32 comes first: its little-endian mark begins with UTF-16's.
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32-le"),
    (codecs.BOM_UTF32_BE, "utf-32-be"),
    (codecs.BOM_UTF16_LE, "utf-16-le"),
    (codecs.BOM_UTF16_BE, "utf-16-be"),
)
_STRAY_BYTES = {
    0xDC00 + byte: bytes([byte]).decode("cp1252", "replace") for byte in range(128, 256)
}

# What web pages and word processors put in the place of plain characters.
_TYPOGRAPHY = str.maketrans("\xa0\u2009\u202f\u3000−–“”„‘’", '    --"""\'\'', "\u200b\ufeff\x1a")
_TOKEN = re.compile(
    r"""(?P<kept> \#.* | "(?:[^"\\\n]|\\.)*"? | '[^'\n]*'? )
      | ^[ \t]*```.*
      | ^(?P<key> [ \t]*[\w.-]+[ \t]*=[ \t]* ) (?P<value> [\w.,+-]+ ) (?= [ \t]*(?:\#|$) )
      | [^\x00-\x19\x1b-\x7f]""",
    re.MULTILINE | re.VERBOSE,
)
# tomllib's time and memory go with the square of a key's parts. Text may have some dots too.
_PART = r"""(?:\.[ \t]*+(?:[\w-]++|"(?:[^"\\\n]|\\.)*+"|'[^'\n]*+')[ \t]*+)"""
_DEEP_KEY = re.compile(rf"{_PART}{{8}}(?:[=\]]|{_PART}{{56}})")
_COMMA_MAY_GROUP = re.compile(r"[+-]?[1-9]\d{0,2},\d{3}")


class _TooDeepError(ValueError):
    pass


def decode_text(data: bytes) -> str:
    """Decode UTF-8, UTF-16 or UTF-32, marked or not. Never fails.

    A byte that is not UTF-8 is read as Windows-1252, which has the µ, ² and ° of units. Words in
    other code pages come out garbled, but their ASCII and their numbers are whole.
    """
    encoding = next((name for mark, name in _MARKS if data.startswith(mark)), None)
    even, odd = data[0:512:2].count(0), data[1:512:2].count(0)
    if encoding is None and abs(even - odd) > min(len(data), 512) / 4:
        encoding = "utf-16-le" if odd > even else "utf-16-be"
    if encoding:
        text = data.decode(encoding, "replace")
    else:
        try:
            text = data.decode("utf-8")
        except UnicodeDecodeError:
            if re.search(rb"[\xc2-\xf4][\x80-\xbf]", data):  # perhaps UTF-8 in part
                text = data.decode("utf-8", "surrogateescape").translate(_STRAY_BYTES)
            else:
                text = data.decode("cp1252", "replace")  # the same, and far quicker
    return text.lstrip("\ufeff")


def is_binary(text: str) -> bool:
    """Whether decoded text is full of control characters. NULs do not count: loggers leave them."""
    return len(re.findall(r"[\x01-\x08\x0e-\x1f]", text[:4000])) > len(text[:4000]) / 25


def read_toml(path: StrPath, what: str) -> dict[str, Any]:
    """Read a TOML file. `what` names its kind in messages, as in "node file".

    Valid TOML is taken as it is. In other files, slips that can mean only one thing are mended:
    a code fence, typographic spaces and quotes, `0,08`, `.5` and `True`.
    """
    text = re.sub(r"\r\r?\n|\r", "\n", decode_text(read_bounded(path, MAX_TOML_BYTES, what)))
    try:
        try:
            return _parse(text)
        except tomllib.TOMLDecodeError:
            return _parse(_TOKEN.sub(_mend, _TOKEN.sub(_mend, text)))
    except (ValueError, RecursionError) as error:
        raise InputError(f"{path} is not a valid {what}: {_explain(error, text)}") from error


def _parse(text: str) -> dict[str, Any]:
    if text.count(".") > _MAX_DOTS:
        raise _TooDeepError(f"it has over {_MAX_DOTS:,} dots, in keys and numbers; split it")
    if deep := _DEEP_KEY.search(text):
        line = text.count("\n", 0, deep.start()) + 1
        raise _TooDeepError(f"line {line} has a key of more than 8 dotted parts")
    return tomllib.loads(text)


def _mend(token: re.Match[str]) -> str:
    # Run twice: the first pass turns typographic spaces into those that the second one needs.
    if token["kept"]:
        return token[0]
    if token["key"] is None:
        return "" if "```" in token[0] else token[0].translate(_TYPOGRAPHY)
    value = token["value"]
    if value.lower() in ("true", "false"):
        value = value.lower()
    elif re.fullmatch(r"[+-]?\d*(?:[.,]\d*)?(?:[eE][+-]?\d+)?", value):
        try:
            if not value.lstrip("+-").isdecimal() and not _COMMA_MAY_GROUP.fullmatch(value):
                value = repr(float(value.replace(",", ".")))
        except ValueError:
            pass
    return token["key"] + value


def _explain(error: Exception, text: str) -> str:
    if isinstance(error, RecursionError):
        return "its brackets are nested too deeply"
    if is_binary(text):
        return "it is not text"
    if isinstance(error, _TooDeepError):
        return str(error)
    place = re.search(r" \(at (?:line (\d+), column \d+|end of document)\)", str(error))
    if place is None:
        return "a number in it has too many digits"
    lines = text.rstrip().split("\n")
    number = min(int(place[1] or len(lines)), len(lines))
    line = lines[number - 1].strip()[:200]
    cause = str(error).replace(place[0], "")
    return f"line {number}, {line[:60]!r}: {_hint(line, cause) or cause[:200]}"


def _hint(line: str, cause: str) -> str | None:
    _, equals, value = (part.strip() for part in line.partition("#")[0].partition("="))
    if "overwrite" in cause or "twice" in cause:
        return "this is given twice; keep one"
    if not equals:
        return None if line.startswith("[") else "expected `key = value`, `[table]` or `# comment`"
    if not value:
        return "the value is missing; give one, or remove the line"
    if _COMMA_MAY_GROUP.fullmatch(value):
        plain, pointed = value.replace(",", ""), value.replace(",", ".")
        return f"the comma is ambiguous; write {plain} or {pointed}"
    if percent := re.fullmatch(r"(\d+\.?\d*) *%", value):
        return f"write it as a fraction, {float(percent[1]) / 100:g}"
    if re.fullmatch(r"[+-]?[\d.,]+ *[^\d.,]+\d?", value):
        return "write only the number, in the unit that the key names"
    if "\\" in value:
        # Some Asian code pages have a backslash as the second byte of a letter.
        other = "" if value.isascii() else ", and save the file as UTF-8"
        return f"put a path with backslashes in 'single quotes'{other}"
    if value.isprintable() and value[0] not in "\"'[{+-" and not value[0].isdigit():
        return f'text needs quotes: "{value[:40]}"'
    return None
