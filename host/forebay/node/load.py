"""From node.toml's datasheet units to a NodeSpec, with the checks that span several keys."""

from dataclasses import asdict, replace
from itertools import pairwise
from typing import Any

from forebay.errors import InputError, naming
from forebay.files import StrPath
from forebay.node.board_keys import check_board, parse_board
from forebay.node.chemistry import CHEMISTRIES
from forebay.node.keys import NODE
from forebay.node.load_work import check_work, parse_radio, parse_sensing, parse_tasks
from forebay.node.parts import COULOMBS_PER_MAH, Backup, Battery, Harvester, Supercap
from forebay.node.schema import require_below
from forebay.node.spec import NodeSpec
from forebay.node.work import Event
from forebay.text import read_toml
from forebay.units import HOUR_S

_Keys = dict[str, Any]

_RATING_W_PER_CM2 = 0.1  # panels are rated at 1000 W/m2
_USUAL_SUPPLY_V = 3.3
_LEAST_LITHIUM_ION_V = 2.2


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
    load = keys.get("load", {})
    supply_v = load.get("supply_v", _USUAL_SUPPLY_V)
    node = NodeSpec(
        harvester=_harvester(keys.get("harvester", {})),
        supercap=_supercap(keys["supercap"]) if keys.get("supercap") else Supercap(),
        battery=_battery(keys["battery"]) if "battery" in keys else Battery(),
        base_w=load["base_a"] * load["supply_v"] if "base_a" in load else load.get("base_w", 0.0),
        radio=parse_radio(keys["radio"]) if "radio" in keys else None,
        sensing=parse_sensing(keys["sensing"]) if "sensing" in keys else None,
        board=parse_board(keys.get("board", {}), supply_v),
        utc_offset_s=round(keys["utc_offset_h"] * HOUR_S) if "utc_offset_h" in keys else None,
        listed_tasks=parse_tasks(keys.get("task", ()), supply_v),
        events=tuple(Event(**event) for event in keys.get("event", ())),
        backup=_backup(keys["backup"]) if "backup" in keys else None,
    )
    if not (node.radio or node.floor_w):
        raise InputError("the node has no task and no load; add a [load] table or a [[task]]")
    check_work(node)
    check_board(node)
    return node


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
    require_below("supercap.min_v", supercap.min_v, "supercap.max_v", supercap.max_v)
    if supercap.lithium_ion and supercap.min_v < _LEAST_LITHIUM_ION_V:
        raise InputError(
            f"supercap.min_v ({supercap.min_v:g}) would harm a lithium-ion capacitor; it must be "
            f"its datasheet's least, which is {_LEAST_LITHIUM_ION_V} V or more"
        )
    if capacity_j is None:
        return supercap
    return replace(supercap, capacitance_f=2 * capacity_j / (supercap.max_v**2 - supercap.min_v**2))


def _in_joules(keys: _Keys, table: str) -> _Keys:
    if "capacity_mah" in keys:
        keys["capacity_j"] = keys.pop("capacity_mah") * COULOMBS_PER_MAH * keys["nominal_v"]
    if "capacity_j" not in keys:
        raise InputError(f"{table} has no size; give capacity_mah and nominal_v, or capacity_j")
    return keys


def _backup(keys: _Keys) -> Backup:
    return Backup(**_in_joules(keys, "backup"))


def _chemistry_defaults(keys: _Keys) -> _Keys:
    """A `nominal_v` of several cells puts them in series."""
    cell = CHEMISTRIES[keys["chemistry"]]
    count = max(round(keys.get("nominal_v", 0) / cell.nominal_v), 1)
    return asdict(cell) | {"curve": tuple((left, volts * count) for left, volts in cell.curve)}


def _battery(keys: _Keys) -> Battery:
    if "chemistry" in keys:
        keys = _chemistry_defaults(keys) | keys
    for key in keys:
        if key.endswith(("_mah", "_a")) and "nominal_v" not in keys:
            raise InputError(
                f"battery.nominal_v is missing, which battery.{key} needs; give it, or "
                "battery.chemistry"
            )
    for name in ("max_charge", "max_discharge"):
        if f"{name}_a" in keys:
            keys[f"{name}_w"] = keys.pop(f"{name}_a") * keys["nominal_v"]
    battery = Battery(**_in_joules(keys, "battery"))
    _check_contents(battery)
    _check_ageing_and_cold(battery)
    return battery


def _check_contents(battery: Battery) -> None:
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
    if battery.restart_v is not None:
        empty_v, full_v = battery.curve[0][1], battery.curve[-1][1]
        require_below("the start of battery.curve", empty_v, "battery.restart_v", battery.restart_v)
        require_below("battery.restart_v", battery.restart_v, "the end of battery.curve", full_v)


def _check_ageing_and_cold(battery: Battery) -> None:
    if battery.life_years and not battery.cycles:
        raise InputError("battery.life_years needs battery.cycles or battery.chemistry; give one")
    if battery.min_charge_c is not None and battery.max_charge_c is not None:
        low_c, high_c = battery.min_charge_c, battery.max_charge_c
        require_below("battery.min_charge_c", low_c, "battery.max_charge_c", high_c)
    for key, pairs, most, what in (
        (
            "charge_rate",
            battery.charge_rate,
            100,
            "rate in C] pairs, as in [[0, 0.1], [15, 1]]",
        ),
        (
            "cold_capacity",
            battery.cold_capacity,
            1,
            "fraction] pairs, as in [[-20, 0.6], [20, 1]]",
        ),
    ):
        rising = all(cold[0] < warm[0] for cold, warm in pairwise(pairs))
        if not (rising and all(0 <= value <= most for _, value in pairs)):
            raise InputError(f"battery.{key} must be rising [°C, {what}")
