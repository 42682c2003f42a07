"""Connects a virtual board to the parts that a node.toml names."""

import math

import numpy as np

from forebay.board.virtual import VirtualBoard
from forebay.node.spec import NodeSpec

_RP2_ADC_PINS = range(26, 30)


def chip_for(node: NodeSpec) -> str:
    """An rp2, unless the node sleeps deeply or has its ADC where an rp2 has none."""
    pins = {node.board.sc_adc_pin, node.board.battery_adc_pin} - {None}
    return "rp2" if pins <= set(_RP2_ADC_PINS) and node.board.sleep != "deep" else "esp32"


def wire(board: VirtualBoard, node: NodeSpec) -> None:
    """Show the stores' initial voltages at the ADC pins, and a dark panel at the monitor."""
    pins, sc = node.board, node.supercap
    sc_v = math.sqrt(sc.min_v**2 + sc.initial * (sc.max_v**2 - sc.min_v**2))
    contents, volts = zip(*node.battery.curve, strict=True)
    battery_v = float(np.interp(node.battery.initial, contents, volts))
    if pins.sc_adc_pin is not None:
        board.set_voltage(pins.sc_adc_pin, sc_v / pins.sc_divider)
    if pins.battery_adc_pin is not None:
        board.set_voltage(pins.battery_adc_pin, battery_v / pins.battery_divider)
    board.set_monitor(pins.monitor, address=pins.monitor_address, bus_v=sc_v)
