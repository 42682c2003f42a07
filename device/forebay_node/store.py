"""Schedules in flash: the active one and its fallback. upload.py writes them.

Slot N is the frame in N.fbs and a sealed tag in N.tag. A slot counts once its tag has a
generation above 0, and the highest wins. docs/spec/protocol.md gives the reasons.
"""

import struct
from binascii import crc32

from forebay_node.schedule import Schedule
from forebay_wire import packet, record

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Callable  # noqa: UP035


class Store:
    """`schedule` is the newest schedule that is whole and made for this hardware, or None.

    A newer one was passed over if `damaged` or `foreign` (made for other hardware) is set.
    A `hardware_id` of None accepts no schedule. `tick` is called during long checks.
    With `quick`, the first schedule's blocks are checked only as they are read.
    """

    def __init__(
        self,
        hardware_id: "int | None",
        root: str,
        tick: "Callable[[], object] | None" = None,
        quick: bool = False,
    ) -> None:
        self.schedule: Schedule | None = None
        self.damaged = self.foreign = False
        self.hardware_id = hardware_id
        self.root = root
        self.tick = tick
        self.kept: list[int] = []  # the slots that count, the active one first
        for tag, slot in sorted([(self.tag(slot), slot) for slot in range(record.SCHEDULE_SLOTS)]):
            if tag[0]:
                self.kept.insert(0, slot)
        self.load(quick)

    def seek(self, now_s: "int | None") -> int:
        """Load the present epoch. Returns why that cannot be done, or 0."""
        while schedule := self.schedule:
            if now_s is None:
                return record.REASON_LOST_CLOCK
            try:
                if schedule.seek(now_s):
                    return record.REASON_NONE
            except (ValueError, OSError):
                self.fall_back()
                continue
            return record.REASON_NOT_STARTED if now_s < schedule.start_s else record.REASON_EXPIRED
        if self.foreign:
            return record.REASON_OTHER_HARDWARE
        return record.REASON_DAMAGED if self.damaged else record.REASON_NO_SCHEDULE

    def fall_back(self) -> None:
        """Give up the active schedule, which has proved damaged, for the one before it."""
        self.damaged = True
        del self.kept[:1]
        self.load()

    def load(self, quick: bool = False) -> None:
        """Make the first usable slot of `kept` the active one."""
        old, self.schedule = self.schedule, None
        if old:
            old.close()
        while self.kept:
            try:
                self.schedule = self.open(self.kept[0], quick)
            except (ValueError, OSError):
                self.damaged = True
            else:
                if self.schedule:
                    break
                self.foreign = True
            self.kept.pop(0)
        del self.kept[2:]  # the power failed before the oldest was removed

    def open(self, slot: int, quick: bool = False, records: bool = False) -> "Schedule | None":
        """None if it is for other hardware. Damage raises ValueError or OSError."""
        file = open(self.path(slot, "fbs"), "rb")  # noqa: SIM115
        found = None
        try:
            schedule = Schedule(file)
            if struct.pack("<II", file.seek(0, 2), schedule.id) != self.tag(slot)[1]:
                raise ValueError("not the schedule announced")
            if schedule.hardware_id == self.hardware_id:
                if not quick:
                    schedule.verify(self.tick, records)
                found = schedule
        finally:
            if not found:
                file.close()
        return found

    def path(self, slot: int, kind: str) -> str:
        return "%s/%d.%s" % (self.root, slot, kind)

    def tag(self, slot: int) -> "tuple[int, bytes]":
        """A slot's generation and key: the frame's size and id."""
        try:
            with open(self.path(slot, "tag"), "rb") as file:
                tag = file.read(record.TAG_BYTES + 1)
        except OSError:
            tag = b""
        if len(tag) == record.TAG_BYTES and crc32(tag) == packet.SEALED:
            version, generation, key = struct.unpack_from(record.TAG, tag)
            if version == record.TAG_VERSION:
                return generation, key
        return 0, b""
