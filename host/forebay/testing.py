"""A pytest plugin that runs your node's program on the bench. It loads when forebay is installed.

def test_a_dark_week(forebay_bench):
    result = forebay_bench("node.toml", "june.csv", actual="december.csv", main="main.py")
    assert result.blackout_s == 0
"""

# pytest imports this in every project of the environment, so forebay itself loads only on use.
from __future__ import annotations

from typing import TYPE_CHECKING, Any

import pytest

if TYPE_CHECKING:
    from collections.abc import Callable, Iterable

    from forebay.bench.result import BenchResult
    from forebay.emulator.faults import Fault
    from forebay.files import StrPath
    from forebay.forecast.harvest import Harvest
    from forebay.node.spec import NodeSpec


@pytest.fixture
def forebay_bench() -> Callable[..., BenchResult]:
    """Plan a node, and run it with your program on a virtual board. Gives a BenchResult."""
    return _bench


def _bench(
    node: NodeSpec | StrPath,
    forecast: Harvest | StrPath,
    *,
    actual: Harvest | StrPath | None = None,
    scenario: StrPath | None = None,
    faults: Iterable[Fault] = (),
    read: dict[str, Any] | None = None,
    **options: Any,
) -> BenchResult:
    """`read` has the fields of ReadOptions for both files; `options` go to `run_bench`."""
    from forebay.bench import run_bench
    from forebay.emulator.rig import span_to_cover
    from forebay.emulator.scenario import load_scenario
    from forebay.forecast import Harvest, ReadOptions, read_harvest
    from forebay.node import NodeSpec, load_node
    from forebay.planning import make_schedule

    __tracebackhide__ = True
    reading = ReadOptions(**read or {})
    if not isinstance(node, NodeSpec):
        node = load_node(node)
    if not isinstance(forecast, Harvest):
        forecast = read_harvest(forecast, node, reading)
    scheduled = make_schedule(node, forecast)
    if actual is None:
        actual = forecast
    elif not isinstance(actual, Harvest):
        actual = read_harvest(actual, node, reading, cover=span_to_cover(scheduled.schedule))
    faults = (*(load_scenario(scenario) if scenario else ()), *faults)
    options.setdefault("on_text", lambda text: print(text.replace("\r", ""), end=""))
    return run_bench(scheduled.frame, node, actual, faults=faults, **options)
