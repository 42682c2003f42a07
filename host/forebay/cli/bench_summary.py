"""A run in words and figures, as `forebay bench` and the demo print it."""

import math

from forebay.bench.result import BenchResult
from forebay.cli.output import table
from forebay.units import DAY_S, iso, si, span


def describe(result: BenchResult) -> str:
    """What was planned against what was delivered, and where every joule went."""
    heading = f"{describe_span(result)}, run on {result.interpreter}"
    return "\n\n".join([heading, describe_delivery(result), describe_ledger(result)])


def describe_span(result: BenchResult) -> str:
    return f"{span(result.duration_s)} from {iso(result.trace.edges_s[0], result.utc_offset_s)}"


def share(fraction: float) -> str:
    """A percentage to two decimals. What falls short of the whole is not rounded up to it."""
    return f"{min(fraction, 0.9999) if fraction < 1 - 1e-9 else fraction:.2%}"


def span_or_none(duration_s: float) -> str:
    return span(duration_s) if duration_s else "none"


def describe_delivery(result: BenchResult) -> str:
    shares = [f"{share(result.fraction_of_optimum)} of the optimum"]
    rows = []
    if result.planned is not None:
        rows.append(("planned", _worth(result, result.planned), ""))
        if result.planned > 0:
            shares.insert(0, f"{share(result.objective / result.planned)} of the plan")
    rows += [
        ("delivered", _worth(result, result.objective), ", ".join(shares)),
        ("optimum", _worth(result, result.optimum), "with perfect knowledge, ending as this run"),
        ("blackout", span_or_none(result.blackout_s), _blackout_note(result)),
        ("longest silence", span_or_none(result.longest_silence_s), ""),
    ]
    if result.resets:
        rows.append(("resets", f"{result.resets:,}", ""))
    return table(rows, "<><")


def describe_ledger(result: BenchResult) -> str:
    ledger = result.ledger
    supplied_j = ledger.initial_j + ledger.harvest_j
    entries = {
        "in store at the start": ledger.initial_j,
        "harvested": ledger.harvest_j,
        "  reports" if result.node.sensing else "  sent": ledger.sent_j,
        "  base load": ledger.base_j,
        "  battery loss": ledger.battery_loss_j,
        "  series resistance": ledger.resistance_loss_j,
        "  leakage": ledger.leakage_j,
        "  spill": ledger.spill_j,
        "  left in store": ledger.final_j,
    }
    rows = []
    for name, energy_j in entries.items():
        part = energy_j / supplied_j if supplied_j else 0.0
        rows.append((name, si(energy_j if part > 1e-12 else 0, "J"), f"{max(part, 0):.1%}"))
    return table(rows, "<>>")


def _worth(result: BenchResult, objective: float) -> str:
    """Bits for a radio. For a sensing task, the steady rate that is worth as much."""
    node = result.node
    if node.radio:
        return si(objective * 2 * node.radio.bandwidth_hz / math.log(2), "bit")
    assert node.sensing
    weights = node.sensing.weight_by_hour or (1.0,)
    weighted_s = result.duration_s * sum(weights) / len(weights)
    speed_up = math.exp(min(2 * objective / (weighted_s or 1.0), 50))
    return f"{speed_up * DAY_S / node.sensing.max_interval_s:,.1f} reports a day"


def _blackout_note(result: BenchResult) -> str:
    if not result.blackout_s:
        return ""
    first_s = result.trace.spans(result.trace.dark)[0, 0]
    unavoidable = span_or_none(result.unavoidable_blackout_s)
    return f"first at {iso(round(first_s), result.utc_offset_s)}; unavoidable: {unavoidable}"
