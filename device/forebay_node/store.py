"""Schedules in flash: the active one, its fallback, and one on its way in.

Slot N is the frame in N.fbs and a sealed tag in N.tag. A slot counts once its tag has a
generation above 0, and the highest wins. Nothing is renamed, and the active slot is never
written. docs/protocol.md gives the reasons.
"""

import os
import struct

from micropython import const

from forebay_node.schedule import Schedule
from forebay_wire import commands, layout, packet
from forebay_wire.commands import Refused

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any, Callable  # noqa: UP035

_SLOTS = const(3)
_TAG_VERSION = const(1)
_SYNC_BYTES = const(4096)  # the most that a reset costs an upload
_SPARE_BLOCKS = const(4)  # for the tag, the folder and littlefs's copy on write


class Store:
    """`schedule` is the newest schedule that is whole and made for this hardware, or None.

    A newer one was passed over if `damaged` or `foreign` (made for other hardware) is set.
    A `hardware_id` of None accepts no schedule. `tick` is called during long checks.
    """

    def __init__(
        self,
        hardware_id: "int | None",
        root: str = "/forebay",
        tick: "Callable[[], object] | None" = None,
    ) -> None:
        self.schedule: Schedule | None = None
        self.damaged = self.foreign = False
        self._hardware_id = hardware_id
        self._root = root
        self._tick = tick
        self._file: Any = None
        self._slot = self._left = -1  # the upload's slot, and the bytes it lacks
        tags = sorted([(self._tag(slot)[0], slot) for slot in range(_SLOTS)], reverse=True)
        self._generation = tags[0][0]
        self._kept = [slot for generation, slot in tags if generation]  # the active one first
        self._load()

    def fall_back(self) -> None:
        """Give up the active schedule, which has proved damaged, for the one before it."""
        if self.schedule:
            self.damaged = True
            self._kept.pop(0)
            self._load()

    def begin(self, payload: bytes) -> bytes:
        """Start or resume an upload. Replies with the number of bytes already here."""
        size, _, hardware_id, version = struct.unpack(commands.BEGIN_FORMAT, payload)
        if version != layout.VERSION:
            raise Refused(commands.OTHER_FORMAT, layout.VERSION)
        self._check_hardware(hardware_id)
        self._end_upload()
        key = payload[:8]
        for slot in range(_SLOTS):
            generation, found = self._tag(slot)
            if found == key:
                have = size if generation else min(size, self._size(slot))
                break
        else:
            slot, have = self._make_room(size), 0
            self._write_tag(slot, 0, key)
        if have < size:
            try:
                self._file = open(self._path(slot, "fbs"), "ab")  # noqa: SIM115
            except OSError as error:
                self._drop(slot)  # so that the host's next try starts afresh
                raise Refused(commands.DAMAGED, error)
        self._slot, self._left = slot, size - have
        return struct.pack("<I", have)

    def append(self, data: bytes) -> bytes:
        if not self._file or len(data) > self._left:
            raise Refused(commands.NO_UPLOAD, "")
        try:
            self._file.write(data)
            if self._file.tell() % _SYNC_BYTES < len(data):
                self._file.flush()
        except OSError:
            slot = self._slot
            try:
                self._end_upload()
            finally:
                self._drop(slot)  # a full flash would stop the log too
            raise
        self._left -= len(data)
        return b""

    def commit(self, tick: "Callable[[], object] | None" = None) -> bytes:
        """Check the upload as the flash now holds it, and make it the active schedule."""
        slot = self._slot
        if self._left:
            raise Refused(commands.NO_UPLOAD, "")
        self._end_upload()
        self._tick = tick or self._tick
        generation, key = self._tag(slot)
        try:
            self._open(slot, not generation).close()
        except Refused:
            if self._kept[:1] == [slot]:
                self.fall_back()
            self._drop(slot)
            raise
        if self._kept[:1] != [slot]:
            self._generation += 1
            self._write_tag(slot, self._generation, key)  # the switch-over
            self._kept = [slot] + self._kept[:1]
            self._drop_spares()
        if not self.schedule or struct.pack("<I", self.schedule.id) != key[4:]:
            # Read it as a boot would: on a damaged FAT, removing one file can harm another.
            self.damaged = self.foreign = False
            self._load()
            if self.damaged:
                self._drop(slot)
                raise Refused(commands.DAMAGED, "lost after the switch-over")
        return b""

    def _load(self) -> None:
        old, self.schedule = self.schedule, None
        if old:
            old.close()
        while self._kept and not self.schedule:
            try:
                self.schedule = self._open(self._kept[0], False)
            except Refused as refusal:
                if refusal.args[0] == commands.DAMAGED:
                    self.damaged = True
                else:
                    self.foreign = True
                self._kept.pop(0)
        del self._kept[2:]  # the power failed before the oldest was removed

    def _open(self, slot: int, records: bool) -> Schedule:
        file = None
        try:
            file = open(self._path(slot, "fbs"), "rb")  # noqa: SIM115
            schedule = Schedule(file)
            if struct.pack("<II", self._size(slot), schedule.id) != self._tag(slot)[1]:
                raise ValueError("not the schedule announced")
            self._check_hardware(schedule.hardware_id)
            schedule.verify(self._tick, records)
            file = None
            return schedule
        except (OSError, ValueError) as error:
            raise Refused(commands.DAMAGED, error)
        finally:
            if file:
                file.close()

    def _check_hardware(self, hardware_id: int) -> None:
        if hardware_id != self._hardware_id:
            raise Refused(commands.OTHER_HARDWARE, self._hardware_id or "")

    def _make_room(self, size: int) -> int:
        """An empty slot. The fallback goes only if the upload cannot fit beside it."""
        try:
            os.mkdir(self._root)
        except OSError:
            pass
        usage = os.statvfs(self._root)
        room = (usage[3] - _SPARE_BLOCKS) * usage[0]
        room += sum([self._size(slot) for slot in range(_SLOTS) if slot not in self._kept])
        fallback = sum([self._size(slot) for slot in self._kept[1:]])
        need = size + size // 64  # littlefs keeps pointers in each block
        if need > room + fallback:
            raise Refused(commands.NO_ROOM, max(0, room + fallback) * 64 // 65)
        if need > room:
            del self._kept[1:]
        return self._drop_spares()

    def _drop_spares(self) -> int:
        """Empty the slots that are not kept, and return one of them."""
        spares = [slot for slot in range(_SLOTS) if slot not in self._kept]
        for slot in spares:
            self._drop(slot)
        return spares[0]

    def _drop(self, slot: int) -> None:
        if slot in self._kept:
            self._kept.remove(slot)
        for kind in ("tag", "fbs"):
            try:
                os.remove(self._path(slot, kind))
            except OSError:
                pass

    def _end_upload(self) -> None:
        file, self._file, self._left = self._file, None, -1
        if file:
            file.close()

    def _path(self, slot: int, kind: str) -> str:
        return "%s/%d.%s" % (self._root, slot, kind)

    def _size(self, slot: int) -> int:
        try:
            return os.stat(self._path(slot, "fbs"))[6]
        except OSError:
            return 0

    def _tag(self, slot: int) -> "tuple[int, bytes]":
        """A slot's generation and key: the frame's size and id."""
        try:
            with open(self._path(slot, "tag"), "rb") as file:
                tag = file.read(18)
        except OSError:
            tag = b""
        if len(tag) == 17 and tag[0] == _TAG_VERSION and packet.is_sealed(tag):
            return struct.unpack_from("<I", tag, 1)[0], tag[5:13]
        return 0, b""

    def _write_tag(self, slot: int, generation: int, key: bytes) -> None:
        # The switch-over writes in place: FAT would first record the file as empty.
        with open(self._path(slot, "tag"), "r+b" if generation else "wb") as file:
            file.write(packet.seal(struct.pack("<BI", _TAG_VERSION, generation) + key))
