"""What a lost or drifting clock costs: with the sundial, without it, and with the true time.

The weather files are not part of the project: docs/benchmarks.md says where they are from.
"""

import argparse
import warnings
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from functools import cache
from pathlib import Path

import numpy as np
from reference import NODE, markdown

from forebay.bench.in_process import INTERPRETER, LocalNode
from forebay.bench.result import judge
from forebay.bench.simulation import simulate
from forebay.emulator.faults import ClockDrift, CoveredPanel, Fault, LostClock, Supervisor
from forebay.emulator.rig import build_rig, prepare_frame
from forebay.emulator.sensors import Reading
from forebay.errors import ForebayWarning
from forebay.forecast import ReadOptions, read_harvest
from forebay.forecast.harvest import Harvest
from forebay.node.spec import NodeSpec
from forebay.planning import make_schedule
from forebay_wire.scales import EPOCH_UNIX_S

_YEAR_H = 8760
_START_S = 1_798_761_600  # 2027
_DAY_10 = LostClock(start_h=240.9)  # late in a log row, which is the worst for the estimate
_BROWN_OUT = Supervisor(restart_j=5, keeps_clock=False)


class _Sundial(LocalNode):
    """Notes how wrong its time is. A loss costs it `outage_s` besides, as a power cut would."""

    outage_s = 0

    def __init__(self, frame: bytes, node: NodeSpec) -> None:
        self.errors_s: list[float] = []
        super().__init__(frame, node)

    def reset(self) -> None:
        super().reset()
        if self._logged_s is not None:
            self._logged_s -= self.outage_s

    def _tell_time(self, reading: Reading, sc: int, battery: int) -> int | None:
        now_s = super()._tell_time(reading, sc, battery)
        if now_s is not None and (reading.clock_lost or reading.clock_ahead_s):
            self.errors_s.append(now_s + EPOCH_UNIX_S - reading.time_s)
        return now_s


class _TrueTime(LocalNode):
    def _tell_time(self, reading: Reading, sc: int, battery: int) -> int | None:
        return round(reading.time_s) - EPOCH_UNIX_S


class _ClockAlone(LocalNode):
    def _tell_time(self, reading: Reading, sc: int, battery: int) -> int | None:
        now_s = round(reading.time_s + reading.clock_ahead_s) - EPOCH_UNIX_S
        return None if reading.clock_lost else now_s


@dataclass(frozen=True)
class Case:
    name: str
    node: NodeSpec
    weather: Callable[[Path, NodeSpec], tuple[Harvest, Harvest]]  # as planned, and as it came
    faults: tuple[Fault, ...]
    outage_h: float = 0


def _hourly(energy_j: np.ndarray) -> Harvest:
    return Harvest(_START_S + 3600 * np.arange(len(energy_j) + 1, dtype=np.float64), energy_j)


@cache
def site_one(folder: Path, node: NodeSpec) -> tuple[Harvest, Harvest]:
    options = ReadOptions(start="2027-01-01", step="1h", unit="uW/cm2")
    energy_j = read_harvest(folder / "mallec/724125.csv", node, options).energy_j
    return _hourly(energy_j[:_YEAR_H]), _hourly(energy_j[_YEAR_H : 2 * _YEAR_H])


@cache
def site_two(folder: Path, node: NodeSpec) -> tuple[Harvest, Harvest]:
    path = folder / "open_meteo/vlagtwedde_gti_hourly.csv"
    years = (ReadOptions(start=f"{year}-01-01", days=365) for year in (2024, 2025))
    first, second = (_hourly(read_harvest(path, node, year).energy_j[:_YEAR_H]) for year in years)
    return first, second


def _polar(folder: Path, node: NodeSpec) -> tuple[Harvest, Harvest]:
    """There is one year, so the node runs 500 days of it, five days late and a tenth duller."""
    energy_j = read_harvest(folder / "nsrdb/psm4_polar_2023.csv", node).energy_j[:_YEAR_H]
    return _hourly(energy_j), _hourly(np.resize(0.9 * np.roll(energy_j, 5 * 24), 500 * 24))


