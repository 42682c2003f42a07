"""Optimal energy schedules for harvesting sensor nodes with a supercapacitor and a battery.

The names in `__all__` are the public API. They load on first use, so that commands which
only talk to a node start quickly.
"""

from importlib import import_module
from typing import Any

_HOME = {
    "ForebayError": "errors",
    "ForebayWarning": "errors",
    "InputError": "errors",
    "Infeasible": "planner",
    "Plan": "planner",
    "Problem": "planner",
    "solve": "planner",
    "solve_paper": "planner",
    "PaperPlan": "planner",
    "Multipliers": "planner",
    "no_transfer_policy": "planner",
    "directional_water_filling": "planner",
}

__all__ = sorted(_HOME)


def __getattr__(name: str) -> Any:
    if name not in _HOME:
        raise AttributeError(f"module 'forebay' has no attribute {name!r}")
    return getattr(import_module(f"forebay.{_HOME[name]}"), name)
