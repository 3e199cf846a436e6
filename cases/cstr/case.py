"""A stirred tank reactor whose two states and two feeds are all measured with noise.

The benchmark of Liebman, Edgar and Lasdon, as Der et al. and Alici and Edgar use it. The constants were checked through
the steady state, not against the 1992 paper. The data are simulated with SciPy: scaled variables, 100 samples 2.5 s
apart, a step of the feed concentration at 20 s, and noise of 0.05 on all four.
"""

import math
from functools import cache
from pathlib import Path
from typing import Any

import numpy as np
from scipy.integrate import odeint

import pdegrey as pg
from pdegrey._types import Array
from pdegrey.report.text import text_table

NEXT = "pdegrey reconcile model.toml data.csv --lag 1"

MODEL = Path(__file__).with_name("model.toml")
NAMES = ("A", "T", "A0", "T0")
SIGMA = 0.05
PUBLISHED = {"NDDR in Der et al.": (65, 71, -817, 53), "their incremental method": (69, 73, -491, 51)}


@cache
def truth(*, wave: float = 0.0, cooling: float = 1.0, samples: int = 100) -> dict[str, Array]:
    """`wave` is the amplitude of a sinusoid in T0, and `cooling` a factor on the plant's heat transfer."""

    def slopes(state: Array, _: float, feed: float, inlet: float) -> list[float]:
        a, temperature = state
        rate = 7.86e12 * math.exp(-140.9 / temperature) * a
        exchange = 0.01 * (inlet - temperature) - 0.005 * cooling * (temperature - 3.4)
        return [0.01 * (feed - a) - rate, exchange + 0.27 * rate]

    t = 2.5 * np.arange(samples)
    feed, inlet = np.where(t >= 20, 7.5, 6.5), 3.5 + wave * np.sin(2 * np.pi * np.arange(samples) / 50)
    states = [np.array([0.152475, 4.609221])]
    for held in zip(feed[:-1], inlet[:-1], strict=True):
        states.append(odeint(slopes, states[-1], [0, 2.5], args=held, rtol=1e-10, atol=1e-12)[-1])
    return {"t": t, **dict(zip(NAMES, [*np.transpose(states), feed, inlet], strict=True))}


def data(seed: int = 0, **plant: Any) -> dict[str, Array]:
    true, rng = truth(**plant), np.random.default_rng(seed)
    return {"t": true["t"], **{name: true[name] + rng.normal(0, SIGMA, len(true["t"])) for name in NAMES}}


def scores(seeds: int = 20, plant: dict[str, Any] | None = None, **options: Any) -> tuple[Array, Array]:
    """From sample 5 on, the mean per cent by which the error's standard deviation falls, and its RMSE."""
    model, true, found = pg.Model.load(MODEL), truth(**plant or {}), []
    for seed in range(seeds):
        noisy = data(seed, **plant or {})
        result = pg.reconcile(model, noisy, **options)
        before, after = (np.array([(each[name] - true[name])[5:] for name in NAMES]) for each in (noisy, result))
        found.append(
            [after.std(axis=1) / before.std(axis=1), np.sqrt((after**2).sum(axis=1) / (before**2).sum(axis=1))]
        )
    deviation, rmse = 100 * (1 - np.mean(found, axis=0))
    return deviation, rmse


def run() -> str:
    solvers = [("nddr", 0), ("incremental", 0), ("mhe", 0), ("mhe", 1)]
    rows = [[f"{solver}, lag {lag}", *map(round, scores(solver=solver, lag=lag)[0])] for solver, lag in solvers]
    rows += [[source, *figures] for source, figures in PUBLISHED.items()]
    return text_table(["% of the noise removed, mean of 20 seeds", *NAMES], rows)
