"""What the node can know of its stores: noisy, quantised volts, and perhaps the harvest."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from forebay.emulator.faults import Adc, GaugeError, LostClock, StuckSensor
from forebay.emulator.physics import StorageUnit
from forebay.emulator.rig import Rig
from forebay.emulator.voltages import battery_v, supercap_v

ABSENT = -1
_HEADROOM = 1.1  # of a divider that node.toml leaves open
_CHANNELS = ("supercap", "battery", "harvest")


class Reading(NamedTuple):
    time_s: float  # Unix time
    clock_lost: bool
    sc_mv: int  # this and the next two are ABSENT without the sensor
    battery_mv: int
    harvest_nw: int  # the mean since the previous reading


def _noise(adc: Adc) -> Iterator[float]:
    generator = np.random.default_rng(adc.seed)
    while True:
        yield from generator.normal(0.0, adc.noise_lsb, 4096).tolist()


class Sensors:
    """A node.toml that names no pins gets both voltages; one that does, only those it names."""

    def __init__(self, rig: Rig) -> None:
        self._start_s, self._node = rig.start_s, rig.node
        self._gauge = [GaugeError(), *rig.of_kind(GaugeError)][-1]
        self._stuck = rig.of_kind(StuckSensor)
        self._lost_s = [fault.span_s for fault in rig.of_kind(LostClock)]
        adc = [Adc(), *rig.of_kind(Adc)][-1]
        self._noise = _noise(adc)
        self._top_code = 2**adc.bits - 1
        sc, battery, board = rig.node.supercap, rig.node.battery, rig.node.board
        self._sc_lsb_v = self._battery_lsb_v = 0.0
        if sc.capacity_j:
            self._sc_lsb_v = self._lsb_v(board.sc_adc_pin, board.sc_divider, sc.max_v)
        if battery.capacity_j:
            self._battery_lsb_v = self._lsb_v(
                board.battery_adc_pin, board.battery_divider, battery.curve[-1][1]
            )
        self._then_s = self._then_j = 0.0
        self._latest: list[int] = []

    def read(self, time_s: float, storage: StorageUnit, accepted_j: float) -> Reading:
        """`accepted_j` is all the harvest so far that was not spilled; no monitor sees the rest."""
        values = [ABSENT, ABSENT, ABSENT]
        if self._sc_lsb_v:
            values[0] = self._convert(storage.sc_v, self._sc_lsb_v)
        if self._battery_lsb_v:
            battery, gauge = self._node.battery, self._gauge
            fraction = gauge.gain * storage.battery_j / battery.capacity_j + gauge.offset
            values[1] = self._convert(battery_v(battery, fraction), self._battery_lsb_v)
        if self._node.board.monitor:
            elapsed_s, energy_j = time_s - self._then_s, max(accepted_j - self._then_j, 0.0)
            values[2] = round(energy_j / elapsed_s * 1e9) if elapsed_s else 0
            self._then_s, self._then_j = time_s, accepted_j
        if self._stuck:
            self._stick(time_s, values)
        lost = bool(self._lost_s) and any(start <= time_s < end for start, end in self._lost_s)
        return Reading(self._start_s + time_s, lost, values[0], values[1], values[2])

    def _lsb_v(self, pin: int | None, divider: float, highest_v: float) -> float:
        board = self._node.board
        range_v = board.adc_reference_v * divider
        if pin is None:
            pins = (board.sc_adc_pin, board.battery_adc_pin, board.source_pin, board.charge_pin)
            if any(other is not None for other in pins):
                return 0.0
            range_v = max(range_v, _HEADROOM * highest_v)
        return float(range_v / self._top_code)

    def _convert(self, volts: float, lsb_v: float) -> int:
        code = round(volts / lsb_v + next(self._noise))
        code = 0 if code < 0 else self._top_code if code > self._top_code else code
        return round(code * lsb_v * 1e3)

    def _stick(self, time_s: float, values: list[int]) -> None:
        for fault in self._stuck:
            channel = _CHANNELS.index(fault.sensor)
            if values[channel] != ABSENT and fault.span_s[0] <= time_s < fault.span_s[1]:
                values[channel] = self._stuck_value(fault, (self._latest or values)[channel])
        self._latest = values

    def _stuck_value(self, fault: StuckSensor, latest: int) -> int:
        sc, battery = self._node.supercap, self._node.battery
        if fault.fraction is None:
            return latest
        if fault.sensor == "supercap":
            return round(1e3 * supercap_v(sc, fault.fraction * sc.capacity_j))
        if fault.sensor == "battery":
            return round(1e3 * battery_v(battery, fault.fraction))
        return round(fault.fraction * latest)
