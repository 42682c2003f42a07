"""Runs through the same weather, side by side."""

from collections.abc import Mapping

from forebay.bench import BenchResult
from forebay.cli.bench_summary import headline
from forebay.cli.plots import figure as look
from forebay.cli.plots.bench_plot import draw_bench
from forebay.files import StrPath


def plot_side_by_side(path: StrPath, runs: Mapping[str, BenchResult]) -> None:
    with look.figure(path, width_in=6.5 * len(runs), height_in=6.5) as canvas:
        columns = canvas.subfigures(1, len(runs), squeeze=False)[0]
        rows = []
        for column, (name, run) in zip(columns, runs.items(), strict=True):
            rows.append(list(column.subplots(4, sharex=True, height_ratios=(3, 3, 2, 3))))
            draw_bench(rows[-1], run)
            column.suptitle(f"{name.capitalize()}: {headline(run)}", fontweight="bold")
        for panels in zip(*rows, strict=True):  # the same scale, so that heights compare
            top = max(axes.get_ylim()[1] for axes in panels)
            for axes in panels:
                axes.set_ylim(top=top)
