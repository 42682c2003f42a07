"""The 11 bytes that a node's program sends home. docs/updates.md gives their layout."""

import base64
import struct
from dataclasses import asdict, dataclass
from typing import Any

from forebay.errors import InputError
from forebay.link.node_status import FAULTS, MODES, mode_text, reason_name
from forebay.units import iso, si
from forebay_wire import layout, record
from forebay_wire.scales import EPOCH_UNIX_S

_BYTES = struct.calcsize(record.BRIEF)
_CLOCKS = ("lost", "estimated", "true")


@dataclass(frozen=True)
class BriefStatus:
    """Contents are fractions of a capacity. None means unknown, or no such store."""

    mode: str
    reason: str | None
    schedule_id_end: str | None  # the last four digits of the newest schedule's id
    clock: str  # "true", "estimated" or "lost"
    time_s: int | None  # Unix time, rounded down to the minute
    sc: float | None
    battery: float | None
    battery_v: float | None
    power_w: float  # above the floor
    faults: tuple[str, ...]

    def as_dict(self) -> dict[str, Any]:
        return asdict(self)

    def describe(self) -> str:
        """A few lines for a person."""
        estimated = " (an estimate)" if self.clock == "estimated" else ""
        volts = "" if self.battery_v is None else f", {self.battery_v:.2f} V"
        rows = {
            "node": mode_text(self.mode, self.reason),
            "schedule": f"....{self.schedule_id_end}" if self.schedule_id_end else "none",
            "clock": "lost" if self.time_s is None else iso(self.time_s) + estimated,
            "supercap": None if self.sc is None else f"{self.sc:.0%}",
            "battery": None if self.battery is None else f"{self.battery:.0%}{volts}",
            "power": f"{si(self.power_w, 'W')} to spend",
            "faults": "; ".join(self.faults),
        }
        return "\n".join(f"{name:<10}{text}" for name, text in rows.items() if text)


def decode_status(data: bytes | str) -> BriefStatus:
    """Decode what `forebay_node.remote.status` returned: as bytes, or in hex or base64."""
    raw = _from_text(data) if isinstance(data, str) else bytes(data)
    if len(raw) >= _BYTES and raw[0] >> 5 > record.BRIEF_VERSION:
        raise InputError(
            f"this is not a node's status, or it has version {raw[0] >> 5}; upgrade forebay"
        )
    if len(raw) != _BYTES:
        raise InputError(f"a node's status has {_BYTES} bytes, and this has {len(raw)}")
    first, state, schedule, low, high, sc, battery, volts, power = struct.unpack(record.BRIEF, raw)
    clock, mode = first >> 3 & 3, state >> 4 & 7
    contents = [None if part == record.BRIEF_UNKNOWN else part for part in (sc, battery)]
    in_range = all((part or 0) <= record.BRIEF_STEPS for part in contents)
    if not (first >> 5 and clock < len(_CLOCKS) and mode in MODES and in_range):
        raise InputError("these bytes are not a node's status; send remote.status(node) unchanged")
    fractions = [None if part is None else part / record.BRIEF_STEPS for part in contents]
    return BriefStatus(
        mode=MODES[mode],
        reason=reason_name(state & 15) or None,
        schedule_id_end=f"{schedule:04x}" if state >> 7 else None,
        clock=_CLOCKS[clock],
        time_s=EPOCH_UNIX_S + (high << 16 | low) * 60 if clock else None,
        sc=fractions[0],
        battery=fractions[1],
        battery_v=None if volts == record.BRIEF_UNKNOWN else volts * record.BRIEF_MV / 1e3,
        power_w=layout.expand(power) * record.BRIEF_NW / 1e9,
        faults=tuple(text for bit, text in enumerate(FAULTS.values()) if first >> bit & 1),
    )


def _from_text(text: str) -> bytes:
    """Eleven bytes in base64 have 15 digits, which is no whole number of bytes in hex."""
    digits = "".join(text.split())
    try:
        return bytes.fromhex(digits.lower().removeprefix("0x").replace(":", ""))
    except ValueError:
        pass
    try:
        padded = digits.rstrip("=") + "=" * (-len(digits.rstrip("=")) % 4)
        return base64.b64decode(padded, "-_" if set("-_") & set(digits) else None, validate=True)
    except ValueError:
        raise InputError(f"{text[:40]!r} is neither hex nor base64") from None
