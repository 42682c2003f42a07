"""The bench's loop: read the sensors, let the node act, and run the physics while it sleeps."""

from array import array
from collections.abc import Callable, Sequence
from math import ceil, fsum, inf
from typing import NamedTuple, Protocol

import numpy as np

from forebay.emulator.ledger import Ledger
from forebay.emulator.physics import StorageUnit
from forebay.emulator.rig import Rig
from forebay.emulator.sensors import Reading, Sensors
from forebay.emulator.trace import DARK, Trace

_PROGRESS_REPORTS = 500
_COLUMNS = 12


class Action(NamedTuple):
    """What a node did before it went to sleep."""

    sleep_s: float
    spent_j: float  # drawn evenly over the sleep, beside the base load
    battery_share: float = 0.0
    charge_share: float = 0.0
    mode: int = 0
    decided: bool = True  # it began a new step
    by_level_j: Sequence[tuple[int, float]] = ()  # the parts of spent_j that name a radio level


class Agent(Protocol):
    """A node, or a policy in its place."""

    def step(self, reading: Reading) -> Action: ...

    def reset(self) -> None:
        """Lose all that is in RAM."""


class Outcome(NamedTuple):
    trace: Trace
    ledger: Ledger
    resets: int
    last_reading: Reading  # at the run's end


def simulate(rig: Rig, agent: Agent, progress: Callable[[float], None] | None = None) -> Outcome:
    """Run `agent` through the rig's harvest. The ledger is checked before it is returned."""
    run = _Run(rig)
    sensors, storage = Sensors(rig), run.storage
    resets_s, resets = rig.resets_s[::-1], 0
    report_s = 0.0 if progress else inf
    while run.time_s < run.end_s:
        reading = sensors.read(run.time_s, storage, run.harvest_j - storage.spill_j)
        action = agent.step(reading)
        alive = run.carry(action, min(run.time_s + action.sleep_s, resets_s[-1], run.end_s))
        if not alive:
            run.wait_for_power()
        if (not alive or resets_s[-1] <= run.time_s) and run.time_s < run.end_s:
            while resets_s[-1] <= run.time_s:
                resets_s.pop()
            agent.reset()
            resets += 1
        if progress and run.time_s >= report_s:
            progress(run.time_s / run.end_s)
            report_s = run.time_s + run.end_s / _PROGRESS_REPORTS
    trace, ledger = run.books()
    ledger.check()
    last_reading = sensors.read(run.time_s, storage, run.harvest_j - storage.spill_j)
    return Outcome(trace, ledger, resets, last_reading)


class _Run:
    """Moves time on through the harvest's own epochs, and keeps the rows."""

    def __init__(self, rig: Rig) -> None:
        self._rig, harvest = rig, rig.harvest
        self.storage = StorageUnit(rig.node)
        self.time_s = self.harvest_j = 0.0
        self.end_s = rig.duration_s
        self._edges_s: list[float] = (harvest.edges_s - rig.start_s).tolist()
        self._energy_j: list[float] = harvest.energy_j.tolist()
        self._packets = harvest.arrival == "packet"
        self._next_edge = 0
        self._harvest_w = 0.0
        self._base_w = rig.node.base_w
        self._rows = array("d")
        self._levels: list[tuple[int, int, float]] = []
        self._record(0.0, 0.0, DARK, False)

    def carry(self, action: Action, until_s: float) -> bool:
        """Follow the node's action. False if it browned out before `until_s`."""
        storage, from_s = self.storage, self.time_s
        storage.battery_share, storage.charge_share = action.battery_share, action.charge_share
        alive = self._advance(until_s, self._base_w + action.spent_j / action.sleep_s)
        if on_s := self.time_s - from_s:
            part = on_s / action.sleep_s
            for level, energy_j in action.by_level_j:
                self._levels.append((len(self._rows) // _COLUMNS - 1, level, part * energy_j))
            self._record(part * action.spent_j, self._base_w * on_s, action.mode, action.decided)
        return alive

    def wait_for_power(self) -> None:
        """Stay dark, with the switches at rest, until the supervisor lets the node start."""
        storage, restart_j = self.storage, self._rig.restart_j
        storage.battery_share = storage.charge_share = 0.0
        step_s = self._rig.node.board.step_s
        look_s = min(max(min(step_s / 10, self.end_s / 1000), 1), 60)
        row_s, waiting = self.time_s, True
        while waiting:
            self._advance(min(ceil(self.time_s) + int(look_s), self.end_s), 0.0)
            waiting = storage.sc_j + storage.battery_j < restart_j and self.time_s < self.end_s
            if not waiting or self.time_s - row_s >= step_s:
                self._record(0.0, 0.0, DARK, True)
                row_s = self.time_s

    def _advance(self, until_s: float, load_w: float) -> bool:
        while self.time_s < until_s:
            if self.time_s >= self._edges_s[self._next_edge]:
                self._enter_epoch()
            stop_s = min(until_s, self._edges_s[self._next_edge])
            left_s = self.storage.run(stop_s - self.time_s, self._harvest_w, load_w)
            self.harvest_j += self._harvest_w * (stop_s - self.time_s - left_s)
            self.time_s = max(stop_s - left_s, self.time_s)
            if left_s:
                return False
        return True

    def _enter_epoch(self) -> None:
        epoch = self._next_edge
        self._next_edge += 1
        energy_j, epoch_s = self._energy_j[epoch], self._edges_s[epoch + 1] - self._edges_s[epoch]
        if self._packets:
            self.storage.deposit(energy_j, epoch_s)
            self.harvest_j += energy_j
        else:
            self._harvest_w = energy_j / epoch_s

    def _record(self, sent_j: float, base_j: float, mode: int, decided: bool) -> None:
        unit = self.storage
        self._rows.extend(
            (
                *(self.time_s, unit.sc_j, unit.battery_j),
                *(self.harvest_j, unit.battery_draw_j, unit.spill_j),
                *(sent_j, base_j, unit.battery_share, unit.charge_share, mode, decided),
            )
        )

    def books(self) -> tuple[Trace, Ledger]:
        table, radio, unit = (
            np.array(self._rows).reshape(-1, _COLUMNS).T,
            self._rig.node.radio,
            self.storage,
        )
        time_s, sc_j, battery_j = table[:3]
        harvest_j, draw_j, spill_j = np.diff(table[3:6])
        sent_j, base_j, battery_share, charge_share, mode, decided = table[6:, 1:]
        level_j = np.zeros((len(mode), len(radio.levels) if radio else 0))
        for row, level, energy_j in self._levels:
            if level < level_j.shape[1]:
                level_j[row, level] += energy_j
        trace = Trace(
            *(self._rig.start_s + time_s, sc_j, battery_j),
            *(harvest_j, sent_j, base_j, draw_j, spill_j, battery_share, charge_share),
            mode=mode.astype(np.int64),
            decided=decided > 0,
            level_j=level_j,
        )
        ledger = Ledger(
            initial_j=float(sc_j[0] + battery_j[0]),
            harvest_j=fsum(self._energy_j),
            sent_j=float(sent_j.sum()),
            base_j=float(base_j.sum()),
            battery_loss_j=unit.battery_loss_j,
            resistance_loss_j=unit.resistance_loss_j,
            leakage_j=unit.leakage_j,
            spill_j=unit.spill_j,
            final_j=unit.sc_j + unit.battery_j,
        )
        return trace, ledger
