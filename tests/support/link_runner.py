"""Runs the functions of link_sweeps.py on MicroPython."""

import json
import tempfile
import textwrap
from pathlib import Path

from support.micropython import run_unix


def run_sweep(script, frames, seed=1):
    """Run `script` beside link_sweeps' names and a list `frames`. Returns its `result`."""
    with tempfile.TemporaryDirectory() as folder:
        paths = [str(Path(folder, f"{index}.fbs")) for index in range(len(frames))]
        for path, frame in zip(paths, frames, strict=True):
            Path(path).write_bytes(frame)
        lines = [
            "import json",
            "from link_sweeps import *",
            f"random.seed({seed})",
            f"frames = [read(path) for path in {paths!r}]",
            textwrap.dedent(script),
            "print(json.dumps(result))",
        ]
        printed = run_unix("\n".join(lines), folder=Path(__file__).parent, timeout_s=1800)
    return json.loads(printed.splitlines()[-1])
