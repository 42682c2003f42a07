"""The client against a scripted node, in virtual time."""

from itertools import pairwise

import pytest
import serial

from forebay.link import Client, LinkError, NoAnswerError, RefusedError, client, connect
from forebay.link.failures import CrashError, MissingPortError
from forebay_wire import commands, packet
from support.frames import sample_frame


class Scripted:
    """A port and a clock. `answer(code, sequence, payload)` gives the bytes that come back."""

    baudrate = 115200

    def __init__(self):
        self.now_s = 0.0
        self.sent, self.sent_s = [], []
        self.pending = b""
        self.answer = lambda *_: b""
        self.closed = False

    def monotonic(self):
        return self.now_s

    def sleep(self, duration_s):
        self.now_s += duration_s

    @property
    def in_waiting(self):
        return len(self.pending)

    def write(self, wire):
        self.sent.append(wire)
        self.sent_s.append(self.now_s)
        self.now_s += len(wire) / 11520
        if request := packet.decode(wire.strip(b"#")):
            self.pending += self.answer(request[0], request[1], request[2:])

    def read(self, count):
        data, self.pending = self.pending[:count], self.pending[count:]
        self.now_s += 0.02 if count and not data else 0
        return data

    def reset_output_buffer(self):
        self.sent.clear()

    def pauses_s(self):
        return [later - earlier for earlier, later in pairwise(self.sent_s)]

    def close(self):
        self.closed = True


@pytest.fixture
def port(monkeypatch):
    port = Scripted()
    monkeypatch.setattr(client, "time", port)
    monkeypatch.setattr(client, "open_port", lambda *_: port)
    monkeypatch.setattr(client, "is_native_usb", lambda name: name == "usb")
    return port


def reply(code, sequence, payload=b"\x01"):
    return packet.encode(code | commands.REPLY, sequence, payload)


def refuse(sequence, reason, detail=b""):
    return packet.encode(commands.REFUSAL, sequence, bytes([reason]) + detail)


@pytest.mark.parametrize(
    ("back", "message", "least_s", "most_s"),
    [
        (b"", "may be asleep.*--wait", 22, 23),
        (b"##", "at the MicroPython prompt.*forebay flash", 1, 2),
        (b"\x1b[2Jwifi up\r\n", r"sends data.*--baud.*printed: \[2Jwifi up$", 22, 23),
        (b"#\xf0\xfe\x80\x80\xf8", "sends data.*--baud", 22, 23),
    ],
)
def test_each_kind_of_silence_has_its_message(port, back, message, least_s, most_s):
    port.answer = lambda *_: back
    with pytest.raises(NoAnswerError, match=message):
        connect("uart")
    assert least_s <= port.now_s <= most_s and port.closed


def test_a_crashed_program_is_quoted(port):
    port.pending = b'ImportError: no module\r\nMicroPython v1.29\r\nType "help()" for more\r\n>>> '
    port.answer = lambda *_: b"##"
    with pytest.raises(NoAnswerError, match=r"prompt.*It last printed: ImportError: no module$"):
        connect("uart")


TRACEBACK = b'Traceback (most recent call last):\r\n  File "main.py", line 3\r\n'


@pytest.mark.parametrize("end", [b"forebay: restarting in 10 s\r\n", b"MicroPython v1\r\n>>> "])
def test_a_crash_is_shown_at_once_and_also_when_it_ends_a_request(port, end):
    printed = TRACEBACK + b"OSError: 5\r\n" + end
    shown = r'crashed:\n  File "main.py", line 3\n  OSError: 5\n'
    port.pending = printed
    with pytest.raises(CrashError, match=shown):
        connect("uart")
    assert port.now_s < 0.2
    port.pending = printed
    with pytest.raises(CrashError, match=shown):
        Client(port, "uart").request(5)


@pytest.mark.parametrize(
    "printed", [b"OSError: 5\r\nand on it goes\r\n", b"KeyboardInterrupt: \r\n>>> "]
)
def test_neither_a_printed_traceback_nor_ctrl_c_is_a_crash(port, printed):
    port.pending = TRACEBACK + printed
    port.answer = lambda code, n, _: reply(code, n) if port.now_s > 1 else b""
    assert connect("uart").name == "uart"


def test_a_looped_line_is_no_node():
    with pytest.raises(NoAnswerError, match="only echoes"):
        connect("loop://", wait_s=0)


