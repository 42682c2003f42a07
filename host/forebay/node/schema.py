"""A small declarative checker for TOML tables, whose messages say how to put a mistake right."""

import difflib
import math
import re
from abc import ABC, abstractmethod
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

from forebay.errors import InputError

# The unit that ends a key: what it measures, and its size in that quantity's base unit.
_UNITS = {
    **{
        prefix + unit: (unit, scale)
        for unit in ("w", "a", "v", "j", "f", "s", "hz", "ohm", "ah")
        for prefix, scale in {"n": 1e-9, "u": 1e-6, "m": 1e-3, "": 1.0, "k": 1e3}.items()
    },
    **{"mhz": ("hz", 1e6), "wh": ("j", 3600.0), "mwh": ("j", 3.6)},
    **{"min": ("s", 60.0), "h": ("s", 3600.0), "days": ("s", 86400.0)},
    **{"m2": ("m2", 1.0), "cm2": ("m2", 1e-4), "mm2": ("m2", 1e-6)},
}


@dataclass(frozen=True, kw_only=True)
class Kind(ABC):
    """What a key may hold."""

    required: bool = False

    @property
    @abstractmethod
    def allowed(self) -> str:
        """The allowed values in words, to follow "must be"."""

    @abstractmethod
    def check(self, value: Any, key: str) -> Any:
        """Return the value in its plain form, or raise InputError. `key` is its dotted path."""

    def refuse(self, value: Any, key: str, hint: str = "") -> InputError:
        return InputError(f"{key} must be {self.allowed}, not {_shown(value)}{hint}")


@dataclass(frozen=True)
class Number(Kind):
    """A finite number from `low` to `high`. `above` leaves out `low`, and `below` `high`."""

    low: float = -math.inf
    high: float = math.inf
    above: bool = False
    below: bool = False
    whole: bool = False

    @property
    def allowed(self) -> str:
        noun = "a whole number" if self.whole else "a number"
        low, high = (f"{bound:.9g}" for bound in (self.low, self.high))
        limits = [
            f"{word} {text}"
            for word, text in (
                ("above" if self.above else "at least", low),
                ("below" if self.below else "at most", high),
            )
            if "inf" not in text
        ]
        if len(limits) == 2 and not (self.above or self.below):
            return f"{noun} from {low} to {high}"
        return f"{noun} {' and '.join(limits)}".strip()

    def check(self, value: Any, key: str) -> float:
        if isinstance(value, bool) or not isinstance(value, int | float):
            quoted = isinstance(value, str) and re.fullmatch(r"[\d.,eE+-]+", value.strip())
            raise self.refuse(value, key, "; remove the quotes" if quoted else "")
        if not (
            abs(value) < 1e300
            and (self.low < value if self.above else self.low <= value)
            and (value < self.high if self.below else value <= self.high)
            and (not self.whole or value == int(value))
        ):
            percent = (self.low, self.high) == (0, 1) and 1 < value <= 100 and not self.whole
            raise self.refuse(value, key, f"; {value:g}% is {value / 100:g}" if percent else "")
        return int(value) if self.whole else float(value)


@dataclass(frozen=True)
class Version(Kind):
    """A file's format version. One newer than `newest` is refused."""

    newest: int

    @property
    def allowed(self) -> str:
        return Number(1, self.newest, whole=True).allowed if self.newest > 1 else "1"

    def check(self, value: Any, key: str) -> int:
        if type(value) is not int or value < 1:
            raise self.refuse(value, key, "; remove the quotes" if isinstance(value, str) else "")
        if value > self.newest:
            raise InputError(
                f"its format {key} is {_shown(value)}, and this forebay reads up to "
                f"{self.newest}; upgrade forebay"
            )
        return value


@dataclass(frozen=True)
class Flag(Kind):
    @property
    def allowed(self) -> str:
        return "true or false"

    def check(self, value: Any, key: str) -> bool:
        if not isinstance(value, bool):
            raise self.refuse(value, key)
        return value


@dataclass(frozen=True)
class Text(Kind):
    """Any text or, with `choices`, one of them in any letter case."""

    choices: Sequence[str] = ()

    @property
    def allowed(self) -> str:
        return _either([f'"{choice}"' for choice in self.choices]) or "text in quotes"

    def check(self, value: Any, key: str) -> str:
        if not isinstance(value, str) or not value.strip():
            raise self.refuse(value, key)
        if re.search(r"[\x00-\x1f\x7f-\x9f]", value):
            raise self.refuse(value, key, "; put a path with backslashes in 'single quotes'")
        if not self.choices:
            return value
        choice = value.strip().lower()
        if choice not in self.choices:
            close = difflib.get_close_matches(choice[:100], self.choices, n=1)
            raise self.refuse(value, key, f'; did you mean "{close[0]}"?' if close else "")
        return choice


@dataclass(frozen=True)
class ListOf(Kind):
    """From `least` to `most` items of one kind. Gives a tuple."""

    item: Kind
    least: int = 0
    most: int = 100_000

    @property
    def allowed(self) -> str:
        count = f"{self.least} to {self.most}" if self.least != self.most else self.least
        return f"a list of {count} items, each {self.item.allowed}"

    def check(self, value: Any, key: str) -> tuple[Any, ...]:
        if not isinstance(value, list | tuple):
            meant = isinstance(value, dict) and self.item.allowed.startswith("a table")
            raise self.refuse(value, key, f"; start each one with [[{key}]]" if meant else "")
        if not self.least <= len(value) <= self.most:
            raise self.refuse(value, key)
        return tuple(self.item.check(item, f"{key}[{i}]") for i, item in enumerate(value, 1))


