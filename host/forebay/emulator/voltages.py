"""The two stores, as a voltage for each content."""

from bisect import bisect_right
from math import sqrt
from operator import itemgetter

from forebay.node.spec import Battery, Supercap


def supercap_v(supercap: Supercap, content_j: float) -> float:
    """Open-circuit volts with `content_j` above the lower cut-off."""
    if not supercap.capacitance_f:
        return supercap.min_v
    return sqrt(max(supercap.min_v**2 + 2 * content_j / supercap.capacitance_f, 0.0))


def supercap_j(supercap: Supercap, open_v: float) -> float:
    """The inverse of `supercap_v`. It is negative below the lower cut-off."""
    return supercap.capacitance_f * (open_v * open_v - supercap.min_v**2) / 2


def battery_v(battery: Battery, fraction: float) -> float:
    """Open-circuit volts at a fraction of the capacity. The curve's end slopes carry on."""
    curve = battery.curve
    index = bisect_right(curve, (fraction,), 1, len(curve) - 1)
    (low, low_v), (high, high_v) = curve[index - 1], curve[index]
    return low_v + (high_v - low_v) * (fraction - low) / (high - low)


def battery_fraction_at(battery: Battery, open_v: float) -> float:
    """The inverse of `battery_v`."""
    curve = battery.curve
    index = bisect_right(curve, open_v, 1, len(curve) - 1, key=itemgetter(1))
    (low, low_v), (high, high_v) = curve[index - 1], curve[index]
    return low + (high - low) * (open_v - low_v) / (high_v - low_v)


def least_open_v(power_w: float, terminal_v: float, ohm: float) -> float:
    """The open-circuit volts from which a store gives `power_w` and keeps `terminal_v`."""
    terminal_v = max(terminal_v, sqrt(ohm * power_w))  # no load draws more than a matched one
    return terminal_v + (ohm * power_w / terminal_v if terminal_v else 0.0)


def series_current_a(power_w: float, open_v: float, ohm: float) -> float:
    """The current into a store whose terminals take `power_w`: the root of P = V I + R I²."""
    divisor = open_v + sqrt(max(open_v * open_v + 4 * ohm * power_w, 0.0))
    return 2 * power_w / divisor if divisor else 0.0
