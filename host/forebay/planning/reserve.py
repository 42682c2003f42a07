"""How much to keep back so that the base load survives worse weather than expected."""

from statistics import NormalDist

import numpy as np

from forebay.arrays import Floats
from forebay.planning.outlook import Outlook, by_day, is_whole_years
from forebay.planning.pooled_store import PooledStore
from forebay.units import HOUR_S

# Each of these is for one standard deviation of bad luck.
_LASTING_LOSS = 0.12  # the log of the harvest falls by this much for good,
_SPELLS = ((0.8, 24), (0.3, 240))  # or by more, for so many hours,
_GAUGE_ERROR = 0.025  # and the gauge overstates the content by this share of the capacity

_NEARBY_DAYS = 15  # a dark spell of a past year may come this much earlier or later
_MOST = 0.9


def reserve_fraction(outlook: Outlook, store: PooledStore, risk: float, hard_j: float) -> Floats:
    """The content to keep at the start of each hour, as a fraction of capacity: (days, 24).

    `hard_j` is the reserve of node.toml, on top of which this one lies.
    """
    from scipy.ndimage import maximum_filter1d

    sigmas = -NormalDist().inv_cdf(risk)
    harvests_j, quantile, covered = _scenarios(outlook, risk)
    rest = max(sigmas + NormalDist().inv_cdf(covered), 0.0)
    wraps = is_whole_years(outlook.days)
    hours = harvests_j.shape[1]
    # Life goes on after the schedule's end.
    beyond_j = harvests_j[:, : hours // 2] if wraps else np.tile(harvests_j[:, -24:], 2)
    harvests_j = np.hstack([harvests_j, beyond_j])
    need_j = _to_survive_j(harvests_j * np.exp(-_LASTING_LOSS * rest), store)
    for loss, length_h in _SPELLS:
        spell_j = _for_spell_j(harvests_j * np.exp(-loss * rest), store, round(length_h * rest))
        need_j = np.maximum(need_j, spell_j)
    need_j = by_day(np.quantile(need_j[:, :hours], quantile, axis=0))
    nearby_j = maximum_filter1d(
        need_j, 2 * _NEARBY_DAYS + 1, axis=0, mode="wrap" if wraps else "nearest"
    )
    need_j = need_j + (1 - outlook.skill) * min(sigmas, 1.0) * (nearby_j - need_j)
    hard = hard_j / store.capacity_j
    wished = hard + need_j / store.capacity_j + _GAUGE_ERROR * sigmas
    return np.asarray(np.minimum(wished, max(_MOST, hard)))


def _scenarios(outlook: Outlook, risk: float) -> tuple[Floats, float, float]:
    """Harvests, the quantile of their needs to take, and the risk which that leaves."""
    hourly = outlook.hourly
    if hourly.members_j is not None:
        # Of M members, the worst is outdone once in M + 1 times.
        covered = max(risk, 1 / (len(hourly.members_j) + 1))
        return hourly.members_j, 1 - risk, covered
    known_j = {0.5: hourly.energy_j, **hourly.quantiles_j}
    level = min(level for level in known_j if level >= risk)
    return known_j[level][None], 1.0, level


def _to_survive_j(harvests_j: Floats, store: PooledStore) -> Floats:
    """The least content at each hour's start with which the base load is met to the end."""
    gains_j = store.gain_w(harvests_j.T / HOUR_S - store.base_w) * HOUR_S
    need_j = np.zeros((len(gains_j) + 1, len(harvests_j)))
    for hour in range(len(gains_j) - 1, -1, -1):
        before_j = (need_j[hour + 1] - gains_j[hour]) / store.kept
        need_j[hour] = np.minimum(np.maximum(before_j, 0.0), store.capacity_j)
    return need_j[:-1].T


def _for_spell_j(harvests_j: Floats, store: PooledStore, hours: int) -> Floats:
    """Likewise, for the next `hours` alone."""
    from scipy.ndimage import minimum_filter1d

    gains_j = store.gain_w(harvests_j / HOUR_S - store.base_w) * HOUR_S
    before_j = np.cumsum(gains_j, axis=1) - gains_j
    reach = hours // 2
    lowest_j = minimum_filter1d(before_j, 2 * reach + 1, axis=1, mode="nearest", origin=-reach)
    return np.asarray(before_j - lowest_j)
