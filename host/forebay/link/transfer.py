"""The host's side of an upload."""

import struct
from collections.abc import Callable

from forebay.frame import decode, schedule_id
from forebay.link.failures import RefusedError
from forebay_wire import commands, packet

_SETBACKS = 5  # resets or failed checks in a row that got the upload no further
_CHECK_S = 10.0
_CHECKED_BYTES_PER_S = 1000  # far slower than any board decodes


def send_frame(
    request: Callable[..., bytes],
    name: str,
    frame: bytes,
    progress: Callable[[float], object] | None = None,
) -> int:
    """Upload through `request`, resuming after a reset. Returns the frame's bytes sent."""
    hardware_id = decode(frame).hardware_id
    announcement = struct.pack(
        commands.BEGIN_FORMAT, len(frame), int(schedule_id(frame), 16), hardware_id, frame[3]
    )
    sent = furthest = setbacks = 0
    while True:
        try:
            have = int.from_bytes(request(commands.UPLOAD_BEGIN, announcement), "little")
            if have > furthest:
                furthest, setbacks = have, 0
            for offset in range(have, len(frame), packet.MAX_PAYLOAD):
                if progress:
                    progress(offset / len(frame))
                chunk = frame[offset : offset + packet.MAX_PAYLOAD]
                request(commands.UPLOAD_DATA, chunk)
                sent += len(chunk)
            request(commands.UPLOAD_COMMIT, b"", _CHECK_S + len(frame) / _CHECKED_BYTES_PER_S)
        except RefusedError as refusal:
            setbacks += 1
            if refusal.reason in (commands.NO_UPLOAD, commands.DAMAGED) and setbacks < _SETBACKS:
                continue
            cause = _explain(refusal, len(frame), frame[3])
            if cause is None:
                raise
            message = f"the node on {name} keeps the schedule it had: {cause}"
            raise RefusedError(message, refusal.reason, refusal.detail) from None
        if progress:
            progress(1.0)
        return sent


def _explain(refusal: RefusedError, size: int, version: int) -> str | None:
    if refusal.reason == commands.OTHER_HARDWARE and not refusal.detail.isdecimal():
        return "it has no settings. Run 'forebay flash' with its node.toml first"
    return {
        commands.OTHER_HARDWARE: "this one was planned for other hardware (stores or task). Plan "
        "with the node.toml that the node was flashed with, or flash it with the new one",
        commands.OTHER_FORMAT: f"its runtime reads schedule format version {refusal.detail}, not "
        f"{version}. Run 'forebay flash' to make them match",
        commands.NO_ROOM: f"this one is too big, at {size} bytes, for the {refusal.detail} that "
        "its flash has room for. Plan fewer days or a longer step, or delete files on the board",
        commands.DAMAGED: f"this one reads back damaged from its flash ({refusal.detail}). "
        "The flash or its file system may be failing; erase the board and flash it again",
        commands.NO_UPLOAD: "it resets again and again during the upload. Check its power supply",
        commands.FAILED: f"it could not store this one ({refusal.detail}). Check that its flash "
        "is not full, and try again",
    }.get(refusal.reason)
