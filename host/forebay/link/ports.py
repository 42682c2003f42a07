"""Finding, opening and closing serial ports."""

import errno
import os
import sys
from contextlib import suppress
from dataclasses import dataclass

import serial
import serial.tools.list_ports

from forebay.link.failures import LinkError, MissingPortError

if sys.platform != "win32":
    import fcntl

DEFAULT_BAUD = 115200
READ_TIMEOUT_S = 0.02  # fixed, since changing it reconfigures the port
WRITE_TIMEOUT_S = 5.0
_WINDOWS = os.name == "nt"

# USB vendor ids. A bridge chip may have anything behind it, so boards are preferred.
_BOARDS = {
    0x2E8A: "Raspberry Pi",
    0x303A: "Espressif",
    0xF055: "MicroPython",
    0x239A: "Adafruit",
    0x1B4F: "SparkFun",
    0x2341: "Arduino",
    0x2886: "Seeed",
}
_BRIDGES = {0x10C4: "Silicon Labs", 0x1A86: "WCH", 0x0403: "FTDI", 0x067B: "Prolific"}
_KINDS = dict.fromkeys(_BOARDS, "board") | dict.fromkeys(_BRIDGES, "bridge")


@dataclass(frozen=True)
class PortInfo:
    port: str
    kind: str  # "board", "bridge" or "other"
    usb_id: str | None
    description: str
    serial_number: str | None


def list_ports() -> list[PortInfo]:
    """The system's serial ports. None is opened."""
    return [
        PortInfo(
            port=found.device,
            kind=_KINDS.get(found.vid or 0, "other"),
            usb_id=None if found.vid is None else f"{found.vid:04x}:{found.pid or 0:04x}",
            description=found.product or (_BOARDS | _BRIDGES).get(found.vid or 0, ""),
            serial_number=found.serial_number,
        )
        for found in sorted(serial.tools.list_ports.comports(), key=lambda found: found.device)
    ]


def choose_port(port: str | None) -> str:
    """`port`, or with None the only port that looks like a board."""
    if port is not None:
        return port
    # A board and a bridge together are ambiguous too: the bridge may be an ESP32.
    names = [found.port for found in list_ports() if found.kind != "other"]
    if not names:
        raise MissingPortError(
            "found no board on USB. Check that the cable carries data, or name the port with "
            "--port; 'forebay ports' lists them, and 'forebay emulate' runs a virtual board"
        )
    if len(names) > 1:
        raise LinkError(f"found several boards ({', '.join(names)}); choose one with --port")
    return names[0]


def is_native_usb(name: str) -> bool:
    """Whether the board itself is the USB device. It then keeps input while it does not read."""
    path = os.path.realpath(name)
    return any(found.kind == "board" and found.port in (name, path) for found in list_ports())


def open_port(name: str, baud: int = DEFAULT_BAUD) -> serial.Serial:
    """Open a device or a pyserial URL for our use alone.

    The lines are set so as not to reset the board, but some ESP32 boards reset all the same.
    """
    try:
        port = serial.serial_for_url(
            name, baud, do_not_open=True, exclusive=True, timeout=READ_TIMEOUT_S
        )
        # pyserial's RFC 2217 client refuses a write timeout; its socket has one.
        if not name.lower().startswith("rfc2217://"):
            port.write_timeout = WRITE_TIMEOUT_S
        # RTS without DTR resets an ESP32. POSIX raises both at once; Windows may not.
        if _WINDOWS:
            port.dtr = port.rts = False
        port.open()
        if _WINDOWS:
            port.dtr = True
            port.rts = True
    except Exception as error:  # pyserial's URL parsers and termios raise all kinds
        raise _explain(name, error) from error
    return port


def close_port(port: serial.Serial) -> None:
    """Close a port that may have vanished, without resetting the board."""
    # A pty has no such lines, and its driver reports that.
    with suppress(OSError):
        port.rts = False
        port.dtr = False
    # A child that any thread has just forked shares the descriptor, and would keep the lock.
    if sys.platform != "win32" and isinstance(port, serial.Serial):
        with suppress(OSError):
            fcntl.flock(port.fileno(), fcntl.LOCK_UN)
    with suppress(OSError):
        port.close()


def _explain(name: str, error: Exception) -> LinkError:
    code = getattr(error, "errno", None)
    # On Windows pyserial gives only the text, and a port in use is "denied".
    if code in (errno.EBUSY, errno.EAGAIN) or "PermissionError(" in str(error):
        return LinkError(
            f"{name} is in use by another program. Close mpremote, Thonny or the serial monitor "
            "that has it open, or let the other forebay command finish"
        )
    if code in (errno.EACCES, errno.EPERM):
        return LinkError(
            f"no permission to open {name}. On Linux, join the group that owns it, as with "
            "'sudo usermod -aG dialout $USER', and log in again"
        )
    if code in (errno.ENOENT, errno.ENODEV, errno.ENXIO) or "FileNotFoundError(" in str(error):
        return MissingPortError(
            f"there is no port {name}. Check the cable and the name ('forebay ports' lists them); "
            "a board on native USB has no port while it is in deep sleep"
        )
    if "://" in name:
        reason = str(error).removeprefix(f"Could not open port {name}: ")
        return LinkError(
            f"cannot open {name}. Check the URL, such as socket://HOST:PORT or "
            f"rfc2217://HOST:PORT, and that its server runs (pyserial: {reason})"
        )
    if code == errno.EISDIR or "Could not configure port" in str(error):
        return LinkError(f"{name} is not a serial port; 'forebay ports' lists them")
    return LinkError(f"cannot open {name}: {error}. Check --port and --baud")
