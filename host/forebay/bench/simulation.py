"""The bench's loop: read the sensors, let the node act, and run the physics while it sleeps."""

from collections.abc import Callable, Sequence
from math import ceil, floor, inf
from typing import NamedTuple, Protocol

from forebay.emulator.faults import Supervisor
from forebay.emulator.outcome import Outcome, Stress
from forebay.emulator.physics import StorageUnit
from forebay.emulator.playback import Playback
from forebay.emulator.rig import Rig
from forebay.emulator.sensors import Reading, Sensors
from forebay.emulator.trace import DARK

_PROGRESS_REPORTS = 500
# The node reads the supercapacitor through a noisy ADC, so a pulse may find this much less of it.
_PULSE_TOLERANCE = 0.01


class RunSeries(NamedTuple):
    """Evenly spaced runs of one task."""

    task: int
    runs: int
    first_s: float  # into the sleep
    interval_s: float


class Action(NamedTuple):
    """What a node did before it went to sleep."""

    sleep_s: float
    spent_j: float  # drawn evenly over the sleep, beside the fixed load
    battery_share: float = 0.0
    charge_share: float = 0.0
    mode: int = 0
    decided: bool = True  # it began a new step
    by_level_j: Sequence[tuple[int, float]] = ()  # the parts that name a radio level or a task
    series: Sequence[RunSeries] = ()  # or when the runs that it pays for take place


class Agent(Protocol):
    """A node, or a policy in its place."""

    def step(self, reading: Reading) -> Action: ...

    def reset(self) -> None:
        """Lose all that is in RAM."""


def simulate(rig: Rig, agent: Agent, progress: Callable[[float], None] | None = None) -> Outcome:
    """Run `agent` through the rig's harvest. The ledger is checked before it is returned."""
    run = _Run(rig)
    sensors, playback, storage = Sensors(rig), run.playback, run.storage
    resets_s, resets, end_s = rig.resets_s[::-1], 0, rig.duration_s
    loses_clock = not all(supervisor.keeps_clock for supervisor in rig.of_kind(Supervisor))
    report_s = 0.0 if progress else inf

    def read() -> Reading:
        accepted_j = playback.harvest_j - storage.spill_j
        return sensors.read(playback.time_s, storage, accepted_j, playback.may_charge)

    while playback.time_s < end_s:
        action = agent.step(read())
        alive = run.carry(action, min(playback.time_s + action.sleep_s, resets_s[-1], end_s))
        if not alive:
            if loses_clock:
                sensors.lose_clock(playback.time_s)
            run.wait_for_power()
        if (not alive or resets_s[-1] <= playback.time_s) and playback.time_s < end_s:
            while resets_s[-1] <= playback.time_s:
                resets_s.pop()
            agent.reset()
            resets += 1
        if progress and playback.time_s >= report_s:
            progress(playback.time_s / end_s)
            report_s = playback.time_s + end_s / _PROGRESS_REPORTS
    trace, ledger = playback.books(rig.node.runtime_w * run.on_s)
    return Outcome(trace, ledger, resets, read(), Stress(charge_j=storage.charge_j))


class _Run:
    """Turns a node's actions into loads on the storage unit."""

    def __init__(self, rig: Rig) -> None:
        self._rig, node = rig, rig.node
        self.storage = StorageUnit(node)
        self.playback = Playback(rig, self.storage)
        self.on_s = 0.0
        self._fixed_w, self._reports = node.fixed_w, node.sensing is not None
        self._tasks = node.tasks
        slack_j = _PULSE_TOLERANCE * node.supercap.capacity_j
        self._pulse_j = {
            index: needed_j - slack_j
            for index, task in enumerate(node.tasks)
            if node.battery.capacity_j and (needed_j := node.pulse_j(task))
        }

    def carry(self, action: Action, until_s: float) -> bool:
        """Follow the node's action. False if it browned out before `until_s`."""
        storage, playback, from_s = self.storage, self.playback, self.playback.time_s
        storage.battery_share, storage.charge_share = action.battery_share, action.charge_share
        spent_j, pulsed_j = action.spent_j, 0.0
        if self._pulse_j:
            pulses = [part for part in action.by_level_j if part[0] in self._pulse_j]
            if any(storage.sc_j < self._pulse_j[task] for task, _ in pulses):
                return False
            for task, energy_j in pulses:
                pulsed_j += storage.pulse(energy_j, self._tasks[task].peak_w)
            spent_j = max(spent_j - pulsed_j, 0.0)
        alive = playback.advance(until_s, self._fixed_w + spent_j / action.sleep_s)
        on_s = playback.time_s - from_s
        if on_s or pulsed_j:
            self.on_s += on_s
            part = on_s / action.sleep_s
            self._note(action, from_s, on_s, part if on_s < action.sleep_s - 1e-6 else 1.0)
            playback.close_row(
                pulsed_j + part * spent_j,
                self._fixed_w * on_s,
                action.mode,
                action.decided,
                action.battery_share,
                action.charge_share,
            )
        return alive

    def _note(self, action: Action, from_s: float, on_s: float, part: float) -> None:
        """Note what the energy went on. Only `part` of the sleep took place."""
        playback = self.playback
        for task, runs, first_s, interval_s in action.series:
            if part < 1:
                runs = min(runs, max(ceil((on_s - first_s) / interval_s), 0))
            playback.note_runs(task, from_s + first_s, runs, runs * interval_s)
        if action.series:
            return
        for level, energy_j in action.by_level_j or ([(0, action.spent_j)] * self._reports):
            if part < 1 and level < len(self._tasks):
                # The first run was done before the sleep began.
                run_j = self._tasks[level].energy_j
                energy_j = min(energy_j, run_j * (floor(part * energy_j / run_j) + 1))
            else:
                energy_j *= part
            playback.note_spending(energy_j, level, from_s, on_s)

    def wait_for_power(self) -> None:
        """Stay dark, with the switches at rest, until the supervisor lets the node start."""
        storage, playback, restart_j = self.storage, self.playback, self._rig.restart_j
        storage.battery_share = storage.charge_share = 0.0
        step_s, end_s = self._rig.node.board.step_s, playback.end_s
        look_s = min(max(min(step_s / 10, end_s / 1000), 1), 60)
        row_s, waiting = playback.time_s, True
        while waiting:
            playback.advance(min(ceil(playback.time_s) + int(look_s), end_s), 0.0)
            waiting = storage.free_j < restart_j and playback.time_s < end_s
            if not waiting or playback.time_s - row_s >= step_s:
                playback.close_row(0.0, 0.0, DARK, True)
                row_s = playback.time_s
