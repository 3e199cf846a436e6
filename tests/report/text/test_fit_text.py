"""The digits and the marks of the fit's table."""

import numpy as np
import pytest

import pdegrey as pg
from pdegrey.report.text._numbers import to_precision


@pytest.mark.parametrize(
    ("value", "error", "text"),
    [
        (1039.4953, 0.71, "1039.50"),
        (1039.4953, 170.0, "1040"),
        (2.18679e-7, 2.4e-9, "2.187e-07"),
        (0.82243, 0.0996, "0.82"),
        (-1e-5, 0.5, "0.00"),
        (1 / 3, 1e-15, "0.33333333"),
    ],
)
def test_a_value_ends_at_the_second_digit_of_its_error(value, error, text):
    assert to_precision(value, error) == text


def test_a_value_on_its_bound_has_no_standard_error(decay):
    t = np.linspace(0.05, 4, 80)
    result = pg.fit(decay(k={"guess": 0.5, "max": 0.9}), {"t": t, "y": 2 * np.exp(-t)})
    row = next(line for line in str(result).splitlines() if line.startswith("k "))
    assert row.split()[1:3] == ["(0.9)", "-"] and row.endswith("on its bound")
