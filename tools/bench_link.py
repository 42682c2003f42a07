"""The link's cost on the wire, and the store's full fault sweeps, all on MicroPython.

Needs the test dependencies: it shares its rigs with the tests.
"""

import sys
import time
from importlib import import_module
from pathlib import Path

from reference import FILE_SYSTEMS, markdown

from forebay.frame import schedule_id
from forebay.link import LinkError
from forebay.link.node_status import read_status
from forebay_wire import commands

sys.path.insert(0, str(Path(__file__).resolve().parents[1] / "tests"))
boards = import_module("support.micropython")
noisy = import_module("support.noisy")
run_sweep = import_module("support.link_runner").run_sweep
sample_frame = import_module("support.frames").sample_frame

YEARS = [sample_frame(8760, seed=seed) for seed in range(3)]
CUTS = {
    "between writes": ["before"],
    "write stops part-way": ["torn", "torn"],
    "rest of the block erased or garbled": ["erased", "garbled"],
}
NOISY_UPLOADS = 20
ROUND_TRIPS = 5000


Row = tuple[object, ...]


def uploads(rate: float, count: int) -> Row:
    done = wire_bytes = retries = 0
    started = time.perf_counter()
    for seed in range(count):
        noise = noisy.Noise(rate, seed), noisy.Noise(rate, count + seed)
        with boards.flashed_board(chip="esp32") as board:
            try:
                client, _ = noisy.connect_through(board.port, *noise)
                with client:
                    client.upload(YEARS[0])
                    done += read_status(client).schedule_id == schedule_id(YEARS[0])
            except LinkError as error:
                print(error, file=sys.stderr)
                continue
        wire_bytes += client.wire_bytes
        retries += client.retries
    return (
        f"forebay, 1 byte in {1 / rate:.0f} damaged" if rate else "forebay, clean line",
        f"{done} of {count}",
        f"{wire_bytes / max(done, 1) / len(YEARS[0]):.3f}",
        f"{retries / max(done, 1):.0f}",
        f"{(time.perf_counter() - started) / count:.1f} s",
    )


def mpremote_copy() -> Row:
    started = time.perf_counter()
    with boards.flashed_board(chip="esp32") as board, boards.raw_repl(board.port) as repl:
        line = repl.serial = noisy.Line(repl.serial, bytes, bytes)
        repl.fs_writefile("year.fbs", YEARS[0])
        ratio = sum(map(len, line.sent)) / len(YEARS[0])
        elapsed_s = time.perf_counter() - started
        done = repl.fs_readfile("year.fbs") == YEARS[0]
    return ("`mpremote cp`, clean line", f"{done:d} of 1", f"{ratio:.3f}", "", f"{elapsed_s:.1f} s")


def round_trip_ms() -> float:
    with boards.flashed_board() as board, noisy.connect_through(board.port)[0] as client:
        started = time.perf_counter()
        for _ in range(ROUND_TRIPS):
            client.request(commands.HELLO, bytes(21))
        return (time.perf_counter() - started) / ROUND_TRIPS * 1000


def power_cuts(kind: str, label: str, tears: list[str]) -> Row:
    """As the first schedule, the second, the third, and the third on a full flash."""
    runs = run_sweep(
        f"""
        result = [
            power_cuts({kind!r}, frames[:earlier], frames[2], {tears!r}, tight)
            for earlier, tight in ((0, False), (1, False), (2, False), (2, True))
        ]
        """,
        YEARS,
    )
    columns = ("cuts", "old", "new", "lost", "wrong", "stuck")
    return (FILE_SYSTEMS[kind], label, *(sum(run[column] for run in runs) for column in columns))


def bit_flips(kind: str) -> Row:
    weeks = [sample_frame(168, seed=seed) for seed in range(2)]
    counts = run_sweep(f"result = bit_flips({kind!r}, *frames)", weeks)
    return FILE_SYSTEMS[kind], counts["flips"], counts["fell_back"], counts["executed"]


def fuzzing() -> Row:
    counts = run_sweep("result = fuzz(frames, 50000)", [sample_frame(seed=n) for n in range(4)])
    return tuple(counts[name] for name in ("rounds", "bytes", "replies", "switches", "bad"))


def show(header: tuple[str, ...], rows: list[Row]) -> None:
    print(f"\n{markdown(header, rows)}", flush=True)


def main() -> None:
    boards.flashed_board(chip="esp32").close()  # flashes once, outside the timings
    print(f"A year's frame of {len(YEARS[0])} bytes, to a virtual ESP32 with no baud limit.")
    show(
        ("Upload", "Completed", "Wire bytes a byte", "Retries", "Time, with the boot"),
        [uploads(0, 1), mpremote_copy(), uploads(0.001, NOISY_UPLOADS)],
    )
    print(f"\nA small request and its reply take {round_trip_ms():.2f} ms.")
    outcomes = ("Boots old", "Boots new", "Lost", "Runs a wrong one", "Next upload fails")
    show(
        ("File system", "Power cut", "Cuts", *outcomes),
        [power_cuts(kind, *cut) for kind in FILE_SYSTEMS for cut in CUTS.items()],
    )
    show(
        ("File system", "Bits flipped, of a week's schedule", "Fell back", "Executed"),
        [bit_flips("littlefs"), bit_flips("fat512")],
    )
    show(("Fuzzing rounds", "Bytes", "Replies", "Switch-overs", "Faults"), [fuzzing()])


if __name__ == "__main__":
    main()
