"""The array type that the whole host passes around."""

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]
