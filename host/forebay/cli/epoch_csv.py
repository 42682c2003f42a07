"""A CSV file with one row for each epoch."""

import math
from collections.abc import Mapping

import numpy as np

from forebay.arrays import Floats
from forebay.cli.output import write_csv
from forebay.files import StrPath
from forebay.units import iso


def write_epochs(
    path: StrPath, time_name: str, edges_s: Floats, columns: Mapping[str, Floats], offset_s: int = 0
) -> None:
    """Each epoch's start, then its values. A NaN becomes an empty cell."""
    rows = (
        [iso(time_s, offset_s), *("" if math.isnan(cell) else cell for cell in row.tolist())]
        for time_s, row in zip(edges_s[:-1], np.column_stack([*columns.values()]), strict=True)
    )
    write_csv(path, [time_name, *columns], rows)
