"""What `forebay size` prints."""

import math
from collections.abc import Iterable
from dataclasses import asdict
from typing import Any

from forebay.node.spec import COULOMBS_PER_MAH
from forebay.planning.sizing import Size, hopeless
from forebay.planning.sizing_design import PARTS, Design, Part
from forebay.planning.sizing_sweep import Sweep
from forebay.planning.survival import Survival
from forebay.solver.infeasible import rounded
from forebay.units import si, span

Rows = list[tuple[str, str]]

_KEYS = {
    "battery": ("capacity_j", "capacity_mah"),
    "supercap": ("capacity_j", "capacitance_f"),
    "panel": ("scale", "rated_w", "uw_per_lux"),
}
_YEARS_LISTED = 6


def figures(design: Design, size: Size, margin: float) -> dict[str, Any]:
    """A part's keys for --json. Sizes have the margin, and are null where none is enough."""
    by_year = {name: least and least * (1 + margin) for name, least in size.by_year.items()}
    return {
        **_in_its_units(design, size.part, size.least and size.least * (1 + margin)),
        "limit": size.limit and asdict(size.limit),
        "by_year": by_year,
    }


def _in_its_units(design: Design, part: Part, size: float | None) -> dict[str, float | None]:
    if size is None:
        return dict.fromkeys(_KEYS[part])
    node, _ = design.resized({part: size})
    per_lux = node.harvester.w_per_lux
    others: list[float | None] = [node.harvester.rated_w, per_lux and per_lux * 1e6]
    if part == "battery":
        others = [size / COULOMBS_PER_MAH / node.battery.nominal_v]
    elif part == "supercap":
        others = [node.supercap.capacitance_f]
    return dict(zip(_KEYS[part], [size, *others], strict=True))


def heading(design: Design, present: Survival, backup_years: float | None) -> Rows:
    node = design.node
    how = "which repeat" if design.repeats else "once, from a full battery"
    load = f"{si(node.floor_w, 'W')} on a mean harvest of {si(design.mean_harvest_w, 'W')}"
    rows = [("load", f"{load}, for {span(design.span_s)}, {how}")]
    fate = f"goes dark for {span(present.dark_s)}"
    if present.survives:
        fate = f"survives, with {present.lowest:.0%} of its charge at the lowest"
    if present.backup_years and present.survives:
        fate = f"survives on its backup cell, which lasts {present.backup_years:.2g} years"
    rows.append(("as it is", f"the node {fate}"))
    if backup_years:
        rows.append(("backup", f"the sizes draw on it, so that it lasts {backup_years:g} years"))
    elif node.backup:
        rows.append(("backup", "the sizes leave it unused; --backup-years lets them draw on it"))
    if node.battery.feels_temperature and design.harvest.temperature_c is None:
        rows.append(("cold", "not allowed for, since the file has no temperature"))
    return rows


def rows(design: Design, size: Size, margin: float) -> Rows:
    part, least = size.part, size.least
    if least is None:
        return [("", ""), (part, hopeless(design, size))]
    if not least:
        reason = f"the node gets through with no {PARTS[part]}"
        if part == "panel" and not design.repeats:
            reason = "stored energy lasts through this file; try a longer one, or --repeat"
        return [("", ""), (part, f"none: {reason}")]
    text = _amount(part, least * (1 + margin))
    text += f", with a margin of {margin:.0%}" if margin else ", with no margin"
    if part != "panel" and (own := design.size(part)):
        text += f"; the present one is {own / least:.3g} times the least"
    found = [("", ""), (part, text)]
    if size.limit:
        found.append(("  limit", size.limit.text))
    if size.by_year:
        found.append(("  by year", _spread(size, margin)))
    values = _in_its_units(design, part, least * (1 + margin))
    section = "harvester" if part == "panel" else part
    settings = [
        f"{section}.{key} = {rounded(value, math.ceil)}"
        for key in _KEYS[part][1:]
        if (value := values[key])
    ]
    if (design.node.battery.capacity_j or part == "battery") and design.node.battery.initial < 1:
        settings.append("battery.initial = 1")
    return found + [("" if i else "  node.toml", setting) for i, setting in enumerate(settings)]


def _amount(part: Part, size: float | None) -> str:
    if size is None:
        return "no size"
    return f"{size:.3g} times the present one" if part == "panel" else si(size, "J")


def _spread(size: Size, margin: float) -> str:
    def worded(name: str) -> str:
        least = size.by_year[name]
        amount = _amount(size.part, least and least * (1 + margin))
        return f"{amount.removesuffix(' the present one')} ({name})"

    if len(size.by_year) <= _YEARS_LISTED:
        return ", ".join(map(worded, size.by_year))
    order = sorted(size.by_year, key=lambda name: (size.by_year[name] is None, size.by_year[name]))
    low, middle, high = map(worded, (order[0], order[len(order) // 2], order[-1]))
    return f"of {len(order)} years, from {low} to {high}, with a median of {middle}"


def sweep_figures(swept: Sweep) -> dict[str, Any]:
    def listed(values: Iterable[float]) -> list[float | None]:
        return [None if math.isnan(value) else value for value in values]

    return {
        "parts": swept.parts,
        "sizes": swept.sizes,
        "centre": swept.centre,
        "unit": swept.unit,
        "label": swept.label,
        "throughput": [listed(row) for row in swept.throughput],
        "supercap_j": swept.supercap_j,
        "with_supercap": listed(swept.with_supercap),
        "with_battery_instead": listed(swept.with_battery),
        "verdict": swept.verdict,
    }
