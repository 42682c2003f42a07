"""The last check on a reading: outdoors, light comes when the sun is up, and about as strong.

A doubt is a warning that names the flag which would put it right.
"""

from dataclasses import dataclass

import numpy as np

from forebay.arrays import Floats
from forebay.forecast.convention import MARKS
from forebay.forecast.quantities import parse_unit
from forebay.forecast.series import Series, even_edges, warn
from forebay.forecast.timing.zones import fixed_zone
from forebay.units import DAY_S, HOUR_S, si

_SOLAR_CONSTANT_W_M2 = 1361.0
_J2000_S = 946_728_000
_TWILIGHT_W_M2 = 15.0  # what the sky may give beyond the sun's own beam
_DAYLIGHT = {"irradiance": 200.0, "illuminance": 30_000.0}  # no lamp gives a room as much
_MOST_EPOCHS = 20_000
_SHORTEST_EPOCH_S = 900
_LONGEST_TIMED_ROW_S = 3 * HOUR_S
# Shares of the light that comes when the sun cannot give it. Public years that are read right stay
# under a tenth of the first, and an hour's shift gives 0.7 to 3%.
_STRAY_HORIZONTAL, _STRAY_OTHER = 0.004, 0.02
_USUAL_MEAN_W_M2 = 170.0
_ROW_UNITS = ("W/m2", "kW/m2", "Wh/m2", "kWh/m2", "kJ/m2", "MJ/m2", "J/cm2", "J/m2", "uW/cm2")
_DAY_UNITS = ("W/m2", "kWh/m2/day", "MJ/m2/day", "Wh/m2/day", "kJ/m2/day", "J/cm2/day", "J/m2/day")


@dataclass(frozen=True, eq=False)
class _Light:
    """The epochs that a file has values for."""

    start_s: Floats
    length_s: Floats
    sums: Floats

    @property
    def days(self) -> float:
        return float(self.length_s.sum()) / DAY_S

    def peak_s(self, sums: Floats) -> float:
        """The time of day in UTC around which `sums` gather."""
        turn = np.exp(2j * np.pi * (self.start_s + self.length_s / 2) / DAY_S)
        return float(np.angle(sums @ turn)) / (2 * np.pi) * DAY_S


def check_against_sun(series: Series, site: tuple[float, float] | None, scaled: bool) -> None:
    """Warn of timing, or else of a size, that no sky gives. A `scaled` size is the user's."""
    reading = series.reading
    if series.packets or not reading.rows or not (light := _light(series)).sums.any():
        return
    bright = (light.sums / light.length_s).max() > _DAYLIGHT.get(reading.kind, np.inf)
    if not (reading.outdoors or bright) or light.days < 0.9:
        return
    timed = reading.row_s <= _LONGEST_TIMED_ROW_S
    doubt = None
    if timed:
        doubt = _mistimed(light, series, site) if site else _lit_at_night(light, series)
    if doubt is None and reading.kind == "irradiance" and not scaled:
        doubt = _missized(light, series, site)
    if doubt:
        warn(f"{reading.column} {doubt}")


def sun_height(time_s: Floats, site: tuple[float, float]) -> tuple[Floats, Floats]:
    """The sine of the sun's elevation, and its irradiance above the air.

    The Astronomical Almanac's short formulae, good to 0.01°: pvlib takes a second to import.
    """
    days = (time_s - _J2000_S) / DAY_S
    anomaly = np.radians(357.528 + 0.9856003 * days)
    longitude = np.radians(280.460 + 0.9856474 * days + 1.915 * np.sin(anomaly))
    obliquity, latitude = np.radians(23.44), np.radians(site[0])
    declination = np.arcsin(np.sin(obliquity) * np.sin(longitude))
    ascension = np.arctan2(np.cos(obliquity) * np.sin(longitude), np.cos(longitude))
    hour_angle = np.radians(280.461 + 360.98564737 * days + site[1]) - ascension
    sine = np.sin(latitude) * np.sin(declination)
    sine += np.cos(latitude) * np.cos(declination) * np.cos(hour_angle)
    return sine, _SOLAR_CONSTANT_W_M2 * (1 + 0.0334 * np.cos(anomaly))


def _light(series: Series) -> _Light:
    """Of a long series, the first two years or so, in longer epochs."""
    edges_s, tracks = series.edges_s, series.tracks
    sums, measured_s = tracks["value"], tracks["measured_s"]
    if len(edges_s) > _MOST_EPOCHS:
        step_s = max(series.reading.row_s, _SHORTEST_EPOCH_S)
        end_s = min(series.end_s, series.start_s + _MOST_EPOCHS * max(step_s, HOUR_S))
        step_s *= np.ceil((end_s - series.start_s) / _MOST_EPOCHS / step_s)
        edges_s = even_edges(series.start_s, end_s, step_s)
        sums, measured_s = (
            np.diff(np.interp(edges_s, series.edges_s, np.append(0, np.cumsum(track))))
            for track in (sums, measured_s)
        )
    length_s = np.diff(edges_s)
    known = measured_s >= 0.99 * length_s
    known |= not known.any()
    return _Light(edges_s[:-1][known], length_s[known], sums[known])


def _above_air_j_m2(light: _Light, site: tuple[float, float]) -> Floats:
    """What a horizontal plane would get in each epoch with no atmosphere."""
    # Odd, so that the points of a month fall on different times of day.
    points = 3 if np.median(light.length_s) <= _LONGEST_TIMED_ROW_S else 47
    shares = (np.arange(points) + 0.5) / points
    sine, beam = sun_height(light.start_s + shares[:, None] * light.length_s, site)
    return np.asarray((sine.clip(0) * beam).mean(axis=0) * light.length_s)


