"""Logistic growth with an unknown rate: the smallest reconciliation problem.

After Der, Lummer and List, section 5.1, who give neither their sampling nor their noise. The data are simulated from
the exact solution with a = 1: 100 samples 0.1 apart, with noise of 0.05. The model's guess of a is twice too high.
"""

from pathlib import Path

import numpy as np

import pdegrey as pg
from pdegrey._types import Array
from pdegrey.report.text import text_table

NEXT = "pdegrey reconcile model.toml data.csv"

MODEL = Path(__file__).with_name("model.toml")
TIMES = np.arange(100) / 10


def truth() -> dict[str, Array]:
    return {"t": TIMES, "u": 1 / (1 + 9 * np.exp(-TIMES))}


def data(seed: int = 0) -> dict[str, Array]:
    return {"t": TIMES, "u": truth()["u"] + np.random.default_rng(seed).normal(0, 0.05, len(TIMES))}


def run() -> str:
    noisy, true, rows = data(), truth()["u"], []
    for solver, window in [("incremental", 5), ("incremental", 20), ("nddr", 5), ("nddr", 20), ("mhe", 6)]:
        result = pg.reconcile(MODEL, noisy, solver=solver, window=window)
        removed = 1 - np.std((result["u"] - true)[5:]) / np.std((noisy["u"] - true)[5:])
        rows.append([solver, window, round(100 * removed), round(result["a"][-1], 3)])
    return text_table(["solver", "window", "% of the noise removed", "last a (true: 1)"], rows)
