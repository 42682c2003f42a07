"""What the benchmarks share: the reference node, its weather, and the layout of results."""

from collections.abc import Iterable, Sequence
from importlib.metadata import distribution
from pathlib import Path

from forebay.node.spec import Battery, Harvester, NodeSpec, Radio, Supercap

# A small outdoor node whose battery holds about two days of mean harvest.
NODE = NodeSpec(
    harvester=Harvester(rated_w=0.08, converter_efficiency=0.8),
    supercap=Supercap(capacitance_f=6, min_v=1.0, max_v=2.7, leak_per_day=0.25),
    battery=Battery(capacity_j=130 * 3.6 * 3.7, efficiency=0.75, leak_per_day=0.0017),
    base_w=0.0005,
    radio=Radio(bandwidth_hz=125000, snr_per_w=300, max_w=0.06),
)

# Located without importing pvlib, which would add to the memory that a benchmark measures.
GREENSBORO = Path(str(distribution("pvlib").locate_file("pvlib/data/723170TYA.CSV")))

FILE_SYSTEMS = {"littlefs": "littlefs", "fat512": "FAT, 512 B", "fat4096": "FAT, 4 kB"}


def markdown(header: Sequence[str], rows: Iterable[Sequence[object]]) -> str:
    lines = [header, ["---"] * len(header), *rows]
    return "\n".join(f"| {' | '.join(map(str, line))} |" for line in lines)
