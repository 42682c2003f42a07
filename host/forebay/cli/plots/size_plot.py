"""Throughput over two parts' sizes, and what the supercapacitor adds."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.patches import Rectangle
from matplotlib.ticker import EngFormatter

from forebay.arrays import Floats
from forebay.cli.plots import figure as look
from forebay.files import StrPath
from forebay.planning.sizing_design import PARTS, Design, Part
from forebay.planning.sizing_sweep import Sweep
from forebay.units import HOUR_S, si

_LEAST_RANGE = 0.02


def plot_sweep(path: StrPath, design: Design, swept: Sweep) -> None:
    with look.figure(path, 11, 4.8) as canvas:
        grid, supercap = canvas.subplots(1, 2, width_ratios=(3, 2))
        _grid(grid, design, swept)
        _supercap(supercap, design, swept)
        canvas.suptitle(f"The supercapacitor {swept.verdict}")


def _grid(axes: Axes, design: Design, swept: Sweep) -> None:
    values = swept.throughput
    axes.set_facecolor("#DDDDDD")
    image = axes.imshow(np.ma.masked_invalid(values), "viridis", origin="lower", aspect="auto")
    low, high = _range(values)
    image.set_clim(low, high)
    for (row, column), value in np.ndenumerate(values):
        if np.isnan(value):
            text, colour = "too small", look.BLACKOUT
        else:
            text, colour = _short(value), "black" if value > 0.4 * low + 0.6 * high else "white"
        axes.text(column, row, text, color=colour, ha="center", va="center")
    own = []
    for axis, part, sizes in zip((axes.yaxis, axes.xaxis), swept.parts, swept.sizes, strict=True):
        axis.set_ticks(range(len(sizes)), [_label(design, part, size) for size in sizes])
        axis.set_label_text(PARTS[part])
        own += [sizes.index(swept.centre[part])] if swept.centre[part] in sizes else []
    title = swept.label
    if len(own) == 2:
        corner = own[1] - 0.5, own[0] - 0.5
        axes.add_patch(Rectangle(corner, 1, 1, fill=False, edgecolor=look.BLACKOUT, linewidth=2))
        present = swept.centre[swept.parts[0]] == design.size(swept.parts[0])
        title += f"; the frame marks {'the present node' if present else 'twice the least size'}"
    axes.set_title(title)
    axes.grid(False)


def _supercap(axes: Axes, design: Design, swept: Sweep) -> None:
    steps = range(len(swept.supercap_j))
    axes.plot(steps, swept.with_supercap, "o-", color=look.SUPERCAP, label="as supercapacitor")
    axes.plot(steps, swept.with_battery, "s--", color=look.BATTERY, label="as more battery")
    axes.set_xticks(steps, [_label(design, "supercap", size) for size in swept.supercap_j])
    axes.set_xlim(-0.5, len(steps) - 0.5)
    axes.set_ylim(_range(np.append(swept.with_supercap, swept.with_battery), spare=0.05))
    axes.yaxis.set_major_formatter(lambda value, _: _short(value))
    axes.set(title="The same energy in either store", xlabel="added storage", ylabel=swept.label)
    axes.legend()


def _range(values: Floats, spare: float = 0.0) -> tuple[float, float]:
    """Wide enough that a difference too small to matter looks small."""
    known = values[np.isfinite(values)] if np.isfinite(values).any() else np.ones(1)
    high = float(known.max()) or 1.0
    low = min(float(known.min()), high * (1 - _LEAST_RANGE))
    return low - spare * (high - low), high + spare * (high - low)


def _short(value: float) -> str:
    return EngFormatter(sep="")(float(f"{value:.4g}")) if value >= 1e4 else f"{value:.4g}"


def _label(design: Design, part: Part, size: float) -> str:
    if not size:
        return "none"
    if part == "panel":
        rated_w = design.node.harvester.rated_w
        return si(size * rated_w, "W") if rated_w else f"{size:.3g} ×"
    node, _ = design.resized({part: size})
    if part == "supercap":
        return f"{si(node.supercap.capacitance_f, 'F')}\n{si(size, 'J')}"
    ampere_hours = size / node.battery.nominal_v / HOUR_S
    return f"{si(ampere_hours, 'Ah')}\n{si(size, 'J')}"
