"""The device's own decoder and controller, run in this process with no link and no board."""

import io
import platform
from collections.abc import Callable, Iterable
from functools import cache
from importlib.util import find_spec, module_from_spec, spec_from_file_location
from pathlib import Path
from types import ModuleType

from forebay.bench.result import BenchResult, judge
from forebay.bench.simulation import Action, simulate
from forebay.emulator.faults import Fault
from forebay.emulator.rig import build_rig, prepare_frame
from forebay.emulator.sensors import Reading
from forebay.forecast.harvest import Harvest
from forebay.node.settings import device_config
from forebay.node.spec import NodeSpec
from forebay_wire.scales import EPOCH_UNIX_S, WHOLE

INTERPRETER = f"CPython {platform.python_version()}, in process"


@cache
def device_module(name: str) -> ModuleType:
    # Loaded by its file, because importing the package would ask for a board's `machine`.
    package = find_spec("forebay_node")
    assert package and package.origin
    spec = spec_from_file_location(name, Path(package.origin).with_name(f"{name}.py"))
    assert spec and spec.loader
    module = module_from_spec(spec)
    spec.loader.exec_module(module)
    return module


class Gauges:
    """Both stores' contents as the device works them out: 0 to FULL, or -1 if not measured."""

    def __init__(self, node: NodeSpec) -> None:
        config, storage = device_config(node), device_module("storage")
        self.sc = cache(lambda mv: int(storage.sc_content(mv, config["sc_mv"])))
        self.battery = cache(lambda mv: int(storage.battery_content(mv, config["battery_curve"])))


class LocalNode:
    """Steps as the flashed runtime does when it has no application."""

    def __init__(self, frame: bytes, node: NodeSpec) -> None:
        self._config = device_config(node)
        self._gauges = Gauges(node)
        self._schedule = device_module("schedule").Schedule(io.BytesIO(frame))
        self.reset()

    def reset(self) -> None:
        self._control = device_module("control").Controller(self._config)

    def step(self, reading: Reading) -> Action:
        control, schedule, step_s = self._control, self._schedule, self._config["step_s"]
        now_s = round(reading.time_s) - EPOCH_UNIX_S
        if not reading.clock_lost and schedule.seek(now_s):
            step_s = min(step_s, schedule.left_s)
        else:
            schedule = None
            step_s -= 0 if reading.clock_lost else now_s % step_s
        sc, battery = self._gauges.sc(reading.sc_mv), self._gauges.battery(reading.battery_mv)
        control.decide(schedule, step_s, sc, battery)
        power_nw = control.power_nw + self._config.get("reports_nw", 0)
        spent_j = -(-power_nw * step_s // 1000) / 1e6  # in whole µJ, rounded up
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
    return judge(rig, outcome, INTERPRETER, schedule)
