"""A stand-in for an oil, water and gas separator under control, with ten noisy signals.

Taylor and Moreno's model is not public. This one is our own, with the same layout: a group separator and a treater,
three slow volumes, two fast pressures, and five outflows, each set by a PI controller through a valve with a lag. The
controllers belong to the simulated plant; the model sees only their flows. As in the paper, sampling is every 0.15 s
for 300 s, the noise is 1 % of each nominal value, and all set points rise by 2 % at 50 s.
"""

import time
from functools import cache
from pathlib import Path
from typing import Any

import numpy as np
from scipy.integrate import solve_ivp

import pdegrey as pg
from pdegrey._types import Array
from pdegrey.report.text import text_table

NEXT = "pdegrey reconcile model.toml data.csv --solver hybrid"

MODEL = Path(__file__).with_name("model.toml")
LEVELS = {"V_liq": 4.0, "P_sep": 10.0, "V_water": 1.5, "V_oil": 2.5, "P_treat": 3.0}
FLOWS = {"F_liq": 0.1, "F_gas": 8.5, "F_water": 0.03, "F_oil": 0.07, "F_flash": 2.45}
NOMINAL = LEVELS | FLOWS
TIMES = np.round(0.15 * np.arange(2001), 2)
# For each loop: the gain, and the reset time in seconds.
_GAINS, _RESETS = np.array([0.06, 2.0, 0.06, 0.06, 1.2]), np.array([120.0, 8.0, 120.0, 120.0, 8.0])
_VALVE_LAGS = np.array([3.0, 1.0, 3.0, 3.0, 1.0])


def _slopes(t: float, state: Array) -> Array:
    levels, flows, integrals = state.reshape(3, 5)
    v_liq, p_sep, v_water, v_oil, p_treat = levels
    liquid, gas, water, oil, flash = flows
    filling = 0.1 - liquid, 0.3 * liquid - water, 0.7 * liquid - oil
    dissolved = 5 * p_sep * 0.7 * liquid
    separator = (12 - gas - dissolved + p_sep * filling[0]) / (8 - v_liq)
    treater = (dissolved - 5 * p_treat * oil - flash + p_treat * (filling[1] + filling[2])) / (6 - v_water - v_oil)
    errors = levels - np.array([*LEVELS.values()]) * (1.02 if t >= 50 else 1.0)
    demand = np.array([*FLOWS.values()]) + _GAINS * (errors + integrals / _RESETS)
    return np.concatenate([[filling[0], separator, *filling[1:], treater], (demand - flows) / _VALVE_LAGS, errors])


@cache
def truth() -> dict[str, Array]:
    start = [*NOMINAL.values(), *[0.0] * 5]
    path = solve_ivp(_slopes, (0, TIMES[-1]), start, t_eval=TIMES, rtol=1e-8, atol=1e-10, max_step=1.0).y
    return {"t": TIMES, **dict(zip(NOMINAL, path, strict=False))}


def data(seed: int = 0) -> dict[str, Array]:
    rng = np.random.default_rng(seed)
    noisy = {name: truth()[name] + rng.normal(0, 0.01 * size, len(TIMES)) for name, size in NOMINAL.items()}
    return {"t": TIMES, **noisy}


def scores(seed: int = 0, **options: Any) -> dict[str, float]:
    """Means over the ten signals from sample 5 on; the largest error just after a switch of mode; and the speed."""
    noisy, began = data(seed), time.process_time()
    result = pg.reconcile(MODEL, noisy, **options)
    seconds = time.process_time() - began
    before, after = (
        np.array([(each[name] - truth()[name]) / (0.01 * size) for name, size in NOMINAL.items()])[:, 5:]
        for each in (noisy, result)
    )
    switches = np.flatnonzero(np.diff(result.steady[5:])) + 1 if result.steady is not None else []
    return {
        "% noise removed": 100 * float(np.mean(1 - after.std(axis=1) / before.std(axis=1))),
        "% RMSE removed": 100 * float(np.mean(1 - np.sqrt((after**2).sum(axis=1) / (before**2).sum(axis=1)))),
        "switches": len(switches),
        "largest jump at one, in sigmas": max(
            (np.abs(after[:, k] - after[:, k - 1]).max() for k in switches), default=0
        ),
        "times real time": TIMES[-1] / seconds,
    }


def run() -> str:
    found = {solver: scores(solver=solver) for solver in ("hybrid", "mhe")}
    rows = [[figure, *(round(each[figure], 1) for each in found.values())] for figure in found["mhe"]]
    paper = "The paper removes about 69 % on its own model, 24 times slower than real time."
    return f"{text_table(['', *found], rows)}\n{paper}"
