"""The [board] table as the device needs it."""

from typing import Any

from forebay.node.spec import Board, NodeSpec

_SLEEP = {"idle": 0, "light": 1, "deep": 2}


def board_settings(node: NodeSpec) -> dict[str, Any]:
    board = node.board
    uart = [board.uart_id, board.uart_baud, board.uart_tx_pin, board.uart_rx_pin]
    return {
        "sleep": _SLEEP[board.sleep],
        "watchdog_ms": board.watchdog_ms,
        "uart": None if board.uart_id is None else uart,
        **_wiring(board),
    }


def _wiring(board: Board) -> dict[str, Any]:
    switches = [board.source_pin, board.charge_pin, board.harvest_enable_pin]
    pins = [board.sc_adc_pin, board.battery_adc_pin, *switches]
    if board.monitor is None and all(pin is None for pin in pins):
        return {}
    wiring: dict[str, Any] = {
        "pins": pins,
        "slice_ms": board.longest_slice_ms(False),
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
