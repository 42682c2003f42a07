"""Packets as bytes, with no I/O.

A packet is a code, a sequence number, a payload and a CRC-32. It travels seven bits to a byte,
with the top bit set, between two "#". A MicroPython prompt drops such bytes and takes "#" for a
comment, and ASCII text that lands inside a packet can be told from it.

>>> encode(1, 0).hex(" ")
'23 80 c0 97 e2 9e 89 b0 23'
"""

import struct
from binascii import crc32

MARK = 0x23
MAX_WIRE_BYTES = 255  # a ring buffer of 256 bytes holds one less
MAX_PAYLOAD = 215
# The CRC of any data followed by its own CRC. It is a small int, so a board allocates none.
SEALED = 0x2144DF1C


def seal(data: bytes) -> bytes:
    """Append the CRC-32."""
    return data + struct.pack("<I", crc32(data))


def encode(code: int, sequence: int, payload: bytes = b"") -> bytes:
    if len(payload) > MAX_PAYLOAD:
        raise ValueError("payload too long")
    body = seal(bytes((code, sequence)) + payload)
    symbols = (len(body) * 8 + 6) // 7
    # The rp2's USB input has stalled on multiples of 64 bytes: those get a third mark.
    wire = bytearray(b"#" * (symbols + 2 + (symbols % 64 == 62)))
    at = 1
    bits = count = 0
    for byte in body:
        bits = (bits & 0x7F) << 8 | byte
        count += 1
        wire[at] = bits >> count & 0x7F | 0x80
        at += 1
        if count == 7:
            wire[at] = byte | 0x80
            at += 1
            count = 0
    if count:
        wire[at] = bits << (7 - count) & 0x7F | 0x80
    return bytes(wire)


def decode(symbols: "bytes | bytearray | memoryview") -> "bytes | None":
    """Code, sequence number and payload from the high bytes between two marks; None if damaged."""
    body = bytearray(len(symbols) * 7 // 8)
    at = bits = count = 0
    for symbol in symbols:
        bits = (bits & 0x7F) << 7 | symbol & 0x7F
        if count:
            count -= 1
            body[at] = bits >> count & 0xFF
            at += 1
        else:
            count = 7
    return bytes(body[:-4]) if at >= 6 and crc32(body) == SEALED else None
