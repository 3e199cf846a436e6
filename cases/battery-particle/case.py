"""A battery's particle with its voltage curve: diffusion in a sphere, and a measured function.

The data are simulated: the series solution for a sphere under a constant flux, an invented voltage curve, and noise.
"""

from pathlib import Path

import numpy as np
from scipy.optimize import brentq

import pdegrey as pg
from pdegrey._types import Array

NEXT = "pdegrey fit model.toml data.csv"

TRUTH = {"tau": 2500.0, "R0": 0.03}
CAPACITY, START, NOISE = 3600.0, 0.3, 2e-4
# When the current changes, and by how much.
STEPS = ((60.0, 2.0), (660.0, -2.0))
TIMES = np.arange(0, 1801, 10.0)


def open_circuit(filled: Array) -> Array:
    return np.asarray(4.25 - 0.7 * filled + 0.06 * np.tanh(8 * (0.55 - filled)))


def surface_rise(age: Array) -> Array:
    """Under a unit gradient at the surface, with time in units of tau (Carslaw and Jaeger, section 9.7)."""
    roots = np.array([brentq(lambda a: np.sin(a) - a * np.cos(a), n * np.pi, (n + 0.5) * np.pi) for n in range(1, 200)])
    series = np.exp(-np.outer(np.maximum(age, 0), roots**2)) @ roots**-2.0
    return np.where(age > 0, 3 * age + 0.2 - 2 * series, 0.0)


def data() -> dict[str, Array]:
    current = np.sum([change * (t <= TIMES) for t, change in STEPS], axis=0)
    rises = [change * surface_rise((TIMES - t) / TRUTH["tau"]) for t, change in STEPS]
    voltage = open_circuit(START + TRUTH["tau"] / (3 * CAPACITY) * np.sum(rises, axis=0)) - TRUTH["R0"] * current
    return {"t": TIMES, "current": current, "voltage": np.round(np.random.default_rng(0).normal(voltage, NOISE), 5)}


def run() -> str:
    result = pg.fit(Path(__file__).with_name("model.toml"), data())
    return f"{result}\n\nThe true tau is {TRUTH['tau']:g} s, and the true R0 {TRUTH['R0']:g} ohm."
