"""A wrong PDE that fits, because a coarse grid supplies the diffusion it lacks.

After Table 1 of Liu and Jacobsen, "Error detection and control in grey-box identification of distributed parameter
processes". The paper gives no outlet stencil; ours mirrors the last node.

The data are simulated and free of noise: the exact outlet of model A for a = 1 and eps = 0.1, over five periods of the
inlet sin(b t). `data.csv` has b = 1, and `fast.csv` has b = 15, which needs `--set b=15`.
"""

from pathlib import Path

import numpy as np

import pdegrey as pg
from pdegrey._types import Array
from pdegrey.report.text import text_table

NEXT = "pdegrey validate model_b.toml data.csv --method upwind --nodes 5"

# Model, b, nodes, and the paper's a, eps and V.
PAPER = {
    "a": ("A", 1, 5, 1.091, 0.016, 1.8e-6),
    "b": ("A", 1, 20, 1.006, 0.082, 3.1e-7),
    "c": ("B", 1, 5, 1.124, None, 8.9e-5),
    "d": ("B", 1, 20, 1.132, None, 3.0e-3),
    "e": ("A", 15, 20, 1.025, 0.075, 1.4e-3),
}


def _transfer(s: Array, a: float, eps: float) -> Array:
    root = np.sqrt(a**2 + 4 * eps * s)
    r1, r2 = (a + root) / (2 * eps), (a - root) / (2 * eps)
    return (r1 - r2) * np.exp(r2) / (r1 - r2 * np.exp(r2 - r1))


def outlet(t: Array, b: float = 1.0, a: float = 1.0, eps: float = 0.1) -> Array:
    """From the transfer function, by the trapezoidal rule on the Bromwich line."""
    # The rule adds copies of the response that are a period later, each damped by exp(-25).
    period = 4 * max(float(t.max()), 1.0)
    spacing = 2 * np.pi / period
    s = 25 / period + 1j * np.arange(0, 2 * b + 1000 * eps + 20 / np.sqrt(eps), spacing)
    spectrum = _transfer(s, a, eps) * b / (s**2 + b**2)
    spectrum[0] /= 2
    return spacing / np.pi * (np.exp(np.outer(t, s)) @ spectrum).real


def data(b: float = 1.0) -> dict[str, Array]:
    t = np.arange(1, 201) / 200 * 10 * np.pi / b
    return {"t": t, "outlet": np.round(outlet(t, b), 9) + 0.0}


def files() -> dict[str, dict[str, Array]]:
    return {"fast.csv": data(15)}


def run() -> str:
    folder = Path(__file__).parent
    models = {"A": pg.Model.load(folder / "model.toml"), "B": pg.Model.load(folder / "model_b.toml")}
    tests = [(test, name, b, pg.Upwind(nodes)) for test, (name, b, nodes, *_) in PAPER.items()]
    rows: list[list[object]] = []
    for test, name, b, grid in [*tests, ("auto", "A", 1, None), ("auto", "B", 1, None)]:
        result = pg.validate(models[name], data(b), discretization=grid, values={"b": b})
        estimates = [
            f"{result.parameters[key].value:.3f}" if key in result.parameters else None for key in ("a", "eps")
        ]
        rows.append(
            [test, name, b, result.discretization.odes, "ours", *estimates, f"{result.cost:.1e}", result.verdict]
        )
        if test in PAPER:
            *_, a, eps, cost = PAPER[test]
            rows.append(["", "", "", "", "paper", a, eps, f"{cost:.1e}"])
    table = text_table(["test", "model", "b", "ODEs", "from", "a", "eps", "V", "verdict"], rows)
    return (
        f"{table}\n\nThe truth is a = 1, eps = 0.1. Tests a to e use upwind differences.\n"
        "In test c the wrong model passes V < 1e-4, which it cannot do on a resolved grid."
    )