def _mistimed(light: _Light, series: Series, site: tuple[float, float]) -> str | None:
    reading = series.reading
    above = _above_air_j_m2(light, site)
    late_s = (light.peak_s(light.sums) - light.peak_s(above) + DAY_S / 2) % DAY_S - DAY_S / 2
    horizontal = reading.kind == "irradiance" and reading.stage == "horizontal"
    ends = (sun_height(light.start_s + share * light.length_s, site)[0] for share in (0, 1))
    stray = light.sums[(np.maximum(*ends) < np.sin(np.radians(-2))) & (above == 0)].sum()
    if horizontal:
        # Only in a low sun: by day, too much light is a matter of the unit.
        low = above < 0.25 * _SOLAR_CONSTANT_W_M2 * light.length_s
        stray = (light.sums - above - _TWILIGHT_W_M2 * light.length_s)[low].clip(0).sum()
    strays = stray / light.sums.sum() > (_STRAY_HORIZONTAL if horizontal else _STRAY_OTHER)
    if not (strays or (horizontal and light.days >= 3 and abs(late_s) > 2.5 * HOUR_S)):
        return None
    place = "{:g}, {:g}".format(*site)
    if not above.any() or abs(late_s) < HOUR_S / 3:
        if horizontal and light.sums.sum() > above.sum() > 0:
            return None
        return f"has light while the sun is down at {place}; check --site, --column and the dates"
    grain_s = HOUR_S / 2 if light.days >= 60 or abs(late_s) < HOUR_S / 2 else HOUR_S
    shift_s = round(late_s / grain_s) * grain_s  # the clouds of a few days move the peak too
    side = "after" if late_s > 0 else "before"
    return (
        f"peaks {abs(late_s) / HOUR_S:.1f} h {side} solar noon at {place}; "
        f"{_time_remedy(series, shift_s)}check --site, in which south and west are negative"
    )


def _time_remedy(series: Series, late_s: float) -> str:
    reading = series.reading
    if reading.zone_from == "start":
        return "give the first row's time and offset with --start, or "
    flags = []
    for mark, share in MARKS.items():
        if (share - MARKS[reading.stamp]) * reading.row_s == late_s:
            flags.append(f"--stamp {mark}")
    if reading.zone_from != "stamps":
        offset_s = (series.utc_offset_s + late_s + 11 * HOUR_S) % DAY_S - 11 * HOUR_S
        flags.append(f"--zone {str(fixed_zone(offset_s)).removeprefix('UTC') or 'UTC'}")
    return f"{' or '.join(flags)} would put that right; or else " if flags else ""


def _lit_at_night(light: _Light, series: Series) -> str | None:
    """With no site, only a local clock says when it is night."""
    hour = ((light.start_s + light.length_s / 2) % DAY_S // _LONGEST_TIMED_ROW_S).astype(int)
    rates = np.bincount(hour, light.sums, 8) / np.bincount(hour, light.length_s, 8).clip(1)
    if rates.min() > rates.max() / 3 and series.reading.kind != "power":
        return "has as much light at midnight as by day; check --column, or give a polar --site"
    in_utc = series.reading.zone_from in ("stamps", "notes") and not series.utc_offset_s
    peak_s = (light.peak_s(light.sums) + series.utc_offset_s) % DAY_S
    if in_utc or 6 * HOUR_S <= peak_s <= 18 * HOUR_S:
        return None
    flag = "--start" if series.reading.zone_from == "start" else "--zone"
    return (
        f"is brightest around {peak_s // HOUR_S:02.0f}:00, so it has light at midnight; check "
        f"{flag}, or give --site to hold it against the sun there"
    )


def _missized(light: _Light, series: Series, site: tuple[float, float] | None) -> str | None:
    rates, mean = light.sums / light.length_s, light.sums.sum() / light.length_s.sum()
    horizontal = series.reading.stage == "horizontal"
    if site:
        above = _above_air_j_m2(light, site)
        possible = above / light.length_s
        high = possible > max(possible.max() / 2, 50)
        if not high.any():
            return None  # the polar night
        # A fortnight has a clear spell, unless its sun is so low that hills may hide it.
        least = 0.25 if light.days >= 14 and possible.max() > 300 else 0.02
        dim = (rates[high] / possible[high]).max() < least
        too_bright = light.sums.sum() > above.sum() * (1 if horizontal else 5)
        usual = above.sum() / light.length_s.sum() / 2
    else:
        dim = rates.max() < (10 if light.days < 200 else 60)
        too_bright, usual = mean > (560 if horizontal else 900), _USUAL_MEAN_W_M2
    if not (dim or too_bright):
        return None
    units = _fitting_units(series, usual / mean)
    return (
        f"peaks at {si(rates.max(), 'W/m2')} if it is in {series.reading.unit}, which is too "
        f"{'dim' if dim else 'bright'} for daylight{' at its site' if site else ''}; "
        + (f"--unit {' or '.join(units)} would fit" if units else "check --unit, or give --scale")
    )


def _fitting_units(series: Series, wanted_factor: float) -> list[str]:
    row_s = series.reading.row_s

    def rate_factor(text: str) -> float:
        unit = parse_unit(text)
        return unit.factor / (row_s if unit.per_row else 1) if unit else np.nan

    wanted = wanted_factor * rate_factor(series.reading.unit)
    names = _DAY_UNITS if row_s >= DAY_S else _ROW_UNITS
    errors = {name: abs(np.log(rate_factor(name) / wanted)) for name in names}
    return sorted((name for name in names if errors[name] < np.log(3)), key=errors.__getitem__)[:2]
