"""The runtime within a small board's heap, small ints and ticks."""

import pytest

from support.frames import sample_frame
from support.micropython import run_unix, run_wasm
from support.runtime import SENSOR, WIRED, on_rig, run_year, with_board


def test_a_year_runs_in_48_kb_without_growth_and_across_tick_wraps(tmp_path):
    year = run_year(tmp_path, run_wasm, 48 * 1024)
    assert (year["steps"], year["last_epoch"], year["safe_steps"]) == (52560, 8759, 0)
    assert year["wraps"] == 30
    assert not year["log_failed"]
    # The schedule's blocks differ a little in size.
    assert year["last_bytes"] <= year["first_bytes"] + 128


def test_the_node_also_boots_in_a_small_heap_where_objects_are_twice_the_size(tmp_path):
    month = run_year(tmp_path, run_unix, 72_000, days=30)
    assert (month["steps"], month["safe_steps"], month["log_failed"]) == (4320, 0, False)


@pytest.mark.parametrize("node", [WIRED, SENSOR], ids=["radio", "sensing"])
def test_a_step_needs_no_big_int_and_no_float(tmp_path, node):
    node = with_board(node, monitor="ina226", i2c_sda_pin=4, i2c_scl_pin=5)
    script = """
        import gc, micropython, node_year
        gc.disable()
        rig.registers[1:] = 32767, 4000  # the most that the shunt can show, at 5 V
        rig.show(node_year.run_locked(NOW_S, 24, 300_000))
        top = 0x3FFFFFFF
        micropython.heap_lock()
        try:
            top += 1
        except MemoryError:
            pass
        micropython.heap_unlock()
        rig.show(top == 0x3FFFFFFF)
    """
    frame = sample_frame(48, node=node)
    (turns, packets), lock_refuses_big_ints = on_rig(
        tmp_path, script, node, run=run_wasm, heap_bytes=8 << 20, year=frame
    )
    assert lock_refuses_big_ints
    assert turns > 17280
    assert packets > 100
