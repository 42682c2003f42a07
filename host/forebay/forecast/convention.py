"""What a format says about its table that the table's own cells do not."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from datetime import tzinfo

MARKS = {"start": 0.0, "middle": 0.5, "end": 1.0}  # the share of a row that is before its stamp


@dataclass(frozen=True)
class Convention:
    name: str = "table"
    columns: tuple[str, ...] = ()  # the first that is there is read; "a+b" is a sum
    units: Mapping[str, str] = field(default_factory=dict)  # by a column's key
    missing: float | None = None  # the value that stands for none
    stamp: str | None = None  # "start", "middle" or "end"
    shift_s: float = 0  # added to every stamp
    row_s: float | None = None
    date_order: str | None = None
    zone: tzinfo | None = None  # of stamps that name none
    noted_zone: tzinfo | None = None  # as a preamble has it; --zone wins over this one
    noted_step_s: float | None = None
    utc_offset_s: int | None = None  # the site's standard time, where the stamps keep another
    site: tuple[float, float] | None = None
    series: frozenset[str] = frozenset()  # the names by which --series chose this table
    typical: bool = False
    real_years: bool = False  # a typical-year format that holds a particular year
    holds: bool = False  # a row is written only when the value changes
    bridged: bool = False  # its short gaps were bridged when it was written
    dark_gaps: bool = False  # the night has no rows
    modelled: bool = False  # its power knows nothing of the site's shade
