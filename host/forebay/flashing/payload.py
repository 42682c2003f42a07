"""The files that `forebay flash` puts on a board. docs/flashing.md shows the layout."""

import functools
import json
import threading
import warnings
from importlib.util import find_spec
from pathlib import Path

from forebay.errors import ForebayWarning
from forebay.flashing.compiler import compile_mpy
from forebay.flashing.inlining import inline_constants
from forebay.flashing.user_code import read_program as read_program
from forebay.node.settings import device_config
from forebay.node.spec import NodeSpec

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

MODULES_FOLDER = "modules"
# First on the path, so that a copy left elsewhere on the board cannot take a module's place.
_FIND_MODULES = f"""\
__import__("sys").path.insert(0, __import__("forebay_node").__path__ + "/{MODULES_FOLDER}")
""".encode()
_compiling = threading.Lock()


def config_file(node: NodeSpec) -> bytes:
    return json.dumps(device_config(node), separators=(",", ":")).encode()


def runtime_sources(with_modules: bool = False) -> dict[str, bytes]:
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
    if with_modules:
        sources["forebay_node/__init__.py"] += _FIND_MODULES
    return {name: text.replace(b"_node.drivers.", b"_node.") for name, text in sources.items()}


def runtime_files(mpy_version: int, with_modules: bool = False) -> dict[str, bytes]:
    """The modules as bytecode if a board that loads this .mpy version can, and else as source."""
    if mpy_version:
        try:
            with _compiling:
                compiled = _compiled_runtime(with_modules)
        except OSError as error:
            text = f"mpy-cross does not run here ({error}); the runtime goes as source"
            warnings.warn(text, ForebayWarning, stacklevel=2)
        else:
            if all(data[1] == mpy_version for data in compiled.values()):
                return dict(compiled)
    return runtime_sources(with_modules)


@functools.cache
def _compiled_runtime(with_modules: bool) -> dict[str, bytes]:
    """-O3 leaves out line numbers: a traceback still names the file and the function."""
    return {
        name.removesuffix(".py") + ".mpy": compile_mpy(
            inline_constants(source, name), name.rpartition("/")[2], "-O3"
        )
        for name, source in runtime_sources(with_modules).items()
    }
