"""The [board] table: its checks, and what it says that waking costs."""

import tomllib
import warnings

import pytest

from forebay.errors import ForebayWarning, InputError
from forebay.node.load import load_node, parse_node
from forebay.node.spec import Board
from support import ROOT

_STORES = """
    harvester.rated_w = 0.1
    supercap = { capacitance_f = 25, min_v = 1.9, max_v = 2.7 }
    battery = { capacity_j = 5000, efficiency = 0.8, chemistry = "lipo" }
    load = { base_a = 40e-6, supply_v = 3.3 }
    sensing = { report_j = 1, min_interval_s = 60, max_interval_s = 3600 }
"""
_SWITCHED = {"sc_adc_pin": 27, "battery_adc_pin": 28, "source_pin": 6, "charge_pin": 7}


def node_with(board, **tables):
    keys = tomllib.loads(_STORES)
    for name, changes in tables.items():
        keys[name] = changes and keys[name] | changes
    return parse_node({name: table for name, table in keys.items() if table} | {"board": board})


@pytest.mark.parametrize(
    ("board", "tables", "message"),
    [
        ({"inverted_pins": ["host_pin"]}, {}, "board.host_pin is missing"),
        ({"inverted_pins": ["source"]}, {}, 'did you mean "source_pin"'),
        ({"gauge": "max17048"}, {}, "cannot both be given"),
        ({"least_supply_v": 1.8, "start_supply_v": 1.8}, {}, "restart without end"),
        ({"sc_limit_v": 2.6}, {}, "could then never be reached"),
        ({"thermistor_pin": 26, "thermistor_series_ohm": 100}, {}, "raise board.thermistor_series"),
        ({"thermistor_pin": 26, "thermistor_series_ohm": 1e6}, {}, "lower board.thermistor_series"),
        ({"thermistor_pin": 26}, {"battery": None}, "no window to keep"),
        (
            {"rest_source": "higher", "sc_divider": 2},
            {"supercap": {"min_v": 3.5, "max_v": 5}},
            "would drain the supercapacitor",
        ),
    ],
)
def test_a_circuit_that_cannot_work_is_refused(board, tables, message):
    with pytest.raises(InputError, match=message):
        node_with(_SWITCHED | board, **tables)


def test_the_released_pico_file_is_warned_of_its_cut_off():
    with pytest.warns(ForebayWarning, match=r"min_v \(1.7\) is below the board's least supply"):
        load_node(ROOT / "tests/fixtures/node-v1.toml")


@pytest.mark.parametrize(
    ("board", "tables", "message"),
    [
        (_SWITCHED, {}, None),
        (_SWITCHED | {"least_supply_v": 0.7}, {"supercap": {"min_v": 1}}, None),
        (_SWITCHED | {"sleep": "light", "listen": "reset"}, {"harvester": None}, "every 5 s"),
        (
            {"sc_adc_pin": 5, "sc_divider": 2},
            {"battery": None, "supercap": {"min_v": 2.5, "max_v": 3.8, "lithium_ion": True}},
            "draining the lithium-ion capacitor",
        ),
    ],
)
def test_warnings(board, tables, message):
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        node_with(board, **tables)
    assert [message in str(warning.message) for warning in caught] == [True] * bool(message)


def test_the_runtimes_own_wakes_are_booked():
    deep = {"sleep": "deep", "awake_w": 0.1, "boot_j": 0.08, "battery_adc_pin": 2}
    through = Board(**deep, listen="reset")
    assert 0.08 < through.wake_j < 0.15
    assert through.own_wakes_w(3600) == 0  # its tasks wake it often enough
    assert through.own_wakes_w(86400) == pytest.approx(through.wake_j / 3900)
    windows = Board(**deep, slice_ms=30_000)
    assert windows.own_wakes_w(3600) == pytest.approx((through.wake_j + 0.1 * 0.2) / 30)
    assert Board(sleep="deep", slice_ms=30_000).own_wakes_w(3600) == 0  # as a released file
