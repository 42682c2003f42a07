"""The files that `forebay flash` puts on a board. docs/flashing.md shows the layout."""

import functools
import json
import subprocess
import tempfile
import threading
import warnings
from importlib.util import find_spec
from pathlib import Path

from forebay.errors import ForebayWarning, InputError
from forebay.files import StrPath, read_bounded
from forebay.flashing.inlining import inline_constants
from forebay.node.settings import device_config
from forebay.node.spec import NodeSpec
from forebay.text import decode_text

PACKAGES = ("forebay_node", "forebay_wire")
SLOT_PATH = "/lib/forebay_node/slot"
CONFIG_PATH = "/forebay/config.json"
MAIN_PATH = "/main.py"

# These two are written once. To change their text would make the next re-flash unsafe on FAT.
LOADER = b"""\
# Written by forebay flash, which fills the folders a and b in turn. One byte names the whole one.
def _slot():
    with open("/lib/forebay_node/slot") as file:
        name = file.read()
    slot = name.lower()
    if name != slot:  # the power failed before its settings were in place
        try:
            with open("/lib/forebay_node/" + slot + "/config.json") as file:
                text = file.read()
            fits = __import__("os").stat("/forebay/config.json")[6] == len(text)
            with open("/forebay/config.json", "r+" if fits else "w") as file:
                file.write(text)
            with open("/lib/forebay_node/slot", "r+") as file:
                file.write(slot)
        except OSError:
            pass
    return slot


__path__ += "/" + _slot()
del _slot
exec("from " + __name__ + ".__init__ import *")
"""
STARTER = b"""\
# Written by forebay flash. It runs the program that was given with --main, or the bare runtime.
def _start():
    import machine, os, select, sys

    keys = select.poll()
    keys.register(sys.stdin, select.POLLIN)
    try:
        import forebay_node

        if "main.py" in os.listdir(forebay_node.__path__):
            execfile(forebay_node.__path__ + "/main.py")
        else:
            forebay_node.run()
    except Exception as error:
        # A node in the field must not stay at the prompt. A soft reset keeps the clock.
        sys.print_exception(error)
        print("forebay: restarting in 10 s; any key stays at the prompt")
        if not keys.poll(10000):
            machine.soft_reset()


_start()
"""

_PROGRAM_LIMIT_BYTES = 1_000_000
_compiling = threading.Lock()


def config_file(node: NodeSpec) -> bytes:
    return json.dumps(device_config(node), separators=(",", ":")).encode()


def runtime_sources() -> dict[str, bytes]:
    """The device's modules, by names such as "forebay_node/node.py".

    The drivers lie among the rest there: a folder costs each wake a search, and FAT a risk.
    """
    sources = {}
    for package in PACKAGES:
        spec = find_spec(package)
        assert spec and spec.origin
        for path in sorted(Path(spec.origin).parent.glob("*.py")):
            sources[f"{package}/{path.name}"] = path.read_bytes()
        for path in sorted(Path(spec.origin).parent.glob("drivers/[!_]*.py")):
            sources[f"{package}/{path.name}"] = path.read_bytes()
    return {name: text.replace(b"_node.drivers.", b"_node.") for name, text in sources.items()}


def runtime_files(mpy_version: int) -> dict[str, bytes]:
    """The modules as bytecode if a board that loads this .mpy version can, and else as source."""
    if mpy_version:
        try:
            with _compiling:
                compiled = _compiled_runtime()
        except OSError as error:
            text = f"mpy-cross does not run here ({error}); the runtime goes as source"
            warnings.warn(text, ForebayWarning, stacklevel=2)
        else:
            if all(data[1] == mpy_version for data in compiled.values()):
                return dict(compiled)
    return runtime_sources()


def read_program(path: StrPath) -> bytes:
    """The user's program as UTF-8, if MicroPython can compile it."""
    program = decode_text(read_bounded(path, _PROGRAM_LIMIT_BYTES, "program")).encode()
    try:
        # Any architecture will do: it lets native and viper functions through.
        _compile(program, "main.py", "-march=armv6m")
    except SyntaxError as error:
        raise InputError(f"{path} is not a MicroPython program: {error}") from error
    except OSError:
        pass  # no mpy-cross here; the board will tell
    return program


@functools.cache
def _compiled_runtime() -> dict[str, bytes]:
    """-O3 leaves out line numbers: a traceback still names the file and the function."""
    return {
        name.removesuffix(".py") + ".mpy": _compile(
            inline_constants(source, name), name.rpartition("/")[2], "-O3"
        )
        for name, source in runtime_sources().items()
    }


def _compile(source: bytes, name: str, *options: str) -> bytes:
    try:
        import mpy_cross
    except (ImportError, SystemExit) as error:  # it exits if its program is missing
        raise OSError(error) from error
    with tempfile.TemporaryDirectory() as folder:
        Path(folder, "in.py").write_bytes(source)
        command = [mpy_cross.mpy_cross, *options, "-s", name, "-o", "out.mpy", "in.py"]
        done = subprocess.run(command, cwd=folder, capture_output=True, text=True, errors="replace")
        if "Traceback" in done.stderr:
            said = [line.strip() for line in done.stderr.splitlines()[1:]]
            raise SyntaxError(": ".join(said).removeprefix('File "in.py", '))
        return Path(folder, "out.mpy").read_bytes()
