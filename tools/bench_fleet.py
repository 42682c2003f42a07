"""1,000 week-long plans from one fleet file, beside a loop that plans each node on its own."""

import os
import subprocess
import sys
import tempfile
import time
import warnings
from collections import Counter
from collections.abc import Callable
from importlib import import_module
from pathlib import Path

from reference import GREENSBORO, NODE, markdown

from forebay import ForebayWarning, load_fleet, make_schedule, plan_fleet, read_harvest
from forebay.fleet.file import Member

NODES = 1000
LOOPED = 100  # the loop is timed on every tenth node


def node_toml() -> str:
    parts = {
        "harvester": ("rated_w", "converter_efficiency"),
        "supercap": ("capacitance_f", "min_v", "max_v", "leak_per_day"),
        "battery": ("nominal_v", "efficiency", "leak_per_day"),
        "radio": ("bandwidth_hz", "snr_per_w", "max_w"),
    }
    return f"load.base_w = {NODE.base_w}\n" + "".join(
        f"{part}.{key} = {getattr(getattr(NODE, part), key)}\n"
        for part, keys in parts.items()
        for key in keys
    )


def write_fleet(folder: Path) -> Path:
    """The reference node, but no two alike: they differ in shade, battery and week."""
    (folder / "node.toml").write_text(node_toml(), encoding="utf-8")
    (folder / "weather.csv").write_bytes(GREENSBORO.read_bytes())
    text = '[defaults]\nnode = "node.toml"\nforecast = "weather.csv"\ndays = 7\n'
    for i in range(NODES):
        text += (
            f'[[nodes]]\nname = "node-{i}"\nstart = 2026-{i % 12 + 1:02}-{i % 23 + 1:02}\n'
            f"harvester.site_factor = {0.5 + i / NODES / 2}\n"
            f"battery.capacity_mah = {150 + i % 97}\n"
        )
    (folder / "fleet.toml").write_text(text, encoding="utf-8")
    return folder / "fleet.toml"


def timed(work: Callable[[], object]) -> float:
    started = time.perf_counter()
    work()
    return time.perf_counter() - started


def loop(path: Path) -> None:
    for member in list(load_fleet(path).members.values())[:: NODES // LOOPED]:
        assert isinstance(member, Member)
        make_schedule(member.node, read_harvest(member.forecast, member.node, member.reading))


def command(path: Path, *flags: str) -> None:
    argv = [sys.executable, "-m", "forebay", "fleet", "plan", str(path), *flags]
    subprocess.run(argv, check=True, capture_output=True)


def on_dask(path: Path, workers: int) -> None:
    distributed = import_module("dask.distributed")
    with (
        distributed.LocalCluster(
            n_workers=workers,
            threads_per_worker=1,
            host="127.0.0.1",
            dashboard_address=None,
            scheduler_kwargs={"dashboard": False, "dashboard_address": "127.0.0.1:0"},
        ) as cluster,
        distributed.Client(cluster) as client,
    ):
        results = plan_fleet(load_fleet(path), client.get_executor(pure=False), force=True)
    assert Counter(result.outcome for result in results.values()) == {"done": NODES}


def main() -> None:
    warnings.simplefilter("ignore", ForebayWarning)
    cores = os.cpu_count() or 1
    with tempfile.TemporaryDirectory() as folder:
        path = write_fleet(Path(folder))
        peer_s = timed(lambda: loop(path)) * NODES / LOOPED
        times_s = {
            f"a loop in one process, scaled from {LOOPED} nodes": peer_s,
            "`fleet plan --jobs 1`": timed(lambda: command(path, "--jobs", "1")),
            f"`fleet plan`, {cores} processes": timed(lambda: command(path, "--force")),
            f"`plan_fleet` on Dask, {cores} workers": timed(lambda: on_dask(path, cores)),
            "`fleet plan` again, with nothing to do": timed(lambda: command(path)),
        }
    rows = ((name, f"{s:.1f} s", f"{peer_s / s:.1f} times as fast") for name, s in times_s.items())
    print(markdown((f"{NODES:,} week-long plans", "Time", "Against the loop"), rows))


if __name__ == "__main__":
    main()
