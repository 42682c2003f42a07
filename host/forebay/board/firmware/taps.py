"""Watches the runtime on the bench, for what a real bench would learn with a meter and a cable.

A program's work draws no current here, so the energy that it books is drawn in its place. The
taps also note each step for the trace, and set the clock when the scenario has someone do so.
"""

from . import core, costs, lockstep

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Callable
    from typing import Any

node: "Any" = None  # the one that the program has made since it started


def watching(build_class: "Callable[..., type]") -> "Callable[..., type]":
    """A `__build_class__` that puts the taps on the runtime's classes as they are made."""

    def build(*arguments: object, **options: object) -> type:
        made = build_class(*arguments, **options)
        # Flash joins the runtime's modules into one, so only the package is known.
        if made.__module__.startswith("forebay_node") and (tap := _TAPS.get(made.__name__)):
            tap(made)
        return made

    return build


def _on_settings(settings: dict) -> None:
    """`zero_s`, the node time of the run's start, asks for the clock to be set at the next poll."""
    core.configure(settings)
    if node and settings.get("zero_s") is not None:
        node.poll = _set_and_poll


def _set_clock() -> None:
    if (zero_s := core.settings.pop("zero_s", None)) is not None:
        lockstep.note("clock_set")
        node.set_time(zero_s + (lockstep.now_us() + 500_000) // 1_000_000)


def _set_and_poll() -> int:
    if "poll" in node.__dict__:  # the program may have kept this function
        del node.poll
    _set_clock()
    return node.poll()


def _tap_node(kind: "Any") -> None:
    start, book = kind.__init__, kind._book

    def __init__(self: object, *arguments: object, **options: object) -> None:
        global node
        lockstep.work(costs.NODE_US + costs.RESUME_US * (core.settings["reset"] == "deepsleep"))
        start(self, *arguments, **options)
        node = self
        _set_clock()

    def _book(self: object, energy_uj: int, level: int) -> None:
        lockstep.work(costs.TASK_US)
        lockstep.disturb("spent", energy_uj, level)
        book(self, energy_uj, level)

    kind.__init__, kind._book = __init__, _book


def _tap_controller(kind: "Any") -> None:
    inner = kind.decide

    def decide(self: "Any", *arguments: object, **options: object) -> None:
        inner(self, *arguments, **options)
        lockstep.work(costs.STEP_US)
        now_s = node and node.clock.now_s()
        if node and node.steering.sundial:  # which has just been brought up to this step
            now_s = node.steering.sundial.now_s(now_s, 0)
        lockstep.note("step", self.mode, self.battery_share, self.charge_share, now_s)

    kind.decide = decide


_TAPS = {"Node": _tap_node, "Controller": _tap_controller}
core.commands["set"] = _on_settings
