"""Codes of the serial protocol. docs/spec/protocol.md specifies their payloads."""

VERSION = 1

# Requests. A node may reset before its reply arrives, so each must be safe to repeat.
HELLO = 1
UPLOAD_BEGIN = 2
UPLOAD_DATA = 3
UPLOAD_COMMIT = 4
STATUS = 5
SET_CLOCK = 6
READ_LOG = 7
BENCH_START = 8
BENCH_STEP = 9
BENCH_STOP = 10

# A reply's code is its request's plus REPLY, or one of the two after it.
REPLY = 0x80
REFUSAL = 0xFE
RESEND = 0xFF

# Why a request was refused.
UNKNOWN_COMMAND = 1
FAILED = 2
NO_UPLOAD = 3
OTHER_FORMAT = 4
OTHER_HARDWARE = 5
NO_ROOM = 6
DAMAGED = 7

# What decides the node's power.
MODE_PLAN = 0
MODE_FEEDBACK = 1
MODE_SAFE = 2

BEGIN_FORMAT = "<IIIB"  # size, schedule id, hardware id, frame version


class Refused(Exception):
    """Raised by a handler, as Refused(reason, detail). The host gets str(detail)."""
