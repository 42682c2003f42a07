"""Bounded reads, and writes that appear whole or not at all."""

import errno
import os
import secrets
import shutil
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import BinaryIO

from forebay.errors import InputError

StrPath = str | os.PathLike[str]

_PIECE_BYTES = 1 << 20


def read_bounded(path: StrPath, limit_bytes: int, what: str) -> bytes:
    """Return a file's bytes. `what` names its kind in messages, as in "schedule"."""
    try:
        with open(path, "rb") as file:
            size_bytes = os.fstat(file.fileno()).st_size
            pieces = [file.read(size_bytes)] if size_bytes <= limit_bytes else []
            # A pipe has no size, so what follows is bounded too.
            while size_bytes <= limit_bytes and (piece := file.read(_PIECE_BYTES)):
                pieces.append(piece)
                size_bytes += len(piece)
    except OSError as error:
        raise InputError(f"cannot read the {what} {path}: {error.strerror}") from error
    if size_bytes > limit_bytes:
        raise InputError(f"{path} is over the limit of {limit_bytes / 1e6:g} MB for a {what}")
    return b"".join(pieces)


@contextmanager
def replacing(path: StrPath) -> Iterator[BinaryIO]:
    """Open a file that takes the place of `path` only once the block ends without an error."""
    given = Path(path)
    try:
        if given.exists() and not given.is_file():
            # Renaming over a device or a pipe, such as /dev/stdout, would destroy it.
            with given.open("wb") as stream:
                yield stream
            return
        target = _target(given)
        draft = target.with_name(f".{target.name[:100]}.{secrets.token_hex(4)}.tmp")
        try:
            with draft.open("xb") as file:
                with suppress(OSError):  # there is no old file, or its file system has no modes
                    shutil.copymode(target, draft)
                yield file
                file.flush()
                os.fsync(file.fileno())
            draft.replace(target)
        finally:
            draft.unlink(missing_ok=True)
    except BrokenPipeError:
        raise
    except OSError as error:
        raise InputError(f"cannot write {path}: {error.strerror or error}") from error


def _target(path: StrPath) -> Path:
    """Where a name leads, whether or not a file is there yet."""
    try:
        os.stat(path)
    except OSError as error:
        if error.errno == errno.ELOOP:
            raise InputError(f"cannot write {path}: its symbolic links form a loop") from error
        if error.errno not in (errno.ENOENT, errno.ENOTDIR):
            raise InputError(f"cannot write {path}: {error.strerror}") from error
    return Path(os.path.realpath(path))


def write_whole(path: StrPath, data: bytes) -> None:
    with replacing(path) as file:
        file.write(data)


def check_outputs(outputs: list[StrPath | None], inputs: list[StrPath | None]) -> None:
    """Refuse, before any long work, outputs that cannot be written or would destroy a file."""
    taken = {Path(os.path.realpath(path)): "an input" for path in inputs if path}
    for path in (output for output in outputs if output is not None):
        if not os.fspath(path):
            raise InputError("the name of an output file is empty")
        target = _target(path)
        if target.is_dir() or os.fspath(path).endswith(("/", os.sep)):
            raise InputError(f"cannot write {path}: it is a folder; give a file name")
        if target.exists() and not target.is_file():
            continue
        if target in taken:
            raise InputError(f"{path} is also {taken[target]} of this command; choose another name")
        if not Path(path).parent.is_dir():
            raise InputError(f"cannot write {path}: the folder {Path(path).parent} does not exist")
        if not os.access(target.parent, os.W_OK):
            raise InputError(f"cannot write {path}: no permission for the folder {target.parent}")
        taken[target] = "another output"
