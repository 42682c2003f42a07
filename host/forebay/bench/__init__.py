"""Running a node against the emulator, scoring the run, and comparing it with other policies."""

from forebay.bench.comparison import compare_policies
from forebay.bench.in_process import run_in_process
from forebay.bench.result import BenchResult
from forebay.bench.run import run_bench

__all__ = ["BenchResult", "compare_policies", "run_bench", "run_in_process"]
