"""A schedule to and from the bytes of its file."""

import hashlib
from typing import Any
from zlib import crc32

from forebay.errors import InputError
from forebay.files import StrPath, read_bounded
from forebay.frame.guide_tables import pack_tables, unpack_tables
from forebay.frame.index import Block, build_index, index_bytes, read_blocks
from forebay.frame.records import pack_records, unpack_records
from forebay.frame.schedule import REPEATS, Schedule
from forebay.frame.structs import HEADER, PREAMBLE
from forebay_wire import layout
from forebay_wire.scales import EPOCH_UNIX_S

MAX_FRAME_BYTES = 16_000_000

_MAX_NW = 2**32 - 1
_PERIODS_S = (0, *REPEATS.values())
_FLAGS = layout.OPEN_LOOP | layout.TYPICAL | layout.PACKETS


def encode(schedule: Schedule) -> bytes:
    """The bytes of a schedule's file. Equal schedules give equal bytes."""
    header = _header(schedule)
    records = list(pack_records(schedule))
    guide = schedule.guide
    tables = list(pack_tables(guide, schedule.edges_s, schedule.unit_w)) if guide else []
    header |= {"blocks": len(records), "tables": len(tables)}
    body = b"".join(block.data for block in records + tables)
    offset = layout.HEADER_BYTES + index_bytes(len(records)) + index_bytes(len(tables))
    if offset + len(body) > MAX_FRAME_BYTES:
        raise InputError(
            f"the schedule would be over the limit of {MAX_FRAME_BYTES / 1e6:g} MB; "
            "plan fewer days or use a longer step"
        )
    starts = repr([table.from_s for table in tables]).encode()
    digest = hashlib.sha256(HEADER.build(header | {"id": 0}) + body + starts).digest()
    head = HEADER.build(header | {"id": int.from_bytes(digest[:4], "big")})
    crc = crc32(head)
    return b"".join(
        [
            PREAMBLE.build({"version": schedule.version, "crc": crc}),
            head,
            build_index(records, offset, crc),
            build_index(tables, offset + _size(records), crc),
            body,
        ]
    )


def _size(blocks: list[Block]) -> int:
    return sum(len(block.data) for block in blocks)


def _header(schedule: Schedule) -> dict[str, int]:
    if not schedule.epochs:
        raise InputError("a schedule needs at least one epoch")
    if not (schedule.guide or schedule.open_loop):
        raise InputError("a schedule with no guide can only run open loop")
    start_s, end_s = (round(time_s) - EPOCH_UNIX_S for time_s in schedule.edges_s[[0, -1]])
    if not -(2**31) <= start_s <= end_s < 2**31:
        raise InputError("a schedule must lie between 1952 and 2087; place it with --start")
    unit_nw, floor_nw = round(schedule.unit_w * 1e9), round(schedule.floor_w * 1e9)
    if not (1 <= unit_nw <= _MAX_NW and 0 <= floor_nw <= _MAX_NW):
        raise InputError("a schedule holds a base load and a unit of power of at most 4.29 W")
    if schedule.period_s not in _PERIODS_S:
        raise InputError(f"a schedule's period_s is one of {_PERIODS_S}, not {schedule.period_s}")
    return {
        "hardware_id": schedule.hardware_id,
        "start_s": start_s,
        "span_s": end_s - start_s,
        "period_s": schedule.period_s,
        "epochs": schedule.epochs,
        "unit_nw": unit_nw,
        "floor_nw": floor_nw,
        "thrifty_level": schedule.thrifty_level,
        "flags": layout.OPEN_LOOP * schedule.open_loop
        | layout.TYPICAL * schedule.typical
        | layout.PACKETS * (schedule.arrival == "packet"),
    }


def decode(frame: bytes, name: StrPath = "the frame") -> Schedule:
    """Check every byte of a frame and return its schedule. `name` is for messages."""
    header, crc = _read_header(frame, name)
    start_s, unit_w = float(header.start_s + EPOCH_UNIX_S), header.unit_nw * 1e-9
    try:
        records, tables = _read_body(frame, header, crc)
        fields = unpack_records(records, unit_w)
        guide = unpack_tables(tables, start_s, unit_w, header.version) if tables else None
    except ValueError as error:
        raise _damaged(name, str(error)) from error
    if len(fields["power_w"]) != header.epochs:
        raise _damaged(name, "its blocks disagree with its header")
    fields["edges_s"] += start_s
    return Schedule(
        hardware_id=header.hardware_id,
        floor_w=header.floor_nw * 1e-9,
        unit_w=unit_w,
        guide=guide,
        thrifty_level=header.thrifty_level,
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
        raise _damaged(name, f"it ends at byte {len(frame)}, within the header")
    preamble = PREAMBLE.parse(frame)
    if not 1 <= preamble.version <= layout.NEWEST:
        raise InputError(
            f"{name} has format version {preamble.version}, and this forebay reads versions "
            f"1 to {layout.NEWEST}; upgrade forebay, or plan the schedule again"
        )
    head = frame[PREAMBLE.sizeof() : layout.HEADER_BYTES]
    if crc32(head) != preamble.crc:
        raise _damaged(name, f"the header's CRC is {crc32(head):08x}, not {preamble.crc:08x}")
    header = HEADER.parse(head)
    header.version = preamble.version  # no CRC covers it, but the size of the tables must agree
    known = header.period_s in _PERIODS_S and not header.flags & ~_FLAGS
    guided = header.tables or (header.flags & layout.OPEN_LOOP and header.version == 1)
    if not (known and guided and header.blocks and header.unit_nw):
        raise _damaged(name, "its header holds impossible values")
    return header, preamble.crc


def _read_body(frame: bytes, header: Any, crc: int) -> tuple[list[Block], list[Block]]:
    second_index_at = layout.HEADER_BYTES + index_bytes(header.blocks)
    offset = second_index_at + index_bytes(header.tables)
    if len(frame) < offset:
        raise ValueError(f"it ends at byte {len(frame)}, within the index")
    records = read_blocks(
        frame, layout.HEADER_BYTES, header.blocks, offset, crc, layout.MAX_BLOCK_BYTES
    )
    table_bytes = max(24 * layout.ROW_BYTES[header.version], layout.MAX_BLOCK_BYTES)
    tables = read_blocks(
        frame, second_index_at, header.tables, offset + _size(records), crc, table_bytes
    )
    if extra := len(frame) - offset - _size(records + tables):
        raise ValueError(f"{extra} bytes follow its end")
    if {records[-1].to_s, (tables or records)[-1].to_s} != {header.span_s}:
        raise ValueError("its blocks disagree with its header")
    return records, tables


def schedule_id(frame: bytes) -> str:
    """The eight hex digits by which host and node name a schedule."""
    return f"{_read_header(frame, 'the frame')[0].id:08x}"


def read_schedule(path: StrPath) -> tuple[bytes, Schedule]:
    """A schedule file's bytes, checked whole, and what they say."""
    frame = read_bounded(path, MAX_FRAME_BYTES, "schedule")
    return frame, decode(frame, path)


def read_frame(path: StrPath) -> bytes:
    """Read a schedule file and check it whole."""
    return read_schedule(path)[0]
