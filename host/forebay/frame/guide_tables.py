"""A schedule's guide to and from its tables."""

from collections.abc import Iterator, Sequence

import numpy as np

from forebay.arrays import Floats
from forebay.errors import InputError
from forebay.frame.index import Block
from forebay.frame.schedule import Guide
from forebay.frame.structs import GUIDE_ROW
from forebay_wire import layout

_BYTE = np.arange(256.0)
_POWER_UNITS = np.array([layout.expand(code) for code in range(256)], dtype=float)


def _meanings(version: int, unit_w: float) -> dict[str, Floats]:
    """For each field of a row, the value that each byte stands for."""
    power_w = _POWER_UNITS * unit_w
    meanings = {
        "low_w": power_w,
        "high_w": power_w,
        "harvest_w": power_w,
        "lookahead": _BYTE / layout.LOOKAHEAD_ONE,
        "knee": _BYTE / layout.FRACTION_ONE,
        "reserve": _BYTE / layout.FRACTION_ONE,
        "overdraft": _BYTE / layout.OVERDRAFT_ONE,
        "direct_w": power_w,
        "wear_w": power_w,
    }
    return {field.name: meanings[field.name] for field in GUIDE_ROW[version].subcons}


def pack_tables(guide: Guide, edges_s: Floats, unit_w: float) -> Iterator[Block]:
    """Each value takes the nearest byte, and one beyond the range the last."""
    start_s, end_s = round(edges_s[0]), round(edges_s[-1])
    marks_s = [round(time_s) - start_s for time_s in (*guide.starts_s, end_s)]
    if marks_s[0] or min(np.diff(marks_s), default=0) <= 0:
        raise InputError("a guide's tables must start with the schedule, and follow in order")
    codes = {}
    for name, values in _meanings(guide.version, unit_w).items():
        if not (getattr(guide, name) >= 0).all():
            raise InputError(f"the guide's {name} must be 0 or more throughout")
        codes[name] = np.searchsorted((values[1:] + values[:-1]) / 2, getattr(guide, name)).tolist()
    for table in range(len(guide.starts_s)):
        rows = [{name: code[table][hour] for name, code in codes.items()} for hour in range(24)]
        yield Block(marks_s[table], marks_s[table + 1], GUIDE_ROW[guide.version][24].build(rows))


def unpack_tables(blocks: Sequence[Block], start_s: float, unit_w: float, version: int) -> Guide:
    """Raises ValueError."""
    if any(len(block.data) != 24 * layout.ROW_BYTES[version] for block in blocks):
        raise ValueError("a guide table has the wrong size")
    tables = [GUIDE_ROW[version][24].parse(block.data) for block in blocks]
    fields = {
        name: values[np.array([[row[name] for row in table] for table in tables])]
        for name, values in _meanings(version, unit_w).items()
    }
    return Guide(starts_s=np.array([block.from_s for block in blocks]) + start_s, **fields)
