"""NIST's Statistical Reference Datasets for nonlinear regression: each of one predictor, from both of its starts.

The files are read from ../shared/data/nist. They are at https://www.itl.nist.gov/div898/strd/nls/nls_main.shtml.
"""

import re
import time
from dataclasses import dataclass
from pathlib import Path

import numpy as np
from scipy.optimize import least_squares

import pdegrey as pg
from pdegrey._types import Array
from pdegrey.report.text import text_table

FOLDER = Path(__file__).resolve().parents[2] / "shared" / "data" / "nist"
TARGET = 50
# A run has reached the minimum if its RSS is within this share of the certified one. Lanczos1's is 1e-25, which is
# rounding alone, so a misfit of the second share of the data counts as none.
SAME_RSS, ROUNDING = 1e-4, 1e-9


@dataclass(frozen=True)
class Dataset:
    formula: str
    starts: Array  # [start, parameter]
    certified: Array
    deviations: Array
    rss: float
    x: Array
    y: Array

    def reaches(self, rss: float, other: float) -> bool:
        return bool(rss <= other * (1 + SAME_RSS) + ROUNDING**2 * self.y @ self.y)

    def model(self, guess: Array) -> pg.Model:
        # The predictor stands for time, shifted where it is negative.
        parameters = {f"b{k}": {"guess": float(value)} for k, value in enumerate(guess, 1)}
        formula = re.sub(r"\bx\b", f"(t + {min(self.x[0], 0)})", self.formula)
        return pg.Model(parameters=parameters, outputs={"y": formula})

    def is_local_minimum(self, values: Array, rss: float) -> bool:
        """Whether MINPACK, on the formula in NumPy, gets no further from there."""
        names = {"exp": np.exp, "sin": np.sin, "cos": np.cos, "atan": np.arctan, "pi": np.pi, "x": self.x}

        def residual(b: Array) -> Array:
            return np.asarray(eval(self.formula, names | {f"b{k}": value for k, value in enumerate(b, 1)}) - self.y)

        with np.errstate(all="ignore"):
            return self.reaches(rss, 2 * least_squares(residual, values, method="lm", x_scale="jac").cost)


def read(path: Path) -> Dataset | None:
    """None for a dataset of several predictors."""
    text = path.read_text()
    formula = re.search(r"^\s*y\s*=(.*?)\+\s*e\s*$", text, re.DOTALL | re.MULTILINE)
    data = np.loadtxt(text.rpartition("Data:")[2].splitlines()[1:])
    if formula is None or data.shape[1] != 2:
        return None
    data = data[np.argsort(data[:, 1])]
    table = np.array([line.split() for line in re.findall(r"^\s*b\d+ =(.*)$", text, re.MULTILINE)], float).T
    rss = float(text.partition("Residual Sum of Squares:")[2].split()[0])
    written = " ".join(formula[1].split()).replace("[", "(").replace("]", ")").replace("arctan", "atan")
    return Dataset(written, table[:2], table[2], table[3], rss, data[:, 1], data[:, 0])


def run(dataset: Dataset, start: Array) -> tuple[str, str]:
    """The outcome, and the largest distance from a certified value in its standard deviations."""
    try:
        result = pg.fit(dataset.model(start), {"t": dataset.x - min(dataset.x[0], 0), "y": dataset.y})
    except pg.ComputationError:
        return "failed", ""
    values = np.array([estimate.value for estimate in result.parameters.values()])
    if not result.converged:
        outcome = "not converged"
    elif dataset.reaches(result.rss, dataset.rss):
        outcome = "certified"
    else:
        outcome = "local minimum" if dataset.is_local_minimum(values, result.rss) else "FALSE CLAIM"
    return outcome, f"{np.max(np.abs(values - dataset.certified) / dataset.deviations):.1g}"


def main() -> int:
    if not FOLDER.is_dir():
        print(f"Skipped: NIST's files are not in {FOLDER}.")
        return 0
    rows = []
    for path in sorted(FOLDER.glob("*.dat")):
        if dataset := read(path):
            for number, start in enumerate(dataset.starts, 1):
                begun = time.process_time()
                rows.append([path.stem, str(number), *run(dataset, start), f"{time.process_time() - begun:.2f}"])
    print(text_table(["dataset", "start", "outcome", "off, in sd", "CPU s"], rows))
    reached, false = (sum(row[2] == outcome for row in rows) for outcome in ("certified", "FALSE CLAIM"))
    print(f"{reached} of {len(rows)} runs reach the certified minimum, and {false} claim one that is none.")
    return int(reached < TARGET or false > 0)
