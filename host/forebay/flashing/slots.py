"""Replace the runtime on a board so that a power cut leaves the whole old one or the whole new one.

Code, settings and program go into the spare of two slots, and are read back. Then one byte is
overwritten to switch.

FAT has no atomic rename, and a cut while it makes, grows or truncates something can leave a pointer
into another file. So the folders are made and grown once, the settings are overwritten in place,
and a file that a cut left empty is set aside: to delete it could free another's clusters.
"""

import hashlib
import secrets
from collections.abc import Callable, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass

from forebay.errors import ForebayError
from forebay.flashing.payload import CONFIG_PATH, LOADER, MAIN_PATH, PACKAGES, SLOT_PATH, STARTER
from forebay.flashing.raw_repl import BoardError, Repl

PROGRAM = "forebay_node/main.py"
BACKUP_PATH = "/main.py.bak"

_CONFIG = "forebay_node/config.json"
_ROOTS = tuple(f"/lib/{package}" for package in PACKAGES)
_SLOTS = tuple(f"{root}/{slot}" for root in _ROOTS for slot in "ab")
_LOADERS = {f"{root}/__init__.py": LOADER for root in reversed(_ROOTS)}
_SHADOWS = tuple(f"/{package}{end}" for package in PACKAGES for end in ("", ".py", ".mpy"))
_SET_ASIDE = ".cut"
CONFIG_BYTES = 2048  # padded to this, so that new settings fit in the place of the old
_SLOT_ENTRIES = 48
_FAT_ENTRY_BYTES = 32
_SPARE_BLOCKS = 20  # for folders, and the few files outside the slot

Digests = dict[str, str]


@dataclass(frozen=True)
class Installed:
    sent: tuple[str, ...]  # the files of the slot that the board did not have
    unchanged: int
    changed: bool
    has_program: bool
    own_main: bytes | None  # the user's main.py, if it was left in place


def _digest(data: bytes) -> str:
    return hashlib.sha256(data).hexdigest()


def _path(slot: str, name: str) -> str:
    return "/lib/" + name.replace("/", f"/{slot}/")


def _folders(slot: str) -> list[str]:
    return [f"{root}/{slot}" for root in _ROOTS]


def _files_in(found: Mapping[str, str | None], folders: Sequence[str]) -> Digests:
    return {
        path: digest
        for path, digest in found.items()
        if digest and path.rpartition("/")[0] in folders and not path.endswith(_SET_ASIDE)
    }


def _expected(slot: str, files: dict[str, bytes]) -> Digests:
    return {_path(slot, name): _digest(data) for name, data in files.items()}


