"""Answers from RAM for the files that never change. MicroPython only.

A wake from deep sleep opens a dozen, and littlefs reads each through a block device in Python.
"""

import io

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Callable
    from typing import Any

_ROOM_BYTES = 256 * 1024
_ENOENT = 2


class FileCache:
    """A file system in front of the one that `power_up` makes, which takes all that is written.

    `on_open` is called for each file that is opened, with its size if it is a module, or else 0.
    """

    def __init__(self, power_up: "Callable[[], Any]", on_open: "Callable[[int], None]") -> None:
        self._power_up, self._on_open = power_up, on_open
        self._inner = power_up()
        self._written = False
        self._folder = "/"
        self._answers: dict = {}  # with their whole paths, by question. None: there is no such file
        self._changed: set = set()
        self._room = _ROOM_BYTES

    def restart(self) -> None:
        """Files that are still open lose what they have not written."""
        if self._folder != "/":
            self.chdir("/")
        if self._written:
            self._inner, self._written = self._power_up(), False

    def _whole(self, path: "str | bytes") -> str:
        parts: list = []
        path = path if isinstance(path, str) else path.decode()
        for part in (path if path[:1] == "/" else self._folder + "/" + path).split("/"):
            if part == "..":
                parts = parts[:-1]
            elif part and part != ".":
                parts.append(part)
        return "/" + "/".join(parts)

    def _ask(self, kind: str, path: "str | bytes", find: "Callable[[Any], Any]") -> "Any":
        key = kind, path, self._folder
        if key in self._answers:
            answer = self._answers[key][1]
        else:
            whole = self._whole(path)
            try:
                answer = find(path)
            except OSError as error:
                if error.errno != _ENOENT:
                    raise
                answer = None
            if self._is_steady(whole):
                self._answers[key] = whole, answer
        if answer is None:
            raise OSError(_ENOENT)
        return answer

    def _is_steady(self, whole: str) -> bool:
        """Whether nothing has ever been changed at that path, above it, or right below it."""
        for path in self._changed:
            if (whole + "/").startswith(path + "/") or (path.rpartition("/")[0] or "/") == whole:
                return False
        return True

    def _change(self, path: "str | bytes") -> "str | bytes":
        whole = self._whole(path)
        self._written = True
        if whole not in self._changed:
            self._changed.add(whole)
            answers = self._answers.items()
            self._answers = {key: kept for key, kept in answers if self._is_steady(kept[0])}
        return path

    def _read(self, path: "str | bytes") -> "bytes | bool":
        """False for a file that is better left where it is."""
        size = self._inner.stat(path)[6]
        if size > self._room or not self._is_steady(self._whole(path)):
            return False
        self._room -= size
        with self._inner.open(path, "rb") as file:
            return file.read(size)

    def open(self, path: "str | bytes", mode: str) -> "Any":
        is_module = isinstance(path, str) and path.endswith("py")
        self._on_open(self.stat(path)[6] if is_module and mode == "rb" else 0)
        if mode not in ("r", "rb", "rt"):
            return self._inner.open(self._change(path), mode)
        data = self._ask("read", path, self._read)
        if data is False:
            return self._inner.open(path, mode)
        return io.BytesIO(data) if mode == "rb" else io.StringIO(data)

    def stat(self, path: "str | bytes") -> tuple:
        return self._ask("stat", path, self._inner.stat)

    def ilistdir(self, path: "str | bytes") -> "Any":
        return iter(self._ask("list", path, lambda path: list(self._inner.ilistdir(path))))

    def statvfs(self, path: str) -> tuple:
        return self._inner.statvfs("/")

    def mkdir(self, path: str) -> None:
        self._inner.mkdir(self._change(path))

    def rmdir(self, path: str) -> None:
        self._inner.rmdir(self._change(path))

    def remove(self, path: str) -> None:
        self._inner.remove(self._change(path))

    def rename(self, old: str, new: str) -> None:
        self._inner.rename(self._change(old), self._change(new))

    def chdir(self, path: str) -> None:
        self._inner.chdir(path)
        self._folder = self._whole(path)

    def getcwd(self) -> str:
        return self._folder

    def mount(self, *_: object) -> None:
        pass

    umount = mount
