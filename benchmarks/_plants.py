"""Simulated plants for the reconciler, and an extended Kalman filter that knows their noise. Neither uses pdegrey.

Each plant is written twice: as a model file's keys, and in NumPy. Fields are collocated at Chebyshev points.
`TUNING` was used to choose the reconciler's constants. `SET_ASIDE` was written before that, and only scored after it.
"""

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from pdegrey._types import Array

# Rates or readings from the states and the inputs, each indexed by variable first.
Function = Callable[[Any, Any], Any]


@dataclass(frozen=True)
class Plant:
    keys: dict[str, Any]
    rates: Function
    sensors: Function
    start: Array
    # [state, mode]: each mode has a standard normal weight. The disturbance is per root of time.
    initial_error: Array
    disturbance: Array
    interval: float
    # Each input is held for `hold` samples at a level drawn from its range.
    inputs: dict[str, tuple[float, float]] = field(default_factory=dict)
    samples: int = 300
    hold: int = 40
    substeps: int = 4

    @property
    def sigmas(self) -> dict[str, float]:
        return {name: entry["sigma"] for name, entry in self.keys["outputs"].items() if "sigma" in entry}

    def advance(self, x: Array, u: Array) -> Array:
        h = self.interval / self.substeps
        for _ in range(self.substeps):
            a = np.array(self.rates(x, u))
            b = np.array(self.rates(x + h / 2 * a, u))
            c = np.array(self.rates(x + h / 2 * b, u))
            x = x + h / 6 * (a + 2 * b + 2 * c + np.array(self.rates(x + h * c, u)))
        return x


@dataclass(frozen=True)
class Runs:
    """Arrays are [sample, variable, seed]."""

    plant: Plant
    disturbed: bool
    inputs: Array
    states: Array
    truth: Array
    readings: Array

    def data(self, seed: int) -> dict[str, Array]:
        plant = self.plant
        columns = dict(zip(plant.inputs, self.inputs[..., seed].T, strict=True))
        columns |= dict(zip(plant.sigmas, self.readings[..., seed].T.copy(), strict=True))
        return {"t": plant.interval * np.arange(plant.samples), **columns}


