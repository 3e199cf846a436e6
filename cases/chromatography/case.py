"""A sharp front in a packed column, where the grid can bias the dispersion.

After Table 2 of Liu and Jacobsen, "Error detection and control in grey-box identification of distributed parameter
processes". The paper gives no sampling times and no boundary stencil; those here are ours.

The data are simulated. `data.csv` is the exact outlet for Bo = 1039.5, from the column's transfer function, and
`noisy.csv` is the same with white noise.
"""

from pathlib import Path

import numpy as np

import pdegrey as pg
from pdegrey._types import Array
from pdegrey.report.text import text_table

NEXT = "pdegrey fit model.toml noisy.csv"

TRUE_BO, NOISE = 1039.5, 0.005
# ODEs, Bo, V, e2(N) and e2(N+).
PAPER = {
    "i": (30, 600.0, 1.0e-2, None, None),
    "ii": (100, 1028.1, 4.3e-4, None, None),
    "iii": (29, 896.2, 5.5e-4, 0.0126, 0.0091),
    "iv": (33, 1043.7, 9.5e-5, 0.0018, 0.0016),
}


def outlet(t: Array, bo: float = TRUE_BO) -> Array:
    """The step response, by the trapezoidal rule on the Bromwich line. Good for Bo above 20."""
    # The rule adds copies of the response that are a period later, each damped by exp(-25).
    period = 8 * max(float(t.max()), 1.0)
    spacing = 2 * np.pi / period
    s = 25 / period + 1j * np.arange(0, 8 * np.sqrt(bo) + 4000 / bo, spacing)
    a = np.sqrt(1 + 4 * s / bo)
    step = 4 * a * np.exp(bo * (1 - a) / 2) / ((1 + a) ** 2 - (1 - a) ** 2 * np.exp(-a * bo)) / s
    step[0] /= 2
    return spacing / np.pi * (np.exp(np.outer(t, s)) @ step).real


def data() -> dict[str, Array]:
    t = np.arange(1, 201) / 100
    return {"t": t, "outlet": np.round(outlet(t), 9) + 0.0}


def files() -> dict[str, dict[str, Array]]:
    exact = data()
    return {"noisy.csv": exact | {"outlet": np.round(np.random.default_rng(0).normal(exact["outlet"], NOISE), 4) + 0.0}}


def run() -> str:
    model, record = pg.Model.load(Path(__file__).with_name("model.toml")), data()
    grids = {
        "i": pg.Central(nodes=30),
        "ii": pg.Central(nodes=100),
        "iii": pg.OCFE(elements=5, degree=6),
        "iv": pg.OCMFE(elements=5, degree=6),
        "auto": None,
    }
    rows: list[list[object]] = []
    for test, grid in grids.items():
        if grid is None:
            result = pg.fit(model, record)
            errors = [result.discretization.error_estimate, None]
        else:
            result = pg.select_order(model, record, discretization=grid, levels=1)
            errors = [result.steps[0].error_estimate, result.steps[0].error_estimate_finer]
        bo, used = result.parameters["Bo"], result.discretization
        state = "resolved" if used.resolved else "unresolved"
        figures = map(_two_digits, [result.cost, *errors, bo.discretization_bias])
        rows.append([test, "ours", used.method, used.odes, f"{bo.value:.5g}", *figures, state])
        if test in PAPER:
            odes, value, *printed = PAPER[test]
            rows.append(["", "paper", "", odes, value, *map(_two_digits, printed)])
    table = text_table(["test", "from", "method", "ODEs", "Bo", "V", "e2(N)", "e2(N+)", "grid bias", "grid"], rows)
    return (
        f"{table}\n\nThe true Bo is {TRUE_BO}. The paper also counts the values at the elements' joints as ODEs.\n"
        "Its sampling, its boundary stencil and the scale of its e2 are not stated, so ours differ."
    )


def _two_digits(value: float | None) -> str | None:
    return None if value is None else f"{float(f'{value:.2g}'):g}"
