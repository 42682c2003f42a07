"""Which columns hold the air's temperature and the snow, and in what units."""

import re
from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from forebay.arrays import Floats
from forebay.errors import InputError
from forebay.forecast.convention import Convention
from forebay.forecast.options import ReadOptions
from forebay.forecast.quantities import TO_CELSIUS, words
from forebay.forecast.series import warn
from forebay.forecast.tabular.table import Table

ASSUMED_CELSIUS = ", taken as °C"

# Each is matched against a name's words, and the first names are the surest.
_AIR = (
    r"\b(t ?2 ?m|temp\w* 2 ?m|dry ?bulb|t ?amb|ta|tair|tdry|air ?(tc?|tf|temp\w*)|temp\w* (of )?air"
    r"|(ambient|outdoor|outside) ?temp\w*|temp\w* (amb\w*|out\w*)|(luft|aussen)temperatur)\b",
    r"\b(temp|temperatu+r[ae]?|température)\b",
)
_NOT_AIR = re.compile(
    r"\b(bat\w*|cell|panel|module|pv|solar|soil|water|ground|surface|road|sky|dew\w*|wet|apparent"
    r"|skin|range|app|feels|cpu|chip|core|board|logger|case|dome|max\w*|source|uncert\w*|flag|member\d+)\b"
)
_DEGREES = {
    "F": r"\b(f|degf|fahrenheit|air ?tf)\b",
    "K": r"\b(k|kelvin)\b",
    "C": r"\b(c|degc|celsius|air ?tc|t ?2 ?m|dry ?bulb)\b",
}
_AIR_RANGE_C = (-90, 70)
_SNOW = {
    "snowfall_cm": r"^(snow ?fall( sum)?|new snow|snow)( [cm]?m| in\w*)?$",
    "snow_depth_cm": r"^(snow ?(depth|height)|snodp|schneehöhe)\b",
}
_CENTIMETRES = {"mm": 0.1, "cm": 1.0, "m": 100.0, "inch": 2.54, "ft": 30.48}
_DEEPEST_SNOW_CM = 990  # weather files write 999 for none


@dataclass(frozen=True)
class WeatherColumn:
    """A cell times `factor`, plus `offset`, is in °C or in cm."""

    index: int
    label: str
    factor: float
    offset: float = 0.0


def find_weather(
    table: Table, free: list[int], convention: Convention, options: ReadOptions
) -> dict[str, WeatherColumn]:
    """The columns for "air_c", "snowfall_cm" and "snow_depth_cm", among those that are `free`."""
    usual = convention.units
    said = {
        i: " ".join(words(f"{table.described(i)} {usual.get(table.keys[i], '')}")) for i in free
    }
    found = {}
    wanted = options.temperature != "none" and options.steady_air_c is None
    if wanted and (air := _air(table, said, options)):
        found["air_c"] = air
    elif options.temperature_unit:
        warn("--temperature-unit has no effect: no column was read as the air's temperature")
    for track, pattern in _SNOW.items() if options.snow else ():
        for column in free:
            factor = next(filter(None, map(_CENTIMETRES.get, said[column].split())), None)
            if factor and re.match(pattern, " ".join(words(table.names[column]))):
                found.setdefault(track, WeatherColumn(column, table.names[column], factor))
    return found


def weather_values(
    columns: Mapping[str, WeatherColumn], cells: Mapping[int, Floats], options: ReadOptions
) -> dict[str, Floats]:
    """By track, NaN where a row has none. A column with no likely values is left out."""
    found = {}
    for track, column in columns.items():
        values = cells[column.index] * column.factor + column.offset
        low, high = _AIR_RANGE_C if track == "air_c" else (0, _DEEPEST_SNOW_CM)
        likely = (values >= low) & (values <= high)
        # EPW's mark for a missing temperature is 99.9.
        unlikely = ~likely & ~np.isnan(values) & (values != 99.9)
        if track == "air_c" and unlikely.sum() > likely.sum() / 20:
            text = (
                f"{column.label} is no air temperature, with values such as "
                f"{values[unlikely][0]:g} °C; give --temperature-unit, or another --temperature"
            )
            if options.temperature:
                raise InputError(text)
            warn(text)
        elif (likely if track == "air_c" else likely & (values > 0)).any():
            found[track] = np.where(likely, values, np.nan)
    if options.temperature and "air_c" in columns and "air_c" not in found:
        raise InputError(f"{options.temperature} holds no numbers; give another --temperature")
    return found


def _air(table: Table, said: Mapping[int, str], options: ReadOptions) -> WeatherColumn | None:
    if options.temperature is not None:
        column = table.named(options.temperature, list(said), "--temperature")
    else:
        likely = [i for i in said if not _NOT_AIR.search(said[i])]
        likely.sort(key=lambda column: "min" in said[column].split())
        columns = [i for name in _AIR for i in likely if re.search(name, said[i])]
        if not columns:
            return None
        column = columns[0]
    stated = next((unit for unit, text in _DEGREES.items() if re.search(text, said[column])), None)
    unit = options.temperature_unit or stated
    factor, offset = TO_CELSIUS[unit or "C"]
    if re.search(r"\b(0 1|tenths of) (deg|grad|c\b)", said[column]):
        factor /= 10
    label = table.names[column] + ("" if unit else ASSUMED_CELSIUS)
    return WeatherColumn(column, label, factor, offset)
