"""MicroPython's cross-compiler."""

import subprocess
import tempfile
from pathlib import Path


def compile_mpy(source: bytes, name: str, *options: str) -> bytes:
    """Bytecode whose tracebacks say `name`. Raises SyntaxError, or OSError without mpy-cross."""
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
