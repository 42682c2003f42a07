"""The chip's pins and its ADC. Import it after the chip is chosen."""

from . import core

_settings = core.settings
_RP2 = _settings["chip"] == "rp2"
_ETIMEDOUT = 116
_LAST_RTC_PIN = 21  # an ESP32-S3 holds the others in deep sleep only after gpio_deep_sleep_hold
_SENSOR = "sensor"
_UNSEEN = None, 0, 0, 0
_RANGES_UV = (100_000, 950_000), (100_000, 1_250_000), (150_000, 1_750_000), (150_000, 2_450_000)

_outputs: "dict[int, int]" = {}  # as the program set them
_latches: "dict[int, int]" = {}  # what each pin gives if it is made an output
_held: "dict[int, int | None]" = {}
_lines: "dict[int, int]" = {}  # what is on the wires; a pin that floats is left out
_hold_in_deep_sleep = False


def _put(pin: int, level: "int | None") -> None:
    if _lines.get(pin) != level:
        core.drive(pin, level)  # first: on a chip that has been reset it raises
        if level is None:
            del _lines[pin]
        else:
            _lines[pin] = level


def restart() -> None:
    """A reset makes inputs of all pins. An ESP32's holds last until it loses power."""
    global _hold_in_deep_sleep
    _outputs.clear()
    _latches.clear()
    _hold_in_deep_sleep = False
    _held.clear()
    _held.update(_settings["held"])
    for pin in list(_lines) + list(_held):
        _put(pin, _held.get(pin))


def held() -> list:
    return list(_held.items())


def fall_asleep(deep: bool) -> None:
    """A sleeping ESP32 lets go of the outputs that are not held."""
    for pin in list(_lines):
        if deep and pin > _LAST_RTC_PIN and not _hold_in_deep_sleep:
            _held.pop(pin, None)
        if pin not in _held:
            _put(pin, None)


def wake_up() -> None:
    for pin in _outputs:
        if pin not in _held:
            _put(pin, _outputs[pin])


def gpio_deep_sleep_hold(enable: bool) -> None:
    global _hold_in_deep_sleep
    _hold_in_deep_sleep = enable


def wake_on_ext0(pin: "Pin | None", level: bool) -> None:
    """Checks the pin, but no input ends a sleep here."""
    if pin and pin.id > _LAST_RTC_PIN:
        raise ValueError("invalid pin")


class Pin:
    IN, OUT, OPEN_DRAIN = (0, 1, 2) if _RP2 else (1, 3, 7)
    PULL_UP, PULL_DOWN = (1, 2) if _RP2 else (2, 1)
    IRQ_RISING, IRQ_FALLING = (8, 4) if _RP2 else (1, 2)
    _pulled_up = False

    def __init__(self, id: "int | str", *arguments: int, **options: int) -> None:
        self.id = id = 25 if _RP2 and id == "LED" else id
        if not (isinstance(id, int) and 0 <= id < (30 if _RP2 else 49)):
            raise ValueError("invalid pin")
        if arguments or options:
            self.init(*arguments, **options)

    def init(
        self,
        mode: int = -1,
        pull: int = -1,
        *,
        value: "int | None" = None,
        hold: "bool | None" = None,
        drive: int = 0,
        alt: int = 0,
    ) -> None:
        pin = self.id
        if pull != -1:
            self._pulled_up = pull == Pin.PULL_UP
        if value is not None:
            _latches[pin] = 1 if value else 0
        if mode == Pin.IN:
            _outputs.pop(pin, None)
        elif mode == Pin.OUT or mode == Pin.OPEN_DRAIN:
            _outputs[pin] = _latches.get(pin, 0)
        level = _outputs.get(pin)
        if hold is None:
            level = _held.get(pin, level)
        elif _RP2:
            raise TypeError("extra keyword arguments given")
        elif hold:
            _held[pin] = level
        else:
            _held.pop(pin, None)
        if _lines.get(pin) != level:
            _put(pin, level)

    def value(self, value: object = None) -> "int | None":
        pin = self.id
        if value is None:
            core.receive()
            return _lines.get(pin, _settings["levels"].get(str(pin), int(self._pulled_up)))
        _latches[pin] = level = 1 if value else 0
        if pin in _outputs:
            _outputs[pin] = level
            _put(pin, _held.get(pin, level))
        return None

    __call__ = value

    def on(self) -> None:
        self.value(1)

    def off(self) -> None:
        self.value(0)

    def toggle(self) -> None:
        self.value(not _latches.get(self.id))

    if _RP2:
        high, low = on, off


class ADC:
    """12 bits. The noise is the host's, which gives none unless the board is on the bench."""

    if _RP2:
        CORE_TEMP = 4
    else:
        ATTN_0DB, ATTN_2_5DB, ATTN_6DB, ATTN_11DB = range(4)
    _low_uv, _high_uv = (0, 3_300_000) if _RP2 else _RANGES_UV[3]

    def __init__(self, pin: "Pin | int", **options: int) -> None:
        if isinstance(pin, Pin):
            pin = pin.id
        elif _RP2 and pin in range(5):  # a channel's number
            pin = _SENSOR if pin == ADC.CORE_TEMP else pin + 26
        if _RP2 and pin != _SENSOR and pin not in range(26, 30):
            raise ValueError("Pin doesn't have ADC capabilities")
        if options:
            if _RP2:
                raise TypeError("function doesn't take keyword arguments")
            self.atten(options.get("atten", ADC.ATTN_11DB))
        self._pin = str(pin)
        self._seen = _UNSEEN

    def _look(self) -> tuple:
        """Work out the pin's µV, once for each set of inputs: a driver reads it many times over."""
        volts = _settings["volts"].get(self._pin, 0.0)
        if self._pin == _SENSOR:  # RP2040 datasheet, 4.9.5
            volts = 0.706 - 0.001721 * (_settings["temperature_c"] - 27)
        if volts is None:  # as an ESP32's second ADC does while Wi-Fi has it
            raise OSError(_ETIMEDOUT)
        self._seen = seen = core.inputs, round(volts * 1e6), self._low_uv, self._high_uv
        return seen

    def read_u16(self) -> int:
        noise_uv = core.convert()
        inputs, uv, _, high_uv = self._seen
        if inputs != core.inputs:
            _, uv, _, high_uv = self._look()
        raw = ((uv + noise_uv) * 8190 // high_uv + 1) >> 1
        raw = 0 if raw < 0 else raw if raw < 4095 else 4095
        return raw << 4 | raw >> 8

    if not _RP2:

        def read_uv(self) -> int:
            noise_uv = core.convert()
            inputs, uv, low_uv, high_uv = self._seen
            if inputs != core.inputs:
                _, uv, low_uv, high_uv = self._look()
            uv += noise_uv
            return low_uv if uv < low_uv else uv if uv < high_uv else high_uv

        def atten(self, attenuation: int) -> None:
            self._low_uv, self._high_uv = _RANGES_UV[attenuation]
            self._seen = _UNSEEN


def mcu_temperature() -> int:
    core.sense()
    return int(_settings["temperature_c"])