@dataclass(frozen=True)
class KeyTable(Kind):
    """Named keys, in any letter case. Gives a dict of those that are present.

    `exclusive` lists groups of keys of which at most one may be given, and `needs` the keys that
    must come with another. A "version" is checked first, as a newer file has unknown keys.
    """

    keys: Mapping[str, Kind]
    exclusive: Sequence[Sequence[str]] = ()
    needs: Mapping[str, Sequence[str]] = field(default_factory=dict)

    @property
    def allowed(self) -> str:
        return f"a table with keys among {', '.join(self.keys)}"

    def check(self, value: Any, key: str = "", *, root: "KeyTable | None" = None) -> dict[str, Any]:
        if not isinstance(value, dict):
            raise self.refuse(value, key)
        prefix = f"{key}." if key else ""
        checked: dict[str, Any] = {}
        for given in sorted(value, key=lambda given: plain_key(given) != "version"):
            name, item = plain_key(given), value[given]
            if name in checked:
                raise InputError(f"{prefix}{name} is given twice; keep one")
            if name not in self.keys:
                advice = self._advice(name[:100], item, root or self)
                raise InputError(f"unknown key {prefix}{_shown(given)[1:-1]}; {advice}")
            kind = self.keys[name]
            within = {"root": root or self} if isinstance(kind, KeyTable) else {}
            checked[name] = kind.check(item, prefix + name, **within)
        self._check_together(checked, prefix)
        return checked

    def paths(self) -> Iterator[tuple[str, Kind]]:
        """Every key below this table, as a dotted path."""
        for name, kind in self.keys.items():
            yield name, kind
            table = kind.item if isinstance(kind, ListOf) and kind.least == 0 else kind
            if isinstance(table, KeyTable):  # or one that may be given any number of times
                yield from ((f"{name}.{path}", inner) for path, inner in table.paths())

    def _check_together(self, checked: Mapping[str, Any], prefix: str) -> None:
        for group in self.exclusive:
            if len(given := [prefix + name for name in group if name in checked]) > 1:
                raise InputError(f"{given[0]} and {given[1]} cannot both be given; keep one")
        for name, kind in self.keys.items():
            users = [user for user in checked if name in self.needs.get(user, ())]
            if name not in checked and (kind.required or users):
                why = f", which {prefix}{users[0]} needs" if users else ""
                raise InputError(f"{prefix}{name} is missing{why}; it must be {kind.allowed}")

    def _advice(self, name: str, value: Any, root: "KeyTable") -> str:
        if converted := self._in_our_unit(name, value):
            return converted
        homes = [path.rpartition(".") for path, _ in root.paths()]
        if tables := [f"[{t}]" if t else "the top of the file" for t, _, k in homes if k == name]:
            return f"it belongs under {_either(tables)}"
        longer = [key for key in self.keys if key.startswith(name)]
        for meant in longer or difflib.get_close_matches(name, self.keys, n=1):
            kind = self.keys[meant]
            return f"did you mean {meant}?" + ("" if isinstance(kind, KeyTable) else _range(kind))
        for meant in difflib.get_close_matches(name, [k for _, _, k in homes], n=1, cutoff=0.8):
            path = next(f"{t}{dot}{k}" for t, dot, k in homes if k == meant)
            return f"did you mean {path}?"
        return f"the keys here are {', '.join(self.keys)}"

    def _in_our_unit(self, name: str, value: Any) -> str | None:
        stem, _, unit = name.rpartition("_")
        if unit not in _UNITS or type(value) not in (int, float) or not abs(value) < 1e100:
            return None
        quantity, scale = _UNITS[unit]
        for key, kind in self.keys.items():
            our_stem, _, ours = key.rpartition("_")
            if our_stem == stem and ours in _UNITS and _UNITS[ours][0] == quantity:
                number = value * scale / _UNITS[ours][1]
                return f"did you mean {key} = {number:.6g}? Mind the unit.{_range(kind)}"
        return None


def require_below(low_key: str, low: float, high_key: str, high: float) -> None:
    if not low < high:
        raise InputError(f"{low_key} ({low:g}) must be below {high_key} ({high:g})")


def plain_key(key: str) -> str:
    """A key as the schemas spell it."""
    return re.sub("[µμ]", "u", key.strip().lower()).replace("-", "_")


def _range(kind: Kind) -> str:
    return f" It must be {kind.allowed}"


def _either(words: Sequence[str]) -> str:
    return " or ".join(filter(None, [", ".join(words[:-1]), *words[-1:]]))


def _shown(value: Any) -> str:
    if isinstance(value, dict):
        return "a table"
    if isinstance(value, list | tuple):
        return f"a list of {len(value)}"
    if isinstance(value, str):
        return repr(value[:60])
    if isinstance(value, int) and abs(value) > 10**30:
        return "a number that large"
    return str(value).lower()
