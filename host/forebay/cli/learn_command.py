"""Estimate the site's harvest factor and the node's base load from a log, and print what to change.

A value is given if it is good to 5%, and otherwise a range.
"""

import argparse
import warnings
from dataclasses import asdict

from forebay.cli.forecast_options import add_forecast_options, read_options
from forebay.cli.output import report, table
from forebay.errors import ForebayWarning
from forebay.forecast import harvest_of, parse_file
from forebay.logs import CONFIDENCE, Calibration, Estimate, learn, log_span
from forebay.logs.export import read_log_csv
from forebay.node import load_node
from forebay.units import span


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("log", metavar="LOG", help="a CSV from 'forebay log'")
    parser.add_argument(
        "--weather",
        metavar="FILE",
        required=True,
        help="the weather of the same days; the flags below say how to read it",
    )
    parser.add_argument("--node", metavar="TOML", required=True, help="the node that made the log")
    add_forecast_options(parser)


def run(args: argparse.Namespace) -> None:
    node, log = load_node(args.node), read_log_csv(args.log)
    options, days = read_options(args), log_span(log)
    parsed = parse_file(args.weather, options)
    # `cover` would move another year's weather onto these days, where it proves nothing.
    stays = parsed.dates == "real" and not (parsed.typical or options.typical)
    weather = harvest_of(parsed, node, options, cover=None if stays else days)
    if weather.typical:
        warnings.warn(
            f"{args.weather} is a typical year, so the factor also takes in how these days "
            "differed from it; give their real weather if you can",
            ForebayWarning,
            stacklevel=1,
        )
    calibration = learn(log, weather, node)
    found = {
        "harvester": ("site_factor", calibration.site_factor),
        "load": ("base_w", calibration.base_w),
    }
    changes = {name: pair for name, pair in found.items() if pair[1].differs}
    result = {
        **asdict(calibration),
        "changes": {name: {key: new.advised} for name, (key, new) in changes.items()},
    }
    report(args, result, _summary(calibration) + "\n\n" + _advice(args.node, calibration, changes))


def _summary(calibration: Calibration) -> str:
    source = "a current monitor" if calibration.monitor else "the stores' balance"
    used = f"{span(calibration.used_s)} of {span(calibration.logged_s)} used; harvest from {source}"
    rows = [("site_factor", _text(calibration.site_factor)), ("base_w", _text(calibration.base_w))]
    if calibration.battery:
        found = "about {:.0%} of the stated capacity, and an efficiency of about {:.2f}"
        rows.append(("battery", "check it: the log suggests " + found.format(*calibration.battery)))
    return table([("log", used), *rows])


def _text(estimate: Estimate) -> str:
    if estimate.value is None:
        if estimate.low is None:
            return f"the log cannot tell: {estimate.why_not}"
        bounds = f"from {estimate.low:.3g} to {estimate.high:.3g}"
        return f"{bounds} ({CONFIDENCE:.0%} sure); node.toml has {estimate.stated:.3g}"
    return (
        f"{estimate.value:.3g} ± {estimate.margin:.2g} ({CONFIDENCE:.0%} sure); "
        f"node.toml has {estimate.stated:.3g}"
    )


def _advice(path: str, calibration: Calibration, changes: dict[str, tuple[str, Estimate]]) -> str:
    if changes:
        lines = [f"Change in {path}:"]
    elif calibration.site_factor.low is None and calibration.base_w.low is None:
        lines = [f"The log cannot tell whether {path} is right."]
    else:
        lines = [f"The log gives no reason to change {path}."]
    for name, (key, new) in changes.items():
        remark = "; remove base_a if it is there" if key == "base_w" else ""
        if new.value is None:
            remark = f"; rough: the middle of {new.low:.3g} to {new.high:.3g}{remark}"
        lines += ["", f"[{name}]", f"{key} = {new.advised:.3g}  # was {new.stated:.3g}{remark}"]
    if calibration.site_factor.value is None or calibration.base_w.value is None:
        lines += ["", "A longer log tells more, and so do nights on which the node spends little."]
    return "\n".join(lines)
