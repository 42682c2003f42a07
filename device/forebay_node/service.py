"""What the host can ask of the runtime, beyond an upload."""

import struct

from forebay_node.log import Log
from forebay_node.storage import battery_content, sc_content
from forebay_wire import commands, record

TYPE_CHECKING = False
if TYPE_CHECKING:
    from forebay_node.node import Node


def serve(node: "Node", command: int, payload: bytes) -> bytes:
    if command == commands.STATUS:
        return _status(node)
    if command == commands.READ_LOG:
        return _read_log(node, *struct.unpack(record.READ_LOG, payload))
    if command == commands.SET_CLOCK:
        node.set_time(struct.unpack(record.SET_CLOCK, payload)[0])
        return b""
    from forebay_node.bench import attach

    return attach(node, payload)


def _status(node: "Node") -> bytes:
    node.advance()
    now_s = node.clock.now_s()
    node.seek(now_s)  # a deep sleep forgets the epoch
    config = node.config
    storage = node.storage
    control = node.control
    schedule = node.store.schedule
    return struct.pack(
        record.STATUS,
        (now_s is not None) * record.HAS_CLOCK
        | (schedule is not None) * record.HAS_SCHEDULE
        | node.on_bench * record.ON_BENCH
        | storage.failed * record.MONITOR_FAILED
        | node.log.failed * record.LOG_FAILED
        | node.store.damaged * record.SLOT_DAMAGED,
        control.mode,
        node.reason,
        control.battery_share,
        control.charge_share,
        control.level,
        getattr(schedule, "id", 0),
        config.get("hardware_id", 0),
        now_s or 0,
        getattr(schedule, "start_s", 0),
        getattr(schedule, "end_s", 0),
        getattr(schedule, "period_s", 0),
        getattr(schedule, "epoch", 0),
        control.power_nw,
        node.credit_uj,
        storage.harvest_nw,
        config.get("sc_mj", 0),
        config.get("battery_mj", 0),
        sc_content(storage.sc_mv, config.get("sc_mv")),
        battery_content(storage.battery_mv, config.get("battery_curve")),
        min(storage.sc_mv, 32767),
        min(storage.battery_mv, 32767),
    )


def _read_log(node: "Node", bench: int, segment: int, offset: int) -> bytes:
    node.log.flush()
    log = Log(node.root, node.config, bool(bench))
    if not segment:
        return struct.pack(record.LOG_SPAN, *log.span())
    try:
        with open(log.path(segment), "rb") as file:
            file.seek(offset)
            return file.read(record.READ_LOG_BYTES)
    except OSError:
        return b""
