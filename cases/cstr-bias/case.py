"""The stirred tank reactor with an analyser that reads 0.1 too high.

After Der, Lummer and List, section 5.3. The data are those of the case cstr, and so are simulated, with the bias added.
The model names the bias as a parameter; `--drift A` does the same for a model that does not.
"""

from pathlib import Path

import numpy as np

import pdegrey as pg
from pdegrey._cases import find_case
from pdegrey._types import Array
from pdegrey.report.text import text_table

NEXT = "pdegrey reconcile model.toml data.csv --lag 1"

MODEL = Path(__file__).with_name("model.toml")
BIAS = 0.1


def data(seed: int = 0) -> dict[str, Array]:
    unbiased = find_case("cstr").module.data(seed)
    analyser = unbiased.pop("A") + BIAS
    return {**unbiased, "analyser": analyser}


def last_biases(solver: str, seeds: int = 20) -> Array:
    model = pg.Model.load(MODEL)
    return np.array([pg.reconcile(model, data(seed), solver=solver)["bias"][-1] for seed in range(seeds)])


def run() -> str:
    found = {solver: last_biases(solver) for solver in ("incremental", "nddr", "mhe")}
    rows = [[solver, round(last.mean(), 4), round(np.abs(last - BIAS).max(), 4)] for solver, last in found.items()]
    return text_table(["solver", f"last bias, mean of 20 seeds (true: {BIAS})", "largest error"], rows)
