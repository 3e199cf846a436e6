"""Verdicts on many records at the cost of one fit.

A model is fitted once to its plant's exact curve. Each record then takes one Gauss-Newton step from there, with no
simulation, and is judged by the code that `validate` uses.
"""

import copy
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cache

import numpy as np
from scipy.signal import butter, lfilter

import pdegrey as pg
from pdegrey._options import TOLERANCE
from pdegrey._types import Array
from pdegrey.estimation.leastsquares import Solution
from pdegrey.estimation.noise import Weighting
from pdegrey.estimation.results import solution_of
from pdegrey.estimation.validation._verdict import judge

# From a generator, an exact curve and the noise's size to a record.
Noise = Callable[[np.random.Generator, Array, float], Array]
# Of a true model's records, as a share of the curve's range.
SIGMA = 0.01


def _filtered(*filters: tuple[Array, Array]) -> Noise:
    def draw(rng: np.random.Generator, curve: Array, sigma: float) -> Array:
        b, a = filters[rng.integers(len(filters))]
        gain = np.linalg.norm(lfilter(b, a, np.eye(1, 400)[0]))
        return curve + sigma / gain * lfilter(b, a, rng.standard_normal(len(curve) + 400))[400:]

    return draw


def _stepped(rng: np.random.Generator, curve: Array, sigma: float) -> Array:
    step = sigma * rng.uniform(2, 4)
    return step * np.round((curve + sigma * rng.uniform(0.3, 1) * rng.standard_normal(len(curve))) / step)


def _proportional(rng: np.random.Generator, curve: Array, sigma: float) -> Array:
    return curve + sigma * (rng.uniform(0, 0.3) + 2 * curve / curve.max()) * rng.standard_normal(len(curve))


def _drifting(rng: np.random.Generator, curve: Array, sigma: float) -> Array:
    """White noise, and a random walk that ends one to two sigmas away."""
    walk = np.cumsum(rng.standard_normal(len(curve))) * rng.uniform(1, 2) / len(curve) ** 0.5
    return curve + sigma * (rng.standard_normal(len(curve)) + walk)


ONE = np.ones(1)
NOISES: dict[str, Noise] = {
    "white": _filtered((ONE, ONE)),
    "AR(1) of 0.8": _filtered((ONE, np.array([1, -0.8]))),
    "AR(1) of 0.95": _filtered((ONE, np.array([1, -0.95]))),
    # Two moving averages, a Butterworth filter, and two equal lags.
    "filtered": _filtered((np.ones(4), ONE), (np.ones(9), ONE), butter(2, 0.2), (ONE, np.poly([0.6, 0.6]))),
    "stepped": _stepped,
    "proportional": _proportional,
    "drifting": _drifting,
}


@dataclass(frozen=True)
class System:
    """`keys` has the constants `listed` and `unlisted` at zero: terms that `--suggest` has, and has not."""

    name: str
    samples: int
    duration: float
    keys: dict[str, object]
    truth: dict[str, float]
    terms: dict[str, float]


def _column(reaction: str) -> dict[str, object]:
    equation = f"c_t = D * (1 + unlisted * c) * c_xx - v * c_x - {reaction}"
    ends = {"left": "v * c - D * c_x = v * feed", "right": "c_x = 0"}
    fields = {"c": {"equation": equation, "initial": 0} | ends}
    return {"domain": {"x": [0, 1]}, "inputs": {"feed": "1 - step(t - 1)"}, "fields": fields, "outputs": {"y": "c(1)"}}


_SLAB = {"equation": "T_t = dx(a * (1 + unlisted * T) * T_x)", "initial": 0, "left": "T_x = -q * heater"}
SYSTEMS = (
    System("column", 120, 3, _column("listed * c"), {"v": 1, "D": 0.05}, {"listed": 0.1, "unlisted": 3}),
    System(
        "reacting column",
        120,
        3,
        _column("k * c^2")
        | {"states": {"d": {"equation": "(listed + 1e-3) * d_t = c(1) - d", "initial": 0}}, "outputs": {"y": "d"}},
        {"v": 1, "D": 0.05, "k": 1},
        {"listed": 0.4, "unlisted": 6},
    ),
    System(
        "heated slab",
        150,
        2,
        {
            "domain": {"x": [0, 1]},
            "inputs": {"heater": "1 - step(t - 0.7)"},
            "fields": {"T": _SLAB | {"right": "T_x = -listed * T"}},
            "outputs": {"y": "T(0.3)"},
        },
        {"a": 0.5, "q": 2},
        {"listed": 0.5, "unlisted": 8},
    ),
    System(
        "two reactions",
        150,
        8,
        {
            "states": {
                "A": {"equation": "A_t = -k1 * A + unlisted * B", "initial": 1},
                "B": {"equation": "B_t = k1 * A - unlisted * B - k2 * B", "initial": 0},
            },
            "outputs": {"y": "B + listed"},
        },
        {"k1": 1, "k2": 0.4},
        {"listed": 0.04, "unlisted": 1},
    ),
)


@cache
def exact_fit(index: int, term: str = "") -> tuple[Solution, Array]:
    """A system's model without the terms, fitted to the curve that it gives with `term`."""
    system = SYSTEMS[index]
    parameters = {name: {"guess": value, "min": 0} for name, value in system.truth.items()}
    model = pg.Model(**system.keys, parameters=parameters | dict.fromkeys(system.terms, 0))  # type: ignore[arg-type]
    times = system.duration * np.arange(1, system.samples + 1) / system.samples
    curve = pg.simulate(model, times, values={term: system.terms[term]} if term else None)["y"]
    solution = solution_of(pg.fit(model, {"t": times, "y": curve}))
    assert solution is not None and solution.resolved
    return solution, curve


def stepped_to(solution: Solution, observed: Array) -> Solution:
    minimum, predictor = solution.minimum, copy.copy(solution.predictor)
    step = np.linalg.lstsq(minimum.jacobian, observed - minimum.predicted, rcond=None)[0]
    minimum = replace(minimum, estimate=minimum.estimate + step, predicted=minimum.predicted + minimum.jacobian @ step)
    predictor.problem = solution.problem.with_observed(observed)
    weighting = Weighting(predictor.problem)
    sigmas = weighting.sigmas(minimum.predicted)
    return replace(solution, predictor=predictor, weighting=weighting, minimum=minimum, sigmas=sigmas)


def outcome(index: int, noise: str, term: str, seed: int) -> tuple[bool, float]:
    """Whether the record is refused, and the share of its intervals that cover. A term is worth twice the noise."""
    solution, curve = exact_fit(index, term)
    sigma = float(np.sqrt(np.mean((curve - solution.minimum.predicted) ** 2)) / 2 if term else SIGMA * np.ptp(curve))
    fitted = stepped_to(solution, NOISES[noise](np.random.default_rng(seed), curve, sigma))
    judgement = judge(fitted, TOLERANCE.default)
    errors = np.abs(fitted.minimum.estimate - solution.minimum.estimate)
    return judgement.verdict != "accepted", float(np.mean(errors <= judgement.spread.half_widths))


def row(noise: str, term: str, seeds: range, systems: range = range(len(SYSTEMS))) -> Array:
    """[system, refused or covered]: the shares over records that take turns among the systems."""
    count = len(systems)
    return np.array(
        [np.mean([outcome(k, noise, term, seed) for seed in seeds[n::count]], axis=0) for n, k in enumerate(systems)]
    )
