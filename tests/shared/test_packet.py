import doctest
import random
import re
import zlib

import pytest
from hypothesis import given
from hypothesis import strategies as st

from forebay_wire import commands, packet
from support import ROOT
from support.micropython import run_unix, run_wasm

PROTOCOL = ROOT / "docs" / "spec" / "protocol.md"
SIZES = range(packet.MAX_PAYLOAD + 1)


def as_specified(body):
    """The encoding as docs/spec/protocol.md words it."""
    bits = "".join(f"{byte:08b}" for byte in body + zlib.crc32(body).to_bytes(4, "little"))
    groups = [bits[at : at + 7].ljust(7, "0") for at in range(0, len(bits), 7)]
    wire = b"#" + bytes(int("1" + group, 2) for group in groups) + b"#"
    return wire if len(wire) % 64 else wire + b"#"


def vectors():
    rows = re.findall(r"`([0-9a-f ]+)` \| `(23 [0-9a-f ]+)`", PROTOCOL.read_text(encoding="utf-8"))
    assert len(rows) >= 6
    return [(bytes.fromhex(body), bytes.fromhex(wire)) for body, wire in rows]


@pytest.mark.parametrize("fill", [random.Random(1).randbytes, bytes, lambda n: b"\x03" * n])
def test_every_size_is_safe_on_the_wire_and_comes_back(fill):
    for size in SIZES:
        payload = fill(size)
        wire = packet.encode(3, 255, payload)
        assert wire == as_specified(b"\x03\xff" + payload)
        assert re.fullmatch(rb"#[\x80-\xff]+##?", wire)
        assert len(wire) < 256 and len(wire) % 64
        assert packet.decode(wire.strip(b"#")) == b"\x03\xff" + payload


def test_a_payload_that_would_overflow_the_buffer_is_refused():
    with pytest.raises(ValueError, match="too long"):
        packet.encode(3, 0, bytes(packet.MAX_PAYLOAD + 1))


@pytest.mark.parametrize("size", [0, 1, 13, 49, packet.MAX_PAYLOAD])
def test_no_single_fault_gives_another_packet(size):
    body = b"\x03\x01" + random.Random(size).randbytes(size)
    symbols = packet.encode(3, 1, body[2:]).strip(b"#")
    for at, symbol in enumerate(symbols):
        flips = [[symbol ^ 1 << bit] for bit in range(7)]
        for fault in ([], [symbol, symbol], *flips):
            found = packet.decode(symbols[:at] + bytes(fault) + symbols[at + 1 :])
            assert found is None or (found == body and at >= len(symbols) - 2)  # the padding


@given(st.binary(max_size=300))
def test_arbitrary_bytes_are_no_packet(data):
    assert packet.decode(data) is None


def test_the_docstring_is_right():
    assert doctest.testmod(packet) == (0, 1)


def test_the_manual_lists_every_code():
    text = PROTOCOL.read_text(encoding="utf-8")
    for name, value in vars(commands).items():
        if isinstance(value, int) and not name.startswith(("MODE_", "VERSION", "REPLY")):
            assert f"| {value} | `{name}` |" in text


@pytest.mark.parametrize("run", [run_unix, run_wasm])
def test_micropython_gives_the_manuals_vectors(run):
    longest = bytes(range(217))
    cases = [*vectors(), (longest, as_specified(longest))]
    assert all(as_specified(body) == wire for body, wire in cases)
    script = f"""
        from forebay_wire import packet
        print([
            packet.encode(body[0], body[1], body[2:]) == wire and packet.decode(wire[1:-1]) == body
            for body, wire in {cases!r}
        ])
    """
    assert run(script).strip() == str([True] * len(cases))
