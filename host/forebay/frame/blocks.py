"""Rows to and from blocks of delta-coded records."""

from collections.abc import Iterator

import numpy as np
from construct import ConstructError

from forebay.frame.rows import Rows
from forebay.frame.structs import BLOCK
from forebay_wire import layout

_BITS = 1 << np.arange(layout.FIELDS)
_CONTENTS = [layout.BATTERY, layout.SC]


def pack_blocks(rows: Rows) -> Iterator[tuple[int, bytes]]:
    """Yield each block's first epoch and its bytes."""
    first = 0
    while first < len(rows) - 1:
        count = layout.BLOCK_EPOCHS
        while len(data := _pack(rows, first, count)) > layout.MAX_BLOCK_BYTES:
            count = count * 3 // 4
        yield first, data
        first += count


def _pack(rows: Rows, first: int, count: int) -> bytes:
    part = rows[first : first + count + 1].copy()
    # The opening record keeps only the contents at the block's start.
    part[0, np.delete(np.arange(layout.FIELDS), _CONTENTS)] = 0
    changes = np.diff(part, axis=0, prepend=0)
    records = [
        {"mask": mask, "changes": [change for change in row if change]}
        for mask, row in zip(((changes != 0) @ _BITS).tolist(), changes.tolist(), strict=True)
    ]
    return bytes(BLOCK.build({"first_epoch": first, "records": records}))


def unpack_block(data: bytes) -> tuple[int, Rows]:
    """A block's first epoch and its rows, the opening one included. Raises ValueError."""
    try:
        block = BLOCK.parse(data)
    except ConstructError as error:
        raise ValueError("a record is cut short") from error
    masks = [record["mask"] for record in block.records]
    values = [change for record in block.records for change in record["changes"]]
    if len(masks) < 2 or max(masks) >> layout.FIELDS:
        raise ValueError("its records are malformed")
    if max(map(abs, values), default=0) > layout.MAX_VALUE:
        raise ValueError("a value is out of range")
    changes = np.zeros((len(masks), layout.FIELDS), dtype=np.int64)
    changes[np.array(masks)[:, None] & _BITS != 0] = values
    rows = np.cumsum(changes, axis=0)
    if (rows < 0).any() or (rows > layout.LIMITS).any():
        raise ValueError("a value is out of range")
    if rows[0, layout.DURATION] or not rows[1:, layout.DURATION].all():
        raise ValueError("an epoch has the wrong length")
    return block.first_epoch, rows