@pytest.mark.parametrize(("version", "remedy"), [(0, "; run 'forebay flash'"), (2, "; upgrade")])
def test_a_version_mismatch_names_both(port, version, remedy):
    port.answer = lambda code, sequence, _: reply(code, sequence, bytes([version]))
    with pytest.raises(LinkError, match=f"version {version}, and this forebay version 1{remedy}"):
        connect("uart")


def test_a_node_that_listens_briefly_is_caught(port):
    port.answer = lambda code, n, _: reply(code, n) if 19.8 < port.now_s < 20 else b""
    notes = []
    connect("uart", on_wait=lambda note: notes.append((note, round(port.now_s))))
    assert notes == [("waiting up to 22 s for the node on uart", 2)]


def test_even_with_no_wait_a_node_has_time_to_load_its_server(port):
    port.answer = lambda code, n, _: reply(code, n) if port.now_s > 0.3 else b""
    assert connect("uart", wait_s=0).name == "uart"


def test_an_eager_greeting_is_repeated_sooner(port):
    port.answer = lambda code, n, _: reply(code, n) if len(port.sent) > 2 else b""
    Client(port, "uart").hello(eager=True)
    assert port.now_s < 0.06


def test_restart_resets_a_board_at_its_prompt_and_greets_it_again(port):
    port.answer = lambda code, n, _: reply(code, n) if b"\x03\x04" in port.sent else b"##"
    connect("uart", restart=True)
    assert port.sent[-2] == b"\x03\x04"


def test_what_the_node_prints_is_passed_on_in_whole_characters(port, monkeypatch):
    monkeypatch.setattr(Scripted, "in_waiting", 0)  # so that it comes a byte at a time
    port.answer = lambda code, n, _: "5µ".encode() + reply(code, n)
    node, printed = Client(port, "uart"), []
    node.on_text = printed.append
    node.request(5)
    assert printed == ["5", "µ"]


def test_greetings_do_not_fill_a_usb_boards_buffer(port):
    with pytest.raises(NoAnswerError):
        connect("usb")
    assert len(b"".join(port.sent)) < 160
    assert port.pauses_s()[:7] == pytest.approx([0.08, 0.16, 0.32, 0.64, 1.28, 2, 2], abs=0.03)


def test_a_port_that_comes_late_is_waited_for(port, monkeypatch):
    def open_late(*_):
        if port.now_s < 5:
            raise MissingPortError("no port")
        return port

    monkeypatch.setattr(client, "open_port", open_late)
    port.answer = lambda code, sequence, _: reply(code, sequence)
    with pytest.raises(MissingPortError):
        connect("usb")
    assert connect("usb", wait_s=10).name == "usb"


def test_replies_to_other_requests_are_ignored(port):
    def answer(code, n, _):
        late = (n - 1) % 256
        others = reply(code, late) + refuse(late, commands.FAILED) + reply(code + 1, n)
        return others + reply(code, n, b"ours") + others

    port.answer = answer
    node = Client(port, "uart")
    assert {node.request(5) for _ in range(300)} == {b"ours"}
    assert node.retries == 0 and node.wire_bytes == 300 * 9
    assert len(set(port.sent)) == 256


def test_a_late_reply_to_the_last_request_does_not_answer_this_one(port):
    """Or a lost piece of an upload would count as stored."""
    lag = iter([1, 0])
    port.answer = lambda code, n, _: reply(code, (n - (late := next(lag))) % 256, bytes([late]))
    node = Client(port, "uart")
    assert (node.request(5), node.retries) == (b"\0", 1)


def test_a_good_reply_wins_over_damage_on_either_side_of_it(port):
    resend = packet.encode(commands.RESEND, 0)
    port.answer = lambda code, n, _: resend + reply(code, n) + resend
    node = Client(port, "uart")
    assert (node.request(5), node.retries) == (b"\x01", 0)


def test_sessions_start_at_different_sequence_numbers(port):
    port.answer = lambda code, n, _: reply(code, n)
    for _ in range(20):
        connect("uart")
    assert len(set(port.sent)) > 1


