"""The board's `time` module."""

import time as _time

from . import core as _core

_settings = _core.settings
_TICKS_PERIOD = 1 << 30


def _days(year: int, month: int, day: int) -> int:
    """Days since 1970-01-01. The year starts in March here, so that the leap day comes last."""
    year, month = divmod(year * 12 + month - 3, 12)
    return (
        year * 365 + year // 4 - year // 100 + year // 400 + (153 * month + 2) // 5 + day - 719469
    )


RP2_START_MS = _days(2021, 1, 1) * 86_400_000  # every boot sets its RTC to this
_ESP32_EPOCH_S = _days(2000, 1, 1) * 86400


def epoch_unix_s() -> int:
    return _ESP32_EPOCH_S if _settings["chip"] == "esp32" else 0


def ticks_ms() -> int:
    return (_settings["ticks_ms"] + _core.now_ms()) % _TICKS_PERIOD


def ticks_us() -> int:
    return ticks_ms() * 1000 % _TICKS_PERIOD


ticks_cpu = ticks_us


def ticks_add(ticks: int, delta: int) -> int:
    if not -_TICKS_PERIOD // 2 < delta < _TICKS_PERIOD // 2:
        raise OverflowError("ticks interval overflow")
    return (ticks + delta) % _TICKS_PERIOD


def ticks_diff(end: int, start: int) -> int:
    return (end - start + _TICKS_PERIOD // 2) % _TICKS_PERIOD - _TICKS_PERIOD // 2


def sleep_ms(ms: int) -> None:
    if not isinstance(ms, int):
        raise TypeError("can't convert to int")
    _core.wait(max(ms, 0))


def sleep_us(us: int) -> None:
    sleep_ms(-(-us // 1000))


def sleep(seconds: float) -> None:
    sleep_ms(int(seconds * 1000))


def time_ns() -> int:
    return (_settings["rtc_ms"] + _core.now_ms()) * 1000000


def time() -> int:
    return (_settings["rtc_ms"] + _core.now_ms()) // 1000


def gmtime(seconds: "int | None" = None) -> tuple:
    return tuple(_time.gmtime((time() if seconds is None else seconds) + epoch_unix_s()))[:8]


localtime = gmtime


def mktime(date: tuple) -> int:
    if len(date) not in (8, 9):
        raise TypeError("mktime needs a tuple of length 8 or 9")
    year, month, day, hour, minute, second = date[:6]
    return _days(year, month, day) * 86400 + hour * 3600 + minute * 60 + second - epoch_unix_s()
