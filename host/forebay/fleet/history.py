"""What has been done for each node, kept beside its schedule so that a rerun can skip it."""

import hashlib
import json
import re
from pathlib import Path
from typing import Any

from forebay.errors import InputError
from forebay.files import read_bounded, write_whole

_VERSION = 1
_MAX_BYTES = 1_000_000
# Lower case only, and none of the names that Windows keeps for devices.
_SAFE_NAME = re.compile(r"(?!(?:con|prn|aux|nul|com\d|lpt\d)$)[a-z0-9][a-z0-9_-]{0,39}")


def digest(*parts: object) -> str:
    """Of values whose repr says all about them."""
    return hashlib.sha256(ascii(parts).encode()).hexdigest()


class Records:
    """A node's files. Its name is the user's text, so only a harmless one is used as it is."""

    def __init__(self, folder: Path, name: str) -> None:
        stem = name
        if not _SAFE_NAME.fullmatch(name):
            words = re.sub(r"[^a-z0-9]+", "-", name.lower()).strip("-")[:40]
            stem = f"{words or 'node'}+{digest(name)[:12]}"
        self.schedule_path = folder / f"{stem}.fbs"
        self._path = folder / "records" / f"{stem}.json"

    def get(self, step: str, inputs: str) -> dict[str, Any] | None:
        """The record of a step, if it was done with these inputs."""
        record = self._read().get(step)
        if not isinstance(record, dict) or record.pop("check", None) != digest(inputs, record):
            return None
        return record

    def put(self, step: str, inputs: str, record: dict[str, Any]) -> None:
        steps = self._read() | {step: {**record, "check": digest(inputs, record)}}
        write_whole(self._path, json.dumps(steps | {"version": _VERSION}, indent=1).encode())

    def make_folder(self) -> None:
        try:
            self._path.parent.mkdir(parents=True, exist_ok=True)
        except OSError as error:
            raise InputError(
                f"cannot make the folder {error.filename}: {error.strerror}"
            ) from error

    def _read(self) -> dict[str, Any]:
        try:
            steps = dict(json.loads(read_bounded(self._path, _MAX_BYTES, "record")))
            newer = steps["version"] > _VERSION
        except (ValueError, TypeError, KeyError, RecursionError):
            return {}  # missing or damaged: the work is simply done again
        if newer:
            raise InputError(f"{self._path} is from a newer forebay; upgrade, or delete that file")
        return steps
