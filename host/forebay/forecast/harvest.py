"""The energy that reaches a node's storage, epoch by epoch."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Literal

import numpy as np
from numpy.typing import NDArray


@dataclass(frozen=True, eq=False)
class Harvest:
    """Joules after the panel and its converter. Epoch i runs from edges_s[i] to edges_s[i + 1]."""

    edges_s: NDArray[np.float64]  # Unix time, rising
    energy_j: NDArray[np.float64]
    arrival: Literal["continuous", "packet"] = "continuous"
    typical: bool = False  # the file is a typical year, not a prediction
    utc_offset_s: int = 0  # the site's standard time, where the file tells
    members_j: NDArray[np.float64] | None = None  # (members, epochs), equally likely
    quantiles_j: Mapping[float, NDArray[np.float64]] = field(default_factory=dict)  # 0.1: p10

    @property
    def duration_s(self) -> NDArray[np.float64]:
        return np.diff(self.edges_s)