def simulate(plant: Plant, seeds: int, disturbed: bool) -> Runs:
    def draw(stream: int, kind: str, *shape: int) -> Array:
        return np.stack([getattr(np.random.default_rng([seed, stream]), kind)(size=shape) for seed in range(seeds)], -1)

    count, ranges = plant.samples, np.reshape(list(plant.inputs.values()), (-1, 2, 1))
    levels = ranges[:, 0] + draw(0, "uniform", count, len(ranges)) * (ranges[:, 1] - ranges[:, 0])
    inputs = levels[np.arange(count) // plant.hold]
    states = [plant.start[:, None] + plant.initial_error @ draw(1, "normal", plant.initial_error.shape[1])]
    kicks = plant.disturbance @ draw(2, "normal", count, plant.disturbance.shape[1]) * np.sqrt(plant.interval)
    for u, kick in zip(inputs[:-1], kicks, strict=False):
        states.append(plant.advance(states[-1], u) + disturbed * kick)
    truth = np.array([plant.sensors(x, u) for x, u in zip(states, inputs, strict=True)])
    noise = np.array([*plant.sigmas.values()])[:, None] * draw(3, "normal", count, len(plant.sigmas))
    return Runs(plant, disturbed, inputs, np.array(states), truth, truth + noise)


def kalman(runs: Runs) -> Array:
    """The filtered readings. The filter knows the disturbance's covariance and that of the initial error."""
    plant, seeds = runs.plant, runs.truth.shape[-1]
    size = len(plant.start)
    x = np.tile(plant.start, (seeds, 1))
    covariance = np.tile(plant.initial_error @ plant.initial_error.T, (seeds, 1, 1))
    process = runs.disturbed * plant.interval * plant.disturbance @ plant.disturbance.T
    noise = np.diag([*plant.sigmas.values()]) ** 2

    def linearize(function: Function, x: Array, u: Array) -> tuple[Array, Array]:
        """By the complex step."""
        values = np.array(function(x.T[..., None] + 1e-30j * np.eye(size)[:, None], u[..., None]))
        return values[..., 0].real.T, values.imag.transpose(1, 0, 2) * 1e30

    filtered = []
    for u, y in zip(runs.inputs, runs.readings, strict=True):
        expected, h = linearize(plant.sensors, x, u)
        cross = h @ covariance
        gain = np.linalg.solve(cross @ h.transpose(0, 2, 1) + noise, cross).transpose(0, 2, 1)
        x, covariance = x + (gain @ (y.T - expected)[..., None])[..., 0], covariance - gain @ cross
        filtered.append(plant.sensors(x.T, u))
        x, f = linearize(plant.advance, x, u)
        covariance = f @ (covariance + covariance.transpose(0, 2, 1)) @ f.transpose(0, 2, 1) / 2 + process
    return np.array(filtered)


def _lumped(
    states: dict[str, tuple[str, float, float, float]],
    sensors: dict[str, tuple[str, float]],
    interval: float,
    positive: bool = True,
    **others: Any,
) -> Plant:
    """Each state is its rate, initial value, initial error and disturbance. Python evaluates the same formulas."""
    inputs = others.get("inputs", {})

    def function(formulas: list[str]) -> Function:
        code = compile(f"[{', '.join(formulas)}]".replace("^", "**"), "plant", "eval")
        known = {"exp": np.exp, "sqrt": np.sqrt, "sin": np.sin}
        return lambda x, u: eval(code, known, dict(zip([*states, *inputs], [*x, *u], strict=True)))

    bound = {"min": 0} if positive else {}
    keys = {
        "inputs": {name: {"hold": "constant"} for name in inputs},
        "states": {name: {"equation": f"{name}_t = {s[0]}", "initial": s[1], **bound} for name, s in states.items()},
        "outputs": {name: {"value": formula, "sigma": sigma} for name, (formula, sigma) in sensors.items()},
    }
    start, error, disturbance = np.array([entry[1:] for entry in states.values()]).T
    functions = (function([entry[0] for entry in table.values()]) for table in (states, sensors))
    return Plant(
        keys, next(functions), next(functions), start, np.diag(error), np.diag(disturbance), interval, **others
    )


class _Line:
    """Chebyshev points on [0, 1], with the ends eliminated by `a * c + b * c_x = g` at each."""

    def __init__(self, degree: int, left: tuple[float, float], right: tuple[float, float]) -> None:
        self._points = points = (1 - np.cos(np.pi * np.arange(degree + 1) / degree)) / 2
        self._degree, self.x = degree, points[1:-1]
        self._series = np.linalg.inv(np.polynomial.chebyshev.chebvander(2 * points - 1, degree))
        slope = 2 * np.polynomial.chebyshev.chebval(2 * points - 1, np.polynomial.chebyshev.chebder(self._series)).T
        rows = np.eye(degree + 1)
        rows[0], rows[-1] = left[0] * rows[0] + left[1] * slope[0], right[0] * rows[-1] + right[1] * slope[-1]
        self._whole, self.slope, self.curvature = np.linalg.inv(rows), slope[1:-1], (slope @ slope)[1:-1]

    def __call__(self, operator: Array, c: Any, left: Any = 0.0, right: Any = 0.0) -> Any:
        """An operator on the whole profile, from its inner values and the right-hand sides of the conditions."""
        ends = [np.broadcast_to(side, c.shape[1:])[None] for side in (left, right)]
        return np.tensordot(operator @ self._whole, np.concatenate([ends[0], c, ends[1]]), 1)

    def at(self, *places: float) -> Array:
        return np.polynomial.chebyshev.chebvander(2 * np.array(places) - 1, self._degree) @ self._series

    def modes(self, size: float, shape: Callable[[Array], Array], *waves: float) -> Array:
        return np.column_stack([size / rank * shape(np.pi * wave * self.x) for rank, wave in enumerate(waves, 1)])


def _probes(name: str, sigma: float, *places: float) -> dict[str, Any]:
    return {f"{name}{k}": {"value": f"{name}({x})", "sigma": sigma} for k, x in enumerate(places, 1)}


def _rod() -> Plant:
    line = _Line(10, (0, 1), (0, 1))
    rod = {"equation": "T_t = 0.02 * T_xx - 0.05 * T", "initial": 1, "left": "T_x = -q", "right": "T_x = 0"}
    return Plant(
        {
            "domain": {"x": [0, 1]},
            "inputs": {"q": {"hold": "constant"}},
            "fields": {"T": rod},
            "outputs": _probes("T", 0.03, 0.3, 0.8),
        },
        lambda c, u: 0.02 * line(line.curvature, c, -u[0]) - 0.05 * c,
        lambda c, u: line(line.at(0.3, 0.8), c, -u[0]),
        np.ones(9),
        line.modes(0.1, np.cos, 0, 1),
        line.modes(0.015, np.cos, 0, 1, 2),
        0.5,
        {"q": (0, 4)},
        substeps=12,
    )


def _tubular_reactor() -> Plant:
    line = _Line(14, (1, -0.1), (0, 1))
    tube = {"equation": "c_t = 0.1 * c_xx - c_x - 1.5 * c^2", "initial": 0.5}
    return Plant(
        {
            "domain": {"x": [0, 1]},
            "inputs": {"feed": {"hold": "constant"}},
            "fields": {"c": tube | {"left": "c - 0.1 * c_x = feed", "right": "c_x = 0"}},
            "outputs": _probes("c", 0.02, 0.5, 1),
        },
        lambda c, u: line(0.1 * line.curvature - line.slope, c, u[0]) - 1.5 * c**2,
        lambda c, u: line(line.at(0.5, 1), c, u[0]),
        np.full(13, 0.5),
        line.modes(0.05, np.cos, 0, 1),
        line.modes(0.04, np.cos, 0, 1, 2),
        0.05,
        {"feed": (0.5, 1.5)},
        substeps=16,
    )


def _heated_wall() -> Plant:
    line = _Line(10, (1, 0), (2, 1))
    wall = {"equation": "T_t = 0.01 * T_xx", "initial": 10, "left": "T = H", "right": "T_x = -2 * T"}
    heater = {"equation": "H_t = 0.2 * (P - H)", "initial": 10}
    modes = np.zeros((10, 3))
    modes[0, 0], modes[1:, 1:] = 2.0, line.modes(1.0, np.sin, 0.7, 1.6)
    return Plant(
        {
            "domain": {"x": [0, 1]},
            "inputs": {"P": {"hold": "constant"}},
            "fields": {"T": wall},
            "states": {"H": heater},
            "outputs": _probes("T", 0.2, 0.25, 0.75),
        },
        lambda z, u: np.concatenate([[0.2 * (u[0] - z[0])], 0.01 * line(line.curvature, z[1:], z[0])]),
        lambda z, u: line(line.at(0.25, 0.75), z[1:], z[0]),
        np.full(10, 10.0),
        0.5 * modes,
        0.08 * modes,
        1.0,
        {"P": (5, 30)},
        substeps=12,
    )


_K1, _K3 = "1.287e12 * exp(-9758.3 / (T + 273.15))", "9.043e9 * exp(-8560 / (T + 273.15))"
_TANKS = {
    "h1": ("0.112 * (sqrt(h3) - sqrt(h1)) + 0.083 * v1", 12, 0.3, 0.02),
    "h2": ("0.079 * (sqrt(h4) - sqrt(h2)) + 0.063 * v2", 13, 0.3, 0.02),
    "h3": ("0.048 * v2 - 0.112 * sqrt(h3)", 2, 0.3, 0.01),
    "h4": ("0.031 * v1 - 0.079 * sqrt(h4)", 1.5, 0.3, 0.01),
}
_PUMPS = {"v1": (2.5, 3.5), "v2": (2.5, 3.5)}

TUNING = {
    "van de Vusse reactor": _lumped(
        {
            "A": (f"F * (5.1 - A) - {_K1} * A - {_K3} * A^2", 2, 0.4, 0.3),
            "B": (f"{_K1} * (A - B) - F * B", 0.8, 0.2, 0.1),
            "T": (f"F * (104.9 - T) + {_K1} * (3.9 * B - 1.5 * A) + 14.9 * {_K3} * A^2 + 30.8 * (J - T)", 110, 3, 2),
            "J": ("0.1 * Q + 86.7 * (T - J)", 110, 3, 2),
        },
        {"T": ("T", 0.3), "J": ("J", 0.3)},
        0.005,
        inputs={"F": (10, 25), "Q": (-4000, -500)},
    ),
    "four tanks, two gauges": _lumped(_TANKS, {h: (h, 0.1) for h in ("h1", "h2")}, 5, inputs=_PUMPS),
    "four tanks, four gauges": _lumped(_TANKS, {h: (h, 0.1) for h in _TANKS}, 5, inputs=_PUMPS),
    "batch reactor": _lumped(
        {"A": ("-0.32 * A^2", 3, 0.6, 0.02), "B": ("0.16 * A^2", 2, 0.6, 0.05)}, {"P": ("A + B", 0.1)}, 0.1, samples=150
    ),
    "van der Pol oscillator": _lumped(
        {"x": ("v", 1, 0.5, 0), "v": ("(1 - x^2) * v - x", 0, 0.5, 0.15)}, {"x": ("x", 0.1)}, 0.1, positive=False
    ),
    "three lags": _lumped(
        {"a": ("u - a", 0, 0.3, 0.2), "b": ("0.5 * (a - b)", 0, 0.3, 0.03), "c": ("0.3 * (b - c)", 0, 0.3, 0.01)},
        {"c": ("c", 0.03)},
        0.3,
        positive=False,
        inputs={"u": (-1, 1)},
    ),
    "heated rod": _rod(),
}

_GROWTH, _RATE = "0.5 * S / (1 + S + S^2 / 20)", "7.2e10 * exp(-8750 / T) * C"
SET_ASIDE = {
    "chemostat": _lumped(
        {"X": (f"({_GROWTH} - D) * X", 4, 0.4, 0.04), "S": (f"D * (10 - S) - 2 * {_GROWTH} * X", 1.5, 0.3, 0.04)},
        {"X": ("X", 0.08), "S": ("S", 0.05)},
        0.25,
        inputs={"D": (0.18, 0.3)},
    ),
    "exothermic tank": _lumped(
        {"C": (f"1 - C - {_RATE}", 0.88, 0.04, 0.01), "T": (f"350 - T + 209 * {_RATE} + 2.09 * (Tc - T)", 322, 2, 0.8)},
        {"T": ("T", 0.4)},
        0.05,
        inputs={"Tc": (290, 299)},
    ),
    "elastic drive": _lumped(
        {
            "motor": ("10 * (torque - 4 * twist) - 2 * motor", 0, 0.3, 0.1),
            "twist": ("motor - load", 0, 0.03, 0),
            "load": ("12 * twist - 0.5 * load", 0, 0.3, 0.2),
        },
        {"motor": ("motor", 0.05), "load": ("load", 0.1)},
        0.04,
        positive=False,
        inputs={"torque": (-0.5, 0.5)},
    ),
    "pendulum": _lumped(
        {"angle": ("w", 1, 0.3, 0), "w": ("torque - 9.81 * sin(angle) - 0.4 * w", 0, 0.5, 0.25)},
        {"offset": ("sin(angle)", 0.03)},
        0.05,
        positive=False,
        inputs={"torque": (-1.5, 1.5)},
    ),
    "tubular reactor": _tubular_reactor(),
    "heated wall": _heated_wall(),
}
