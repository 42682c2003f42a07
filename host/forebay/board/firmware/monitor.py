"""The registers of an INA219 (TI SBOS448, section 8.6) or an INA226 (TI SBOS547, section 7.6)."""

_CONFIG, _SHUNT, _BUS, _POWER, _CURRENT, _CALIBRATION, _MASK = range(7)
_RESET_BIT = 0x8000


class Monitor:
    """Converts at once. Powered down or after a triggered conversion, it keeps its last result."""

    def __init__(self, model: str) -> None:
        self._is_226 = model == "ina226"
        self._pointer = _CONFIG
        self._reset()

    def _reset(self) -> None:
        self._registers = {_CONFIG: 0x399F}
        if self._is_226:
            self._registers = {_CONFIG: 0x4127, 0xFE: 0x5449, 0xFF: 0x2260}

    def write(self, data: bytes, inputs: dict) -> bool:
        self._pointer = data[0]
        if len(data) < 3:
            return True
        value = data[1] << 8 | data[2]
        if self._pointer == _CONFIG and value & _RESET_BIT:
            self._reset()
        elif self._pointer == _CONFIG:
            self._registers[_CONFIG] = value
            self._convert(inputs)
        elif self._pointer == _CALIBRATION:
            self._registers[_CALIBRATION] = value
        return True

    def read(self, count: int, inputs: dict) -> bytes:
        if self._registers[_CONFIG] & 4:  # continuous
            self._convert(inputs)
        return (self._registers.get(self._pointer, 0) & 0xFFFF).to_bytes(2, "big")

    def _convert(self, inputs: dict) -> None:
        registers = self._registers
        config = registers[_CONFIG]
        if not config & 3:
            return
        if self._is_226:
            shunt_lsb_v, limit, bus_lsb_v, scale, divisor = 2.5e-6, 32767, 1.25e-3, 2048, 20000
        else:
            shunt_lsb_v, bus_lsb_v, scale, divisor = 1e-5, 4e-3, 4096, 5000
            limit = 4000 << (config >> 11 & 3)
        shunt = max(-limit, min(limit, round(inputs["shunt_v"] / shunt_lsb_v)))
        bus = round(inputs["bus_v"] / bus_lsb_v)
        if config & 1:
            registers[_SHUNT] = shunt
        if config & 2:
            registers[_BUS] = bus if self._is_226 else bus << 3 | 2  # 2: conversion ready
        if self._is_226:
            registers[_MASK] = 8  # conversion ready
        registers[_CURRENT] = shunt * registers.get(_CALIBRATION, 0) // scale
        registers[_POWER] = abs(registers[_CURRENT]) * bus // divisor
