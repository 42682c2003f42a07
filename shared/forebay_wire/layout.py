"""Constants of the schedule file. docs/frame.md specifies its bytes."""

MAGIC = b"FBS"
VERSION = 1

HEADER_BYTES = 44
ENTRY_BYTES = 12
BLOCK_EPOCHS = 64
MAX_BLOCK_BYTES = 512  # the decoder's whole buffer

OPEN_LOOP = 1
TYPICAL = 2
PACKETS = 4

DAY_S = 86400
YEAR_S = 31557600  # 365.25 days

# A record's fields. The seven that change most come first, so its mask is mostly one byte.
BATTERY = 0
POWER = 1
CHARGE_SHARE = 2
BATTERY_SHARE = 3
SC = 4
LOW = 5
HIGH = 6
GAIN = 7
RESERVE = 8
LEVEL = 9
DURATION = 10
FIELDS = 11

# The steps in which a full store is counted.
BATTERY_STEPS = 1000
SC_STEPS = 50

# The largest value of each field. A change of MAX_VALUE still fits a four-byte varint.
MAX_VALUE = 0x7FFFFFF
LIMITS = (1000, MAX_VALUE, 250, 250, 50, MAX_VALUE, MAX_VALUE, MAX_VALUE, 1000, 255, MAX_VALUE)
