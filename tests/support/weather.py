"""Real weather that every test environment has."""

from importlib.util import find_spec
from pathlib import Path

from forebay.forecast import ReadOptions, read_harvest

GREENSBORO = Path(find_spec("pvlib").origin).parent / "data" / "723170TYA.CSV"


def greensboro(node, start="2027-01-01", days=365):
    return read_harvest(GREENSBORO, node, ReadOptions(start=start, days=days))
