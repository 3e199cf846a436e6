"""An isotherm of unknown shape, found point by point from two overloaded peaks.

The data are simulated with a bi-Langmuir isotherm, of which the model knows nothing, and white noise is added. They
come from the finite volumes below, which share nothing with the package, and are stored because that takes a while.
"""

from collections.abc import Callable
from pathlib import Path

import numpy as np
from scipy.integrate import odeint

import pdegrey as pg
from pdegrey._types import Array
from pdegrey.report.text import text_table

NEXT = "pdegrey fit model.toml data.csv"

BO, PHASE_RATIO, NOISE = 300.0, 1.5, 0.002
# From when on the feed has which concentration.
FEED = ((0.0, 1.0), (1.0, 0.0), (4.0, 0.3), (4.3, 0.0))


def isotherm(c: Array) -> Array:
    return 0.9 * c / (1 + 0.3 * c) + 0.7 * c / (1 + 5 * c)


def outlet(t: Array, loading: Callable[[Array], Array] = isotherm) -> Array:
    """Extrapolated from two grids, since the error falls with the square of the spacing."""
    coarse, fine = (_finite_volumes(t, loading, round(share * BO)) for share in (1.5, 3))
    return (4 * fine - coarse) / 3


def _finite_volumes(t: Array, loading: Callable[[Array], Array], cells: int) -> Array:
    def rates(c: Array, _: float, feed: float) -> Array:
        flux = np.r_[feed, (c[1:] + c[:-1]) / 2 - np.diff(c) * cells / BO, c[-1]]
        slope = (loading(c + 1e-6) - loading(c - 1e-6)) / 2e-6
        return -cells * np.diff(flux) / (1 + PHASE_RATIO * slope)

    c, found = np.zeros(cells), []
    for (start, feed), end in zip(FEED, [*(start for start, _ in FEED[1:]), t[-1]], strict=True):
        times = np.r_[start, t[(t > start) & (t <= end)], end]
        path = odeint(rates, c, times, (feed,), ml=1, mu=1, rtol=1e-8, atol=1e-10, mxstep=100_000)
        c = path[-1]
        found.append(path[1:-1, -1])
    return np.concatenate(found)


def data() -> dict[str, Array]:
    t = np.arange(1, 451) / 50
    return {"t": t, "outlet": np.round(outlet(t) + np.random.default_rng(0).normal(0, NOISE, len(t)), 5) + 0.0}


def curve(result: pg.FitResult, c: Array) -> Array:
    """The isotherm that was found. A model of outputs alone draws it, with time standing for the concentration."""
    values = {name: estimate.value for name, estimate in result.parameters.items()}
    drawing = pg.Model(parameters=values, functions=result.model.to_dict()["functions"], outputs={"loading": "q(t)"})
    return pg.simulate(drawing, c)["loading"]


def run() -> str:
    folder = Path(__file__).parent
    result = pg.fit(folder / "model.toml", folder / "data.csv")
    c = np.array([0.01, 0.02, 0.05, 0.1, 0.2, 0.3, 0.5, 0.7, 0.85, 1.0])
    true, found = isotherm(c), curve(result, c)
    rows = np.column_stack([c, true, found, 100 * (found / true - 1)]).tolist()
    return f"{text_table(['c', 'true', 'found', 'error, %'], rows)}\n\nOn {result.discretization.description}."
