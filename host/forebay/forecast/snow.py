"""Snow on the panel, by pvlib's model. That import is slow: import this only for snow."""

import numpy as np
import pandas as pd
import pvlib

from forebay.arrays import Floats
from forebay.forecast.series import Rebinning, Series
from forebay.units import DAY_S, HOUR_S

_COVERING_CM = 0.99  # in an hour. The model's 1 cm must itself count: files round to it.
# The degree-day rule: about 4 mm of water melt for each °C and day, from snow a fifth as dense.
_MELT_CM_PER_C_S = 2 / DAY_S


def clear_share(series: Series, plane_j_m2: Floats, tilt_deg: float) -> Floats:
    """The share of each epoch in which no snow lies on the panel. It needs the temperature."""
    hours = max(int(np.ceil((series.end_s - series.start_s) / HOUR_S)), 3)  # pvlib's least
    edges_s = series.start_s + HOUR_S * np.arange(hours + 1.0)
    hourly = series.resample(edges_s)
    air_c = hourly.mean("air_c")
    depth_cm, fall_cm = hourly.mean("snow_depth_cm"), hourly.tracks.get("snowfall_cm")
    if fall_cm is None:
        fall_cm = np.append(0, np.diff(np.asarray(depth_cm))).clip(0)
    else:
        # A longer row's snow counts as one fall: spread out, it would never reach the threshold.
        fall_cm = fall_cm * max(series.reading.row_s / HOUR_S, 1)
    if depth_cm is None:
        depth_cm = _depth_cm(hourly.tracks["snowfall_cm"], np.asarray(air_c))
    plane_w_m2 = Rebinning(series.edges_s, edges_s)(plane_j_m2) / HOUR_S
    index = pd.to_datetime(edges_s[:-1].round(), unit="s")
    fall, plane, air, depth = (pd.Series(v, index) for v in (fall_cm, plane_w_m2, air_c, depth_cm))
    covered = pvlib.snow.coverage_nrel(
        fall, plane, air, tilt_deg, depth, threshold_snowfall=_COVERING_CM
    )
    # The cells of a small panel are one string, which any cover shuts.
    lost = pvlib.snow.dc_loss_nrel(covered.to_numpy(), num_strings=1)
    lost_s = Rebinning(edges_s, series.edges_s)(lost * HOUR_S)
    return np.asarray(1 - lost_s / np.diff(series.edges_s)).clip(0, 1)


def _depth_cm(fall_cm: Floats, air_c: Floats) -> Floats:
    """The snow on the ground, where the file has only its fall. No snow slides off a flat panel."""
    balance = np.cumsum(fall_cm - air_c.clip(0) * _MELT_CM_PER_C_S * HOUR_S * (fall_cm == 0))
    return np.asarray(balance - np.minimum.accumulate(balance.clip(max=0)))
