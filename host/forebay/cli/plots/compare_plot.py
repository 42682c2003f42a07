"""Policies side by side."""

from collections.abc import Callable, Sequence

from forebay.bench.comparison import CLOSED_LOOP, OPEN_LOOP, Entry
from forebay.cli.bench_summary import share
from forebay.cli.plots import figure as look
from forebay.files import StrPath
from forebay.units import si, span

_COLOURS = {CLOSED_LOOP: look.BATTERY, OPEN_LOOP: look.SUPERCAP}


def plot_comparison(path: StrPath, entries: Sequence[Entry]) -> None:
    results = [entry.result for entry in entries]
    measures: tuple[tuple[str, list[float], Callable[[float], str]], ...] = (
        ("Share of the optimum", [r.fraction_of_optimum for r in results], share),
        ("Blackout", [r.blackout_s for r in results], span),
        ("Longest silence", [r.longest_silence_s for r in results], span),
        ("Spill", [r.ledger.spill_j for r in results], lambda value: si(value, "J")),
    )
    names = [entry.policy for entry in entries]
    colours = [_COLOURS.get(name, "#999999") for name in names]
    with look.figure(path, 10, 1.0 + 0.36 * len(entries)) as canvas:
        panels = canvas.subplots(1, 4, sharey=True, width_ratios=(3, 2, 2, 2))
        for axes, (title, values, text) in zip(panels, measures, strict=True):
            labels = [text(value) if value > 1e-9 else "none" for value in values]
            axes.bar_label(axes.barh(names, values, color=colours), labels, padding=3)
            axes.set(title=title, xlim=(0, 1.4 * max(*values, 1e-6)), xticks=[])
            axes.grid(False)
            axes.spines["bottom"].set_visible(False)
            axes.tick_params(left=False)
        panels[0].invert_yaxis()
