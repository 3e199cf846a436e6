"""Four isotherm constants and the dispersion, from one overloaded injection of two components.

The data are simulated by the finite volumes of the case `langmuir-pulse`, with white noise added.
"""

from pathlib import Path

import numpy as np

import pdegrey as pg
from pdegrey._cases import find_case
from pdegrey._types import Array
from pdegrey.report.text import text_table

NEXT = "pdegrey fit model.toml data.csv"

TRUTH = {"Bo": 500.0, "H1": 0.8, "H2": 1.4, "b1": 0.6, "b2": 1.1}
FEED_ENDS = 0.6
NOISE = 0.003


def data() -> dict[str, Array]:
    t = np.arange(1, 226) / 50
    exact = find_case("langmuir-pulse").module.outlets(t, TRUTH, FEED_ENDS)
    first, second = np.round(exact + np.random.default_rng(0).normal(0, NOISE, exact.shape), 5).T + 0.0
    return {"t": t, "outlet1": first, "outlet2": second}


def run() -> str:
    folder = Path(__file__).parent
    result = pg.fit(pg.Model.load(folder / "model.toml"), folder / "data.csv")
    rows = [[name, TRUTH[name], found.value, found.stderr] for name, found in result.parameters.items()]
    table = text_table(["parameter", "true", "estimate", "standard error"], rows)
    return f"{table}\n\nOn {result.discretization.description}."
