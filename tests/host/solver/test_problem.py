import numpy as np
import pytest

from forebay import InputError, Problem
from forebay.solver import MAX_EPOCHS

USUAL = {"harvest": [1, 2], "duration": 1, "arrival": "packet", "sc_capacity": 3, "efficiency": 1}


@pytest.mark.parametrize(
    ("fields", "message"),
    [
        ({"harvest": []}, "one energy for each epoch"),
        ({"harvest": 5}, "one energy for each epoch"),
        ({"harvest": np.array(5)}, "one energy for each epoch"),
        ({"harvest": [[1, 2]]}, "flat sequence"),
        ({"harvest": [1, [2]]}, "harvest must be made of numbers"),
        ({"harvest": ["1", "2"]}, "harvest must be made of numbers"),
        ({"harvest": [1, -2]}, r"harvest\[1\] must be 0 or more, not -2"),
        ({"harvest": [np.nan, 2]}, r"harvest\[0\] must be finite"),
        ({"harvest": [1, np.inf]}, r"harvest\[1\] must be finite"),
        ({"harvest": [1, 1e300]}, r"from 0 to 1e\+60"),
        ({"harvest": range(MAX_EPOCHS + 1)}, "limit of 2,000,000; use longer epochs"),
        ({"duration": [1, 0]}, r"above 0, but duration\[1\] is 0"),
        ({"duration": [1, 1, 1]}, "duration must be one number or 2, one for each epoch, not 3"),
        ({"arrival": "packets"}, '"packet" or "continuous"'),
        ({"efficiency": 75}, "efficiency must be from 0 to 1, not 75"),
        ({"efficiency": None}, "efficiency must be made of numbers"),
        ({"sc_capacity": np.nan}, "sc_capacity must be a number"),
        ({"base_power": [1, 2]}, "base_power must be one number"),
        ({"sc_initial": 4}, r"sc_initial \(4\) must not exceed sc_capacity \(3\)"),
        ({"levels": [1, 2]}, "pairs"),
        ({"levels": [(1, 0)]}, "above 0"),
        ({"levels": [(1, 2)], "max_power": 1}, "more than max_power"),
        ({"max_charge_power": [1, 2, 3]}, "max_charge_power must be one number or 2"),
        ({"max_total_charge": [1, 2]}, "max_total_charge must be one number"),
        ({"sc_reserve": [0, -1]}, r"sc_reserve\[1\] must be 0 or more"),
        ({"tasks": [(1, 2)]}, r"sequence of \(gain, max_power, weight\)"),
        ({"tasks": 3}, r"sequence of \(gain, max_power, weight\)"),
        ({"tasks": [(1, 2, [1, 2, 3])]}, r"tasks\[0\]'s weight must be one number or 2"),
        ({"tasks": [(1, 1, 1)] * 17}, "at most 16 tasks"),
        ({"tasks": [(1, 1, 1)], "circuit_power": 1}, "leave out circuit_power"),
    ],
)
def test_bad_input_is_named(fields, message):
    with pytest.raises(InputError, match=message):
        Problem(**USUAL | fields)


def test_a_problem_keeps_its_own_copy():
    harvest = np.array([1.0, 2.0])
    problem = Problem(**USUAL | {"harvest": harvest})
    harvest[0] = -1
    assert problem.harvest.tolist() == [1, 2]
