"""Download a site's forecast, ensemble, past years or typical year, with temperature and snow."""

import argparse

from forebay.cli.forecast_options import allow_negative_values
from forebay.cli.output import report, table
from forebay.errors import InputError
from forebay.files import check_outputs, write_whole
from forebay.forecast.options import parse_site
from forebay.forecast.weather_reply import checked_reply
from forebay.units import span
from forebay.weather.fetch import DEFAULT_TIMEOUT_S, download
from forebay.weather.services import DEFAULT_DAYS, DEFAULT_YEARS, SOURCES, WeatherRequest


def add_arguments(parser: argparse.ArgumentParser) -> None:
    allow_negative_values(parser)
    add = parser.add_argument
    add("site", nargs="+", metavar="LAT,LON", help="such as -33.9,151.2 or 33.9S,151.2E")
    add("-o", "--output", required=True, metavar="FILE", help="write the service's JSON here")
    add(
        "--source",
        choices=SOURCES,
        default="forecast",
        help="Open-Meteo's forecast (the default), ensemble or past years; PVGIS's typical year",
    )
    add(
        "--days", type=int, metavar="N", help=f"of a forecast or ensemble (default: {DEFAULT_DAYS})"
    )
    add("--years", help=f"of the archive: a count (default: {DEFAULT_YEARS}), 2020 or 2015-2024")
    add("--model", metavar="NAME", help="one of Open-Meteo's weather models")
    add("--url", help="your own server, or a paid one with ?apikey=...")
    add(
        "--timeout",
        type=float,
        default=DEFAULT_TIMEOUT_S,
        metavar="SECONDS",
        help=f"for a server that is silent (default: {DEFAULT_TIMEOUT_S:g})",
    )


def run(args: argparse.Namespace) -> None:
    site = parse_site(" ".join(args.site), "the site")
    request = WeatherRequest(args.source, site, args.days, args.years, args.model, args.url)
    if not 0 < args.timeout <= 3600:
        raise InputError("--timeout must be above 0 and at most 3600 seconds")
    check_outputs([args.output], [])
    series = checked_reply(request, reply := download(request, args.timeout))
    write_whole(args.output, reply)
    result = {
        "output": args.output,
        "source": args.source,
        "service": request.service.name,
        "site": series.reading.site or site,
        "typical": series.typical,
        "start": None if series.typical else series.iso(series.start_s),
        "end": None if series.typical else series.iso(series.end_s),
        "coverage": series.coverage,
        "members": len(series.members),
        "temperature": bool(series.reading.temperature),
        "snow": bool(series.reading.snow),
        "terms": request.service.terms,
    }
    holds = ["light", *(name for name in ("temperature", "snow") if result[name])]
    holds += [f"{len(series.members)} members"] * bool(series.members)
    dates = f"{result['start']} to {result['end']} ({span(series.end_s - series.start_s)})"
    rows = {
        "wrote": f"{args.output}, from {request.service.name}",
        "site": "{:g}, {:g}".format(*(series.reading.site or site)),
        "span": "a typical year" if series.typical else dates,
        "holds": ", ".join(holds) + f"; {series.coverage:.1%} of the time" * (series.coverage < 1),
    }
    report(args, result, f"{table(rows.items())}\n\n{request.service.terms}")
