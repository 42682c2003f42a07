"""A schedule to and from the bytes of its file."""

import hashlib
from typing import Any
from zlib import crc32

import numpy as np

from forebay.errors import InputError
from forebay.files import StrPath, read_bounded
from forebay.frame.blocks import pack_blocks, unpack_block
from forebay.frame.rows import Rows, from_rows, to_rows
from forebay.frame.schedule import Schedule
from forebay.frame.structs import CRC, HEADER, MARK, PREAMBLE
from forebay_wire import layout
from forebay_wire.units import EPOCH_UNIX_S

MAX_FRAME_BYTES = 32_000_000

_MAX_BLOCKS = 0xFFFF
_MAX_NW = 2**32 - 1
_PERIODS_S = (0, layout.DAY_S, layout.YEAR_S)
_FLAGS = layout.OPEN_LOOP | layout.TYPICAL | layout.PACKETS


def encode(schedule: Schedule) -> bytes:
    """The bytes of a schedule's file. Equal schedules give equal bytes."""
    if not schedule.epochs:
        raise InputError("a schedule needs at least one epoch")
    rows = to_rows(schedule)
    times_s = np.cumsum(rows[:, layout.DURATION]).tolist()
    firsts, blocks = zip(*pack_blocks(rows), strict=True)
    header = _header(schedule, times_s[-1], len(blocks))
    offsets = np.cumsum([_records_offset(len(blocks)), *map(len, blocks)]).tolist()
    if len(blocks) > _MAX_BLOCKS or offsets[-1] > MAX_FRAME_BYTES:
        raise InputError("the schedule is too large for a file; use fewer days or a longer step")
    marks = [
        MARK.build({"time_s": times_s[first], "offset": offset})
        for first, offset in zip((*firsts, -1), offsets, strict=True)
    ]
    records = b"".join(blocks)
    digest = hashlib.sha256(HEADER.build({**header, "id": 0}) + records).digest()
    head = HEADER.build({**header, "id": int.from_bytes(digest[:4], "big")})
    crc = crc32(head)
    index = b"".join(
        marks[i] + CRC.build(_block_crc(crc, marks[i] + marks[i + 1], block))
        for i, block in enumerate(blocks)
    )
    preamble = PREAMBLE.build({"version": layout.VERSION, "crc": crc})
    return b"".join([preamble, head, index, marks[-1], records])


def _header(schedule: Schedule, span_s: int, blocks: int) -> dict[str, int]:
    start_s = round(schedule.edges_s[0]) - EPOCH_UNIX_S
    if not -(2**31) <= start_s <= start_s + span_s < 2**31:
        raise InputError("a schedule must lie between 1952 and 2087; place it with --start")
    unit_nw, floor_nw = round(schedule.unit_w * 1e9), round(schedule.floor_w * 1e9)
    if not (1 <= unit_nw <= _MAX_NW and 0 <= floor_nw <= _MAX_NW):
        raise InputError("a schedule holds a base load of at most 4.29 W, and no power under 1 nW")
    if schedule.period_s not in _PERIODS_S:
        raise InputError(f"a schedule's period_s is one of {_PERIODS_S}, not {schedule.period_s}")
    return {
        "hardware_id": schedule.hardware_id,
        "start_s": start_s,
        "span_s": span_s,
        "period_s": schedule.period_s,
        "epochs": schedule.epochs,
        "unit_nw": unit_nw,
        "floor_nw": floor_nw,
        "blocks": blocks,
        "flags": layout.OPEN_LOOP * schedule.open_loop
        | layout.TYPICAL * schedule.typical
        | layout.PACKETS * (schedule.arrival == "packet"),
    }


def _records_offset(blocks: int) -> int:
    return int(layout.HEADER_BYTES + blocks * layout.ENTRY_BYTES + MARK.sizeof())


def _block_crc(header_crc: int, marks: bytes, block: bytes) -> int:
    # Seeded by the header's, so that no block passes in another schedule or another place.
    return crc32(block, crc32(marks, header_crc))


