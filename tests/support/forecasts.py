"""Small forecast files, written for the tests in the layout of each format."""

import json
import warnings
from datetime import UTC, datetime, timedelta
from pathlib import Path

import numpy as np

from forebay.forecast import ReadOptions, read_series

MONTHS = "JAN,FEB,MAR,APR,MAY,JUN,JUL,AUG,SEP,OCT,NOV,DEC"
SUNNY_DAY = [0] * 6 + [50, 200, 400, 600, 750, 800, 800, 750, 600, 400, 200, 50] + [0] * 6


def unix(text):
    moment = datetime.fromisoformat(text)
    return moment.replace(tzinfo=moment.tzinfo or UTC).timestamp()


def rates(series, track="value"):
    return (series.tracks[track] / np.diff(series.edges_s)).tolist()


class Reader:
    """Reads text, bytes or JSON as a file, and keeps the warnings in `said`."""

    def __init__(self, folder):
        self.path = folder / "forecast.dat"  # the name must not matter
        self.said = ""

    def write(self, content):
        if isinstance(content, dict | list):
            content = json.dumps(content)
        self.path.write_bytes(content.encode() if isinstance(content, str) else content)
        return self.path

    def __call__(self, content, node=None, cover=None, **options):
        path = content if content is None or isinstance(content, Path) else self.write(content)
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always")
            warnings.simplefilter("error", RuntimeWarning)
            series = read_series(path, ReadOptions(**options), node=node, cover=cover)
        self.said = "\n".join(str(warning.message) for warning in caught)
        return series


def log(values, start="2024-06-15T10:00", step_s=3600, column="power_w", spell="%Y-%m-%d %H:%M"):
    first = datetime.fromisoformat(start)
    stamps = (first + timedelta(seconds=step_s * i) for i in range(len(values)))
    rows = (f"{stamp:{spell}},{value}\n" for stamp, value in zip(stamps, values, strict=True))
    return f"time,{column}\n" + "".join(rows)


def tmy3(*rows, zone=-5.0):
    """Rows of "date,time,GHI"."""
    cells = (row.split(",") for row in rows)
    return (
        f'700001,"TEST FIELD",XX,{zone},36.0,-80.0,200\n'
        "Date (MM/DD/YYYY),Time (HH:MM),ETR (W/m^2),ETRN (W/m^2),GHI (W/m^2),GHI source,"
        "GH illum (lx)\n" + "".join(f"{day},{time},9,9,{ghi},1,77\n" for day, time, ghi in cells)
    )


def epw(*rows, zone=-5.0, each_hour=1, source="TMY3", comment="none"):
    """Rows of ("year,month,day,hour,minute", GHI)."""
    return (
        f"LOCATION,Müllheim,-,unknown,{source},700001,36.0,-80.0,{zone},200\n"
        "DESIGN CONDITIONS,0\nTYPICAL/EXTREME PERIODS,0\nGROUND TEMPERATURES,0\n"
        f"HOLIDAYS/DAYLIGHT SAVINGS,No,0,0,0\nCOMMENTS 1,none\nCOMMENTS 2,{comment}\n"
        f"DATA PERIODS,1,{each_hour},Data,Sunday, 1/ 1,12/31\n"
    ) + "".join(
        f"{when},?9,5.0,3.0,80,99000,1,2,300,{ghi},0,{ghi}{',0' * 19}\n" for when, ghi in rows
    )


def nsrdb(*rows, zone=0, local=-9, names="GHI"):
    return (
        "Source,Location ID,City,State,Country,Latitude,Longitude,Time Zone,Elevation,"
        "Local Time Zone,GHI Units,Version\n"
        f"NSRDB,1,-,-,-,64.8,-147.7,{zone},130,{local},w/m2,4.0\n"
        f"Year,Month,Day,Hour,Minute,{names}\n" + "\n".join(rows)
    )


def pvgis(header, *rows, above=""):
    return (
        "Latitude (decimal degrees):\t45.000\nLongitude (decimal degrees):\t8.000\n"
        f"Elevation (m):\t250\n{above}\n{header}\n" + "\n".join(rows) + "\n\n"
        "T2m: 2-m air temperature (degree Celsius)\nH_sun: Sun height (degree)\n"
        "WS10m: 10-m wind (m/s)\nInt: 1 marks filled values\nRH: humidity (%)\n\nPVGIS, 2001-2025"
    )


def open_meteo(times, block="hourly", offset_s=0, zone="GMT", **variables):
    return {
        "latitude": 50.0,
        "longitude": 10.0,
        "utc_offset_seconds": offset_s,
        "timezone": zone,
        f"{block}_units": {"time": "iso8601"} | dict.fromkeys(variables, "W/m²"),
        block: {"time": times} | variables,
    }


def solcast(*rows, name="forecasts"):
    """Rows of (period_end, pv_estimate)."""
    return {name: [{"pv_estimate": kw, "period_end": end, "period": "PT30M"} for end, kw in rows]}


def forecast_solar(**series):
    info = {"latitude": 52.0, "longitude": 4.0, "timezone": "Europe/Amsterdam"}
    return {"result": series, "message": {"code": 0, "type": "success", "info": info}}
