"""The two stores, as a voltage for each content."""

from bisect import bisect_right
from math import sqrt

from forebay.node.spec import Battery, Supercap


def supercap_v(supercap: Supercap, content_j: float) -> float:
    """Open-circuit volts with `content_j` above the lower cut-off."""
    if not supercap.capacitance_f:
        return supercap.min_v
    return sqrt(supercap.min_v**2 + 2 * content_j / supercap.capacitance_f)


def battery_v(battery: Battery, fraction: float) -> float:
    """Open-circuit volts at a fraction of the capacity. The curve's end slopes carry on."""
    curve = battery.curve
    index = bisect_right(curve, (fraction,), 1, len(curve) - 1)
    (low, low_v), (high, high_v) = curve[index - 1], curve[index]
    return low_v + (high_v - low_v) * (fraction - low) / (high - low)


def series_current_a(power_w: float, open_v: float, ohm: float) -> float:
    """The current into a store whose terminals take `power_w`: the root of P = V I + R I²."""
    divisor = open_v + sqrt(max(open_v * open_v + 4 * ohm * power_w, 0.0))
    return 2 * power_w / divisor if divisor else 0.0
