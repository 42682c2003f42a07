"""Flash memory that can lose power at any write, under littlefs or FAT. MicroPython only.

It needs no virtual board, so a script can sweep every write quickly:

    flash = Flash(256 * 1024, "fat")
    flash.mount()
    before = flash.snapshot()
    ...
    flash.restore(before)
    flash.cut_at(7, torn=True)
    try:
        work()
    except PowerCut:
        flash.mount()
"""

import io
import os
import sys

import vfs

_BLOCK_COUNT, _BLOCK_SIZE, _ERASE = 4, 5, 6
_PAGE_BYTES = 256


class PowerCut(BaseException):
    """No `except Exception` survives a loss of power."""


class Flash:
    """`image` is an open file of size_bytes; without it the content is in RAM."""

    def __init__(self, size_bytes: int, filesystem: str = "littlefs", image: object = None) -> None:
        self.size_bytes = size_bytes
        self.block_bytes = 512 if filesystem == "fat" else 4096
        self.image = image or io.BytesIO(bytes(size_bytes))
        self.writes = 0  # erases included
        self.formats = 0
        self.device = None
        self._filesystem = vfs.VfsFat if filesystem == "fat" else vfs.VfsLfs2
        self._options = {} if filesystem == "fat" else {"progsize": _PAGE_BYTES}
        self._cut_write = 0
        self._torn = False

    def mount(self) -> None:
        """Power up and mount at /. As on an rp2, what cannot be mounted is formatted."""
        _move_host_files()
        try:
            os.umount("/")
        except OSError:
            pass
        try:
            os.mount(self.power_up(), "/")
        except OSError:
            self.formats += 1
            self._filesystem.mkfs(self.device, **self._options)
            os.mount(self._filesystem(self.device, **self._options), "/")
        os.chdir("/")

    def power_up(self) -> object:
        """The file system, read afresh."""
        self.device = _Device(self)
        return self._filesystem(self.device, **self._options)

    def cut_at(self, write: int, torn: bool = False) -> None:
        """Lose power at that write from now, counting from 1. Write 0 calls the cut off.

        The write is lost, or if torn it stops halfway through the bytes that it would change.
        """
        self._cut_write = write and self.writes + write
        self._torn = torn

    def snapshot(self) -> bytes:
        return self._read(0, self.size_bytes)

    def restore(self, snapshot: bytes) -> None:
        """Put the content back and mount it, with no cut pending."""
        self._cut_write = 0
        self.image.seek(0)
        self.image.write(snapshot)
        self.mount()

    def on_write(self, count: int, erases: bool) -> None:
        """Called before each write."""

    def on_cut(self) -> None:
        raise PowerCut

    def _read(self, address: int, count: int) -> bytes:
        self.image.seek(address)
        return self.image.read(count)

    def write(self, address: int, data: bytes) -> None:
        self.on_write(len(data), data is _Device.ERASED)
        self.writes += 1
        cut = self.writes == self._cut_write
        if cut:
            old = self._read(address, len(data))
            changed = [at for at in range(len(data)) if data[at] != old[at]]
            data = data[: changed[len(changed) // 2] if changed and self._torn else 0]
        self.image.seek(address)
        self.image.write(data)
        if cut:
            self.device = None
            self.on_cut()


def _move_host_files() -> None:
    """Keep a script's imports working once the flash has taken the place of the host's files."""
    if "/lib" in sys.path:
        return
    os.mount(vfs.VfsPosix("/"), "/host")
    sys.path[:] = ["/host" + path if path.startswith("/") else path for path in sys.path]
    sys.path.append("/lib")
    for module in sys.modules.values():
        if getattr(module, "__path__", "").startswith("/"):
            module.__path__ = "/host" + module.__path__


class _Device:
    """The block device of one power-up. Files left open by an earlier one can change nothing."""

    ERASED = b"\xff" * 4096

    def __init__(self, flash: Flash) -> None:
        self._flash = flash

    def readblocks(self, block: int, buffer: bytearray, offset: int = 0) -> None:
        self._flash.image.seek(block * self._flash.block_bytes + offset)
        self._flash.image.readinto(buffer)

    def writeblocks(self, block: int, data: bytes, offset: int = 0) -> int:
        flash = self._flash
        if flash.device is None:
            raise PowerCut
        if flash.device is not self:
            return -5  # EIO
        flash.write(block * flash.block_bytes + offset, data)
        return 0

    def ioctl(self, operation: int, argument: int) -> int:
        flash = self._flash
        if operation == _BLOCK_COUNT:
            return flash.size_bytes // flash.block_bytes
        if operation == _BLOCK_SIZE:
            return flash.block_bytes
        return self.writeblocks(argument, self.ERASED) if operation == _ERASE else 0
