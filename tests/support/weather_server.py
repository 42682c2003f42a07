"""A stand-in for Open-Meteo and PVGIS on loopback, written from their published descriptions."""

import json
import threading
from contextlib import contextmanager, suppress
from datetime import UTC, date, datetime, timedelta
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from urllib.parse import parse_qsl, urlsplit

from support.forecasts import SUNNY_DAY

UNITS = {
    "shortwave_radiation": "W/m²", "diffuse_radiation": "W/m²", "temperature_2m": "°C",
    "snowfall": "cm", "snow_depth": "m",
}  # fmt: skip


def open_meteo(endpoint, query):
    def refusal(reason):
        return 400, {"error": True, "reason": reason}

    names = query.get("hourly", "").split(",")
    if unknown := set(names) - set(UNITS):
        return refusal(f"Cannot initialize a variable from invalid String value {unknown}")
    if endpoint == "ensemble" and "models" not in query:
        return refusal("No model was selected")
    offset_h = round(float(query["longitude"]) / 15) if query.get("timezone") == "auto" else 0
    if endpoint == "archive":
        first = date.fromisoformat(query["start_date"])
        days = (date.fromisoformat(query["end_date"]) - first).days + 1
    else:
        first = (datetime.now(UTC) + timedelta(hours=offset_h)).date()
        days = int(query.get("forecast_days", 7))
        if days > (16 if endpoint == "forecast" else 36):
            return refusal("Forecast days is invalid")
    hourly = {"time": [f"{first + timedelta(h // 24)}T{h % 24:02}:00" for h in range(24 * days)]}
    units = {"time": "iso8601"}
    light = [ghi / 4 for ghi in [0, *SUNNY_DAY[:-1]]]  # a stamp ends its hour
    for name in names:
        day = {"shortwave_radiation": light, "diffuse_radiation": light}.get(name, [0] * 24)
        for member in ["", "_member01", "_member02"] if endpoint == "ensemble" else [""]:
            hourly[name + member] = [7.5] * 24 * days if name == "temperature_2m" else day * days
            units[name + member] = UNITS[name]
    place = {name: float(query[name]) for name in ("latitude", "longitude")}
    return 200, place | {
        "utc_offset_seconds": offset_h * 3600,
        "hourly_units": units,
        "hourly": hourly,
    }


def pvgis(query):
    if query["lat"] == query["lon"] == "0":
        return 400, {
            "message": "Location over the sea. Please, select another location",
            "status": 400,
        }
    rows = [
        {"time(UTC)": f"{date(2019, 1, 1) + timedelta(h // 24):%Y%m%d}:{h % 24:02}00", "T2m": 7.5,
         "G(h)": SUNNY_DAY[h % 24] / 4}
        for h in range(8760)
    ]  # fmt: skip
    location = {"latitude": float(query["lat"]), "longitude": float(query["lon"])}
    return 200, {"inputs": {"location": location}, "outputs": {"tmy_hourly": rows}}


class Handler(BaseHTTPRequestHandler):
    def do_GET(self):
        parts = urlsplit(self.path)
        query = dict(parse_qsl(parts.query))
        self.server.asked.append((parts.path, query))
        headers = {}
        if self.server.script:
            status, body, headers = self.server.script.pop(0)
        elif parts.path in ("/v1/forecast", "/v1/ensemble", "/v1/archive"):
            status, body = open_meteo(parts.path[4:], query)
        elif parts.path in ("/api/v5_3/tmy", "/api/v5_2/tmy"):
            status, body = pvgis(query)
        else:
            status, body = 404, {"error": True, "reason": "Not Found"}
        if status is None:
            self.server.ending.wait()
            return
        body = body if isinstance(body, bytes) else json.dumps(body).encode()
        self.send_response(status)
        for name, value in ({"Content-Length": len(body)} | headers).items():
            self.send_header(name, str(value))
        with suppress(OSError):  # the client may have had enough
            self.end_headers()
            self.wfile.write(body)

    def log_message(self, *_):
        pass


@contextmanager
def serving():
    """`asked` lists its requests. `script` holds (status, body, headers) to send first."""
    with ThreadingHTTPServer(("127.0.0.1", 0), Handler) as server:
        server.asked, server.script, server.ending = [], [], threading.Event()
        server.url = f"http://127.0.0.1:{server.server_port}"
        threading.Thread(target=server.serve_forever, args=[0.01], daemon=True).start()
        try:
            yield server
        finally:
            server.ending.set()
            server.shutdown()
