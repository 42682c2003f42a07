"""Constants of the schedule file. docs/spec/frame.md specifies its bytes."""

MAGIC = b"FBS"
VERSION = 1
NEWEST = 2  # only a battery with a charging window or a limit on wear needs its wider rows

HEADER_BYTES = 46
ENTRY_BYTES = 12
MARK_BYTES = 8
MAX_BLOCK_BYTES = 512

OPEN_LOOP = 1
TYPICAL = 2
PACKETS = 4

DAY_S = 86400
JULIAN_YEAR_S = 31557600  # 365.25 days

# An epoch's fields, in the order of its record's mask.
BATTERY_CHANGE = 0
POWER = 1
CHARGE_SHARE = 2
BATTERY_SHARE = 3
SC = 4
LEVEL = 5
DURATION = 6
FIELDS = 7

# The steps in which a full store is counted.
BATTERY_STEPS = 1000
SC_STEPS = 50

# The largest value of each field. A change of MAX_VALUE fits a four-byte varint.
MAX_VALUE = 0x7FFFFFF
LIMITS = (1000, MAX_VALUE, 250, 250, 50, 255, MAX_VALUE)

# A guide table has a row for each hour of the UTC day. These are the offsets within a row.
LOW = 0
HIGH = 7
HARVEST = 14
LOOKAHEAD = 15
KNEE = 16
RESERVE = 17
OVERDRAFT = 16  # in version 2, which has no knee
DIRECT = 18  # only in version 2
WEAR = 25  # likewise
ROW_BYTES = (0, 18, 26)  # by version

# The contents at which a row gives its powers, from the reserve (0, no power) to a full store.
KNOTS = (0, 300, 900, 2200, 5000, 8000, 9400, 10000)
LOOKAHEAD_ONE = 64
OVERDRAFT_ONE = 64
FRACTION_ONE = 250
NEARLY_FULL = 9700  # where the knee's ramp ends: 3% short, so that noise does not hide a full store

# The most of itself that a supercapacitor holds of the battery's reserve, of FULL. In frost the
# rest is the only room that the harvest has.
MOST_HELD = 8000


def expand(code: int) -> int:
    """A power byte of a guide row, in the schedule's units: 4 bits of exponent, 4 of mantissa."""
    return code if code < 32 else (16 + (code & 15)) << ((code >> 4) - 1)
