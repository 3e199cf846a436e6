"""Lotka-Volterra oscillations, with two rates that start at 4 and should end at 1 and 2.

After Der, Lummer and List, section 5.2, with the predator's equation corrected. They give no other settings, so ours
are our own. The data are simulated with SciPy: 400 samples 0.1 apart, with noise of 0.1.
"""

from functools import cache
from pathlib import Path

import numpy as np
from scipy.integrate import odeint

import pdegrey as pg
from pdegrey._types import Array
from pdegrey.report.text import text_table

NEXT = "pdegrey reconcile model.toml data.csv"

MODEL = Path(__file__).with_name("model.toml")
TIMES = np.arange(400) / 10


@cache
def truth() -> dict[str, Array]:
    path = odeint(lambda u, _: [u[0] - u[0] * u[1], -2 * u[1] + u[0] * u[1]], [4, 1], TIMES, rtol=1e-10, atol=1e-12)
    return {"t": TIMES, "prey": path[:, 0], "predator": path[:, 1]}


def data(seed: int = 0) -> dict[str, Array]:
    rng = np.random.default_rng(seed)
    return {"t": TIMES, **{name: truth()[name] + rng.normal(0, 0.1, len(TIMES)) for name in ("prey", "predator")}}


def run() -> str:
    results = {solver: pg.reconcile(MODEL, data(), solver=solver) for solver in ("incremental", "nddr", "mhe")}
    rows = [[solver, round(result["a1"][-1], 3), round(result["a3"][-1], 3)] for solver, result in results.items()]
    return text_table(["solver", "last a1", "last a3"], [*rows, ["true", 1, 2]])
