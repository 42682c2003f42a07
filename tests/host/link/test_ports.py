import errno
import json
import os
import socket

import pytest
import serial
from serial.tools.list_ports_common import ListPortInfo

from forebay.link import LinkError, connect, ports
from support import run_cli

PICO, CP2102, MODEM = (0x2E8A, 5), (0x10C4, 0xEA60), (0x1199, 0x9071)


@pytest.fixture
def plug(monkeypatch):
    def plug(**usb_ids):
        found = [ListPortInfo(name, skip_link_detection=True) for name in usb_ids]
        for info in found:
            info.vid, info.pid = usb_ids[info.device] or (None, None)
        monkeypatch.setattr(serial.tools.list_ports, "comports", lambda: found)

    return plug


class Recorder:
    """Stands for pyserial's port, and notes what is done to it."""

    def __init__(self, error=None):
        vars(self).update(steps=[], error=error)

    def __setattr__(self, name, value):
        self.steps.append(f"{name}={value}")

    def open(self):
        if self.error:
            raise self.error
        self.steps.append("open")

    def close(self):
        self.steps.append("close")


@pytest.mark.parametrize("usb_id", [PICO, CP2102])
def test_the_only_board_is_chosen(plug, usb_id):
    plug(S0=None, COM3=usb_id, COM4=MODEM)
    assert ports.choose_port(None) == "COM3"
    assert ports.is_native_usb("COM3") == (usb_id == PICO)


def test_none_or_several_boards_are_not_guessed_at(plug):
    plug(S0=None, COM4=MODEM)
    with pytest.raises(LinkError, match="found no board"):
        connect(wait_s=0)
    plug(COM3=PICO, COM5=CP2102)
    with pytest.raises(LinkError, match=r"several boards \(COM3, COM5\).*--port"):
        connect()


def test_ports_lists_usb_ports_without_opening_any(plug, capsys, monkeypatch):
    monkeypatch.delattr(serial, "serial_for_url")
    plug(S0=None, COM3=PICO)
    assert run_cli(capsys, "ports").out.splitlines()[1:] == [
        "COM3  2e8a:0005  a board     Raspberry Pi"
    ]
    listed = json.loads(run_cli(capsys, "ports", "--all", "--json").out)["ports"]
    assert [(found["port"], found["kind"]) for found in listed] == [
        ("COM3", "board"),
        ("S0", "other"),
    ]
    plug()
    assert "forebay emulate" in run_cli(capsys, "ports").out


def test_a_wrong_port_gets_its_own_message(tmp_path):
    (tmp_path / "notes").write_text("keep me")
    with socket.socket() as closed:
        closed.bind(("127.0.0.1", 0))  # ours, and not listening
        for name, message in [
            (tmp_path / "ttyACM9", "there is no port"),
            (tmp_path / "notes", "is not a serial port"),
            (tmp_path, "is not a serial port"),
            (f"socket://127.0.0.1:{closed.getsockname()[1]}", "its server runs.*refused"),
            ("nonsense://x", "Check the URL"),
            ("loop://?nonsense", "Check the URL"),
            ("", "there is no port"),
        ]:
            with pytest.raises(LinkError, match=message):
                connect(str(name), wait_s=0)
    assert (tmp_path / "notes").read_text() == "keep me"


def test_a_port_in_use_is_busy():
    ours, theirs = os.openpty()
    with ports.open_port(os.ttyname(theirs)), pytest.raises(LinkError, match="in use by another"):
        connect(os.ttyname(theirs))
    os.close(ours)
    os.close(theirs)


def test_closing_frees_a_port_whose_descriptor_a_child_still_holds():
    ours, theirs = os.openpty()
    port = ports.open_port(os.ttyname(theirs))
    inherited = os.dup(port.fileno())
    ports.close_port(port)
    with ports.open_port(os.ttyname(theirs)) as again:
        assert again.is_open
    for descriptor in (ours, theirs, inherited):
        os.close(descriptor)


@pytest.mark.parametrize(
    ("error", "message"),
    [
        (serial.SerialException(errno.EACCES, "could not open port"), "no permission.*dialout"),
        (serial.SerialException(errno.EBUSY, "could not open port"), "in use"),
        (serial.SerialException("could not open port 'COM3': PermissionError(13)"), "in use"),
        (serial.SerialException("could not open port 'COM3': FileNotFoundError(2)"), "no port"),
    ],
)
def test_each_systems_errors_are_understood(monkeypatch, error, message):
    monkeypatch.setattr(serial, "serial_for_url", lambda *_, **__: Recorder(error))
    with pytest.raises(LinkError, match=message):
        ports.open_port("COM3")


@pytest.mark.parametrize(
    ("windows", "opening"),
    [(False, ["open"]), (True, ["dtr=False", "rts=False", "open", "dtr=True", "rts=True"])],
)
def test_rts_is_never_set_without_dtr(monkeypatch, windows, opening):
    port = Recorder()
    monkeypatch.setattr(serial, "serial_for_url", lambda *_, **__: port)
    monkeypatch.setattr(ports, "_WINDOWS", windows)
    ports.close_port(ports.open_port("COM3"))
    assert port.steps == ["write_timeout=5.0", *opening, "rts=False", "dtr=False", "close"]
