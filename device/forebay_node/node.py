"""The executor, and what the user's program asks of it."""

import json
from binascii import crc32

from micropython import const

from forebay_node.clock import Clock
from forebay_node.control import Controller
from forebay_node.log import Log
from forebay_node.port import Port
from forebay_node.server import Server
from forebay_node.storage import Storage, battery_content, sc_content, scale
from forebay_node.store import Store
from forebay_wire import commands, record

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

_TICKS = const(0x3FFFFFFF)  # ticks wrap at 2**30, or at a multiple of it
_MOST_DEBT_UJ = const(500_000_000)


def _load_config(root: str) -> dict:
    try:
        with open(root + "/config.json") as file:
            config = json.load(file)
        # littlefs returns a flipped bit without an error, and the cut-offs are in here.
        check = config.pop("check", None)
        whole = check is None or check == crc32(repr(sorted(config.items())).encode()) >> 2
        if whole and config["version"] == record.CONFIG_VERSION:
            return config
    except Exception:
        pass
    return {}


def _energy_uj(power_nw: int, ms: int) -> int:
    power_uw = power_nw // 1000
    seconds = ms // 1000
    return power_uw * seconds + (power_nw % 1000 * seconds + ms % 1000 * power_uw + 999) // 1000


class Node:
    """Follows the stored schedule, and tells the program what it may spend. Make only one.

    The node works only inside its own methods: wait in `wait` or `sleep_ms`, or call `poll`.
    """

    def __init__(self, root: str = "/forebay", storage: "Storage | None" = None) -> None:
        self.config = config = _load_config(root)
        self.root = root
        self._rtc = Clock()
        self._watchdog = None
        self.nap_ms = 60000  # the longest that the watchdog can go unfed
        if config.get("watchdog_ms"):
            from machine import WDT

            self._watchdog = WDT(timeout=config["watchdog_ms"])
            self.nap_ms = config["watchdog_ms"] // 2
        if storage is None and config.get("pins"):
            from forebay_node.gpio import GpioStorage

            try:
                storage = GpioStorage(config, self._rtc)
            except (ValueError, OSError) as error:  # the node must stay in reach, to be put right
                print("forebay: this board cannot use the pins in node.toml:", error)
        self._hardware = storage or Storage()
        self.store = Store(config.get("hardware_id"), root, self._feed)
        self.server = Server(Port(config.get("uart")), self.store, self.tick)
        for code in (commands.STATUS, commands.SET_CLOCK, commands.READ_LOG, commands.BENCH_START):
            self.server.handlers[code] = self._serve(code)
        self.credit_uj = self._grant_uj = self._step_ms = 0
        self.may_reboot = False  # the caller can go on from a deep sleep
        self._sleeper: Any = _Idler(self)
        self._begin(self._hardware, self._rtc, self._sleeper, False)
        if config.get("sleep"):
            from forebay_node.sleep import Sleeper

            self.sleeper = self._sleeper = Sleeper(self)
            self.sleeper.resume()

    def __enter__(self) -> "Node":
        return self

    def __exit__(self, *_: object) -> None:
        self._hardware.park()

    # For the user's program.

    def budget_uj(self) -> int:
        """What may be spent now: the rest of this step's energy, and what was saved before."""
        self.poll()
        return 0 if self.storage.empty else max(self.credit_uj, 0)

    def spent(self, energy_uj: int) -> None:
        """Report energy used above the base load. Overspending is paid back from later steps."""
        energy_uj = int(energy_uj)
        if energy_uj < 0:
            raise ValueError("energy_uj is negative")
        self.credit_uj = max(self.credit_uj - energy_uj, -_MOST_DEBT_UJ)
        self.log.spent(energy_uj)
        self.storage.spent(energy_uj, self.control.level)

    def wait(self, energy_uj: int) -> None:
        """Sleep until this energy has built up at the planned power, which spreads work evenly.

        After a deep sleep the program starts again, and its next `wait` goes on from here.
        """
        self.may_reboot = True
        while ms := self.due_ms(energy_uj):
            self.sleeper.sleep_ms(ms)

    def sleep_ms(self, ms: int) -> None:
        """Pause while the node goes on working. Never a deep sleep."""
        self.may_reboot = False
        self.poll()
        while ms > 0:
            start_ms = self.uptime_ms
            self.sleeper.sleep_ms(min(ms, self.poll()))
            self.poll()
            ms -= (self.uptime_ms - start_ms) & _TICKS

    def poll(self) -> int:
        """Do all that is due, without blocking. Returns the milliseconds until more is."""
        if not self.on_bench:  # there the sleeper serves the link
            self.server.poll(0)
        self.advance()
        ms = self.tick()
        return self._left_ms if self.on_bench else min(self._left_ms, ms)

    def due_ms(self, energy_uj: int) -> int:
        """`wait` without blocking: 0 if the energy is there, else when to ask again."""
        self._carry_uj = 2 * energy_uj
        ms = self.poll()
        spare_uj = self.credit_uj - energy_uj
        if spare_uj < 0 or self.storage.empty:
            return ms
        if spare_uj < self._grant_uj:
            early_ms = self._left_ms - scale(self._step_ms, spare_uj, self._grant_uj)
            if early_ms > 0:
                return min(ms, early_ms)
        # A pause must not be followed by a burst. What is dropped here stays in the stores.
        self.credit_uj = min(self.credit_uj, self._unripe_uj() + self._carry_uj)
        return 0

    @property
    def dbm(self) -> "int | None":
        """The radio level to use now. None if node.toml has no table of levels."""
        levels = self.config.get("levels")
        return levels[max(self.control.level, 0)][0] if levels else None

    def send_uj(self, airtime_us: int) -> int:
        """What a transmission costs at the present level, or without a table at full power."""
        levels = self.config.get("levels")
        draw_uw = levels[max(self.control.level, 0)][1] if levels else self.config.get("draw_uw", 0)
        return _energy_uj(draw_uw, airtime_us)

    @property
    def report_uj(self) -> int:
        """What one report of a sensing task costs."""
        return self.config.get("report_uj", 0)

    @property
    def interval_s(self) -> "int | None":
        """The time between a sensing task's reports at the present power."""
        power_nw = self.control.power_nw + self.config.get("reports_nw", 0)
        return (self.report_uj * 2000 // power_nw + 1) // 2 if self.report_uj else None

    def set_time(self, now_s: int) -> None:
        """Set the clock to a node time: seconds since 2020-01-01T00:00Z."""
        self.clock.set(now_s)
        self.advance(True)

    def reset(self) -> None:
        """machine.reset(), but an rp2 keeps its clock."""
        from machine import reset

        self._rtc.expect_reset(0)
        reset()

    # For sleepers, the link and the bench.

    def tick(self) -> int:
        """Feed the watchdog and guard the real stores, on the bench too. Returns ms until due."""
        self._feed()
        return self._hardware.poll()

    def _feed(self) -> None:
        if self._watchdog:
            self._watchdog.feed()
            self._rtc.expect_reset(self.nap_ms // 500)

    def attach(self, storage: "Any", clock: "Any", sleeper: "Any") -> None:
        """Start afresh on the bench's hardware, with a log of its own."""
        self.log.flush()
        self._hardware.route(0, 0)
        self._begin(storage, clock, sleeper, True)

    def detach(self) -> None:
        """Start afresh on the board's own hardware."""
        self.log.flush()
        self._begin(self._hardware, self._rtc, self._sleeper, False)

    def _begin(self, storage: "Any", clock: "Any", sleeper: "Any", on_bench: bool) -> None:
        self.log: Log = Log(self.root, self.config, on_bench)
        self.storage = storage
        self.clock = clock
        self.sleeper = sleeper
        self.on_bench = on_bench
        self.control = Controller(self.config)
        self.reason = self.uptime_ms = self._schedule_id = 0
        self.credit_uj = self._grant_uj = self._step_ms = self._left_ms = 0
        self._carry_uj = self.config.get("carry_uj", 0)
        self._ticks_ms = clock.ticks_ms()

    def _unripe_uj(self) -> int:
        """The part of this step's energy that belongs to the time still to come."""
        return scale(self._grant_uj, self._left_ms, self._step_ms) if self._left_ms > 0 else 0

    def advance(self, decide: bool = False) -> None:
        """Note the time that has passed, and begin the next step if it is due."""
        ticks_ms = self.clock.ticks_ms()
        ms = (ticks_ms - self._ticks_ms) & _TICKS
        self._ticks_ms = ticks_ms
        self.uptime_ms = (self.uptime_ms - _TICKS - 1 + ms) & _TICKS
        self._left_ms -= ms
        schedule = self.store.schedule
        if decide or self._left_ms <= 0 or (schedule.id if schedule else 0) != self._schedule_id:
            self._step()

    def _step(self) -> None:
        config = self.config
        storage = self.storage
        storage.measure()
        sc = sc_content(storage.sc_mv, config.get("sc_mv"))
        battery = battery_content(storage.battery_mv, config.get("battery_curve"))
        now_s: Any = self.clock.now_s()
        ms = self._step_ms - self._left_ms
        harvest_uj = -1 if storage.harvest_nw < 0 else _energy_uj(storage.harvest_nw, ms)
        self.log.step(now_s, ms, harvest_uj, sc, battery, self.reason)

        self.reason = self.seek(now_s)
        schedule: Any = self.store.schedule
        schedule_id = schedule.id if schedule else 0
        if schedule_id != self._schedule_id:
            self._schedule_id = schedule_id
            self.control = Controller(config)  # its doubts were about the old schedule
        control = self.control
        step_s = config.get("step_s", 600)
        if self.reason:
            step_s -= (now_s or 0) % step_s  # so that log rows still begin on the hour
            if self.reason == record.REASON_NOT_STARTED:
                step_s = min(step_s, schedule.start_s - now_s)
            schedule = None
        else:
            step_s = min(step_s, schedule.left_s)
            if sc < 0 or battery < 0:
                self.reason = record.REASON_NO_SENSORS
        control.decide(schedule, step_s, sc, battery)
        storage.route(control.battery_share, control.charge_share)

        saved_uj = min(self.credit_uj - self._unripe_uj(), self._carry_uj)
        self._step_ms = self._left_ms = step_s * 1000
        self._grant_uj = _energy_uj(control.power_nw + config.get("reports_nw", 0), self._step_ms)
        self.credit_uj = saved_uj + self._grant_uj

    def seek(self, now_s: "int | None") -> int:
        """Load the present epoch. Returns why that cannot be done, or 0."""
        store = self.store
        if not self.config:
            return record.REASON_NO_CONFIG
        while schedule := store.schedule:
            if now_s is None:
                return record.REASON_LOST_CLOCK
            try:
                if schedule.seek(now_s):
                    return record.REASON_NONE
            except (ValueError, OSError):
                store.fall_back()
                continue
            early = now_s < schedule.start_s
            return record.REASON_NOT_STARTED if early else record.REASON_EXPIRED
        if store.foreign:
            return record.REASON_OTHER_HARDWARE
        return record.REASON_DAMAGED if store.damaged else record.REASON_NO_SCHEDULE

    def _serve(self, command: int) -> "Any":
        def handler(payload: bytes) -> bytes:
            from forebay_node.service import serve  # takes no RAM until a host calls

            return serve(self, command, payload)

        return handler


class _Idler:
    """Waits on the link, so the host can always be heard."""

    def __init__(self, node: Node) -> None:
        self._node = node

    def sleep_ms(self, ms: int) -> None:
        self._node.server.poll(min(ms, self._node.nap_ms))


def run(root: str = "/forebay") -> None:
    """Run a node that has no application: serve the link, route the power and keep the log."""
    with Node(root) as node:
        node.may_reboot = True
        while True:
            ms = node.poll()
            if node.on_bench and node.credit_uj > 0:
                node.spent(node.credit_uj)
            node.sleeper.sleep_ms(ms)
