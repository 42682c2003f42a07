"""The same date in another year."""

import numpy as np
from numpy.typing import ArrayLike, NDArray

from forebay.arrays import Floats
from forebay.units import DAY_S

COMMON_YEAR_S = 365 * DAY_S


def year_of(wall_s: ArrayLike) -> NDArray[np.int64]:
    days = (np.asarray(wall_s) // DAY_S).astype(np.int64).astype("datetime64[D]")
    return np.asarray(days.astype("datetime64[Y]").astype(np.int64) + 1970)


def new_year_s(year: ArrayLike) -> Floats:
    return np.asarray((np.asarray(year) - 1970).astype("datetime64[Y]"), "datetime64[s]").astype(
        float
    )


def in_year(wall_s: ArrayLike, year: ArrayLike) -> Floats:
    """The same date and time in `year`. In a common year, 29 February becomes the 28th."""
    own = year_of(wall_s)
    into_s = np.asarray(wall_s) - new_year_s(own)
    own_leap, leap = _is_leap(own), _is_leap(np.asarray(year))
    late = into_s >= 59 * DAY_S  # after 28 February
    return np.asarray(new_year_s(year) + into_s + DAY_S * late * (leap.astype(int) - own_leap))


def fold_typical_year(wall_s: Floats, *, ends: bool, declared: bool) -> Floats | None:
    """Stamps whose months come from different years, put in one year; None for real dates.

    Unless its format has `declared` it, a file must fill the year to count as a typical one.
    """
    if np.ptp(wall_s) < 28 * DAY_S or (not declared and np.ptp(wall_s) < 2 * COMMON_YEAR_S):
        return None
    if np.diff(np.sort(wall_s)).max() < 28 * DAY_S:
        return None
    inside_s = wall_s - ends  # 24:00 belongs to the day that it ends
    folded = in_year(inside_s, 2000 if is_leap_day(inside_s).sum() > 1 else 2001) + ends
    distinct = np.unique(folded)
    whole = np.ptp(distinct) > 360 * DAY_S and np.diff(distinct).max() <= 2 * DAY_S
    overlaid = len(distinct) < len(np.unique(wall_s))
    return folded if not overlaid and (whole or declared) else None


def is_leap_day(wall_s: Floats) -> NDArray[np.bool_]:
    years = year_of(wall_s)
    return np.asarray(_is_leap(years) & ((wall_s - new_year_s(years)) // DAY_S == 59))


def _is_leap(year: NDArray[np.int64]) -> NDArray[np.bool_]:
    return np.asarray((year % 4 == 0) & ((year % 100 != 0) | (year % 400 == 0)))
