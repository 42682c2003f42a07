"""The device's own decoder and controller, run in this process with no link and no board."""

import io
import platform
from collections.abc import Callable, Iterable
from typing import Any

from forebay.bench.policy import Policy, device_module
from forebay.bench.result import BenchResult, judge
from forebay.bench.simulation import Action, simulate
from forebay.emulator.faults import Fault
from forebay.emulator.rig import build_rig, prepare_frame
from forebay.emulator.sensors import Reading
from forebay.forecast.harvest import Harvest
from forebay.node.spec import NodeSpec
from forebay_wire.scales import EPOCH_UNIX_S, WHOLE

INTERPRETER = f"CPython {platform.python_version()}, in process"


class LocalNode(Policy):
    """Steps as the flashed runtime does on the bench when it has no application."""

    def __init__(self, frame: bytes, node: NodeSpec) -> None:
        super().__init__(node)
        self._schedule = device_module("schedule").Schedule(io.BytesIO(frame))
        self._logged_s: int | None = None  # the time of the log's last row, which outlasts a reset
        self.reset()

    def reset(self) -> None:
        super().reset()
        self._control = device_module("control").Controller(self._config)
        self._sundial: Any = None
        counts = "count" in self._config
        self._counter = device_module("counter").Counter(self._config) if counts else None
        self._step_ms = 0
        self._clock_s: int | None = None  # what the clock said at the last step

    def step(self, reading: Reading) -> Action:
        action = super().step(reading)
        for part in (self._sundial, self._counter):
            if part:
                part.spent(round(action.spent_j * 1e6))
        return action

    def _tell_time(self, reading: Reading, sc: int, battery: int) -> int | None:
        now_s: int | None = round(reading.time_s + reading.clock_ahead_s) - EPOCH_UNIX_S
        if reading.clock_lost:
            now_s = None
        if now_s is not None and self._clock_s is not None:  # a chip's ticks drift with its clock
            self._step_ms = (now_s - self._clock_s) * 1000
        self._clock_s = now_s
        if not self._sundial and (now_s is None or reading.clock_ahead_s):
            self._sundial = device_module("sundial").Sundial(self._config, lambda: self._logged_s)
        if self._sundial:
            now_s = self._sundial.step(now_s, self._step_ms, sc, battery, self._schedule)
        if now_s is not None:
            self._logged_s = now_s - now_s % self._config["log_interval_s"]
        return now_s

    def decide(self, reading: Reading) -> Action:
        control, schedule, step_s = self._control, self._schedule, self._config["step_s"]
        sc, battery = self._gauges.sc(reading.sc_mv), self._gauges.battery(reading.battery_mv)
        if self._counter:
            harvest_nw = reading.harvest_nw if reading.harvest_nw >= 0 else control.harvest_nw
            harvest_uj = device_module("storage").integrate_uj(harvest_nw, self._step_ms)
            battery = self._counter.step(reading.battery_mv, sc, harvest_uj, self._step_ms)
        self._now_s = self._tell_time(reading, sc, battery)
        doubtful = self._sundial and self._sundial.doubtful
        if self._now_s is not None and not doubtful and schedule.seek(self._now_s):
            step_s = min(step_s, schedule.left_s)
        else:
            schedule = None
            step_s -= (self._now_s or 0) % step_s
        if self._sundial:
            control.least_reserve = self._sundial.reserve
        control.decide(schedule, step_s, sc, battery, reading.may_charge)
        self._power_nw = control.power_nw
        power_nw = control.power_nw + self._config.get("reports_nw", 0)
        spent_j = -(-power_nw * step_s // 1000) / 1e6  # in whole µJ, rounded up
        self._step_ms = step_s * 1000
        by_level_j = ((control.level, spent_j),) if control.level >= 0 else ()
        shares = control.battery_share / WHOLE, control.charge_share / WHOLE
        return Action(step_s, spent_j, *shares, control.mode, True, by_level_j)


def run_in_process(
    frame: bytes,
    node: NodeSpec,
    actual: Harvest,
    *,
    open_loop: bool = False,
    faults: Iterable[Fault] = (),
    progress: Callable[[float], None] | None = None,
) -> BenchResult:
    """`run_bench` without a board: the device's controller under CPython, many times faster."""
    frame, schedule = prepare_frame(frame, node, open_loop)
    rig = build_rig(node, actual, faults, schedule)
    outcome = simulate(rig, LocalNode(frame, node), progress)
    return judge(rig, outcome, INTERPRETER, schedule, "process")
