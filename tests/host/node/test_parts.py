import math
import tomllib

import numpy as np
import pytest
from scipy.integrate import solve_ivp

from forebay.errors import InputError
from forebay.node import parse_node
from forebay.node.chemistry import CHEMISTRIES
from forebay.node.identity import hardware_id
from forebay.node.parts import Backup, Supercap

LOAD = "[load]\nbase_w = 0.001\n"
CELL = '[battery]\nchemistry = "lipo"\ncapacity_mah = 1000\nefficiency = 0.8\n'
SC = "[supercap]\ncapacitance_f = 0.47\nmin_v = 2.8\nmax_v = 4.5\n"
TASK = '[[task]]\nname = "a"\nenergy_j = 1\ninterval_s = 100\n'


def parse(text):
    return parse_node(tomllib.loads(text + "\n" + LOAD))


@pytest.mark.parametrize("name", CHEMISTRIES)
def test_a_chemistry_alone_gives_a_whole_cell(name):
    battery = parse(CELL.replace("lipo", name) + "[board]\nbattery_adc_pin = 26").battery
    assert battery.curve[0][1] < battery.nominal_v < battery.curve[-1][1]
    assert battery.capacity_j == pytest.approx(3600 * battery.nominal_v)
    assert list(battery.charge_limit_w([-5, 0, 0.1, 45, 46]) > 0) == [0, 0, 1, 1, 0]
    assert 0 < battery.usable_fraction(-20) < battery.usable_fraction(25) == 1


def test_the_charge_rate_goes_by_the_cells_temperature_and_can_be_overridden():
    rates = parse(CELL).battery.charge_limit_w([3, 5, 10, 20]) / 3.7
    assert rates == pytest.approx([0.1, 0.1, 0.2, 0.5])
    battery = parse(CELL + "min_charge_c = -10\nabove_air_c = 5\nmax_charge_a = 0.3").battery
    assert battery.charge_limit_w([-15, -14, 1, 20]) / 3.7 == pytest.approx([0, 0.1, 0.2, 0.3])
    assert battery.charge_limit_w(None) == pytest.approx(0.3 * 3.7)


def test_a_cell_with_no_chemistry_has_no_limits():
    battery = parse("[battery]\ncapacity_j = 100\nefficiency = 0.8").battery
    assert not battery.feels_temperature
    assert battery.charge_limit_w(-40) == battery.charge_allowance_j(1) == math.inf
    assert battery.usable_fraction(-40) == 1


def test_cells_in_series_multiply_the_curve():
    battery = parse(CELL.replace("lipo", "nimh") + "nominal_v = 3.6").battery
    assert (battery.curve[0][1], battery.curve[-1][1]) == pytest.approx((3.0, 4.2))


def test_the_allowance_spreads_the_cycles_over_the_life():
    battery = parse(CELL + "life_years = 10").battery
    stored_j = battery.charge_allowance_j(365.25 * 86400) * battery.efficiency
    assert stored_j / battery.capacity_j == pytest.approx(30)


def test_a_backup_cells_life_counts_its_self_discharge():
    backup = Backup(1000, leak_per_day=0.001)
    years = backup.life_years(100)
    left_j = 1000.0
    for _ in range(round(years * 365.25)):
        left_j = left_j * 0.999 - 100 / 365.25
    assert left_j == pytest.approx(0, abs=0.5)


@pytest.mark.parametrize(("esr_ohm", "peak_w"), [(0.05, 1), (2, 0.8), (0.5, 0.1)])
def test_the_content_kept_for_a_pulse_gives_it_with_little_to_spare(esr_ohm, peak_w):
    supercap = Supercap(5, 1.8, 5, esr_ohm=esr_ohm)

    def amps(volts):
        return (volts - np.sqrt(volts**2 - 4 * esr_ohm * peak_w)) / (2 * esr_ohm)

    start_v = math.sqrt(1.8**2 + 2 * supercap.content_for_j(2, peak_w) / 5)
    end_v = solve_ivp(lambda _, v: -amps(v) / 5, (0, 2 / peak_w), [start_v], rtol=1e-9).y[0, -1]
    assert 1.8 <= end_v - amps(end_v) * esr_ohm < 1.85


@pytest.mark.parametrize(
    ("text", "words"),
    [
        (SC + TASK.replace("= 1\n", "= 4.5\n"), "takes 4.5 J, and the stores hold only 2.92 J"),
        (SC + "esr_ohm = 75\n" + TASK + "peak_w = 0.3", "supercap.esr_ohm"),
        (CELL + "max_discharge_a = 0.05\n" + TASK + "peak_a = 0.25", "more than the battery may"),
    ],
)
def test_a_run_that_the_stores_cannot_give_is_refused(text, words):
    with pytest.raises(InputError, match=words):
        parse(text).require_runnable()


def test_only_a_pulse_beyond_the_battery_is_kept_in_the_supercapacitor():
    text = SC + CELL + "max_discharge_w = 0.5\n" + TASK
    assert parse(text + "peak_w = 0.5").pulse_reserve_j == 0
    assert 1 < parse(text + "peak_w = 0.6").pulse_reserve_j < 1.1


def test_the_floor_has_the_events_and_every_tasks_compulsory_runs():
    node = parse(TASK + '[[event]]\nname = "door"\nenergy_j = 8.64\nper_day = 20')
    assert (node.fixed_w, node.floor_w) == pytest.approx((0.003, 0.013))
    assert node.is_fixed_load


def test_a_schedule_for_other_tasks_is_for_other_hardware():
    texts = [CELL, CELL + TASK, CELL + TASK.replace('"a"', '"b"')]
    assert len({hardware_id(parse(text)) for text in texts}) == 3


FLEXIBLE = TASK.replace("interval_s = 100", "min_interval_s = 1\nmax_interval_s = 9")


@pytest.mark.parametrize(
    ("text", "words"),
    [
        (CELL.replace("lipo", "lifepo"), 'did you mean "lifepo4"'),
        (CELL + "min_charge_c = 50", r"min_charge_c \(50\) must be below"),
        (CELL + "restart_v = 3.2", "below battery.restart_v"),
        (CELL + "cold_capacity = [[0, 80]]", "cold_capacity must be rising"),
        (CELL + "charge_rate = [[5, 1], [0, 1]]", "charge_rate must be rising"),
        ("[battery]\ncapacity_j = 9\nefficiency = 1\nlife_years = 5", "needs battery.cycles"),
        (SC.replace("2.8", "1.5") + "lithium_ion = true", "would harm"),
        ("[backup]\nnominal_v = 3.6", "backup has no size"),
        (TASK + TASK, "two tasks or events are named 'a'"),
        (TASK.replace('"a"', '"a\'); x("'), "must be up to 24 letters"),
        (TASK + "weight = 2", "task 'a': weight has no effect"),
        (TASK.replace("interval_s = 100", ""), "task 'a': it has no rate"),
        (TASK.replace("[[task]]", "[task]"), r"start each one with \[\[task\]\]"),
        (TASK + '[board]\nsleep = "deep"\nboot_c = 1', "a run includes its wake"),
        (
            FLEXIBLE.replace('"a"', '"b"') + FLEXIBLE + f"weight_by_hour = {[1] * 24}",
            "utc_offset_h",
        ),
    ],
)
def test_a_mistake_names_its_cause(text, words):
    with pytest.raises(InputError, match=words):
        parse(text)


def test_an_ideal_capacitor_needs_only_the_pulses_energy():
    assert Supercap(5, 0, 5, esr_ohm=0).content_for_j(2, 1) == 2