class Installer:
    """Surveys the board when it is made. Only `install` changes it."""

    def __init__(self, repl: Repl) -> None:
        self._repl = repl
        self._found = found = repl.scan(*_ROOTS, *_SLOTS, *_SHADOWS, CONFIG_PATH, MAIN_PATH)
        marks = {_digest(mark.encode()): mark for mark in "abAB"}
        self._mark = marks.get(found.get(SLOT_PATH) or "", "")
        main = repl.read(MAIN_PATH) if found.get(MAIN_PATH) else b""
        # A first flash that was cut short can leave a part of the starter.
        self._own_main = None if STARTER.startswith(main) else main
        self._changed = False

    def install(
        self,
        modules: dict[str, bytes],
        config: bytes,
        program: bytes | None,
        overwrite: bool,
        progress: Callable[[float], object],
    ) -> Installed:
        """Without `program` the one that is installed stays, unless `overwrite`."""
        self._refuse_conflicts(program is not None and not overwrite)
        config = config.ljust(CONFIG_BYTES)
        slot = self._mark.lower() or "b"
        if program is None and not overwrite and self._found.get(_path(slot, PROGRAM)):
            program = self._repl.read(_path(slot, PROGRAM)) if self._mark else None
        files = modules | {_CONFIG: config} | ({} if program is None else {PROGRAM: program})
        sent = tuple(
            name for name in files if self._found.get(_path(slot, name)) != _digest(files[name])
        )
        if _files_in(self._found, _folders(slot)) != _expected(slot, files):
            slot = self._fill_spare(slot, files, sent, progress)
        self._switch(slot, config)
        if overwrite and self._own_main is not None:
            self._put(BACKUP_PATH, self._own_main)
            self._own_main = None
        if self._own_main is None:
            self._put(MAIN_PATH, STARTER)
        self._tidy(slot)
        progress(1.0)
        return Installed(
            sent, len(files) - len(sent), self._changed, PROGRAM in files, self._own_main
        )

    def _refuse_conflicts(self, needs_main: bool) -> None:
        name = self._repl.name
        if needs_main and self._own_main is not None:
            raise ForebayError(
                f"the board on {name} has a main.py of your own, which would run in place of "
                f"--main. Add --overwrite to replace it; it is then kept as {BACKUP_PATH}"
            )
        if any(f"{folder}/lib" in self._found for folder in _SLOTS):
            raise self._repl.damaged("a folder leads back to its root")
        for path in _SHADOWS:
            if path in self._found:
                raise ForebayError(
                    f"{path} on the board on {name} would be imported in place of the runtime. "
                    f"Remove it, as with 'mpremote rm -r :{path}', and flash again"
                )

    def _fill_spare(
        self,
        active: str,
        files: dict[str, bytes],
        sent: tuple[str, ...],
        progress: Callable[[float], object],
    ) -> str:
        repl = self._repl
        spare = "b" if active == "a" else "a"
        self._changed = True
        for path, digest in _files_in(self._found, _folders(spare)).items():
            if digest == _digest(b""):
                repl.rename(path, f"{path}.{secrets.token_hex(2)}{_SET_ASIDE}")
            else:
                repl.remove([path])
        block_bytes, _, free_blocks = repl.space()
        self._check_room(files, block_bytes, free_blocks)
        try:
            for folder in ("/lib", "/forebay", *_ROOTS):
                repl.make_folder(folder)
            grows = block_bytes < _SLOT_ENTRIES * _FAT_ENTRY_BYTES
            for folder in _SLOTS:
                repl.make_folder(folder, _SLOT_ENTRIES if grows else 0)
            for done, (name, data) in enumerate(files.items()):
                progress(done / len(files))
                if name in sent:
                    repl.write(_path(spare, name), data)
                else:
                    repl.copy(_path(active, name), _path(spare, name))
            self._verify(_expected(spare, files))
        except BoardError as error:
            with suppress(BoardError):
                repl.remove(_files_in(repl.scan(*_folders(spare)), _folders(spare)))
            raise BoardError(
                f"{error}, so its runtime was left as it was. Its flash may be full, worn or "
                "damaged: see 'mpremote df', and flash again"
            ) from error
        return spare

    def _check_room(self, files: dict[str, bytes], block_bytes: int, free: int) -> None:
        needed = sum(-(-len(data) // block_bytes) for data in files.values()) + _SPARE_BLOCKS
        if needed > free:
            raise ForebayError(
                f"the flash of the board on {self._repl.name} is too full: a new runtime needs "
                f"{needed * block_bytes // 1024} kB, and {free * block_bytes // 1024} kB are free. "
                "Nothing was replaced. Remove files of your own with 'mpremote rm', and flash again"
            )

    def _verify(self, expected: Digests) -> None:
        found = self._repl.scan(*expected)
        for path, digest in expected.items():
            if found.get(path) != digest:
                raise BoardError(f"{path} on {self._repl.name} did not read back as it was written")

    def _switch(self, slot: str, config: bytes) -> None:
        """A capital letter has the loader put the settings in place, should the power fail here."""
        if self._found.get(CONFIG_PATH) != _digest(config):
            self._put(SLOT_PATH, slot.upper().encode())
            self._repl.make_folder("/forebay")
            self._put(CONFIG_PATH, config)
        self._put(SLOT_PATH, slot.encode())
        for path, loader in _LOADERS.items():
            self._put(path, loader)

    def _put(self, path: str, data: bytes) -> None:
        if self._found.get(path) != _digest(data):
            self._changed = True
            self._repl.write(path, data)
            self._found[path] = _digest(data)
            self._verify({path: _digest(data)})

    def _tidy(self, slot: str) -> None:
        """Empty the old slot, and remove the source that mip installed."""
        others = [*_ROOTS, *(folder for folder in _SLOTS if folder not in _folders(slot))]
        stale = _files_in(self._repl.scan(*others), others)
        self._repl.remove(path for path in stale if path not in (SLOT_PATH, *_LOADERS))
