"""A node.toml as the device needs it: small integers, in the file /forebay/config.json."""

import math
import zlib
from typing import Any

from forebay.node.identity import hardware_id
from forebay.node.spec import Board, NodeSpec
from forebay.units import DAY_S
from forebay_wire import record
from forebay_wire.scales import FULL

_SLEEP = {"idle": 0, "light": 1, "deep": 2}
_MOST_CARRY_UJ = 250_000_000


def device_config(node: NodeSpec) -> dict[str, Any]:
    """What `forebay flash` writes to the board. "check" is a CRC of all the rest."""
    board = node.board
    uart = [board.uart_id, board.uart_baud, board.uart_tx_pin, board.uart_rx_pin]
    config = {
        "version": record.CONFIG_VERSION,
        "hardware_id": hardware_id(node),
        "step_s": board.step_s,
        "sleep": _SLEEP[board.sleep],
        "watchdog_ms": board.watchdog_ms,
        "uart": None if board.uart_id is None else uart,
        **_stores(node),
        **_task(node),
        **_log(node),
        **_wiring(board),
    }
    return {**config, "check": zlib.crc32(repr(sorted(config.items())).encode()) >> 2}


def _stores(node: NodeSpec) -> dict[str, Any]:
    sc, battery = node.supercap, node.battery
    cutoffs_mv = [round(sc.min_v * 1e3), round(sc.max_v * 1e3)]
    curve = [[round(volts * 1e3), round(left * FULL)] for left, volts in battery.curve]
    # Unspent credit can be called at any moment, so it must be a burst that the stores can take.
    carry_j = sc.capacity_j / 2 or battery.capacity_j / 100
    return {
        "sc_mj": math.ceil(sc.capacity_j * 1e3),
        "battery_mj": math.ceil(battery.capacity_j * 1e3),
        "sc_mv": cutoffs_mv if sc.capacity_j else [],
        "battery_curve": curve if battery.capacity_j else [],
        "reserve": round(battery.reserve * FULL),
        "carry_uj": min(round(carry_j * 1e6), _MOST_CARRY_UJ),
    }


def _task(node: NodeSpec) -> dict[str, Any]:
    task: dict[str, Any] = {"floor_nw": round(node.floor_w * 1e9), "levels_nw": []}
    if sensing := node.sensing:
        reports_w = sensing.report_j / sensing.max_interval_s
        task["report_uj"] = max(round(sensing.report_j * 1e6), 1)
        task["reports_nw"] = math.ceil(round(reports_w * 1e9, 3))
        # At least 1, because 0 means no cap.
        task["max_nw"] = max(
            round((sensing.report_j / sensing.min_interval_s - reports_w) * 1e9), 1
        )
    elif radio := node.radio:
        draws_w = [level.draw_w + radio.circuit_w for level in radio.levels]
        most_w = max(draws_w, default=0.0 if radio.max_w is None else radio.max_w + radio.circuit_w)
        task["draw_uw"] = round(most_w * 1e6)
        task["max_nw"] = round(most_w * radio.max_duty * 1e9)
        task["levels_nw"] = [round(draw_w * radio.max_duty * 1e9) for draw_w in draws_w]
        task["levels"] = [
            [round(level.dbm), round(draw_w * 1e6)]
            for level, draw_w in zip(radio.levels, draws_w, strict=True)
        ]
    return task


def _log(node: NodeSpec) -> dict[str, Any]:
    """The header carries what the host needs to read a log without its node.toml."""
    sc, battery, board = node.supercap, node.battery, node.board
    rows = board.log_days * DAY_S / board.log_interval_s
    leak_w = sc.leak_a * (sc.min_v + sc.max_v) / 2 + battery.leak_a * battery.nominal_v
    amounts = [sc.capacity_j * 1e3, battery.capacity_j * 1e3, node.base_w * 1e9, leak_w * 1e9]
    fractions = [battery.efficiency, sc.leak_per_day, 1 - (1 - battery.leak_per_day) ** 10, 0]
    return {
        "log_interval_s": board.log_interval_s,
        "log_segments": math.ceil(rows / (record.SEGMENT_BYTES // record.SLOT_BYTES - 1)) + 1,
        "log_header": [*map(round, amounts), *(round(part * FULL) for part in fractions)],
    }


def _wiring(board: Board) -> dict[str, Any]:
    switches = [board.source_pin, board.charge_pin, board.harvest_enable_pin]
    pins = [board.sc_adc_pin, board.battery_adc_pin, *switches]
    if board.monitor is None and all(pin is None for pin in pins):
        return {}
    wiring: dict[str, Any] = {
        "pins": pins,
        "slice_ms": board.slice_ms,
        "adc_mv": round(board.adc_reference_v * 1e3),
        "dividers": [round(board.sc_divider * 1e3), round(board.battery_divider * 1e3)],
    }
    if board.monitor:
        wiring["monitor"] = [
            int(board.monitor.removeprefix("ina")),
            board.i2c_id,
            board.i2c_sda_pin,
            board.i2c_scl_pin,
            board.monitor_address,
            round(board.monitor_shunt_ohm * 1e3),
        ]
    return wiring
