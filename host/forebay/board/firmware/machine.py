"""The board's `machine` module. Import it after the chip is chosen."""

from . import board_time as _clock
from . import core as _core
from .monitor import Monitor as _Monitor
from .streams import UART as UART

_settings = _core.settings
_RP2 = _settings["chip"] == "rp2"
_RP2_WATCHDOG_MAX_MS = 8388
_RP2_SLEEP_MAX_MS = (1 << 32) // 1000
_EIO, _ENODEV = 5, 19

PWRON_RESET = 1
WDT_RESET = 3
if not _RP2:
    HARD_RESET = 2
    DEEPSLEEP_RESET = 4
    SOFT_RESET = 5

_outputs: "dict[int, int]" = {}
_sleeps = 0
_monitor = None


def reset() -> None:
    _core.reset("hard")


def soft_reset() -> None:
    raise SystemExit


def reset_cause() -> int:
    cause = _settings["reset"]
    if _RP2:  # it reboots by means of its watchdog
        return PWRON_RESET if cause == "power" else WDT_RESET
    return ("power", "hard", "watchdog", "deepsleep", "soft").index(cause) + 1


if _RP2:

    def mem_backup() -> list:
        return _settings["scratch"]


def unique_id() -> bytes:
    return b"virtual!"[: 8 if _RP2 else 6]


def freq(hz: "int | None" = None) -> "int | None":
    return None if hz else 125000000 if _RP2 else 160000000


def idle() -> None:
    _core.wait(1)


def lightsleep(ms: "int | None" = None) -> None:
    global _sleeps
    if ms is not None and _RP2:
        if ms >= _RP2_SLEEP_MAX_MS:
            raise ValueError("sleep too long")
        _sleeps += 1
        if _sleeps % 3 == 0:  # any interrupt wakes an RP2040
            ms //= 2
    _core.wait_deaf(_core.FOREVER if ms is None else max(ms, 0))


def deepsleep(ms: "int | None" = None) -> None:
    if not _RP2:
        _core.set_watchdog(0)
    lightsleep(ms)
    _core.reset("deepsleep")


class WDT:
    def __init__(self, id: int = 0, timeout: int = 5000) -> None:
        if _RP2 and timeout > _RP2_WATCHDOG_MAX_MS:
            raise ValueError("timeout exceeds %d" % _RP2_WATCHDOG_MAX_MS)
        if timeout <= 0:
            raise ValueError("WDT timeout too short")
        _core.set_watchdog(timeout)

    def feed(self) -> None:
        _core.feed_watchdog()


class RTC:
    def datetime(self, date: "tuple | None" = None) -> "tuple | None":
        if date is None:
            year, month, day, hour, minute, second, weekday, _ = _clock.gmtime()
            return year, month, day, weekday, hour, minute, second, 0
        year, month, day, _, hour, minute, second, _ = date
        seconds = _clock.mktime((year, month, day, hour, minute, second))
        _settings["rtc_ms"] = seconds * 1000 - _core.uptime_ms()
        _core.report()
        return None

    if not _RP2:

        def memory(self, data: "bytes | None" = None) -> "bytes | None":
            if data is None:
                return bytes.fromhex(_settings["rtc_memory"])
            if len(data) > 2048:
                raise ValueError("buffer too long")
            _settings["rtc_memory"] = bytes(data).hex()
            _core.report()
            return None


class Pin:
    IN, OUT, OPEN_DRAIN = (0, 1, 2) if _RP2 else (1, 3, 7)
    PULL_UP, PULL_DOWN = (1, 2) if _RP2 else (2, 1)

    def __init__(self, id: "int | str", *arguments: int, **options: int) -> None:
        self.id = 25 if _RP2 and id == "LED" else id
        if self.id not in range(30 if _RP2 else 49):
            raise ValueError("invalid pin")
        self._pulled_up = False
        self.init(*arguments, **options)

    def init(self, mode: int = -1, pull: int = -1, *, value: "int | None" = None, **_: int) -> None:
        if pull != -1:
            self._pulled_up = pull == Pin.PULL_UP
        if mode == Pin.IN:
            _outputs.pop(self.id, None)
        elif mode in (Pin.OUT, Pin.OPEN_DRAIN):
            self._drive(_outputs.get(self.id, 0) if value is None else value)

    def _drive(self, value: object) -> None:
        level = 1 if value else 0
        if _outputs.get(self.id) != level:
            _outputs[self.id] = level
            _core.send("pin", _settings["time_ms"] + _core.uptime_ms(), self.id, level)

    def value(self, value: object = None) -> "int | None":
        if value is None:
            _core.receive()
            outside = _settings["levels"].get(str(self.id), int(self._pulled_up))
            return _outputs.get(self.id, outside)
        if self.id in _outputs:
            self._drive(value)
        return None

    __call__ = value

    def on(self) -> None:
        self.value(1)

    def off(self) -> None:
        self.value(0)

    def toggle(self) -> None:
        self.value(not self.value())


