"""Replace the runtime on a board so that a power cut leaves the whole old one or the whole new one.

Code, settings and program go into the spare of two slots, and are read back. Then one byte is
overwritten to switch. Nothing is renamed, because on FAT a rename is not atomic.
"""

import hashlib
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass

from forebay.errors import ForebayError
from forebay.link.flash_files import CONFIG_PATH, LOADER, MAIN_PATH, PACKAGES, SLOT_PATH, STARTER
from forebay.link.flash_repl import BoardError, Repl

PROGRAM = "forebay_node/main.py"
BACKUP_PATH = "/main.py.bak"

_CONFIG = "forebay_node/config.json"
_ROOTS = tuple(f"/lib/{package}" for package in PACKAGES)
_LOADERS = {f"{root}/__init__.py": LOADER for root in reversed(_ROOTS)}
_SHADOWS = tuple(f"/{package}{end}" for package in PACKAGES for end in ("", ".py", ".mpy"))
_SPARE_BLOCKS = 16  # for folders, and the few files outside the slot

Found = dict[str, str | None]


@dataclass(frozen=True)
class Outcome:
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


def _under(found: Found, *folders: str) -> Found:
    prefixes = tuple(f"{folder}/" for folder in folders)
    return {path: digest for path, digest in found.items() if f"{path}/".startswith(prefixes)}


def _expected(slot: str, files: dict[str, bytes]) -> Found:
    digests = {_path(slot, name): _digest(data) for name, data in files.items()}
    return dict.fromkeys(_folders(slot)) | digests


class Installer:
    """Surveys the board when it is made. Only `install` changes it."""

    def __init__(self, repl: Repl) -> None:
        self._repl = repl
        self._found = found = repl.scan(*_ROOTS, *_SHADOWS, CONFIG_PATH, MAIN_PATH)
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
    ) -> Outcome:
        """Without `program` the one that is installed stays, unless `overwrite`."""
        self._refuse_conflicts(program is not None and not overwrite)
        slot = self._mark.lower() or "b"
        if program is None and not overwrite and self._found.get(_path(slot, PROGRAM)):
            program = self._repl.read(_path(slot, PROGRAM)) if self._mark else None
        files = modules | {_CONFIG: config} | ({} if program is None else {PROGRAM: program})
        sent = tuple(
            name for name in files if self._found.get(_path(slot, name)) != _digest(files[name])
        )
        if _under(self._found, *_folders(slot)) != _expected(slot, files):
            slot = self._fill_spare(slot, files, sent, progress)
        self._switch(slot, config)
        if overwrite and self._own_main is not None:
            self._put(BACKUP_PATH, self._own_main)
            self._own_main = None
        if self._own_main is None:
            self._put(MAIN_PATH, STARTER)
        self._tidy(slot)
        progress(1.0)
        return Outcome(
            sent, len(files) - len(sent), self._changed, PROGRAM in files, self._own_main
        )

    def _refuse_conflicts(self, needs_main: bool) -> None:
        name = self._repl.name
        if needs_main and self._own_main is not None:
            raise ForebayError(
                f"the board on {name} has a main.py of your own, which would run in place of "
                f"--main. Add --overwrite to replace it; it is then kept as {BACKUP_PATH}"
            )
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
        repl.remove(_under(self._found, *_folders(spare)))
        self._check_room(files)
        try:
            for folder in ("/lib", "/forebay", *_ROOTS, *_folders(spare)):
                repl.make_folder(folder)
            for done, (name, data) in enumerate(files.items()):
                progress(done / len(files))
                if name in sent:
                    repl.write(_path(spare, name), data)
                else:
                    repl.copy(_path(active, name), _path(spare, name))
            self._verify(_expected(spare, files))
        except BoardError as error:
            with suppress(BoardError):
                repl.remove(repl.scan(*_folders(spare)))
            raise BoardError(
                f"{error}, so its runtime was left as it was. Its flash may be full, worn or "
                "damaged: see 'mpremote df', and flash again"
            ) from error
        return spare

    def _check_room(self, files: dict[str, bytes]) -> None:
        block_bytes, _, free = self._repl.space()
        needed = sum(-(-len(data) // block_bytes) for data in files.values()) + _SPARE_BLOCKS
        if needed > free:
            raise ForebayError(
                f"the flash of the board on {self._repl.name} is too full: a new runtime needs "
                f"{needed * block_bytes // 1024} kB, and {free * block_bytes // 1024} kB are free. "
                "Nothing was replaced. Remove files of your own with 'mpremote rm', and flash again"
            )

    def _verify(self, expected: Found) -> None:
        found = self._repl.scan(*(path for path in expected if expected[path]))
        for path, digest in expected.items():
            if found.get(path) != digest:
                raise BoardError(f"{path} on {self._repl.name} did not read back as it was written")

    def _switch(self, slot: str, config: bytes) -> None:
        """A capital letter has the loader put the settings in place, should the power fail here."""
        if self._found.get(CONFIG_PATH) != _digest(config):
            self._set_mark(slot.upper())
            self._repl.make_folder("/forebay")
            self._put(CONFIG_PATH, config)
        self._set_mark(slot)
        for path, loader in _LOADERS.items():
            self._put(path, loader)

    def _set_mark(self, mark: str) -> None:
        self._put(SLOT_PATH, mark.encode(), "r+b" if self._mark else "wb")
        self._mark = mark

    def _put(self, path: str, data: bytes, mode: str = "wb") -> None:
        if self._found.get(path) != _digest(data):
            self._changed = True
            self._repl.write(path, data, mode)
            self._found[path] = _digest(data)
            self._verify({path: _digest(data)})

    def _tidy(self, slot: str) -> None:
        """Remove the old slot, and the source that mip installed."""
        found = self._repl.scan(*_ROOTS)
        kept = {*_ROOTS, *_LOADERS, SLOT_PATH, *_under(found, *_folders(slot))}
        self._repl.remove({path: found[path] for path in found.keys() - kept})
