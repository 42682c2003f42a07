"""A column's unit: what the file states, then its format's convention, then its name's."""

import re
from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cached_property

from forebay.forecast.quantities import PER_AREA, Unit, key, parse_unit, unit_in_name, words
from forebay.forecast.tabular.notes import unit_in_prose
from forebay.forecast.tabular.table import Table

RADIATION = re.compile(r"radiat|irrad|insolation|strahlung|straling|\bslr")
SUNLIGHT = re.compile(r"\b(ghi|gti|poa|glob\w*|solar\w*|sun\w*|slr\w*|pv|short ?wave|insolation)\b")

_LIKELY = re.compile(rf"{RADIATION.pattern}|{SUNLIGHT.pattern}|light|lux|illum|power|energy|yield")
# Names whose unit goes without saying, by key.
_USUAL_UNITS = {
    r"(ghi|gti|dni|dhi|poa|poaglobal|gtifixedtilt|gtitracking)p?\d*|g[bdr]?[hin]": "W/m2",
    r"(shortwave|direct|diffuse)radiation(instant)?|globaltiltedirradiance(instant)?": "W/m2",
    r"pvestimate\d*": "kW",
    r"illuminance": "lux",
    r"(solar|pv|panel)?voltage": "V",
}


def says(table: Table, column: int, pattern: re.Pattern[str]) -> bool:
    """Whether the words of a column's name and legend have the pattern."""
    return bool(pattern.search(" ".join(words(table.described(column)))))


def is_likely(table: Table, column: int) -> bool:
    """Whether a column is named for light or energy."""
    return says(table, column, _LIKELY)


def stated_unit(table: Table, column: int) -> Unit | None:
    """In brackets or a row of units; else in the legend; else as a part of the name."""
    name = table.names[column]
    in_brackets = unit_in_name(re.sub(r"^[^(\[{]*", "", name))
    in_legend = None if in_brackets else unit_in_prose(table.legend.get(column, ""))
    return in_legend or unit_in_name(name)


@dataclass(frozen=True)
class ColumnUnits:
    table: Table
    by_convention: Mapping[str, str]
    lone: bool  # the table has one column beside its time

    def __call__(self, column: int) -> Unit | None:
        name, short = self.table.names[column], self.table.keys[column]
        if stated := stated_unit(self.table, column):
            return stated
        if short in self.by_convention:  # a format's preamble may be about other columns
            return parse_unit(self.by_convention[short])
        if self._beside and (short in ("value", "state") or is_likely(self.table, column)):
            return self._beside
        if self._noted and "(" not in name and (self.lone or is_likely(self.table, column)):
            return self._noted
        about = [n for n in self.table.other_notes if re.match(r"(?i)units?\b", n)]
        for line in (self.table.legend.get(column, ""), *about):
            if PER_AREA.search(line) and not unit_in_prose(line):
                return None  # a stated unit that is unknown leaves no room for the usual one
        usual = (unit for keys, unit in _USUAL_UNITS.items() if re.fullmatch(keys, key(name)))
        return parse_unit(next(usual, ""))

    @cached_property
    def _beside(self) -> Unit | None:
        """The one unit in a column of units."""
        column = self.table.find("unit", "units", "unitofmeasurement", "einheit")
        cells = set() if column is None else set(self.table.sample(column))
        return parse_unit(cells.pop()) if len(cells) == 1 else None

    @cached_property
    def _noted(self) -> Unit | None:
        """The one unit of light that a preamble gives; for a lone column, any one unit."""
        # "Panel: 2 W at 1000 W/m2" states a quantity, and no unit of the table.
        lines = (n for n in self.table.other_notes if not re.search(r"\d ?[kmM]?(W|lu?x|J)", n))
        units = {replace(u, text=""): u for u in map(unit_in_prose, lines) if u}.values()
        light = [unit for unit in units if unit.kind in ("irradiance", "illuminance")]
        found = light or (list(units) if self.lone else [])
        return found[0] if len(found) == 1 else None
