"""What stored energy is worth when the weather is not known in advance.

Stochastic dynamic programming over the hours, on the price of energy rather than on its value.
The state is the stored content and the class of the weather. Each step back inverts the balance
on a grid of contents at the hour's end, so needs no search.
"""

from collections.abc import Callable

import numpy as np

from forebay.arrays import Floats
from forebay.planning.demand import Demand
from forebay.planning.pooled_store import PooledStore
from forebay.planning.weather_classes import LIGHT, WARMTH_LASTS_H, WeatherClasses
from forebay.units import HOUR_S
from forebay_wire import layout
from forebay_wire.scales import FULL

KNOTS = np.array(layout.KNOTS[1:]) / FULL
MIDDLE = 3  # the knot halfway from the reserve to full

# Contents from the reserve (0) to full (1), closer together where the price bends.
_PLACES = (np.linspace(0, 1, 49) + (1 - np.cos(np.linspace(0, np.pi, 49))) / 2) / 2
_AT_KNOTS = np.array([np.interp(KNOTS, _PLACES, unit) for unit in np.eye(len(_PLACES))])

_BALANCE_DAYS = 14
_WARM_UP_DAYS = 60

# At either end of the store the price can move while the content cannot.
_BEYOND = np.linspace(0, 1, 11)[1:]
_END_PLACES = np.concatenate([np.zeros_like(_BEYOND), _PLACES, np.ones_like(_BEYOND)])


def water_values(
    weather: WeatherClasses,
    store: PooledStore,
    demand: Demand,
    reserve_j: Floats,
    final_j: float,
    progress: Callable[[float], None],
    ceiling: Floats | None = None,
) -> Floats:
    """The price in the middle of each hour, of the shape (days, 24, light, KNOTS).

    Args:
        reserve_j: the least content at each hour's start: (days, 24).
        final_j: the content to aim for at the very end.
        ceiling: for each hour, the price at which another store steps in.
    """
    count, warmths = weather.max_charge_w.shape
    mean = np.full((count, len(LIGHT), len(KNOTS)), demand.dearest)
    if not demand.most_w:
        return mean.reshape(-1, 24, *mean.shape[1:])
    floors_j = np.append(reserve_j, reserve_j[0 if weather.wraps else -1, 0])
    # A year runs on into its own start, so that December prepares for January.
    extra = _WARM_UP_DAYS * 24 if weather.wraps else 0
    last = (count + extra - 1) % count
    final = _final_price(weather, last, store, demand, floors_j[last + 1], final_j)
    price = np.tile(final, (warmths, len(LIGHT), 1))
    for step in range(count + extra - 1, -1, -1):
        hour = step % count
        stays = weather.stays[hour]
        price = store.kept * (
            stays * price + (1 - stays) / len(LIGHT) * price.sum(1, keepdims=True)
        )
        if warmths > 1:
            price += (price.sum(axis=0) / warmths - price) / WARMTH_LASTS_H
        price = _step_back(price, weather, hour, store, demand, floors_j)
        if ceiling is not None:
            price = np.minimum(price, ceiling[hour])
        mean[hour] = price.sum(axis=0) @ _AT_KNOTS / warmths
        if not step % 1000:
            progress(1 - step / (count + extra))
    mean = (mean + np.concatenate([mean[1:], mean[:1] if weather.wraps else mean[-1:]])) / 2
    return mean.reshape(-1, 24, *mean.shape[1:])


def _step_back(
    price: Floats,
    weather: WeatherClasses,
    hour: int,
    store: PooledStore,
    demand: Demand,
    floors_j: Floats,
) -> Floats:
    """From the price at an hour's end to that at its start, for each class."""
    first, last = price[..., :1], price[..., -1:]
    dearer = first * (demand.dearest / first) ** _BEYOND[::-1]
    cheaper = last * (demand.cheapest / last) ** _BEYOND
    wide = np.concatenate([dearer, price, cheaper], axis=-1)
    surplus_w = weather.surplus_w[hour][:, None]
    max_charge_w = weather.max_charge_w[hour][:, None, None]
    power_w = demand.best_w(hour, wide, surplus_w, max_charge_w, store)
    reserve_j, next_reserve_j = floors_j[hour : hour + 2]
    end_j = next_reserve_j + _END_PLACES * (store.capacity_j - next_reserve_j)
    start_j = (end_j - store.gain_w(surplus_w - power_w, max_charge_w) * HOUR_S) / store.kept
    grid_j = reserve_j + _PLACES * (store.capacity_j - reserve_j)
    rows = zip(*(each.reshape(-1, len(_END_PLACES)) for each in (start_j, wide)), strict=True)
    before = [np.interp(grid_j, *pair) for pair in rows]
    return np.asarray(np.maximum(before, demand.cheapest).reshape(price.shape))


def _final_price(
    weather: WeatherClasses,
    last: int,
    store: PooledStore,
    demand: Demand,
    reserve_j: float,
    final_j: float,
) -> Floats:
    """Prices that would hold the content at `final_j` if the last days went on for ever."""
    first = max(last + 1 - _BALANCE_DAYS * 24, 0)
    gain_w = np.zeros(len(demand.prices))
    for hour in range(first, first + 24):
        surplus_w = weather.surplus_w[hour : last + 1 : 24, None, :, None]
        max_charge_w = weather.max_charge_w[hour : last + 1 : 24, :, None, None]
        power_w = demand.best_w(hour, demand.prices, surplus_w, max_charge_w, store)
        gain_w += store.gain_w(surplus_w - power_w, max_charge_w).mean(axis=(0, 1, 2)) / 24
    content_j = reserve_j + _PLACES * (store.capacity_j - reserve_j)
    # A content that is off is put right over some days, and never in a rush.
    mean_w = max(np.abs(weather.surplus_w[first : last + 1]).mean(), 1e-12)
    settle_s = max(2 * store.capacity_j / mean_w, 24 * HOUR_S)
    return np.asarray(np.interp((final_j - content_j) / settle_s, gain_w, demand.prices))
