"""No sample of an expression lies outside its interval bounds."""

import numpy as np
import pytest
from hypothesis import given, strategies as st

import pdegrey as pg
from pdegrey.model import OUTPUT
from pdegrey.model.features._intervals import Bounds
from pdegrey.model.symbolic import T, numpy_function

FUNCTIONS = [
    "exp",
    "log",
    "sqrt",
    "sin",
    "cos",
    "tan",
    "sinh",
    "cosh",
    "tanh",
    "erf",
    "erfc",
    "atan",
    "asin",
    "acos",
    "abs",
    "log10",
]
OTHERS = ["t^2", "t^3", "1 / t", "1 / t^2", "t^1.5", "t^n", "2^t", "min(t, -t / 2)", "max(t, t^2)", "t * (1 - t)"]


@pytest.mark.parametrize("text", [f"{name}(t)" for name in FUNCTIONS] + OTHERS)
@given(low=st.floats(-8, 8), width=st.floats(1e-3, 8), n=st.sampled_from([2.0, 3.0, 0.5, -2.0]))
def test_bounds_hold(text, low, width, n):
    equations = pg.Model(parameters={"n": 1}, outputs={"y": text})._checked.analysis.equations
    (row,), exponent = equations.parts[OUTPUT], equations.uniform[1]
    with np.errstate(all="ignore"):
        samples = numpy_function([row], "t, n", {T: "t", exponent: "n"})(np.linspace(low, low + width, 201), n)[0]
        least, most = Bounds(row, [T, exponent])((np.float64(low), np.float64(low + width)), (n, n))
    # A root of a negative number counts as 0.
    samples = samples[np.isfinite(samples) & (samples != 0)]
    slack = 1e-12 * (1 + np.abs(samples))
    assert np.all((least - slack <= samples) & (samples <= most + slack))
    if "^n" not in text and "1 - t" not in text and len(samples) == 201 and np.isfinite([least, most]).all():
        assert most - least <= 2 * np.ptp(samples) + 1e-9 + 8 * ("," in text)
