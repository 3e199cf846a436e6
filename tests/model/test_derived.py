import numpy as np
import pytest

import pdegrey as pg
from pdegrey.model import as_checked

KEYS = {
    "parameters": {"L": 20, "v": {"guess": 0.2}, "D": {"guess": 0.05}},
    "definitions": {"tau": "L / v"},
    "states": {"A": {"equation": "A_t = -A / tau - D", "initial": 1}},
}


def test_quantities_may_use_definitions_and_each_other_in_any_order():
    derived = {"N": "Bo / 2", "Bo": "v * L / D", "tau": {"value": "tau", "unit": "s"}}
    found = as_checked(pg.Model(**KEYS, derived=derived)).derived
    values, gradients = found(np.array([20, 0.2, 0.05]))
    assert values == pytest.approx([40, 80, 100])
    assert gradients == pytest.approx(np.array([[2, 200, -800], [4, 400, -1600], [5, -500, 0]]))
    assert found.units == (None, None, "s")


@pytest.mark.parametrize(
    "derived, message",
    [
        ({"q": "A * v"}, r"\[derived\] q: it depends on 'A'.*\[outputs\]"),
        ({"q": "v * t"}, "it depends on 't'"),
        ({"q": "vv"}, r"\[derived\] q: unknown name 'vv'"),
        ({"q": "2 * r", "r": "q"}, "circular"),
        ({"v": "L / 2"}, "a name of its own"),
        ({"q": {"unit": "s"}}, "the value is missing"),
    ],
)
def test_a_faulty_quantity_is_refused(derived, message):
    with pytest.raises(pg.InputError, match=message):
        pg.Model(**KEYS, derived=derived)


@pytest.mark.parametrize("sd", [0, -1, "wide"])
def test_a_prior_needs_a_positive_number(sd):
    with pytest.raises(pg.InputError, match=r"\[parameters\] k: .*prior_sd"):
        pg.Model(parameters={"k": {"guess": 1, "prior_sd": sd}}, outputs={"y": "k * t"})