def decode(frame: bytes, name: StrPath = "the frame") -> Schedule:
    """Check every byte of a frame and return its schedule. `name` is for messages."""
    header, crc = _read_header(frame, name)
    rows = _read_rows(frame, header, crc, name)
    unit_w = header.unit_nw * 1e-9
    fields: dict[str, Any] = from_rows(rows, unit_w)
    return Schedule(
        hardware_id=header.hardware_id,
        edges_s=np.cumsum(rows[:, layout.DURATION], dtype=float) + header.start_s + EPOCH_UNIX_S,
        floor_w=header.floor_nw * 1e-9,
        unit_w=unit_w,
        arrival="packet" if header.flags & layout.PACKETS else "continuous",
        open_loop=bool(header.flags & layout.OPEN_LOOP),
        typical=bool(header.flags & layout.TYPICAL),
        period_s=header.period_s,
        **fields,
    )


def _damaged(name: StrPath, how: str) -> InputError:
    return InputError(f"{name} is damaged: {how}. Copy it again, or plan it again")


def _read_header(frame: bytes, name: StrPath) -> tuple[Any, int]:
    if not frame.startswith(layout.MAGIC):
        raise InputError(f"{name} is not a forebay schedule; 'forebay plan -o X.fbs' writes one")
    if len(frame) < layout.HEADER_BYTES:
        raise _damaged(name, f"it ends after {len(frame)} bytes, within the header")
    preamble = PREAMBLE.parse(frame)
    if preamble.version != layout.VERSION:
        raise InputError(
            f"{name} has format version {preamble.version}, and this forebay reads version "
            f"{layout.VERSION}; upgrade forebay, or plan the schedule again"
        )
    head = frame[PREAMBLE.sizeof() : layout.HEADER_BYTES]
    if crc32(head) != preamble.crc:
        raise _damaged(name, f"the header's CRC is {crc32(head):08x}, not {preamble.crc:08x}")
    header = HEADER.parse(head)
    known = header.period_s in _PERIODS_S and not header.flags & ~_FLAGS
    if not (known and header.blocks and header.unit_nw):
        raise _damaged(name, "its header holds impossible values")
    return header, preamble.crc


def _read_rows(frame: bytes, header: Any, header_crc: int, name: StrPath) -> Rows:
    offset = _records_offset(header.blocks)
    if len(frame) < offset:
        raise _damaged(name, f"it ends after {len(frame)} bytes, within the index")
    size = MARK.parse(frame[offset - MARK.sizeof() : offset]).offset
    if size != len(frame):
        raise _damaged(name, f"it has {len(frame)} bytes, and its index says {size}")
    parts = []
    epochs = time_s = 0
    for block in range(header.blocks):
        at = layout.HEADER_BYTES + block * layout.ENTRY_BYTES
        entry = frame[at : at + layout.ENTRY_BYTES + MARK.sizeof()]
        start, stated, end = MARK.parse(entry), CRC.parse(entry[8:]), MARK.parse(entry[12:])
        data = frame[start.offset : end.offset]
        if (crc := _block_crc(header_crc, entry[:8] + entry[12:], data)) != stated:
            raise _damaged(name, f"block {block} has the CRC {crc:08x}, not {stated:08x}")
        if start.offset != offset or len(data) > layout.MAX_BLOCK_BYTES:
            raise _damaged(name, f"block {block} is out of place or too long")
        try:
            first, rows = unpack_block(data)
        except ValueError as error:
            raise _damaged(name, f"in block {block}, {error}") from error
        length_s = int(rows[:, layout.DURATION].sum())
        if (first, start.time_s, end.time_s) != (epochs, time_s, time_s + length_s):
            raise _damaged(name, f"block {block} disagrees with the index")
        parts.append(rows[1:] if block else rows)
        epochs, time_s, offset = epochs + len(rows) - 1, end.time_s, end.offset
    if (epochs, time_s) != (header.epochs, header.span_s):
        raise _damaged(name, "its blocks disagree with its header")
    return np.concatenate(parts)


def schedule_id(frame: bytes) -> str:
    """The eight hex digits by which host and node name a schedule."""
    return f"{_read_header(frame, 'the frame')[0].id:08x}"


def read_frame(path: StrPath) -> bytes:
    """Read a schedule file and check it whole."""
    frame = read_bounded(path, MAX_FRAME_BYTES, "schedule")
    decode(frame, path)
    return frame
