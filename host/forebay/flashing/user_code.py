"""The user's program and the modules that it imports, checked before a board is touched."""

import os
from collections.abc import Iterator, Sequence
from contextlib import suppress
from pathlib import Path

from forebay.errors import InputError
from forebay.files import StrPath, read_bounded
from forebay.flashing.compiler import compile_mpy
from forebay.text import decode_text

_PROGRAM_LIMIT_BYTES = 1_000_000
_MODULES_LIMIT_BYTES = 600_000  # a Pico's flash must hold two copies during a re-flash
_BLOCK_BYTES = 4096  # the least that a file takes of it
_SUFFIXES = (".py", ".mpy")
MODULE_DEPTH = 6  # names in the longest path; a board walks them by recursion


def read_program(path: StrPath, what: str = "program") -> bytes:
    """The user's source as UTF-8, if MicroPython can compile it."""
    source = decode_text(read_bounded(path, _PROGRAM_LIMIT_BYTES, what)).encode()
    try:
        # Any architecture will do: it lets native and viper functions through.
        compile_mpy(source, "main.py", "-march=armv6m")
    except SyntaxError as error:
        raise InputError(f"{path} is not a MicroPython {what}: {error}") from error
    except OSError:
        pass  # no mpy-cross here; the board will tell
    return source


def read_modules(paths: Sequence[StrPath]) -> dict[str, bytes]:
    """The files of these modules and packages, by names such as "lora/sx126x.py"."""
    modules: dict[str, bytes] = {}
    room_bytes = _MODULES_LIMIT_BYTES
    for given in paths:
        top = Path(os.path.abspath(given))
        if top.stem in ("forebay_node", "forebay_wire"):
            raise InputError(f"--module {given} would be imported in place of the runtime")
        for path in _files_of(top, given):
            parts = path.relative_to(top.parent).parts
            data = _read_module(path, must_compile=path == top)
            room_bytes -= max(len(data), _BLOCK_BYTES)
            if room_bytes < 0 or len(parts) > MODULE_DEPTH:
                raise InputError(f"{given} does not fit the board; name only what is imported")
            if modules.setdefault("/".join(parts), data) != data:
                raise InputError(f"two different modules would both be {'/'.join(parts)}")
    return modules


def _files_of(top: Path, given: StrPath) -> Iterator[Path]:
    if not top.is_dir():
        if top.suffix not in _SUFFIXES:
            raise InputError(f"--module takes a .py or .mpy file or a folder, not {given}")
        yield top
        return
    empty = True
    for folder, folders, names in os.walk(top):
        folders[:] = sorted(name for name in folders if not name.startswith("."))
        for name in sorted(names):
            if name.endswith(_SUFFIXES) and not name.startswith("."):
                empty = False
                yield Path(folder, name)
    if empty:
        raise InputError(f"the folder {given} has no .py or .mpy file")


def _read_module(path: Path, must_compile: bool) -> bytes:
    """A package may hold files for CPython, such as its tests, that no board ever imports."""
    if path.suffix == ".py" and must_compile:
        return read_program(path, "module")
    data = read_bounded(path, _MODULES_LIMIT_BYTES, "module")
    if path.suffix == ".py" and data:
        with suppress(InputError):
            return decode_text(data).encode()
    return data


def compile_modules(modules: dict[str, bytes], mpy_version: int) -> dict[str, bytes]:
    """Bytecode where the board loads it, so that no wake from a deep sleep compiles them again.

    Native and viper functions stay source, which the board compiles for its own processor.
    """
    files = {}
    for name, data in modules.items():
        if name.endswith(".mpy") and name.removesuffix("mpy") + "py" in modules:
            continue  # MicroPython prefers the source, which may be the newer
        if name.endswith(".py") and mpy_version:
            with suppress(SyntaxError, OSError):
                if (bytecode := compile_mpy(data, name))[1] == mpy_version:
                    name, data = name.removesuffix("py") + "mpy", bytecode
        files[name] = data
    return files
