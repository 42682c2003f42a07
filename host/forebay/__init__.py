"""Optimal energy schedules for harvesting sensor nodes with a supercapacitor and a battery.

The names in `__all__` are the public API, which docs/api.md describes. They load on first use,
so that commands which only talk to a node start quickly.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

_EXPORTS = {
    "errors": ("ForebayError", "ForebayWarning", "InputError"),
    "solver": (
        "Infeasible",
        "Multipliers",
        "PaperPlan",
        "Plan",
        "Problem",
        "directional_water_filling",
        "no_transfer_policy",
        "solve",
        "solve_paper",
    ),
    "node": ("NodeSpec", "load_node"),
    "forecast": ("Harvest", "ReadOptions", "read_harvest"),
    "planning": ("Scheduled", "make_schedule"),
    "frame": ("read_frame",),
    "link": ("LinkError", "connect"),
    "link.brief_status": ("BriefStatus", "decode_status"),
    "flashing.install": ("flash",),
    "board": ("VirtualBoard",),
    "bench": ("BenchResult", "run_bench"),
    "fleet": ("NodeResult", "flash_fleet", "load_fleet", "plan_fleet", "upload_fleet"),
}
_HOME = {name: module for module, names in _EXPORTS.items() for name in names}

if TYPE_CHECKING:
    from forebay.bench import BenchResult as BenchResult
    from forebay.bench import run_bench as run_bench
    from forebay.board import VirtualBoard as VirtualBoard
    from forebay.errors import ForebayError as ForebayError
    from forebay.errors import ForebayWarning as ForebayWarning
    from forebay.errors import InputError as InputError
    from forebay.flashing.install import flash as flash
    from forebay.fleet import NodeResult as NodeResult
    from forebay.fleet import flash_fleet as flash_fleet
    from forebay.fleet import load_fleet as load_fleet
    from forebay.fleet import plan_fleet as plan_fleet
    from forebay.fleet import upload_fleet as upload_fleet
    from forebay.forecast import Harvest as Harvest
    from forebay.forecast import ReadOptions as ReadOptions
    from forebay.forecast import read_harvest as read_harvest
    from forebay.frame import read_frame as read_frame
    from forebay.link import LinkError as LinkError
    from forebay.link import connect as connect
    from forebay.link.brief_status import BriefStatus as BriefStatus
    from forebay.link.brief_status import decode_status as decode_status
    from forebay.node import NodeSpec as NodeSpec
    from forebay.node import load_node as load_node
    from forebay.planning import Scheduled as Scheduled
    from forebay.planning import make_schedule as make_schedule
    from forebay.solver import Infeasible as Infeasible
    from forebay.solver import Multipliers as Multipliers
    from forebay.solver import PaperPlan as PaperPlan
    from forebay.solver import Plan as Plan
    from forebay.solver import Problem as Problem
    from forebay.solver import directional_water_filling as directional_water_filling
    from forebay.solver import no_transfer_policy as no_transfer_policy
    from forebay.solver import solve as solve
    from forebay.solver import solve_paper as solve_paper
else:
    __all__ = sorted(_HOME)

    def __getattr__(name: str) -> Any:
        if name not in _HOME:
            raise AttributeError(f"module 'forebay' has no attribute {name!r}")
        return getattr(import_module(f"forebay.{_HOME[name]}"), name)

    def __dir__() -> list[str]:
        return sorted({*globals(), *_HOME})
