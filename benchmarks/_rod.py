"""A heated rod with a random loss of heat, and a Kalman filter for it in NumPy. This shares no code with pdegrey.

The rod is held at 0 at both ends, so its modes are sines, and each decays on its own.
"""

import math

import numpy as np

from pdegrey._types import Array

TRUTH = {"a": 0.05, "power": 2.0, "q": 0.05}
SIGMA, LENGTH, PLACES, PERIOD = 0.005, 0.25, {"near": 0.3, "far": 0.7}, 4.0
_MODES = np.arange(1, 41) * math.pi
_X, _WEIGHTS = np.polynomial.legendre.leggauss(200)
_X, _WEIGHTS = (_X + 1) / 2, _WEIGHTS / 2
_PROJECTION = 2 * _WEIGHTS * np.sin(np.outer(_MODES, _X))
_HEATER = _PROJECTION @ np.exp(-(((_X - 0.4) / 0.15) ** 2))
_CORRELATION = _PROJECTION @ np.exp(-0.5 * ((_X[:, None] - _X) / LENGTH) ** 2) @ _PROJECTION.T
_SENSORS = np.sin(np.outer(list(PLACES.values()), _MODES))


def keys(disturbed: bool = True) -> dict[str, object]:
    """The model, with guesses that are off."""
    rod = {"equation": "T_t = a * T_xx + power * on * exp(-((x - 0.4) / 0.15)^2)", "initial": 0}
    guesses = {"a": 0.08, "power": 1.0} | ({"q": 0.1} if disturbed else {})
    noise = {"process_noise": "q", "correlation_length": LENGTH} if disturbed else {}
    return {
        "domain": {"x": [0, 1]},
        "parameters": {name: {"guess": guess, "min": 0} for name, guess in guesses.items()},
        "inputs": {"on": {"hold": "constant"}},
        "fields": {"T": rod | {"left": "T = 0", "right": "T = 0"} | noise},
        "outputs": {name: {"value": f"T({x})", "sigma": SIGMA} for name, x in PLACES.items()},
    }


def _interval(dt: float, a: float, power: float, q: float) -> tuple[Array, Array, Array]:
    """Each mode's decay, what the heater adds to it, and the covariance of what the disturbance adds."""
    rates = a * _MODES**2
    sums = rates[:, None] + rates
    gathered = q**2 * _CORRELATION * -np.expm1(-sums * dt) / sums
    return np.exp(-rates * dt), power * _HEATER * -np.expm1(-rates * dt) / rates, gathered


def record(seed: int, samples: int = 200, dt: float = 0.1) -> dict[str, Array]:
    """Simulated."""
    random, t = np.random.default_rng(seed), np.arange(samples) * dt
    on, (decay, heating, gathered) = 1.0 * ((t + dt / 2) % PERIOD < PERIOD / 2), _interval(dt, **TRUTH)
    # The symmetric root, which unlike the eigenvectors' signs is the same with every LAPACK.
    variances, vectors = np.linalg.eigh(gathered)
    kicks = random.normal(size=(samples, len(decay))) @ (vectors * np.sqrt(variances.clip(0)) @ vectors.T)
    modes = np.zeros((samples, len(decay)))
    for k in range(1, samples):
        modes[k] = decay * modes[k - 1] + heating * on[k - 1] + kicks[k]
    return {"t": t, "on": on} | dict(zip(PLACES, random.normal(_SENSORS @ modes.T, SIGMA), strict=True))


def log_likelihood(data: dict[str, Array], a: float, power: float, q: float) -> float:
    decay, heating, gathered = _interval(float(data["t"][1]), a, power, q)
    mean, covariance, total, decays = 0 * decay, 0 * gathered, 0.0, np.outer(decay, decay)
    for readings, on in zip(np.column_stack([data[name] for name in PLACES]), data["on"], strict=True):
        cross, error = covariance @ _SENSORS.T, readings - _SENSORS @ mean
        variance = _SENSORS @ cross + SIGMA**2 * np.eye(len(PLACES))
        inverse = np.linalg.inv(variance)
        total -= (error @ inverse @ error + math.log(np.linalg.det(2 * math.pi * variance))) / 2
        mean = decay * (mean + cross @ inverse @ error) + heating * on
        covariance = decays * (covariance - cross @ inverse @ cross.T) + gathered
        covariance = (covariance + covariance.T) / 2
    return total
