"""Every key of node.toml. docs/node-toml.md explains them."""

from forebay.node.schema import KeyTable, ListOf, Number, Text, Version

VERSION = 1
MAX_LEVELS = 16

_FRACTION = Number(0, 1)
_EFFICIENCY = Number(0, 1, above=True)
_AMOUNT = Number(0, 1e9)
_POSITIVE = Number(1e-12, 1e9)
_VOLTS = Number(0.1, 30)
_LEAK = Number(0, 1, below=True)
_PIN = Number(0, 255, whole=True)
_DIVIDER = Number(1, 100)
_INTERVAL = Number(0.001, 366 * 86400, required=True)

_HARVESTER = KeyTable(
    {
        "rated_w": _POSITIVE,
        "area_cm2": _POSITIVE,
        "panel_efficiency": _EFFICIENCY,
        "uw_per_lux": _POSITIVE,
        "converter_efficiency": _EFFICIENCY,
        "cold_start_w": _AMOUNT,
        "site_factor": Number(0, 10),
        "tilt_deg": Number(0, 90),
        "azimuth_deg": Number(0, 360),
        "latitude_deg": Number(-90, 90),
        "longitude_deg": Number(-180, 180),
    },
    exclusive=[("rated_w", "area_cm2")],
    needs={
        "area_cm2": ["panel_efficiency"],
        "panel_efficiency": ["area_cm2"],
        "azimuth_deg": ["tilt_deg"],
        "latitude_deg": ["longitude_deg"],
        "longitude_deg": ["latitude_deg"],
    },
)

_SUPERCAP = KeyTable(
    {
        "capacitance_f": _AMOUNT,
        "capacity_j": _AMOUNT,
        "min_v": Number(0, 30),
        "max_v": _VOLTS,
        "leak_per_day": _LEAK,
        "leak_a": _FRACTION,
        "esr_ohm": Number(0, 1000),
        "initial": _FRACTION,
    },
    exclusive=[("capacitance_f", "capacity_j"), ("leak_per_day", "leak_a")],
    needs={"capacitance_f": ["min_v", "max_v"]},
)

_BATTERY = KeyTable(
    {
        "capacity_mah": _AMOUNT,
        "capacity_j": _AMOUNT,
        "nominal_v": _VOLTS,
        "efficiency": Number(0, 1, required=True),
        "leak_per_day": _LEAK,
        "leak_a": _FRACTION,
        "max_charge_w": _AMOUNT,
        "max_charge_a": _AMOUNT,
        "initial": _FRACTION,
        "reserve": Number(0, 1, below=True),
        "final": _FRACTION,
        "curve": ListOf(ListOf(Number(0, 30), 2, 2), 2, 32),
    },
    exclusive=[
        ("capacity_mah", "capacity_j"),
        ("leak_per_day", "leak_a"),
        ("max_charge_w", "max_charge_a"),
    ],
    needs={key: ["nominal_v"] for key in ("capacity_mah", "leak_a", "max_charge_a")},
)

_LOAD = KeyTable(
    {"base_w": _AMOUNT, "base_a": _AMOUNT, "supply_v": _VOLTS},
    exclusive=[("base_w", "base_a")],
    needs={"base_a": ["supply_v"]},
)

_LEVEL = KeyTable({"dbm": Number(-60, 60, required=True), "ma": Number(0.001, 1e5, required=True)})

_RADIO = KeyTable(
    {
        "bandwidth_hz": Number(1, 1e10, required=True),
        "snr_per_w": Number(1e-6, 1e15, required=True),
        "max_w": _POSITIVE,
        "circuit_w": _AMOUNT,
        "max_duty": Number(1e-6, 1),
        "gain_by_hour": ListOf(Number(1e-6, 1e6), 24, 24),
        "levels": ListOf(_LEVEL, 1, MAX_LEVELS),
        "supply_v": _VOLTS,
    },
    exclusive=[("max_w", "levels")],
    needs={"levels": ["supply_v"]},
)

_SENSING = KeyTable(
    {
        "report_j": Number(1e-12, 1e9, required=True),
        "min_interval_s": _INTERVAL,
        "max_interval_s": _INTERVAL,
        "weight_by_hour": ListOf(Number(0, 1e6), 24, 24),
    }
)

_BOARD = KeyTable(
    {
        "step_s": Number(1, 3600, whole=True),
        "slice_ms": Number(50, 600_000, whole=True),
        "sleep": Text(("idle", "light", "deep")),
        "watchdog_ms": Number(0, 8388, whole=True),
        "log_interval_s": Number(1, 86400, whole=True),
        "log_days": Number(1, 3660, whole=True),
        "sc_adc_pin": _PIN,
        "sc_divider": _DIVIDER,
        "battery_adc_pin": _PIN,
        "battery_divider": _DIVIDER,
        "adc_reference_v": Number(0.5, 5.5),
        "source_pin": _PIN,
        "charge_pin": _PIN,
        "harvest_enable_pin": _PIN,
        "monitor": Text(("ina219", "ina226")),
        "monitor_shunt_ohm": Number(0.001, 100),
        "monitor_address": Number(0x40, 0x4F, whole=True),
        "i2c_id": Number(0, 7, whole=True),
        "i2c_sda_pin": _PIN,
        "i2c_scl_pin": _PIN,
        "uart_id": Number(0, 7, whole=True),
        "uart_tx_pin": _PIN,
        "uart_rx_pin": _PIN,
        "uart_baud": Number(1200, 3_000_000, whole=True),
    },
    needs={
        "monitor": ["i2c_sda_pin", "i2c_scl_pin"],
        "uart_tx_pin": ["uart_id", "uart_rx_pin"],
        "uart_rx_pin": ["uart_id", "uart_tx_pin"],
    },
)

NODE = KeyTable(
    {
        "version": Version(VERSION),
        "utc_offset_h": Number(-12, 14),
        "harvester": _HARVESTER,
        "supercap": _SUPERCAP,
        "battery": _BATTERY,
        "load": _LOAD,
        "radio": _RADIO,
        "sensing": _SENSING,
        "board": _BOARD,
    },
    exclusive=[("radio", "sensing")],
)
