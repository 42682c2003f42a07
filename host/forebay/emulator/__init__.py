"""The storage emulator, the bench that drives a node with it, and the policies to compare.

The names load on first use, so that the virtual board starts without the planner.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from forebay.emulator.bench import run_bench as run_bench
    from forebay.emulator.comparison import compare_policies as compare_policies
    from forebay.emulator.local import run_in_process as run_in_process
    from forebay.emulator.result import BenchResult as BenchResult
    from forebay.emulator.scenario import load_scenario as load_scenario

_HOME = {
    "BenchResult": "result",
    "compare_policies": "comparison",
    "load_scenario": "scenario",
    "run_bench": "bench",
    "run_in_process": "local",
}


def __getattr__(name: str) -> Any:
    if name not in _HOME:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(import_module(f"{__name__}.{_HOME[name]}"), name)
