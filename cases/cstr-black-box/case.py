"""The stirred tank reactor again, reconciled against a simulator that shows no equations.

Alici and Edgar's first example, with the simulated data of the case `cstr`. For the command, the model file is the
black box. For the figures it is a Python function that calls SciPy, so pdegrey's own integrator has no part in them.
"""

import math
from typing import Any

import numpy as np
from scipy.integrate import odeint

import pdegrey as pg
from pdegrey._cases import find_case
from pdegrey._types import Array
from pdegrey.report.text import text_table

NEXT = "pdegrey reconcile model.toml data.csv --solver surrogate-fd --window 5"

_CSTR = find_case("cstr").module
NAMES = ("A", "T", "T0")
PUBLISHED = {"surrogate-fd": (62, 54, 44), "surrogate-ts": (47, 53, 50)}
SIGMA = dict.fromkeys(_CSTR.NAMES, _CSTR.SIGMA)
truth, data = _CSTR.truth, _CSTR.data


def reactor(t: float, dt: float, variables: dict[str, float]) -> dict[str, float]:
    def slopes(state: Array, _: float) -> list[float]:
        a, temperature = state
        rate = 7.86e12 * math.exp(-140.9 / temperature) * a
        exchange = 0.01 * (variables["T0"] - temperature) - 0.005 * (temperature - 3.4)
        return [0.01 * (variables["A0"] - a) - rate, exchange + 0.27 * rate]

    a, temperature = odeint(slopes, [variables["A"], variables["T"]], [t, t + dt])[-1]
    return {"A": a, "T": temperature}


def simulator() -> "pg.FunctionSimulator":
    states = {"A": 0.152475, "T": 4.609221}
    return pg.FunctionSimulator(reactor, states=states, inputs=["A0", "T0"], bounds={"A": (0, math.inf)})


def scores(solver: str, seeds: int = 20, **surrogate: Any) -> tuple[Array, float, float]:
    """Means of the per cent by which the error's deviation falls from sample 5 on, of the calls, and of the steps."""
    found = []
    for seed in range(seeds):
        noisy = data(seed)
        options = pg.Surrogate(timeout=None, **surrogate)
        result = pg.reconcile(simulator(), noisy, solver=solver, window=5, sigma=SIGMA, surrogate=options)
        before, after = (np.std([(each[name] - truth()[name])[5:] for name in NAMES], 1) for each in (noisy, result))
        found.append([*100 * (1 - after / before), result.simulator_use.calls, result.simulator_use.steps])
    means = np.mean(found, axis=0)
    return means[:-2], means[-2], means[-1]


def run() -> str:
    rows: list[list[object]] = []
    for solver, published in PUBLISHED.items():
        removed, calls, _ = scores(solver)
        rows += [[solver, *map(round, removed), round(calls)], ["  Alici and Edgar", *published, None]]
    return text_table(["% of the noise removed, mean of 20 seeds", *NAMES, "simulator calls"], rows)
