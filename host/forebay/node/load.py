"""From node.toml's datasheet units to a NodeSpec, with the checks that span several keys."""

import math
from dataclasses import asdict, replace
from itertools import pairwise
from typing import Any

from forebay.errors import InputError, naming
from forebay.files import StrPath
from forebay.node.keys import NODE
from forebay.node.spec import (
    COULOMBS_PER_MAH,
    Battery,
    Board,
    Harvester,
    NodeSpec,
    Radio,
    RadioLevel,
    Sensing,
    Supercap,
)
from forebay.text import read_toml
from forebay.units import HOUR_S

_Keys = dict[str, Any]

_RATING_W_PER_CM2 = 0.1  # panels are rated at 1000 W/m2
_MIN_WATCHDOG_MS = 1000


def load_node(path: StrPath) -> NodeSpec:
    """Read and check a node.toml. Raises InputError, naming the key and what it may hold."""
    tables = read_toml(path, "node file")
    with naming(path):
        return parse_node(tables)


def parse_node(tables: _Keys) -> NodeSpec:
    """Check the tables of a node.toml, as tomllib gives them."""
    keys = NODE.check(tables)
    if not keys:
        raise InputError("the file is empty; 'forebay init' writes one to start from")
    if "radio" not in keys and "sensing" not in keys:
        raise InputError("the node has no task; add a [radio] table or a [sensing] table")
    load = keys.get("load", {})
    node = NodeSpec(
        harvester=_harvester(keys.get("harvester", {})),
        supercap=_supercap(keys["supercap"]) if keys.get("supercap") else Supercap(),
        battery=_battery(keys["battery"]) if "battery" in keys else Battery(),
        base_w=load["base_a"] * load["supply_v"] if "base_a" in load else load.get("base_w", 0.0),
        radio=_radio(keys["radio"]) if "radio" in keys else None,
        sensing=_sensing(keys["sensing"]) if "sensing" in keys else None,
        board=Board(**keys.get("board", {})),
        utc_offset_s=round(keys["utc_offset_h"] * HOUR_S) if "utc_offset_h" in keys else None,
    )
    _check_board(node.board)
    _check_cut_offs(node)
    return node


def _require_below(low_key: str, low: float, high_key: str, high: float) -> None:
    if not low < high:
        raise InputError(f"{low_key} ({low:g}) must be below {high_key} ({high:g})")


def _harvester(keys: _Keys) -> Harvester:
    if "area_cm2" in keys:
        keys["rated_w"] = keys.pop("area_cm2") * keys.pop("panel_efficiency") * _RATING_W_PER_CM2
    if "uw_per_lux" in keys:
        keys["w_per_lux"] = keys.pop("uw_per_lux") / 1e6
    return Harvester(**keys)


def _supercap(keys: _Keys) -> Supercap:
    if "capacitance_f" not in keys and "capacity_j" not in keys:
        raise InputError("supercap has no size; give capacitance_f, min_v and max_v, or capacity_j")
    capacity_j = keys.pop("capacity_j", None)
    supercap = Supercap(**keys)
    _require_below("supercap.min_v", supercap.min_v, "supercap.max_v", supercap.max_v)
    if capacity_j is None:
        return supercap
    return replace(supercap, capacitance_f=2 * capacity_j / (supercap.max_v**2 - supercap.min_v**2))


def _battery(keys: _Keys) -> Battery:
    if "capacity_mah" in keys:
        keys["capacity_j"] = keys.pop("capacity_mah") * COULOMBS_PER_MAH * keys["nominal_v"]
    if "capacity_j" not in keys:
        raise InputError("battery has no size; give capacity_mah and nominal_v, or capacity_j")
    if "max_charge_a" in keys:
        keys["max_charge_w"] = keys.pop("max_charge_a") * keys["nominal_v"]
    battery = Battery(**keys)
    for name, fraction in (("initial", battery.initial), ("final", battery.final)):
        if fraction is not None and fraction < battery.reserve:
            raise InputError(
                f"battery.{name} ({fraction:g}) must be from battery.reserve "
                f"({battery.reserve:g}) to 1"
            )
    ends = battery.curve[0][0], battery.curve[-1][0]
    if ends != (0, 1) or not all(a < c and b < d for (a, b), (c, d) in pairwise(battery.curve)):
        raise InputError(
            "battery.curve must be [fraction, volts] pairs that rise in both, from fraction 0 "
            "to 1, such as [[0, 3.3], [0.5, 3.8], [1, 4.2]]"
        )
    return battery


