"""A melting front between water and ice: two coordinates, and an end that moves.

The data are simulated: Neumann's solution of the two-phase Stefan problem, with noise. Both phases have one density.
"""

import math
from pathlib import Path

import numpy as np
from scipy.optimize import brentq
from scipy.special import erf, erfc

import pdegrey as pg
from pdegrey._types import Array

NEXT = "pdegrey fit model.toml data.csv"

TRUTH = {"kw": 0.6, "ki": 2.2}
WATER, ICE, LATENT, WALL, COLD, DEPTH = 4.18e6, 2.05e6, 3.34e8, 20.0, -10.0, 0.005
SIGMA = {"front": 0.05, "thermocouple": 0.05}
TIMES = np.arange(1, 61) * 60.0


def neumann(t: Array, kw: float, ki: float) -> dict[str, Array]:
    """The front is at 2 g sqrt(t), with g from the balance of heat there."""
    water, ice = math.sqrt(kw / WATER), math.sqrt(ki / ICE)

    def imbalance(g: float) -> float:
        brought = kw * WALL * math.exp(-((g / water) ** 2)) / (water * math.erf(g / water))
        lost = -ki * COLD * math.exp(-((g / ice) ** 2)) / (ice * math.erfc(g / ice))
        return brought - lost - math.sqrt(math.pi) * LATENT * g

    g, z = brentq(imbalance, 1e-6 * water, 3 * water, xtol=1e-18), DEPTH / (2 * np.sqrt(t))
    melted, frozen = WALL * (1 - erf(z / water) / erf(g / water)), COLD * (1 - erfc(z / ice) / erfc(g / ice))
    return {"front": 2000 * g * np.sqrt(t), "thermocouple": np.where(z < g, melted, frozen)}


def data() -> dict[str, Array]:
    noise = np.random.default_rng(1)
    exact = neumann(TIMES, **TRUTH)
    return {"t": TIMES} | {name: np.round(noise.normal(exact[name], sigma), 3) for name, sigma in SIGMA.items()}


def run() -> str:
    model = pg.Model.load(Path(__file__).with_name("model.toml"))
    simulated = pg.simulate(model, TIMES, values=TRUTH)
    errors = {
        name: np.abs(simulated[name] - exact).max() / np.ptp(exact) for name, exact in neumann(TIMES, **TRUTH).items()
    }
    return (
        f"{pg.fit(model, data())}\n\nThe true kw is {TRUTH['kw']:g}, and the true ki {TRUTH['ki']:g}. There, the "
        f"largest distance from Neumann's solution is {errors['front']:.0e} of the range for the front, and "
        f"{errors['thermocouple']:.0e} for the thermocouple."
    )
