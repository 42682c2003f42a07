"""Streaming decoder of a schedule file. It holds one block in RAM, whatever the file's size."""

import struct
from binascii import crc32

from forebay_wire import layout

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any, Callable  # noqa: UP035


class Schedule:
    """A schedule in an open binary file. Whatever is wrong with it raises ValueError.

    After `seek`, `row` holds the epoch's fields, indexed by the constants of `layout`.
    """

    def __init__(self, file: "Any") -> None:
        self._file = file
        head = self._read(0, layout.HEADER_BYTES)
        if head[:3] != layout.MAGIC:
            raise ValueError("not a schedule")
        if head[3] != layout.VERSION:
            raise ValueError("unknown version")
        (
            self._crc,
            self.id,
            self.hardware_id,
            self.start_s,
            self._span_s,
            self.period_s,
            self.epochs,
            self.unit_nw,
            self.floor_nw,
            self._blocks,
            self.flags,
        ) = struct.unpack_from("<IIIiIIIIIHH", head, 4)
        if crc32(head[8:]) != self._crc or not self._blocks:
            raise ValueError("damaged header")
        self.end_s = self.start_s + self._span_s
        self.open_loop = bool(self.flags & layout.OPEN_LOOP)
        self.row = [0] * layout.FIELDS
        self.left_s = self.battery_before = self.sc_before = 0
        self._data = b""
        self._at = self._block_end_s = 0
        self._from_s = self._to_s = 0  # the loaded epoch, counted from start_s

    def close(self) -> None:
        self._file.close()

    def verify(self, tick: "Callable[[], object] | None" = None, records: bool = True) -> None:
        """Check every byte against its checksum and, with `records`, decode every epoch."""
        epochs = 0
        for block in range(self._blocks):
            end = self._load(block)
            while records and self._at < len(self._data):
                self._next()
                epochs += self._to_s > self._from_s
            if records and self._to_s != self._block_end_s:
                raise ValueError("damaged block")
            if tick:
                tick()
        self._block_end_s = 0
        if self._file.seek(0, 2) != end or (records and epochs != self.epochs):
            raise ValueError("wrong length")

    def seek(self, now_s: int) -> bool:
        """Load the epoch that holds node time `now_s`. False if there is none."""
        time_s = self._fold(now_s - self.start_s)
        if not 0 <= time_s < self._span_s:
            return False
        try:
            if not self._from_s <= time_s < self._block_end_s:
                self._load(self._find(time_s))
                if not self._from_s <= time_s < self._block_end_s:
                    raise ValueError("damaged index")
            while self._to_s <= time_s:
                self._next()
        except BaseException:
            self._block_end_s = 0  # never go on from half a record, even after Ctrl-C
            raise
        self.left_s = self._to_s - time_s
        return True

    def _fold(self, time_s: int) -> int:
        if self.period_s != layout.YEAR_S:
            return time_s % self.period_s if self.period_s else time_s
        # Each year starts on a whole day, so that noon stays at noon.
        year = (time_s // layout.DAY_S * 4 + 3) // 1461
        time_s -= year * 1461 // 4 * layout.DAY_S
        return time_s if time_s < self._span_s else time_s - layout.DAY_S

    def _read(self, offset: int, count: int) -> bytes:
        self._file.seek(offset)
        data = self._file.read(count)
        if len(data) != count:
            raise ValueError("cut short")
        return data

    def _entry(self, block: int) -> bytes:
        """A block's index entry, and the start of the next."""
        return self._read(layout.HEADER_BYTES + block * layout.ENTRY_BYTES, 20)

    def _find(self, time_s: int) -> int:
        low, high = 0, self._blocks
        while high - low > 1:
            middle = (low + high) // 2
            if struct.unpack_from("<I", self._entry(middle))[0] <= time_s:
                low = middle
            else:
                high = middle
        return low

    def _load(self, block: int) -> int:
        """Read and check a block. Returns the offset at which it ends."""
        self._block_end_s = 0
        entry = self._entry(block)
        from_s, offset, crc, to_s, end = struct.unpack("<IIIII", entry)
        if not offset < end <= min(offset + layout.MAX_BLOCK_BYTES, layout.MAX_VALUE):
            raise ValueError("damaged index")
        self._data = self._read(offset, end - offset)
        # littlefs returns a flipped bit without an error, so every load is checked.
        if crc32(self._data, crc32(entry[:8] + entry[12:], self._crc)) != crc:
            raise ValueError("damaged block")
        self._at = 0
        self.epoch = self._varint() - 2  # the block opens with a record of no length
        for field in range(layout.FIELDS):
            self.row[field] = 0
        self._from_s = self._to_s = from_s
        self._block_end_s = to_s
        return end

    def _varint(self) -> int:
        data = self._data
        value = shift = 0
        while shift < 28 and self._at < len(data):
            byte = data[self._at]
            self._at += 1
            value |= (byte & 0x7F) << shift
            if byte < 0x80:
                return value
            shift += 7
        raise ValueError("damaged record")

    def _next(self) -> None:
        row = self.row
        self.battery_before = row[layout.BATTERY]
        self.sc_before = row[layout.SC]
        mask = self._varint()
        if mask >> layout.FIELDS:
            raise ValueError("damaged record")
        field = 0
        while mask:
            if mask & 1:
                change = self._varint()
                row[field] += (change >> 1) ^ -(change & 1)
                if not 0 <= row[field] <= layout.LIMITS[field]:
                    raise ValueError("damaged record")
            mask >>= 1
            field += 1
        self.epoch += 1
        self._from_s = self._to_s
        self._to_s += row[layout.DURATION]