def _radio(keys: _Keys) -> Radio:
    supply_v = keys.pop("supply_v", None)
    rows = sorted((row["dbm"], row["ma"]) for row in keys.pop("levels", ()))
    for (low_dbm, low_ma), (dbm, ma) in pairwise(rows):
        if dbm == low_dbm:
            raise InputError(f"radio.levels has {dbm:g} dBm twice; keep one")
        if ma < low_ma:
            raise InputError(
                f"radio.levels draws less at {dbm:g} dBm ({ma:g} mA) than at {low_dbm:g} dBm "
                f"({low_ma:g} mA); correct it, or remove the weaker level"
            )
    levels = tuple(RadioLevel(dbm, ma / 1e3 * supply_v) for dbm, ma in rows)
    for level in levels:
        if level.radiated_w > level.draw_w:
            raise InputError(
                f"radio.levels radiates {level.radiated_w:.3g} W at {level.dbm:g} dBm but draws "
                f"only {level.draw_w:.3g} W; `ma` is the supply current in milliamps"
            )
    return Radio(**keys, levels=levels)


def _sensing(keys: _Keys) -> Sensing:
    task = Sensing(**keys)
    _require_below(
        "sensing.min_interval_s", task.min_interval_s, "sensing.max_interval_s", task.max_interval_s
    )
    if task.weight_by_hour is not None and not any(task.weight_by_hour):
        raise InputError("sensing.weight_by_hour must have at least one weight above 0")
    return task


def _check_board(board: Board) -> None:
    users: dict[int, str] = {}
    for key, pin in asdict(board).items():
        if key.endswith("_pin") and pin is not None and users.setdefault(pin, key) != key:
            raise InputError(f"board.{users[pin]} and board.{key} are both pin {pin}; change one")
    if 0 < board.watchdog_ms < _MIN_WATCHDOG_MS:
        raise InputError(
            f"board.watchdog_ms ({board.watchdog_ms}) must be 0, for none, or at least "
            f"{_MIN_WATCHDOG_MS}: a flash write can take most of a second"
        )


def _check_cut_offs(node: NodeSpec) -> None:
    """A board that switches the stores must be able to tell when each is full or empty."""
    board, supercap, battery = node.board, node.supercap, node.battery
    low_v, high_v = battery.curve[0][1], battery.curve[-1][1]
    if board.battery_adc_pin is not None and not low_v <= battery.nominal_v <= high_v:
        raise InputError(
            f"battery.nominal_v ({battery.nominal_v:g}) is outside battery.curve ({low_v:g} to "
            f"{high_v:g} V, a LiPo's unless given); give this cell's curve"
        )
    switches = {board.source_pin, board.charge_pin, board.harvest_enable_pin} != {None}
    for store, capacity_j, pin, divider, full_v in (
        ("sc", supercap.capacity_j, board.sc_adc_pin, board.sc_divider, supercap.max_v),
        ("battery", battery.capacity_j, board.battery_adc_pin, board.battery_divider, high_v),
    ):
        if capacity_j and switches and pin is None:
            raise InputError(
                f"board.{store}_adc_pin is missing; a board that switches its stores must "
                "measure each one, to keep it within its cut-offs"
            )
        if capacity_j and pin is not None and full_v / divider > board.adc_reference_v:
            raise InputError(
                f"board.{store}_divider ({divider:g}) puts {full_v / divider:.3g} V on a "
                f"{board.adc_reference_v:g} V ADC when the store is full; it must be at least "
                f"{math.ceil(100 * full_v / board.adc_reference_v) / 100:g}"
            )
