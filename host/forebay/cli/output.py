"""What every command prints and exports with: tables, JSON, CSV and progress."""

import argparse
import csv
import io
import json
import sys
import time
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from typing import Any

from forebay.files import StrPath, replacing

Progress = Callable[[float], None]

_LOG_EVERY_S = 5.0


def report(args: argparse.Namespace, result: Mapping[str, Any], text: str) -> None:
    """Print `result` under --json, and `text` otherwise."""
    if args.json:
        print(json.dumps(result, indent=2, allow_nan=False, default=lambda value: value.tolist()))
    else:
        print(text)


def table(rows: Iterable[Sequence[str]], align: str = "") -> str:
    """Lay rows out in columns. `align` has "<" or ">" for each column; the default is "<"."""
    cells = [list(row) for row in rows]
    widths = [max(map(len, column)) for column in zip(*cells, strict=True)]
    sides = align.ljust(len(widths), "<")
    return "\n".join(
        "  ".join(f"{cell:{sides[i]}{widths[i]}}" for i, cell in enumerate(row)).rstrip()
        for row in cells
    )


def check_plot(path: StrPath | None) -> None:
    """Refuse a plot's name before any long work. Matplotlib loads only if one is asked for."""
    if path:
        from forebay.cli.plots.figure import plot_format

        plot_format(path)


def _as_text(cell: object) -> object:
    # A spreadsheet runs text that starts like a formula.
    risky = isinstance(cell, str) and cell.startswith(("=", "+", "-", "@", "\t", "\r"))
    return f"'{cell}" if risky else cell


def write_csv(path: StrPath, header: Sequence[str], rows: Iterable[Sequence[object]]) -> None:
    """Write a table whole or not at all. Pass numbers as numbers: strings are kept as text."""
    with replacing(path) as file:
        text = io.TextIOWrapper(file, encoding="utf-8", newline="")
        writer = csv.writer(text, lineterminator="\n")
        writer.writerow(map(_as_text, header))
        for row in rows:
            writer.writerow(
                f"{cell:.10g}" if isinstance(cell, float) else _as_text(cell) for cell in row
            )
        text.detach()


@contextmanager
def progress(label: str) -> Iterator[Progress]:
    """Yield a function that takes the fraction done. Nothing is shown until the work is slow."""
    if not sys.stderr.isatty():
        yield _logged_progress(label)
        return
    from tqdm import tqdm

    shape = "{desc} {percentage:3.0f}% |{bar:30}| {elapsed}"
    with tqdm(total=1.0, desc=label, delay=0.5, miniters=0, leave=False, bar_format=shape) as bar:
        yield lambda fraction: bar.update(min(max(fraction, 0.0), 1.0) - bar.n)


def _logged_progress(label: str) -> Progress:
    """A plain line now and then, for a CI log."""
    shown_s = time.monotonic()

    def show(fraction: float) -> None:
        nonlocal shown_s
        if time.monotonic() - shown_s > _LOG_EVERY_S:
            shown_s = time.monotonic()
            print(f"{label} {min(max(fraction, 0.0), 1.0):.0%}", file=sys.stderr)

    return show
