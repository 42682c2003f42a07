"""The weather that may come, as a few equally likely classes that tend to last."""

from dataclasses import dataclass, replace

import numpy as np

from forebay.arrays import Floats
from forebay.node.spec import Battery
from forebay.planning.outlook import Outlook, by_day, ratio_or_zero
from forebay.planning.pooled_store import PooledStore
from forebay.units import HOUR_S

# The means of a normal distribution's fifths and thirds, in standard deviations.
LIGHT = np.array([-1.45, -0.55, 0.0, 0.55, 1.45])
_WARMTH = np.array([-1.1, 0.0, 1.1]) - 0.4  # an early frost costs more than a late one gains

_DARKEST = 0.05  # of the usual harvest
_LIGHT_LASTS = 0.5  # a class of light outlasts this share of a day's harvest, on average
WARMTH_LASTS_H = 168  # a cold or a mild spell, on average


@dataclass(frozen=True, eq=False)
class WeatherClasses:
    """Classes of light and, independent of them, of warmth: one, unless the battery feels it."""

    surplus_w: Floats  # (hours, light): the harvest less the base load
    stays: Floats  # (hours,): the chance that the light's class lasts into the next hour
    max_charge_w: Floats  # (hours, warmth)
    wraps: bool  # the last hour leads on to the first


def classes_of(outlook: Outlook, store: PooledStore) -> WeatherClasses:
    """In mild weather."""
    ratio = np.maximum(1 + outlook.spread * LIGHT, _DARKEST)
    ratio /= ratio.mean(axis=1, keepdims=True)
    harvest_w = (outlook.mean_j[:, :, None] * ratio[:, None, :] / HOUR_S).reshape(-1, len(LIGHT))
    return WeatherClasses(
        surplus_w=harvest_w - store.base_w,
        stays=np.exp(-_share_of_day(outlook).ravel() / _LIGHT_LASTS),
        max_charge_w=np.full((len(harvest_w), 1), store.max_charge_w),
        wraps=outlook.wraps,
    )


def with_warmth(
    classes: WeatherClasses, outlook: Outlook, battery: Battery, buffered: bool
) -> WeatherClasses:
    """With the charge that the air allows.

    If the harvest is `buffered`, its hours are not those in which it is stored, so a whole day
    goes by the temperature under which its light comes.
    """
    air = outlook.air_c()
    if air is None or not battery.feels_temperature:
        return classes
    mean_c, spread_c = air
    if buffered:
        lit_c = (mean_c * _share_of_day(outlook)).sum(axis=1, keepdims=True)
        mean_c = np.broadcast_to(lit_c, mean_c.shape)
    limit_w = battery.charge_limit_w(mean_c[..., None] + spread_c[..., None] * _WARMTH)
    limit_w = np.minimum(limit_w.reshape(-1, len(_WARMTH)), max(classes.surplus_w.max(), 0))
    return replace(
        classes, max_charge_w=limit_w[:, :1] if np.ptp(limit_w, axis=1).max() == 0 else limit_w
    )


def levelled(classes: WeatherClasses, buffer_j: float) -> WeatherClasses:
    """The surplus after a lossless store has shaved each day's peak and filled its night.

    That is the taut string, which is the best use of such a store whatever the task, and
    whatever the battery's price.
    """
    days_w = by_day(classes.surplus_w.T)
    rising_w, hours = np.sort(days_w), np.arange(1, 25)
    mean_w = days_w.mean(axis=-1)
    top_w = ((np.cumsum(rising_w[..., ::-1], axis=-1) - buffer_j / HOUR_S) / hours).max(axis=-1)
    bottom_w = ((np.cumsum(rising_w, axis=-1) + buffer_j / HOUR_S) / hours).min(axis=-1)
    bounds_w = np.minimum(bottom_w, mean_w)[..., None], np.maximum(top_w, mean_w)[..., None]
    return replace(classes, surplus_w=np.clip(days_w, *bounds_w).reshape(len(LIGHT), -1).T)


def _share_of_day(outlook: Outlook) -> Floats:
    return ratio_or_zero(outlook.mean_j, outlook.mean_j.sum(axis=1, keepdims=True))
