"""What the node can know of its stores: noisy, quantised volts, and perhaps the harvest."""

from collections.abc import Iterator
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from forebay.emulator.faults import Adc, ClockDrift, GaugeError, LostClock, StuckSensor
from forebay.emulator.rig import Rig
from forebay.emulator.stores import Stores
from forebay.emulator.voltages import battery_v, supercap_v

ABSENT = -1
_HEADROOM = 1.1  # of a divider that node.toml leaves open


class Reading(NamedTuple):
    time_s: float  # Unix time
    clock_lost: bool
    sc_mv: int  # this and the next two are ABSENT without the sensor
    battery_mv: int
    harvest_nw: int  # the mean since the previous reading
    may_charge: bool = True  # the cell is inside its charging window
    clock_ahead_s: float = 0.0  # what a drifting clock has gained


class SensorFaults:
    """The scenario's noise, gauge error and stuck sensors."""

    def __init__(self, rig: Rig) -> None:
        self._node = rig.node
        self._gauge = [GaugeError(), *rig.of_kind(GaugeError)][-1]
        self.adc = [Adc(), *rig.of_kind(Adc)][-1]
        self.noise_lsb = self._noise()
        self.stuck = rig.of_kind(StuckSensor)
        self._latest: dict[str, float] = {}

    def _noise(self) -> Iterator[float]:
        generator = np.random.default_rng(self.adc.seed)
        while True:
            yield from generator.normal(0.0, self.adc.noise_lsb, 4096).tolist()

    def gauged(self, battery_fraction: float) -> float:
        return self._gauge.gain * battery_fraction + self._gauge.offset

    def stick(self, sensor: str, time_s: float, value: float) -> float:
        """What a sensor gives in place of `value`, which is in volts or watts."""
        for fault in self.stuck:
            if fault.sensor == sensor and fault.span_s[0] <= time_s < fault.span_s[1]:
                return self._stuck_value(fault, self._latest.setdefault(sensor, value))
        self._latest[sensor] = value
        return value

    def _stuck_value(self, fault: StuckSensor, latest: float) -> float:
        sc, battery = self._node.supercap, self._node.battery
        if fault.fraction is None:
            return latest
        if fault.sensor == "supercap":
            return supercap_v(sc, fault.fraction * sc.capacity_j)
        if fault.sensor == "battery":
            return battery_v(battery, fault.fraction)
        return fault.fraction * latest


class Sensors:
    """A node.toml that names no pins gets both voltages; one that does, only those it names."""

    def __init__(self, rig: Rig) -> None:
        self._start_s, self._node = rig.start_s, rig.node
        self._faults = SensorFaults(rig)
        self._lost_s = [fault.span_s for fault in rig.of_kind(LostClock)]
        self._drift = sum(fault.ppm for fault in rig.of_kind(ClockDrift)) / 1e6
        self._top_code = 2**self._faults.adc.bits - 1
        sc, battery, board = rig.node.supercap, rig.node.battery, rig.node.board
        self._sc_lsb_v = self._battery_lsb_v = 0.0
        wired = replace(board, monitor=None).names_pins
        if sc.capacity_j and (board.sc_adc_pin is not None or not wired):
            self._sc_lsb_v = self._lsb_v(board.sc_adc_pin, board.sc_divider, sc.max_v)
        if battery.capacity_j and (board.measures_battery or not wired):
            self._battery_lsb_v = self._lsb_v(
                board.battery_adc_pin, board.battery_divider, battery.curve[-1][1]
            )
        self._then_s = self._then_j = 0.0

    def lose_clock(self, time_s: float) -> None:
        """From now on, for good."""
        self._lost_s = [(time_s, np.inf)]

    def read(self, time_s: float, stores: Stores, accepted_j: float, may_charge: bool) -> Reading:
        """`accepted_j` is all the harvest so far that was not spilled; no monitor sees the rest."""
        faults = self._faults
        sc_mv = battery_mv = harvest_nw = ABSENT
        if self._sc_lsb_v:
            sc_mv = self._convert("supercap", time_s, stores.sc_v, self._sc_lsb_v)
        if self._battery_lsb_v:
            volts = battery_v(self._node.battery, faults.gauged(stores.battery_fraction))
            battery_mv = self._convert("battery", time_s, volts, self._battery_lsb_v)
        if self._node.board.monitor:
            elapsed_s, energy_j = time_s - self._then_s, max(accepted_j - self._then_j, 0.0)
            power_w = faults.stick("harvest", time_s, energy_j / elapsed_s if elapsed_s else 0)
            harvest_nw = round(power_w * 1e9)
            self._then_s, self._then_j = time_s, accepted_j
        lost = bool(self._lost_s) and any(start <= time_s < end for start, end in self._lost_s)
        now_s, ahead_s = self._start_s + time_s, self._drift * time_s
        return Reading(now_s, lost, sc_mv, battery_mv, harvest_nw, may_charge, ahead_s)

    def _lsb_v(self, pin: int | None, divider: float, highest_v: float) -> float:
        range_v = self._node.board.adc_reference_v * divider
        if pin is None:
            range_v = max(range_v, _HEADROOM * highest_v)
        return float(range_v / self._top_code)

    def _convert(self, sensor: str, time_s: float, volts: float, lsb_v: float) -> int:
        faults = self._faults
        code = round(volts / lsb_v + next(faults.noise_lsb))
        volts = lsb_v * (0 if code < 0 else self._top_code if code > self._top_code else code)
        return round(1e3 * (faults.stick(sensor, time_s, volts) if faults.stuck else volts))
