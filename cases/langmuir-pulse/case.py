"""Two components that compete for an adsorbent, with self-sharpening fronts.

The data are simulated and free of noise, for Bo = 1000. They come from the finite volumes below, which share nothing
with the package, and are stored because that takes a while.
"""

from pathlib import Path

import numpy as np
from scipy.integrate import odeint

import pdegrey as pg
from pdegrey._types import Array

NEXT = "pdegrey fit model.toml data.csv"

TRUTH = {"Bo": 1000.0, "H1": 0.5, "H2": 1.0, "b1": 0.5, "b2": 1.0}
FEED_ENDS = 1.2
PHASE_RATIO = 1.5


def outlets(t: Array, values: dict[str, float], feed_ends: float) -> Array:
    """[time, component], extrapolated from two grids, since the error falls with the square of the spacing."""
    cells = round(1.5 * values["Bo"])
    coarse, fine = (_finite_volumes(t, values, feed_ends, count) for count in (cells, 2 * cells))
    return (4 * fine - coarse) / 3


def _finite_volumes(t: Array, values: dict[str, float], feed_ends: float, cells: int) -> Array:
    slopes = PHASE_RATIO * np.array([[values["H1"]], [values["H2"]]])
    affinities = np.array([values["b1"], values["b2"]])
    flux = np.empty((2, cells + 1))

    def rates(y: Array, _: float, feed: float) -> Array:
        c = np.ascontiguousarray(y.reshape(cells, 2).T)
        flux[:, 0], flux[:, -1] = feed, c[:, -1]
        flux[:, 1:-1] = (c[:, 1:] + c[:, :-1]) / 2 - np.diff(c) * (cells / values["Bo"])
        # The storage's Jacobian is a diagonal minus a matrix of rank one, which Sherman and Morrison's formula inverts.
        n = 1 + affinities @ c
        diagonal = 1 + slopes / n
        plain, coupling = -cells * np.diff(flux) / diagonal, slopes * c / (n**2 * diagonal)
        return (plain + coupling * (affinities @ plain) / (1 - affinities @ coupling)).T.ravel()

    def advance(start: Array, times: Array, feed: float) -> Array:
        return odeint(rates, start, times, (feed,), ml=3, mu=3, rtol=1e-7, atol=1e-9, mxstep=100_000)

    loading = advance(np.zeros(2 * cells), np.r_[0, t[t <= feed_ends], feed_ends], 1.0)
    washing = advance(loading[-1], np.r_[feed_ends, t[t > feed_ends]], 0.0)
    return np.vstack([loading[1:-1, -2:], washing[1:, -2:]])


def data() -> dict[str, Array]:
    t = np.arange(1, 401) / 100
    first, second = np.round(outlets(t, TRUTH, FEED_ENDS), 6).T + 0.0
    return {"t": t, "outlet1": first, "outlet2": second}


def run() -> str:
    folder = Path(__file__).parent
    result = pg.fit(pg.Model.load(folder / "model.toml"), folder / "data.csv")
    return f"{result}\n\nThe true Bo is {TRUTH['Bo']:g}."
