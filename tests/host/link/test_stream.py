from hypothesis import given
from hypothesis import strategies as st

from forebay.link.stream import Splitter
from forebay_wire import packet

ONE, TWO = packet.encode(0x85, 1, b"one"), packet.encode(0x85, 2, bytes(48))


def split(data, step=1):
    text = []
    splitter = Splitter(text.append)
    pieces = [data[at : at + step] for at in range(0, len(data), step)]
    return [found for piece in pieces for found in splitter.feed(piece)], b"".join(text)


@given(st.integers(1, 100))
def test_packets_and_text_come_apart_however_they_are_cut(step):
    assert len(TWO) == 65  # it has a third mark
    prints = [b"boot #1\r\n", "20 °C #µ\r\n".encode(), b"done"]
    packets, text = split(prints[0] + ONE + TWO + prints[1] + ONE + prints[2], step)
    assert [found[1] for found in packets] == [1, 2, 1]
    assert text == b"".join(prints)


def test_a_print_in_mid_packet_harms_neither():
    assert split(ONE[:5] + b"tick\r\n" + ONE[5:]) == ([b"\x85\x01one"], b"tick\r\n")


def test_a_packet_that_happens_to_be_utf_8_is_still_a_packet():
    candidates = (packet.encode(0x84, n % 256, bytes([n // 256])) for n in range(9999))
    wire = next(wire for wire in candidates if "\ufffd" not in wire.decode(errors="replace"))
    assert split(wire) == ([packet.decode(wire.strip(b"#"))], b"")


def test_a_byte_that_noise_made_text_of_is_not_printed():
    assert split(ONE[:5] + b"\x1b" + ONE[6:]) == ([None], b"")


def test_damage_is_reported_and_the_next_packet_is_found():
    assert split(ONE[:5] + ONE[6:] + ONE)[0] == [None, b"\x85\x01one"]
    assert split(ONE[:-1] + ONE + ONE[1:])[0] == [b"\x85\x01one"] * 3


@given(st.binary(max_size=200) | st.just(b"#" + b"\xff" * 10000))
def test_nothing_hides_the_packet_after_it(noise):
    assert split(noise + ONE, 50)[0][-1] == b"\x85\x01one"