class ADC:
    """12 bits, without noise."""

    if not _RP2:
        ATTN_0DB, ATTN_2_5DB, ATTN_6DB, ATTN_11DB = range(4)

    def __init__(self, pin: "Pin | int", **options: int) -> None:
        if isinstance(pin, Pin):
            pin = pin.id
        elif _RP2 and pin in range(4):  # a channel's number
            pin += 26
        if _RP2 and pin not in range(26, 30):
            raise ValueError("Pin doesn't have ADC capabilities")
        if _RP2 and options:
            raise TypeError("function doesn't take keyword arguments")
        self._pin = str(pin)
        self._range_v = 0.0, 3.3
        if not _RP2:
            self.atten(options.get("atten", ADC.ATTN_11DB))

    def _volts(self) -> float:
        _core.receive()
        low_v, high_v = self._range_v
        return max(low_v, min(high_v, _settings["volts"].get(self._pin, 0.0)))

    def read_u16(self) -> int:
        raw = round(self._volts() / self._range_v[1] * 4095)
        return raw << 4 | raw >> 8

    if not _RP2:

        def atten(self, attenuation: int) -> None:
            self._range_v = ((0.1, 0.95), (0.1, 1.25), (0.15, 1.75), (0.15, 2.45))[attenuation]

        def read_uv(self) -> int:
            return round(self._volts() * 1000) * 1000


class I2C:
    def __init__(self, id: int = 0, **_: object) -> None:
        pass

    def scan(self) -> list:
        _core.receive()
        return [_settings["monitor"]["address"]] if _settings["monitor"] else []

    def _device(self, address: int) -> _Monitor:
        global _monitor
        if address not in self.scan():
            raise OSError(_EIO if _RP2 else _ENODEV)
        _monitor = _monitor or _Monitor(_settings["monitor"]["model"])
        return _monitor

    def writeto(self, address: int, data: bytes, stop: bool = True) -> int:
        device = self._device(address)
        if data:
            device.pointer = data[0]
        if len(data) >= 3:
            device.write(data[1] << 8 | data[2], _settings["monitor"])
        return len(data)

    def readfrom(self, address: int, count: int, stop: bool = True) -> bytes:
        value = self._device(address).read(_settings["monitor"])
        return (value.to_bytes(2, "big") + b"\xff" * count)[:count]

    def readfrom_into(self, address: int, buffer: bytearray, stop: bool = True) -> None:
        buffer[:] = self.readfrom(address, len(buffer))

    def writeto_mem(self, address: int, register: int, data: bytes) -> None:
        self.writeto(address, bytes((register,)) + bytes(data))

    def readfrom_mem(self, address: int, register: int, count: int) -> bytes:
        self.writeto(address, bytes((register,)))
        return self.readfrom(address, count)

    def readfrom_mem_into(self, address: int, register: int, buffer: bytearray) -> None:
        buffer[:] = self.readfrom_mem(address, register, len(buffer))


class SPI:
    """A bus with nothing on it."""

    def __init__(self, id: int = 0, *arguments: object, **options: object) -> None:
        pass

    init = __init__

    def write(self, data: bytes) -> None:
        pass

    def read(self, count: int, write: int = 0) -> bytes:
        return bytes(count)

    def readinto(self, buffer: bytearray, write: int = 0) -> None:
        buffer[:] = bytes(len(buffer))

    def write_readinto(self, data: bytes, buffer: bytearray) -> None:
        self.readinto(buffer)


SoftI2C = I2C
SoftSPI = SPI
