"""What needs the sun's position. It imports pvlib, which is slow: import it only then."""

import numpy as np
import pandas as pd
import pvlib

from forebay.arrays import Floats
from forebay.forecast.series import Provenance, Series
from forebay.forecast.timing.years import COMMON_YEAR_S, new_year_s
from forebay.units import HOUR_S

_ALBEDO = 0.2
_LOW_SUN_DEG = 87.0  # beyond this zenith angle, all light counts as diffuse
_CLEAR_SKY_STEP_S = 900


def on_plane(
    sums: Floats, series: Series, site: tuple[float, float], tilt_deg: float, azimuth_deg: float
) -> Floats:
    """Horizontal J/m2, shape (tracks, epochs), on a tilted plane, by Hay and Davies's sky.

    The first track uses the file's direct and diffuse parts where it has them. Otherwise
    Erbs's correlation splits the light.
    """
    lit = np.flatnonzero(sums.any(axis=0))
    tilted = np.zeros_like(sums)
    if not lit.size:
        return tilted
    length_s = np.diff(series.edges_s)[lit]
    times = pd.to_datetime(np.round(series.edges_s[lit] + length_s / 2), unit="s", utc=True)
    sun = pvlib.solarposition.ephemeris(times, *site)
    zenith, azimuth = sun["apparent_zenith"].to_numpy(), sun["azimuth"].to_numpy()
    day = times.day_of_year.to_numpy()
    outside = pvlib.irradiance.get_extra_radiation(day)
    cosine = np.cos(np.radians(np.minimum(zenith, _LOW_SUN_DEG)))
    parts = {
        name: series.tracks[name][lit] / length_s
        for name in ("dni", "dhi")
        if name in series.tracks
    }
    for track, ghi in enumerate(sums[:, lit] / length_s):
        if track == 0 and parts:
            dni = parts["dni"] if "dni" in parts else (ghi - parts["dhi"]) / cosine
        else:
            dni = pvlib.irradiance.erbs(ghi, zenith, day)["dni"]
        dni = np.where(zenith < _LOW_SUN_DEG, dni.clip(0, np.minimum(outside, ghi / cosine)), 0)
        plane = pvlib.irradiance.get_total_irradiance(
            tilt_deg, azimuth_deg, zenith, azimuth, dni, ghi, ghi - dni * cosine,
            dni_extra=outside, albedo=_ALBEDO, model="haydavies",
        )  # fmt: skip
        tilted[track, lit] = np.nan_to_num(plane["poa_global"]).clip(0) * length_s
    return tilted


def clear_sky(site: tuple[float, float], factor: float, utc_offset_s: int) -> Series:
    """A year of Ineichen's clear sky, times `factor`."""
    steps = np.arange(0, COMMON_YEAR_S + 1, _CLEAR_SKY_STEP_S)
    edges_s = new_year_s(2001) - utc_offset_s + steps
    times = pd.to_datetime(edges_s[:-1] + _CLEAR_SKY_STEP_S / 2, unit="s", utc=True)
    place = pvlib.location.Location(*site, altitude=pvlib.location.lookup_altitude(*site))
    sun = pvlib.solarposition.ephemeris(times, *site)
    sky = place.get_clearsky(times, solar_position=sun).fillna(0) * (factor * _CLEAR_SKY_STEP_S)
    nothing = np.zeros(len(times))
    tracks = {
        "value": sky["ghi"].to_numpy(),
        "dni": sky["dni"].to_numpy(),
        "measured_s": np.diff(edges_s),
        "bridged_s": nothing,
        "bridged": nothing,
    }
    zone = f"UTC{utc_offset_s / HOUR_S:+g}"
    column = f"clear sky times a cloud factor of {factor:g}"
    reading = Provenance(
        "clear-sky", column, "W/m2", "irradiance", zone, "start", site=site, row_s=_CLEAR_SKY_STEP_S
    )
    return Series(edges_s, tracks, reading, False, True, "nominal", utc_offset_s)
