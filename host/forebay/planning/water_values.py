"""What stored energy is worth when the weather is not known in advance.

Stochastic dynamic programming over the hours, on the price of energy rather than on its value.
The state is the stored content and the weather, which is one of five classes that tend to last.
Each step back inverts the balance on a grid of contents at the hour's end, so needs no search.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from forebay.arrays import Floats
from forebay.planning.demand import Demand
from forebay.planning.outlook import Outlook, is_whole_years, ratio_or_zero
from forebay.planning.pooled_store import PooledStore
from forebay.units import HOUR_S

# Contents from the reserve (0) to full (1), closer together where the price bends.
PLACES = (np.linspace(0, 1, 49) + (1 - np.cos(np.linspace(0, np.pi, 49))) / 2) / 2

_CLASSES = np.array([-1.45, -0.55, 0.0, 0.55, 1.45])  # equally likely, in standard deviations
_DARKEST = 0.05
_LASTS = 0.5  # a class outlasts this share of a day's harvest, on average
_BALANCE_DAYS = 14
_WARM_UP_DAYS = 60

# At either end of the store the price can move while the content cannot.
_BEYOND = np.linspace(0, 1, 11)[1:]
_END_PLACES = np.concatenate([np.zeros_like(_BEYOND), PLACES, np.ones_like(_BEYOND)])


@dataclass(frozen=True, eq=False)
class _Hours:
    surplus_w: Floats  # (hours, classes): the harvest less the base load
    stays: Floats  # the chance that the class lasts into the next hour
    reserve_j: Floats  # at each hour's start, and at the last one's end


def expected_prices(
    outlook: Outlook,
    store: PooledStore,
    demand: Demand,
    reserve: Floats,
    final: float,
    progress: Callable[[float], None],
) -> Floats:
    """The price at each hour's start and each of PLACES, averaged over the weather.

    `reserve` and `final`, the content to aim for at the very end, are fractions of capacity.
    """
    hours = _hours(outlook, store, reserve)
    count = len(hours.stays)
    # A year runs on into its own start, so that December prepares for January.
    extra = _WARM_UP_DAYS * 24 if is_whole_years(outlook.days) else 0
    last = (count + extra - 1) % count
    price = np.tile(_final_price(hours, last, store, demand, final), (len(_CLASSES), 1))
    mean = np.empty((count, len(PLACES)))
    for step in range(count + extra - 1, -1, -1):
        hour = step % count
        stays = hours.stays[hour]
        price = store.kept * (stays * price + (1 - stays) / len(price) * price.sum(axis=0))
        price = _step_back(price, hours, hour, store, demand)
        mean[hour] = price.sum(axis=0) / len(price)
        if not step % 1000:
            progress(1 - step / (count + extra))
    return mean


def class_harvests_w(outlook: Outlook) -> Floats:
    """The harvest in each hour and class of weather."""
    ratio = np.maximum(1 + outlook.spread * _CLASSES, _DARKEST)
    ratio /= ratio.mean(axis=1, keepdims=True)
    harvest_w = outlook.mean_j[:, :, None] * ratio[:, None, :] / HOUR_S
    return np.asarray(harvest_w.reshape(-1, len(_CLASSES)))


def _hours(outlook: Outlook, store: PooledStore, reserve: Floats) -> _Hours:
    day_share = ratio_or_zero(outlook.mean_j, outlook.mean_j.sum(axis=1, keepdims=True))
    return _Hours(
        surplus_w=class_harvests_w(outlook) - store.base_w,
        stays=np.exp(-day_share.ravel() / _LASTS),
        reserve_j=np.append(reserve, reserve[-1, 0]) * store.capacity_j,
    )


def _step_back(
    price: Floats, hours: _Hours, hour: int, store: PooledStore, demand: Demand
) -> Floats:
    """From the price at an hour's end to that at its start, for each class."""
    first, last = price[:, :1], price[:, -1:]
    dearer = first * (demand.dearest / first) ** _BEYOND[::-1]
    cheaper = last * (demand.cheapest / last) ** _BEYOND
    price = np.concatenate([dearer, price, cheaper], axis=1)
    surplus_w = hours.surplus_w[hour][:, None]
    power_w = demand.best_w(hour, price, surplus_w, store)
    reserve_j, next_reserve_j = hours.reserve_j[hour : hour + 2]
    end_j = next_reserve_j + _END_PLACES * (store.capacity_j - next_reserve_j)
    start_j = (end_j - store.gain_w(surplus_w - power_w) * HOUR_S) / store.kept
    grid_j = reserve_j + PLACES * (store.capacity_j - reserve_j)
    before = [np.interp(grid_j, *pair) for pair in zip(start_j, price, strict=True)]
    return np.maximum(before, demand.cheapest)


def _final_price(
    hours: _Hours, last: int, store: PooledStore, demand: Demand, final: float
) -> Floats:
    """Prices that would hold the content at `final` if the last days went on for ever."""
    first = max(last + 1 - _BALANCE_DAYS * 24, 0)
    gain_w = np.zeros(len(demand.prices))
    for hour in range(first, first + 24):
        surplus_w = hours.surplus_w[hour : last + 1 : 24].reshape(-1, 1)
        power_w = demand.best_w(hour, demand.prices, surplus_w, store)
        gain_w += store.gain_w(surplus_w - power_w).mean(axis=0) / 24
    reserve_j = hours.reserve_j[last + 1]
    content_j = reserve_j + PLACES * (store.capacity_j - reserve_j)
    # A content that is off is put right over some days, and never in a rush.
    mean_w = max(np.abs(hours.surplus_w[first : last + 1]).mean(), 1e-12)
    settle_s = max(2 * store.capacity_j / mean_w, 24 * HOUR_S)
    wanted_w = (final * store.capacity_j - content_j) / settle_s
    return np.asarray(np.interp(wanted_w, gain_w, demand.prices))
