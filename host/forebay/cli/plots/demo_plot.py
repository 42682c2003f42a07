"""Runs through the same weather, side by side."""

from collections.abc import Mapping

from forebay.bench import BenchResult
from forebay.cli.bench_summary import share
from forebay.cli.plots import figure as look
from forebay.cli.plots.bench_plot import draw_bench
from forebay.files import StrPath
from forebay.units import span


def plot_side_by_side(path: StrPath, runs: Mapping[str, BenchResult]) -> None:
    with look.figure(path, width_in=6.5 * len(runs), height_in=6.5) as canvas:
        columns = canvas.subfigures(1, len(runs), squeeze=False)[0]
        for column, (name, run) in zip(columns, runs.items(), strict=True):
            draw_bench(list(column.subplots(4, sharex=True, height_ratios=(3, 3, 2, 3))), run)
            dark = f"dark for {span(run.blackout_s)}" if run.blackout_s else "never dark"
            title = f"{name}: {share(run.fraction_of_optimum)} of the optimum, {dark}"
            column.suptitle(title, fontweight="bold")
