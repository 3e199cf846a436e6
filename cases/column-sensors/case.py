"""A column's whole profile and its Bodenstein number, from a noisy inlet and three sensors with gaps.

The data are simulated from the exact transfer function of the dispersion model with Bo = 50, by Fourier transform:
300 samples 0.02 apart, noise of 0.03, a fifth of all readings lost at random, and one sensor out for 60 samples.
"""

from pathlib import Path
from typing import Any

import numpy as np

import pdegrey as pg
from pdegrey._types import Array
from pdegrey.report.text import text_table

NEXT = "pdegrey reconcile model.toml data.csv"

MODEL = Path(__file__).with_name("model.toml")
BO, SIGMA, STEP, SAMPLES = 50.0, 0.03, 0.02, 300
SENSORS = {"upper": 0.3, "lower": 0.6, "outlet": 1.0}
# Long enough for the column to empty before the transform's period wraps around.
_CLOCK = STEP * np.arange(2048)


def _feed() -> Array:
    pulses = [(0.5, 1.5, 1.0), (2.3, 2.8, 0.6), (3.6, 4.8, 0.8)]
    edges = [
        0.5 * height * (np.tanh((_CLOCK - on) / 0.08) - np.tanh((_CLOCK - off) / 0.08)) for on, off, height in pulses
    ]
    return np.sum(edges, axis=0)


def concentration(x: float) -> Array:
    a = np.sqrt(1 + 8j * np.pi * np.fft.rfftfreq(len(_CLOCK), STEP) / BO)
    reflected = (1 + a) - (1 - a) * np.exp(-a * BO * (1 - x))
    gain = 2 * np.exp(BO * x * (1 - a) / 2) * reflected / ((1 + a) ** 2 - (1 - a) ** 2 * np.exp(-a * BO))
    return np.fft.irfft(gain * np.fft.rfft(_feed()))[:SAMPLES]


def truth() -> dict[str, Array]:
    sensors = {name: concentration(x) for name, x in SENSORS.items()}
    return {"t": np.round(_CLOCK[:SAMPLES], 2), "feed": _feed()[:SAMPLES], **sensors}


def data(seed: int = 0) -> dict[str, Array]:
    rng, noisy = np.random.default_rng(seed), truth()
    for name in ("feed", *SENSORS):
        noisy[name] = np.where(rng.random(SAMPLES) < 0.2, np.nan, noisy[name] + rng.normal(0, SIGMA, SAMPLES))
    noisy["lower"][120:180] = np.nan
    return noisy


def scores(seed: int = 0, **options: Any) -> dict[str, float]:
    """The per cent by which each RMSE is below sigma, from sample 5 on and gaps included, and the last Bo."""
    result, true = pg.reconcile(MODEL, data(seed), **options), truth()
    profile = result.profiles["C"]
    errors = {name: result[name] - true[name] for name in ("feed", *SENSORS)}
    errors["profile"] = profile.values - np.transpose([concentration(x) for x in profile.x])
    removed = {name: 100 * (1 - float(np.sqrt(np.mean(error[5:] ** 2))) / SIGMA) for name, error in errors.items()}
    return removed | {"Bo": result["Bo"][-1]}


def run() -> str:
    found = {lag: scores(lag=lag) for lag in (0, 4)}
    rows = [[lag, *(round(value, 1) for value in figures.values())] for lag, figures in found.items()]
    return (
        f"{text_table(['lag', *found[0]], rows)}\nPer cent by which the RMSE is below the noise. The true Bo is {BO:g}."
    )
