"""A stand-in for a depropanizer: 32 stages, of which a black box shows six, and two noisy feeds.

Alici and Edgar's HYSYS model is not public. This column is our own: propane and butane at a constant relative
volatility, constant molar flows and holdups, and a boiling point that is linear in composition. As in the paper, eight
variables are reconciled, two of them inputs, which step at 800, 2100 and 3000 s. The data are simulated with SciPy.

The figures come from a Python function of which only the six temperatures can be set; the other 26 stay hidden in it.
For the command, the model file is the black box, and all 32 states are estimated.
"""

from functools import cache
from pathlib import Path
from typing import Any

import numpy as np
from scipy.integrate import odeint, solve_ivp

import pdegrey as pg
from pdegrey._types import Array
from pdegrey.report.text import text_table

NEXT = "pdegrey reconcile model.toml data.csv --solver surrogate-ts"

MODEL = Path(__file__).with_name("model.toml")
TIMES = 20.0 * np.arange(200)
# Stage 0 is the condenser and the last one the reboiler. Flows are in mol/s, and holdups in mol.
STAGES, FEED_STAGE, VOLATILITY, REFLUX, BOILUP = 32, 16, 1.8, 8.0, 10.0
HOLDUPS = np.array([400.0, *[100.0] * (STAGES - 2), 400.0])
# The boiling points of the pure components, in degrees Celsius.
LIGHT, HEAVY = 45.0, 105.0
SEEN = {f"T{stage}": stage for stage in (5, 10, 14, 18, 22, 27)}
SIGMA = dict.fromkeys(SEEN, 0.5) | {"feed": 0.04, "fraction": 0.005}
_HIDDEN = np.setdiff1d(np.arange(STAGES), [*SEEN.values()])
_LIQUID_BELOW_FEED = np.arange(STAGES - 1) >= FEED_STAGE


def _slopes(x: Array, feed: float, fraction: float) -> Array:
    vapour = VOLATILITY * x / (1 + (VOLATILITY - 1) * x)
    downwards = (REFLUX + feed * _LIQUID_BELOW_FEED) * x[:-1] - BOILUP * vapour[1:]
    gain = np.zeros(STAGES)
    gain[1:] += downwards
    gain[:-1] -= downwards
    gain[0] -= (BOILUP - REFLUX) * x[0]
    gain[-1] -= (REFLUX + feed - BOILUP) * x[-1]
    gain[FEED_STAGE] += feed * fraction
    return gain / HOLDUPS


def _temperatures(x: Array) -> dict[str, Any]:
    return {name: HEAVY - (HEAVY - LIGHT) * x[stage] for name, stage in SEEN.items()}


@cache
def steady_state() -> Array:
    return odeint(
        lambda x, _: _slopes(x, 4.0, 0.5), np.full(STAGES, 0.5), [0, 1e6], rtol=1e-11, atol=1e-13, mxstep=9999
    )[-1]


@cache
def truth() -> dict[str, Array]:
    feed = np.where((TIMES >= 800) & (TIMES < 3000), 4.3, 4.0)
    fraction = np.where((TIMES >= 2100) & (TIMES < 3000), 0.46, 0.5)
    path = [steady_state()]
    for held in zip(feed[:-1], fraction[:-1], strict=True):
        run = solve_ivp(lambda _, *given: _slopes(*given), (0, 20), path[-1], args=held, rtol=1e-9, atol=1e-11)
        path.append(run.y[:, -1])
    return {"t": TIMES, **_temperatures(np.transpose(path)), "feed": feed, "fraction": fraction}


def data(seed: int = 0) -> dict[str, Array]:
    rng = np.random.default_rng(seed)
    return {"t": TIMES, **{name: truth()[name] + rng.normal(0, sigma, len(TIMES)) for name, sigma in SIGMA.items()}}


def column(t: float, dt: float, variables: dict[str, Any]) -> dict[str, Any]:
    x = np.empty(STAGES)
    x[_HIDDEN] = variables["other_stages"]
    x[[*SEEN.values()]] = [(HEAVY - variables[name]) / (HEAVY - LIGHT) for name in SEEN]
    # Classical Runge-Kutta. The fastest mode has a time constant of about 2 s.
    held, steps = (variables["feed"], variables["fraction"]), int(np.ceil(dt / 4))
    for h in [dt / steps] * steps:
        first = _slopes(x, *held)
        second = _slopes(x + h / 2 * first, *held)
        third = _slopes(x + h / 2 * second, *held)
        x = x + h / 6 * (first + 2 * second + 2 * third + _slopes(x + h * third, *held))
    return _temperatures(x) | {"other_stages": x[_HIDDEN]}


def simulator() -> "pg.FunctionSimulator":
    x = steady_state()
    hidden = {"other_stages": x[_HIDDEN]}
    return pg.FunctionSimulator(column, states=_temperatures(x), inputs=["feed", "fraction"], hidden=hidden)


def scores(solver: str, seeds: int = 20, *, whole_state: bool = False) -> tuple[Array, float, float]:
    """Means from sample 5 on: the per cent by which each error's deviation falls, RMSE over stated sd, and calls."""
    found = []
    for seed in range(seeds):
        noisy, subject = data(seed), MODEL if whole_state else simulator()
        result = pg.reconcile(subject, noisy, solver=solver, sigma=SIGMA, surrogate=pg.Surrogate(timeout=None))
        before, after = (np.array([(each[name] - truth()[name])[5:] for name in SEEN]) for each in (noisy, result))
        honesty = np.sqrt(np.mean((after / [result[f"{name}_sd"][5:] for name in SEEN]) ** 2))
        found.append([*100 * (1 - after.std(axis=1) / before.std(axis=1)), honesty, result.simulator_use.calls])
    means = np.mean(found, axis=0)
    return means[:-2], means[-2], means[-1]


def run() -> str:
    rows = [[solver, *map(round, scores(solver)[0])] for solver in ("surrogate-fd", "surrogate-ts")]
    table = text_table(["% of the noise removed, mean of 20 seeds", *SEEN], rows)
    return f"{table}\nOn the paper's own column, fd removes 34 to 93 % from four states, and ts 13 to 73 % from five."
