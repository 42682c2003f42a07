"""What a file's preamble and legend say about its time and place, over its format's convention."""

import re
from collections.abc import Iterable, Sequence
from dataclasses import replace
from datetime import tzinfo

from forebay.forecast.convention import Convention
from forebay.forecast.options import find_span
from forebay.forecast.tabular.notes import NUMBER, missing_value, stated_site
from forebay.forecast.tabular.numbers import to_number
from forebay.forecast.tabular.table import Table
from forebay.forecast.timing.zones import find_zone, fixed_zone
from forebay.units import HOUR_S

_ROW = r"(?:the |each |an? )?(?:\w+ ){0,2}?(?:period|interval|hour|time ?step|division|summari\w+)"
_MARKS = {
    "end": rf"\bend[ -]of[ -]{_ROW}|(?:period|interval|hour)[ -]end(?:ing)?|\bends at"
    rf"|(?:preceding|previous) {_ROW}",
    "start": rf"\b(?:start|beginning)[ -]of[ -]{_ROW}|(?:period|interval|hour)[ -]beginning",
    "middle": rf"\b(?:middle|cent(?:er|re))[ -]of[ -]{_ROW}",
}
_NO_DATE_NEXT = r"\b(?![\s:=,;]*\d)"  # "end of period: 2026-06-30" is about the whole file
_ABOUT_TIME = re.compile(r"(?i)\b(times?|time ?(zone|stamps?)|tz\w*|dates|zeit\w*|utc.?offset)\b")
_ABOUT_THE_FILE = re.compile(
    r"(?i)export|generat|creat|download|print|updat|\d:\d\d(:\d\d)? ?[A-Z]"
)
_ZONES = (
    r"\b[A-Z][a-z]+/[A-Z][\w/+-]+",
    r"\b(?:UTC?|GMT) ?[+−-] ?[\d:.]*\d",
    r"(?<!not )(?<!not in )\b[A-Z]{2,4}\b",
)
_HOURS_FROM_UTC = rf"(?i)(?:zone|offset)(?: ?\(h\w*\))?[\s:=,;]+({NUMBER}(?::\d\d)?)"
_SOLAR_TIME = re.compile(r"\b(LST|TST)\b|(?i:solar time)")


def with_statements(
    convention: Convention, table: Table, time_columns: Iterable[int], value_column: int
) -> Convention:
    """A format's own header has been read already, so its zone and site stand."""
    of_time = [table.legend[column] for column in time_columns if column in table.legend]
    notes = table.other_notes
    site = convention.site or stated_site(table.notes) or stated_site(_constants(table))
    about_time = [n for n in notes if _ABOUT_TIME.search(n) and not _ABOUT_THE_FILE.search(n)]
    about_rows = " | ".join([*of_time, table.legend.get(value_column, ""), *notes]).lower()
    marks = [
        mark
        for mark, pattern in _MARKS.items()
        if re.search(f"(?:{pattern}){_NO_DATE_NEXT}", about_rows)
    ]
    step = re.search(r"time (?:step|resolution)\W+(\d+ ?[a-z]+)", about_rows)
    missing = missing_value(notes)
    return replace(
        convention,
        site=site,
        noted_zone=_zone(of_time, site) or _zone(about_time, site),
        stamp=marks[0] if len(marks) == 1 else convention.stamp,
        noted_step_s=find_span(step[1]) if step else None,
        missing=convention.missing if missing is None else missing,
    )


def _constants(table: Table) -> list[str]:
    """Some tables repeat the site in each row."""
    columns = (i for i, name in enumerate(table.keys) if name.startswith(("lat", "lon")))
    return [f"{table.keys[i]}: {cell}" for i in columns for cell in set(table.sample(i))]


def _zone(lines: Sequence[str], site: tuple[float, float] | None) -> tzinfo | None:
    for line in lines:
        if _SOLAR_TIME.search(line) and site and "standard time" not in line.lower():
            # NASA POWER's local solar time is that of the nearest meridian of a whole hour.
            grain_s = 60 if re.search("(?i)true|TST", line) else HOUR_S
            return fixed_zone(round(site[1] / 15 * HOUR_S / grain_s) * grain_s)
    for pattern in _ZONES[:2]:
        if zone := _first_zone(pattern, lines):
            return zone
    for text in (text for line in lines for text in re.findall(_HOURS_FROM_UTC, line)):
        if (hours := to_number(text)) is not None and abs(hours) <= 14:
            return fixed_zone(hours * HOUR_S)
        if zone := find_zone(text):
            return zone
    return _first_zone(_ZONES[2], lines)


def _first_zone(pattern: str, lines: Sequence[str]) -> tzinfo | None:
    names = (name.replace(" ", "") for line in lines for name in re.findall(pattern, line))
    return next(filter(None, (find_zone(re.sub("^UT(?!C)", "UTC", name)) for name in names)), None)
