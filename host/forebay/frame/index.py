"""The index that finds a block by its time and holds its checksum."""

from collections.abc import Sequence
from typing import NamedTuple
from zlib import crc32

from forebay.frame.structs import CRC, MARK
from forebay_wire import layout


class Block(NamedTuple):
    from_s: int  # from the schedule's start
    to_s: int
    data: bytes


def index_bytes(blocks: int) -> int:
    return blocks * layout.ENTRY_BYTES + layout.MARK_BYTES if blocks else 0


def _crc(header_crc: int, marks: bytes, data: bytes) -> int:
    # Seeded by the header's, so that no block passes in another schedule or another place.
    return crc32(data, crc32(marks, header_crc))


def build_index(blocks: Sequence[Block], offset: int, header_crc: int) -> bytes:
    """The index of blocks that will lie end to end from `offset`."""
    entries = []
    end = b""
    for block in blocks:
        start = MARK.build({"time_s": block.from_s, "offset": offset})
        offset += len(block.data)
        end = MARK.build({"time_s": block.to_s, "offset": offset})
        entries.append(start + CRC.build(_crc(header_crc, start + end, block.data)))
    return b"".join([*entries, end])


def read_blocks(
    frame: bytes, index_at: int, count: int, offset: int, header_crc: int, most_bytes: int
) -> list[Block]:
    """Checked blocks, which must lie end to end from `offset` and time 0. Raises ValueError."""
    blocks: list[Block] = []
    time_s = 0
    for at in range(index_at, index_at + count * layout.ENTRY_BYTES, layout.ENTRY_BYTES):
        entry = frame[at : at + layout.ENTRY_BYTES + layout.MARK_BYTES]
        start, stated, end = MARK.parse(entry), CRC.parse(entry[8:]), MARK.parse(entry[12:])
        if end.offset > len(frame):
            raise ValueError(f"it ends at byte {len(frame)}, and a block at byte {end.offset}")
        data = frame[start.offset : min(end.offset, start.offset + most_bytes)]
        if (crc := _crc(header_crc, entry[:8] + entry[12:], data)) != stated:
            raise ValueError(f"the block at byte {offset} has the CRC {crc:08x}, not {stated:08x}")
        in_place = (start.offset, end.offset) == (offset, offset + len(data))
        if not (in_place and time_s == start.time_s < end.time_s):
            raise ValueError(f"the block at byte {offset} is out of place")
        blocks.append(Block(time_s, end.time_s, data))
        time_s, offset = end.time_s, end.offset
    return blocks
