"""The kernel's own exp, log and powers, against NumPy's."""

import numpy as np
import pytest

import pdegrey as pg
from pdegrey.model import EQUATION

EDGES = [0.0, 5e-324, 1e-310, 2.3e-308, 1.0, 1.7e308, np.inf, -np.inf, np.nan, -1.0, -2.5, 709.7, 709.8, -745.0, -746.0]
RANDOM = np.random.default_rng(0)
VALUES = np.concatenate(
    [EDGES, RANDOM.normal(0, 200, 500), np.exp(RANDOM.normal(0, 9, 500)), RANDOM.normal(1, 0.01, 99)]
)


def of_kernel(call, text, exponent=1.0):
    field = {"equation": f"c_t = -({text})", "initial": 1}
    model = pg.Model(domain={"x": [0, 1]}, parameters={"n": 1}, fields={"c": field}, outputs={"y": "c(1)"})
    local = np.zeros((6, len(VALUES)))
    local[2] = VALUES
    return call(model._checked.program, EQUATION, local, [0, exponent, 0], 1)[0]


@pytest.mark.parametrize("name", ["exp", "log"])
def test_exp_and_log_are_good_to_the_last_digits(call, name):
    with np.errstate(all="ignore"):
        np.testing.assert_allclose(of_kernel(call, f"{name}(c)"), getattr(np, name)(VALUES), 5e-16, 1e-323)


@pytest.mark.parametrize("exponent", [0.0, 0.3, 1.0, 2.0, 3.0, 4.7, -1.0, -0.5])
def test_powers(call, exponent):
    with np.errstate(all="ignore"):
        # Where it is not real, a power counts as 0.
        expected = np.where((VALUES < 0) & (exponent % 1 != 0), 0.0, VALUES**exponent)
    found, ordinary = of_kernel(call, "c^n", exponent), np.abs(np.log(np.abs(VALUES) + 1e-300)) < 10
    np.testing.assert_allclose(found, expected, 3e-13, 1e-320)
    np.testing.assert_allclose(found[ordinary], expected[ordinary], 2e-14)
