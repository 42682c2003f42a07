"""A schedule's epochs to and from blocks of delta-coded records."""

from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np
from construct import ConstructError
from numpy.typing import NDArray

from forebay.arrays import Floats
from forebay.errors import InputError
from forebay.frame.index import Block
from forebay.frame.schedule import Schedule
from forebay.frame.structs import BLOCK
from forebay_wire import layout
from forebay_wire.scales import WHOLE

# N + 1 rows of fields: the initial contents, then the epochs. The battery's column holds its
# content, of which the file has the change.
Rows = NDArray[np.int64]

_BATTERY = layout.BATTERY_CHANGE
_BITS = 1 << np.arange(layout.FIELDS)
_VARINT_SHIFTS = np.arange(0, 35, 7)
_BLOCK_EPOCHS = 128  # bounds the work of a seek


def pack_records(schedule: Schedule) -> Iterator[Block]:
    rows = _to_rows(schedule)
    times_s = np.cumsum(rows[:, layout.DURATION]).tolist()
    first = 0
    while first < schedule.epochs:
        count = min(_BLOCK_EPOCHS, schedule.epochs - first)
        while len(data := _pack(rows[first : first + count + 1], first)) > layout.MAX_BLOCK_BYTES:
            count = count * 3 // 4
        yield Block(times_s[first], times_s[first + count], data)
        first += count


def _to_rows(schedule: Schedule) -> Rows:
    duration_s = np.diff(np.rint(schedule.edges_s))
    if not np.all(duration_s >= 1):
        raise InputError("a schedule's epochs must last at least 1 s each; use a longer --step")
    columns: dict[int, tuple[str, Floats]] = {
        _BATTERY: ("battery", schedule.battery * layout.BATTERY_STEPS),
        layout.SC: ("sc", schedule.sc * layout.SC_STEPS),
        layout.POWER: ("power_w", schedule.power_w / schedule.unit_w),
        layout.CHARGE_SHARE: ("charge_share", schedule.charge_share * WHOLE),
        layout.BATTERY_SHARE: ("battery_share", schedule.battery_share * WHOLE),
        layout.LEVEL: ("level", (schedule.level + 1).astype(float)),
        layout.DURATION: ("duration_s", duration_s),
    }
    rows = np.zeros((schedule.epochs + 1, layout.FIELDS), dtype=np.int64)
    for field, (name, values) in columns.items():
        rounded = np.rint(values)
        outside = ~((rounded >= 0) & (rounded <= layout.LIMITS[field]))
        if outside.any():
            raise InputError(f"the schedule's {name} is out of range in epoch {outside.argmax()}")
        rows[0 if field in (_BATTERY, layout.SC) else 1 :, field] = rounded
    return rows


def _pack(rows: Rows, first_epoch: int) -> bytes:
    battery, sc = int(rows[0, _BATTERY]), int(rows[0, layout.SC])
    fields = rows.copy()
    fields[0] = 0
    fields[0, layout.SC] = sc
    fields[1:, _BATTERY] = np.diff(rows[:, _BATTERY])
    changes = np.diff(fields, axis=0)
    # BLOCK's bytes, all at once: to build a year with it would take longer than to plan one.
    zigzags = (changes << 1) ^ (changes >> 63)
    records = np.column_stack([(changes != 0) @ _BITS, zigzags])
    written = np.column_stack([np.ones(len(changes), dtype=bool), changes != 0])
    groups = np.append([first_epoch, battery, sc], records[written])[:, None] >> _VARINT_SHIFTS
    coded = (groups & 0x7F) | (groups > 0x7F) << 7
    return bytes(coded[(groups > 0) | (_VARINT_SHIFTS == 0)].astype(np.uint8))


def unpack_records(blocks: Sequence[Block], unit_w: float) -> dict[str, Any]:
    """The per-epoch fields of a Schedule, with `edges_s` counted from its start.

    Raises ValueError.
    """
    parts: list[Rows] = []
    epochs = 0
    for number, block in enumerate(blocks):
        first_epoch, rows = _unpack(block.data)
        if first_epoch != epochs or rows[:, layout.DURATION].sum() != block.to_s - block.from_s:
            raise ValueError(f"block {number} disagrees with the index")
        parts.append(rows[1:] if parts else rows)
        epochs += len(rows) - 1
    rows = np.concatenate(parts)
    return {
        "edges_s": np.cumsum(rows[:, layout.DURATION], dtype=float),
        "battery": rows[:, _BATTERY] / layout.BATTERY_STEPS,
        "sc": rows[:, layout.SC] / layout.SC_STEPS,
        "power_w": rows[1:, layout.POWER] * unit_w,
        "charge_share": rows[1:, layout.CHARGE_SHARE] / WHOLE,
        "battery_share": rows[1:, layout.BATTERY_SHARE] / WHOLE,
        "level": rows[1:, layout.LEVEL] - 1,
    }


def _unpack(data: bytes) -> tuple[int, Rows]:
    try:
        block = BLOCK.parse(data)
    except ConstructError as error:
        raise ValueError("a record is cut short") from error
    masks = [0] + [record["mask"] for record in block.records]
    values = [change for record in block.records for change in record["changes"]]
    largest = max(map(abs, [block.battery, block.sc, *values]))
    if len(masks) < 2 or max(masks) >> layout.FIELDS or largest > layout.MAX_VALUE:
        raise ValueError("a record is malformed")
    changes = np.zeros((len(masks), layout.FIELDS), dtype=np.int64)
    changes[np.array(masks)[:, None] & _BITS != 0] = values
    changes[0, layout.SC] = block.sc
    rows = np.cumsum(changes, axis=0)
    rows[:, _BATTERY] = block.battery + np.cumsum(rows[:, _BATTERY])
    if (rows < 0).any() or (rows > layout.LIMITS).any() or not rows[1:, layout.DURATION].all():
        raise ValueError("a value is out of range")
    return block.first_epoch, rows
