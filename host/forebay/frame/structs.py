"""The bytes of a schedule file. docs/spec/frame.md explains them."""

from construct import (
    Array,
    Const,
    GreedyRange,
    Int8ul,
    Int16ul,
    Int32sl,
    Int32ul,
    Struct,
    Terminated,
    VarInt,
    ZigZag,
)

from forebay_wire import layout

PREAMBLE = Struct(
    "magic" / Const(layout.MAGIC),
    "version" / Int8ul,
    "crc" / Int32ul,  # of HEADER
)

HEADER = Struct(
    "id" / Int32ul,
    "hardware_id" / Int32ul,
    "start_s" / Int32sl,
    "span_s" / Int32ul,
    "period_s" / Int32ul,
    "epochs" / Int32ul,
    "unit_nw" / Int32ul,
    "floor_nw" / Int32ul,
    "blocks" / Int16ul,
    "tables" / Int16ul,
    "flags" / Int8ul,
    "thrifty_level" / Int8ul,
)

# An index is a MARK for each block's start and one for the end, with each block's CRC between.
MARK = Struct("time_s" / Int32ul, "offset" / Int32ul)
CRC = Int32ul

RECORD = Struct(
    "mask" / VarInt,
    "changes" / Array(lambda this: this.mask.bit_count(), ZigZag),
)

BLOCK = Struct(
    "first_epoch" / VarInt,
    "battery" / VarInt,
    "sc" / VarInt,
    "records" / GreedyRange(RECORD),
    Terminated,
)

_CURVE = Int8ul[len(layout.KNOTS) - 1]
_BOTH = "low_w" / _CURVE, "high_w" / _CURVE, "harvest_w" / Int8ul, "lookahead" / Int8ul

# By version.
GUIDE_ROW = {
    1: Struct(*_BOTH, "knee" / Int8ul, "reserve" / Int8ul),
    2: Struct(
        *_BOTH, "overdraft" / Int8ul, "reserve" / Int8ul, "direct_w" / _CURVE, "wear_w" / Int8ul
    ),
}