def test_retries_are_immediate_on_damage_and_quick_once_the_line_is_known_to_lose(port):
    faults = iter([b"", packet.encode(commands.RESEND, 0), None, b"", b"#\xff\xff#", None])
    port.answer = lambda code, n, _: reply(code, n) if (back := next(faults)) is None else back
    node = Client(port, "uart")
    node.request(5)
    assert 1 < port.now_s < 1.1
    node.request(5)
    assert port.now_s < 1.2 and node.retries == 4 and len(set(port.sent)) == 2


def lossy_client(port):
    """One that has seen its line damage a packet."""
    port.answer = lambda code, n, _: reply(code, n) if len(port.sent) > 1 else b"#\xff\xff#"
    node = Client(port, "uart")
    node.request(5)
    return node


def test_retries_into_silence_back_off_to_one_a_second_however_long(port):
    node = lossy_client(port)
    port.answer, port.sent_s = lambda *_: b"", []
    with pytest.raises(NoAnswerError):
        node.request(5, timeout_s=1100)
    assert port.pauses_s()[:7] == pytest.approx([0.05, 0.1, 0.2, 0.4, 0.8, 1, 1], abs=0.03)


def test_retries_wait_for_a_node_that_has_proved_slow(port):
    def slowly(code, n, _):
        port.now_s += 0.2
        return reply(code, n)

    node = lossy_client(port)
    port.answer = slowly
    for _ in range(20):
        node.request(5)
    port.answer, port.sent_s = lambda *_: b"", []
    with pytest.raises(NoAnswerError):
        node.request(5)
    assert port.pauses_s()[0] == pytest.approx(0.6, abs=0.03)


def test_silence_is_not_blamed_on_what_an_earlier_request_heard(port):
    node = lossy_client(port)
    port.answer = lambda *_: b""
    with pytest.raises(NoAnswerError, match="lost power"):
        node.request(5)


@pytest.mark.parametrize(
    ("back", "cause"), [(b"", "lost power"), (packet.encode(commands.RESEND, 0), "damages")]
)
def test_a_request_gives_up(port, back, cause):
    port.answer = lambda *_: back
    with pytest.raises(NoAnswerError, match=f"stopped answering for 3 s: .*{cause}"):
        Client(port, "uart").request(5, timeout_s=3)
    assert port.now_s < 4.1


@pytest.mark.parametrize(
    ("error", "message"),
    [(serial.SerialTimeoutException(), "accepts no data"), (OSError(5, "I/O"), "went away")],
)
def test_a_port_that_fails_is_reported(port, error, message):
    def fail(*_):
        raise error

    port.answer = fail
    with pytest.raises(LinkError, match=message):
        Client(port, "uart").request(5)
    assert bool(port.sent) == (message == "went away")  # or closing would wait for it to drain


@pytest.mark.parametrize(
    ("reason", "detail", "message"),
    [
        (commands.OTHER_HARDWARE, b"77", "other hardware"),
        (commands.OTHER_HARDWARE, b"", "no settings"),
        (commands.OTHER_FORMAT, b"2", "format version 2, not 1"),
        (commands.NO_ROOM, b"99", "too big.* for the 99 that"),
        (commands.DAMAGED, b"cut short", r"damaged.*\(cut short\)"),
        (commands.NO_UPLOAD, b"", "resets again and again"),
        (commands.FAILED, b"OSError(28,)", r"could not store.*OSError\(28,\)"),
        (commands.UNKNOWN_COMMAND, b"", "does not know command 2"),
    ],
)
def test_each_refusal_of_an_upload_is_explained(port, reason, detail, message):
    port.answer = lambda _, sequence, __: refuse(sequence, reason, detail)
    with pytest.raises(RefusedError, match=message) as refused:
        Client(port, "uart").upload(sample_frame())
    assert refused.value.reason == reason


def test_a_node_that_keeps_resetting_gets_there_while_it_makes_progress(port):
    frame = sample_frame(2000)
    stored = bytearray()

    def answer(code, sequence, payload):
        if code == commands.UPLOAD_DATA and len(port.sent) % 4 == 0:
            return refuse(sequence, commands.NO_UPLOAD)
        stored.extend(payload if code == commands.UPLOAD_DATA else b"")
        return reply(code, sequence, len(stored).to_bytes(4, "little"))

    port.answer = answer
    shown = []
    assert Client(port, "uart").upload(frame, shown.append) == len(frame)
    assert stored == frame and shown == sorted(shown) and shown[-1] == 1