def _office(_: Path, node: NodeSpec) -> tuple[Harvest, Harvest]:
    """Planned on 8:00 to 18:00 on weekdays. People come and go up to 2 h off, and take days off."""
    rng, hour = np.random.default_rng(0), np.arange(24)
    weekday = (np.arange(365)[:, None] + 4) % 7 < 5
    planned = weekday & (hour >= 8) & (hour < 18)
    arrive, leave = (usual + rng.integers(-2, 3, (365, 1)) for usual in (8, 18))
    actual = weekday & (rng.random((365, 1)) > 0.1) & (hour >= arrive) & (hour < leave)
    hour_j = 3600 * 12 * node.floor_w
    return _hourly(hour_j * planned.ravel()), _hourly(hour_j * actual.ravel())


def _cases() -> Iterator[Case]:
    def with_battery(capacity_j: float) -> NodeSpec:
        return replace(NODE, battery=replace(NODE.battery, capacity_j=capacity_j))

    north = replace(NODE, harvester=replace(NODE.harvester, rated_w=0.16))
    losses = tuple(LostClock(start_h=24 * day + 0.9) for day in range(10, 365, 60))
    dark = CoveredPanel(start_h=240, duration_h=7 * 24)
    yield Case("Lost on day 10", NODE, site_one, (_DAY_10,), 11)
    yield Case("Drift of 0.3%", NODE, site_one, (ClockDrift(ppm=3000),))
    yield Case("Polar, dead each winter", replace(NODE, base_w=0.0015), _polar, (_BROWN_OUT,))
    yield Case("Lost on day 10, site 2", north, site_two, (_DAY_10,), 11)
    yield Case("Six losses", NODE, site_one, losses, 11)
    yield Case("A week without power", NODE, site_one, (_DAY_10,), 7 * 24 + 11)
    yield Case("Lost, then a dark week", NODE, site_one, (_DAY_10, dark), 11)
    yield Case("Indoors", with_battery(1000), _office, (_DAY_10,), 11)
    late = (LostClock(start_h=200 * 24),)
    yield Case("Polar, 90 days late", with_battery(10_000), _polar, late, 90 * 24)
    yield Case("Polar night", with_battery(10_000), _polar, (_DAY_10,), 11)


@cache
def _frame(node: NodeSpec, planned: Harvest) -> bytes:
    return make_schedule(node, planned, typical=True, repeat="yearly", best_effort=True).frame


@cache
def _result(case: Case, folder: Path, kind: type[LocalNode]) -> tuple[str, LocalNode]:
    planned, actual = case.weather(folder, case.node)
    frame, schedule = prepare_frame(_frame(case.node, planned), case.node, False)
    rig, agent = build_rig(case.node, actual, case.faults, schedule), kind(frame, case.node)
    if isinstance(agent, _Sundial):
        agent.outage_s = round(case.outage_h * 3600)
    result = judge(rig, simulate(rig, agent), INTERPRETER, schedule, "process")
    dark = f" ({result.blackout_s / 3600:,.0f} h dark)" if result.blackout_s else ""
    return f"{result.fraction_of_optimum:.1%}{dark}", agent


def _measure(case: Case, folder: Path) -> list[str]:
    plain = replace(case, name="", outage_h=0)
    rest = tuple(fault for fault in case.faults if not isinstance(fault, LostClock | ClockDrift))
    true, _ = _result(replace(plain, faults=rest), folder, _TrueTime)
    found, sundial = _result(case, folder, _Sundial)
    cells = [case.name, true, found, _result(plain, folder, _ClockAlone)[0]]
    assert isinstance(sundial, _Sundial)
    errors_h = np.array(sundial.errors_s) / 3600
    minutes = 60 * np.median(np.abs((errors_h + 12) % 24 - 12))
    return [*cells, f"{minutes:.0f} min", f"{-errors_h[-1] / 24:.0f}"]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path, help="holds mallec/, open_meteo/ and nsrdb/")
    parser.add_argument("--only", default="", help="the cases whose names hold this text")
    args = parser.parse_args()
    warnings.simplefilter("ignore", ForebayWarning)  # of plans that end low, as the polar ones must
    header = ["Case", "True time", "Sundial", "Without", "Median error of the hour", "Days late"]
    print(markdown(header, []))
    for case in _cases():
        if args.only in case.name:
            print(f"| {' | '.join(_measure(case, args.folder))} |", flush=True)


if __name__ == "__main__":
    main()
