"""Time the forecast readers against pvlib's and pandas's, on the same files in the same run."""

import argparse
import tempfile
import time
import tracemalloc
from collections.abc import Callable
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd
import pvlib
from reference import GREENSBORO, markdown

from forebay.forecast import ReadOptions, read_series

MINUTES_A_YEAR = 525_600


def write_minutes(path: Path, years: int) -> None:
    """A log of ISO stamps and irradiance, one row a minute."""
    rng = np.random.default_rng(0)
    with path.open("w") as file:
        file.write("time,ghi_w_m2\n")
        for year in range(years):
            minutes = np.arange(MINUTES_A_YEAR) + year * MINUTES_A_YEAR
            sun = np.sin((minutes / 1440 - 0.25) * 2 * np.pi).clip(0)
            light = sun * rng.uniform(100, 1000, MINUTES_A_YEAR)
            stamps = (np.datetime64("2015-01-01T00:00") + minutes).astype(str)
            file.writelines(f"{t}:00Z,{w:.1f}\n" for t, w in zip(stamps, light, strict=True))


def measure(readers: list[Callable[[], float]], rounds: int) -> list[tuple[float, float]]:
    """Each reader's best time and its peak memory in MB. They take turns, so load hits both."""
    times_s: list[list[float]] = [[] for _ in readers]
    for _ in range(rounds):
        totals = []
        for reader, taken_s in zip(readers, times_s, strict=True):
            start_s = time.process_time()
            totals.append(reader())
            taken_s.append(time.process_time() - start_s)
        np.testing.assert_allclose(totals, totals[0], rtol=1e-9)
    peaks_mb = []
    for reader in readers:
        tracemalloc.start()
        reader()
        peaks_mb.append(tracemalloc.get_traced_memory()[1] / 1e6)
        tracemalloc.stop()
    return list(zip(map(min, times_s), peaks_mb, strict=True))


def with_forebay(path: Path, start: str | None = None) -> float:
    return read_series(path, ReadOptions(start=start)).total


def with_pvlib(path: Path) -> float:
    return float(pvlib.iotools.read_tmy3(path, coerce_year=2025)[0]["ghi"].sum())


def with_pandas(path: Path) -> float:
    return float(pd.read_csv(path, parse_dates=["time"])["ghi_w_m2"].sum()) / 60


def row(name: str, peer: str, readers: list[Callable[[], float]], rounds: int) -> list[str]:
    costs = measure(readers, rounds)
    own, peers = (f"{time_s * 1e3:,.0f} ms, {peak_mb:,.0f} MB" for time_s, peak_mb in costs)
    return [name, own, peer, peers, f"{costs[1][0] / costs[0][0]:.2f}×"]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--years", type=int, default=10, help="of the longest log of minutes")
    years = parser.parse_args().years
    rows = []
    sites = {"Greensboro": GREENSBORO, "Sand Point": GREENSBORO.with_name("703165TY.csv")}
    for site, path in sites.items():
        readers: list[Callable[[], float]] = [
            partial(with_forebay, path, "2025-01-01"),
            partial(with_pvlib, path),
        ]
        rows.append(row(f"TMY3 year, {site}", "pvlib's `read_tmy3`", readers, rounds=20))
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder) / "minutes.csv"
        for count in sorted({1, years}):
            write_minutes(path, count)
            name = f"{count * MINUTES_A_YEAR:,} minutes, {path.stat().st_size / 1e6:.0f} MB"
            readers = [partial(with_forebay, path), partial(with_pandas, path)]
            rows.append(row(name, "pandas's `read_csv`", readers, rounds=3 if count == 1 else 1))
    print(markdown(("File", "forebay", "Peer", "The peer's cost", "forebay's speed"), rows))


if __name__ == "__main__":
    main()
