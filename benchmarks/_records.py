"""Records for black-box identification: simulated plants, and measured ones if their files are at hand.

Each is a training run and a validation run. The `SET_ASIDE` ones had no part in tuning `identify`.
"""

from collections.abc import Callable, Iterator
from pathlib import Path

import numpy as np
from scipy.signal import lfilter

from benchmarks._arx import Array, Run

Random = np.random.Generator


def _levels(rng: Random, count: int, hold: int, inputs: int = 1) -> Array:
    return np.repeat(rng.uniform(-1, 1, (inputs, count // hold + 1)), hold, axis=1)[:, :count]


def _lags(u: Array, *poles: complex, delay: int = 1) -> Array:
    denominator = np.poly(poles).real
    return np.asarray(lfilter([0.0] * delay + [denominator.sum()], denominator, u))


def _noise(rng: Random, count: int, size: float, pole: float = 0.0) -> Array:
    return np.asarray(lfilter([size * np.sqrt(1 - pole**2)], [1, -pole], rng.normal(size=count)))


def lag_and_delay(rng: Random) -> Run:
    u = _levels(rng, 800, 12)
    return u, _lags(u[0], 0.9, delay=6) + _noise(rng, 800, 0.03)


def equation_error(rng: Random) -> Run:
    u = np.sign(_levels(rng, 1000, 2))
    return u, lfilter([0, 1, 0.5], [1, -1.5, 0.7], u[0]) + lfilter([1], [1, -1.5, 0.7], _noise(rng, 1000, 0.5))


def quiet_resonance(rng: Random) -> Run:
    u = _levels(rng, 800, 3)
    return u, _lags(u[0], 0.96 + 0.2j, 0.96 - 0.2j, 0.6) + _noise(rng, 800, 0.001)


def short_and_slow(rng: Random) -> Run:
    u = _levels(rng, 400, 20, 2)
    return u, _lags(u[0], 0.985, 0.85) + 0.3 * _lags(u[1], 0.985, 0.95) + _noise(rng, 400, 0.004)


def level(rng: Random) -> Run:
    u = _levels(rng, 800, 10)
    return u, 0.05 * np.cumsum(_lags(u[0], 0.7)) + _noise(rng, 800, 0.01)


def drifting(rng: Random) -> Run:
    u = _levels(rng, 1000, 15)
    return u, _lags(u[0], 0.9, 0.6) + _noise(rng, 1000, 0.2, 0.99) + _noise(rng, 1000, 0.01)


def valve(rng: Random) -> Run:
    u = _levels(rng, 800, 15)
    return u, _lags(np.exp(1.5 * u[0]), 0.92, 0.5) + _noise(rng, 800, 0.02)


def under_control(rng: Random) -> Run:
    wanted, upset = _levels(rng, 1000, 40)[0], _noise(rng, 1000, 0.03)
    u, y = np.zeros(1000), np.zeros(1000)
    for k in range(2, 1000):
        y[k] = 1.6 * y[k - 1] - 0.63 * y[k - 2] + 0.03 * u[k - 1] + upset[k]
        u[k] = 2 * (wanted[k] - y[k])
    return u[None], y


def inverse_response(rng: Random) -> Run:
    u = _levels(rng, 600, 8)
    return u, 2 * _lags(u[0], 0.95) - 1.4 * _lags(u[0], 0.75) + _noise(rng, 600, 0.02, 0.7)


def conduction(rng: Random) -> Run:
    u, odd = _levels(rng, 1000, 10), 2 * np.arange(12) + 1
    y = sum(4 / np.pi * (-1) ** (n // 2) / n * _lags(u[0], np.exp(-0.02 * n * n)) for n in odd)
    return u, np.round((y + _noise(rng, 1000, 0.002)) / 0.005) * 0.005


def saturating(rng: Random) -> Run:
    u = _levels(rng, 600, 20)
    return u, np.tanh(2.5 * _lags(u[0], 0.9, 0.7)) + _noise(rng, 600, 0.01)


def four_inputs(rng: Random) -> Run:
    u = _levels(rng, 800, 9, 4)
    y = _lags(u[0], 0.95) - 0.5 * _lags(u[1], 0.8, 0.8, delay=3) + 0.1 * u[2]
    return u, y + _noise(rng, 800, 0.04, 0.9)


def exchanger(rng: Random) -> Run:
    u, y = _levels(rng, 500, 12, 2), np.zeros(500)
    for k in range(1, 500):
        y[k] = y[k - 1] + 0.04 * (1.5 + u[0, k - 1]) * (-1 - y[k - 1]) + 0.05 * (1 + 0.5 * u[1, k - 1] - y[k - 1])
    return u, _lags(y, 0.6) + _noise(rng, 500, 0.003)


def two_modes(rng: Random) -> Run:
    u = rng.normal(size=(1, 1200))
    y = _lags(u[0], 0.9 + 0.35j, 0.9 - 0.35j) + 0.5 * _lags(u[0], -0.3 + 0.9j, -0.3 - 0.9j)
    return u, y + _noise(rng, 1200, 0.05, -0.5)


TUNED_ON = (lag_and_delay, equation_error, quiet_resonance, short_and_slow, level, drifting, valve, under_control)
SET_ASIDE = (inverse_response, conduction, saturating, four_inputs, exchanger, two_modes)


def halves(run: Run) -> tuple[Run, Run]:
    """The second half starts in motion, as a record cut from a plant's history does."""
    inputs, y = run
    half = len(y) // 2
    return (inputs[:, :half], y[:half]), (inputs[:, half:], y[half:])


def simulated(plant: Callable[[Random], Run], seed: int) -> tuple[Run, Run]:
    return halves(plant(np.random.default_rng(seed)))


def measured(folder: Path) -> Iterator[tuple[str, bool, Run, Run]]:
    """The name of each record in `folder`, whether it was set aside, and its runs. docs/identify.md lists the files."""

    def columns(name: str) -> Array:
        return np.genfromtxt(folder / name, delimiter=",", skip_header=1).T

    if (folder / "heater_steps.csv").exists():
        first, second = ((c[1:3], c[3]) for c in map(columns, ["heater_steps.csv", "heater_steps_validation.csv"]))
        yield "heater, steps", False, first, second
        yield "heater, steps, runs swapped", True, second, first
    if (folder / "cascaded_tanks.csv").exists():
        u, u_check, y, y_check = columns("cascaded_tanks.csv")[:4]
        yield "cascaded tanks", False, (u[None], y), (u_check[None], y_check)
        yield "cascaded tanks, runs swapped", True, (u_check[None], y_check), (u[None], y)
    if (folder / "heater_sine.csv").exists():
        _, near, far, power, _ = columns("heater_sine.csv")
        yield "heater, sine, T1", False, *halves((power[None], near))
        yield "heater, sine, T2", True, *halves((power[None], far))
    if (folder / "heater_long.csv").exists():
        _, *powers, near, far = columns("heater_long.csv")[:5]
        yield "two heaters, T1", True, *halves((np.array(powers), near))
        yield "two heaters, T2", True, *halves((np.array(powers), far))
