"""A seeded sweep of the moving mesh over sharp fronts: does it ever fail, hang, or call a wrong answer resolved?

Each problem is simulated with OCMFE of a random degree, and its Bo is then fitted from a guess twice off.
"""

import time
import warnings
from collections.abc import Callable
from dataclasses import dataclass
from functools import cache, partial

import numpy as np
from numpy.typing import NDArray
from scipy.optimize import brentq
from scipy.special import log_ndtr

import pdegrey as pg
from benchmarks._measure import measure
from pdegrey.report.text import text_table

Array = NDArray[np.float64]

TOLERANCE = 1e-3
# An answer counts as wrong beyond these: the curve's error over its spread, and the relative error of Bo.
WRONG_CURVE, WRONG_BO = 5 * TOLERANCE, 0.01


@dataclass(frozen=True)
class Problem:
    kind: str
    bo: float
    field: dict[str, str | float]
    reading: str
    times: Array
    exact: Array

    def model(self, guess: float) -> pg.Model:
        parameters = {"Bo": {"guess": guess, "min": 0.01}}
        return pg.Model(
            domain={"x": [0, 1]}, parameters=parameters, fields={"u": self.field}, outputs={"y": self.reading}
        )


def _across(centre: float, width: float, end: float) -> Array:
    times = np.append(np.linspace(end / 40, end, 40), centre + width * np.linspace(-4, 4, 60))
    return np.unique(times[(times >= end / 40) & (times <= end)])


def _dispersion_step(times: Array, bo: float) -> Array:
    """The closed vessel's step response, by summing its transfer function along a vertical line."""
    period = 3 * max(times.max(), 1.5)
    s = 18 / period + 2j * np.pi / period * np.arange(int(max(12 * bo**0.5, 3000) * period / 2 / np.pi))
    a = np.sqrt(1 + 4 * s / bo)
    transform = 4 * a * np.exp(-2 * s / (1 + a)) / ((1 + a) ** 2 - (1 - a) ** 2 * np.exp(-a * bo)) / s
    transform[0] /= 2
    return np.where(times > 0, 2 / period * np.real(np.exp(np.outer(times, s)) @ transform), 0.0)


def linear(bo: float, pulse: float, backwards: bool) -> Problem:
    """A step, or a pulse that lasts `pulse` but no longer than its own spread at the outlet."""
    width = (2 / bo) ** 0.5
    length = min(2.5 * width, 0.3, pulse)
    times = _across(1.0, width, 2.5)
    exact = _dispersion_step(times, bo) - (_dispersion_step(times - length, bo) if pulse else 0)
    feed = f"step({length} - t)" if pulse else "1"
    sign, inlet, outlet = ("+", "right", "left") if backwards else ("-", "left", "right")
    field: dict[str, str | float] = {"equation": f"u_t = u_xx / Bo {sign} u_x", "initial": 0}
    field |= {inlet: f"{sign}u_x / Bo + u = {feed}", outlet: "u_x = 0"}
    return Problem(f"linear {'pulse' if pulse else 'step'}", bo, field, f"u({int(not backwards)})", times, exact)


def burgers(bo: float, pulse: bool, backwards: bool) -> Problem:
    """From a step or a box as initial profile, by the Cole-Hopf transformation. The ends stay far from it."""
    bo = max(bo, 200.0)
    back, front = (0.2 if pulse else -np.inf), 0.3

    def exact(x: float, t: Array) -> Array:
        spread = np.sqrt(2 * t / bo)
        ahead = log_ndtr((x - front) / spread)
        upper, lower = (front - x + t) / spread, (back - x + t) / spread
        # The difference of two normal probabilities, taken in the tail where it does not cancel.
        high, low = log_ndtr(np.where(lower > 0, -lower, upper)), log_ndtr(np.where(lower > 0, -upper, lower))
        inside = high + np.log1p(-np.exp(low - high)) + bo / 2 * (front - x + t / 2)
        behind = log_ndtr((back - x) / spread) + bo / 2 * (front - back) if pulse else np.full(len(t), -np.inf)
        return np.exp(inside - np.logaddexp(np.logaddexp(ahead, inside), behind))

    arrival = 0.45 if pulse else 0.4
    times = _across(arrival, (12 if pulse else 8) / bo, 0.7)
    x = "(1 - x)" if backwards else "x"
    initial = f"step({front} - {x})" + (f" * step({x} - {back})" if pulse else "")
    field: dict[str, str | float] = {"equation": f"u_t = dx(u_x / Bo {'+' if backwards else '-'} u^2 / 2)"}
    field |= {"initial": initial, "left": "u_x = 0", "right": "u_x = 0"}
    return Problem(f"Burgers {'box' if pulse else 'step'}", bo, field, "u(0.5)", times, exact(0.5, times))


def langmuir(bo: float, pulse: bool, backwards: bool) -> Problem:
    """A step that sharpens to the constant pattern, which is known in closed form and placed by its mass."""
    bo = max(bo, 500.0)
    # For q = 2u / (1 + u) the front moves at 1/2, and u^-1 (1 - u)^2 = exp(Bo z / 2), z measured from near its centre.
    # The storage u + q, integrated over z, has its equal-area point at this offset:
    u = (np.arange(200_000) + 0.5) / 200_000
    offset = np.mean(2 / bo * np.log((1 - u) ** 2 / u) * (1 + 2 / (1 + u) ** 2)) / 2

    @cache
    def profile(z: float) -> float:
        target = np.clip(bo * (z + offset) / 2, -60, 30)
        return brentq(lambda v: 2 * np.log1p(-v) - np.log(v) - target, 1e-15, 1 - 1e-15, xtol=1e-14)

    times = _across(1.4, 10 / bo, 1.7)
    sign, inlet, outlet = ("+", "right", "left") if backwards else ("-", "left", "right")
    field: dict[str, str | float] = {"equation": f"dt(u + 2 * u / (1 + u)) = u_xx / Bo {sign} u_x", "initial": 0}
    field |= {inlet: f"{sign}u_x / Bo + u = 1", outlet: "u_x = 0"}
    exact = np.array([profile(0.7 - t / 2) for t in times])
    return Problem("Langmuir step", bo, field, f"u({0.3 if backwards else 0.7})", times, exact)


def reaction(bo: float, pulse: bool, backwards: bool) -> Problem:
    """The bistable front, which travels at 1/2 with the width 1/Bo."""
    bo = float(np.clip(bo, 100.0, 1e5))
    x = "(1 - x)" if backwards else "x"
    field: dict[str, str | float] = {"equation": f"u_t = u_xx / Bo + {2 * bo} * u * (1 - u) * (u - 0.25)"}
    field |= {"initial": f"(1 - tanh({bo / 2} * ({x} - 0.25))) / 2", "left": "u_x = 0", "right": "u_x = 0"}
    times = _across(0.5, 3 / bo, 0.9)
    return Problem("reaction front", bo, field, "u(0.5)", times, (1 - np.tanh(bo / 2 * (0.25 - times / 2))) / 2)


KINDS: tuple[Callable[[float, bool, bool], Problem], ...] = (linear, linear, burgers, langmuir, reaction)


def problem_for(seed: int) -> tuple[Problem, int]:
    generator = np.random.default_rng(seed)
    bo, degree = float(10 ** generator.uniform(0, 6)), int(generator.integers(3, 11))
    return KINDS[seed % len(KINDS)](bo, generator.random() < 0.5, generator.random() < 0.3), degree


def outcome(problem: Problem, degree: int) -> tuple[str, str]:
    """How the simulation and the fit ended: right, flagged (it says that it is unresolved), refused or WRONG."""
    discretizer, endings = pg.OCMFE(degree=degree), []
    try:
        with warnings.catch_warnings(action="ignore"):
            result = pg.simulate(
                problem.model(problem.bo), problem.times, discretization=discretizer, tolerance=TOLERANCE, time_limit=20
            )
        error = np.sqrt(np.mean((result["y"] - problem.exact) ** 2)) / problem.exact.std()
        endings.append("flagged" if result.warnings else "right" if error < WRONG_CURVE else "WRONG")
    except pg.ComputationError:
        endings.append("refused")
    try:
        # A reaction front's speed depends on Bo, so a guess twice off would miss the samples across it.
        guess = problem.bo * (1 + min(1 / problem.bo, 0.1) if problem.kind == "reaction front" else 2)
        fitted = pg.fit(
            problem.model(guess), {"t": problem.times, "y": problem.exact}, discretization=discretizer, time_limit=20
        )
        trusted = fitted.converged and fitted.discretization.resolved
        wrong = abs(fitted.parameters["Bo"].value / problem.bo - 1) > WRONG_BO
        endings.append("flagged" if not trusted else "WRONG" if wrong else "right")
    except pg.ComputationError:
        endings.append("refused")
    return endings[0], endings[1]


def sharpening() -> None:
    """How the cost of a simulation, and a fit's size and error, grow as the front sharpens."""
    rows = []
    for bo, pulse in ((1e3, 0), (1e4, 0), (1e5, 0), (1e6, 0), (3e4, 0.005)):
        problem = linear(bo, pulse, backwards=False)
        simulate = partial(pg.simulate, problem.model(bo), problem.times)
        runs = measure(*(partial(simulate, discretization=method) for method in ("ocmfe", None)))
        seconds = [run.seconds for run in runs]
        fitted = pg.fit(problem.model(bo / 3), {"t": problem.times, "y": problem.exact})
        error = 100 * abs(fitted.parameters["Bo"].value / bo - 1)
        rows.append(
            [problem.kind, bo, *(f"{1e3 * s:.1f}" for s in seconds), fitted.discretization.odes, f"{error:.3f}"]
        )
    print(text_table(["", "Bo", "ms with ocmfe", "ms with auto", "ODEs of the fit", "% error of Bo"], rows), end="\n\n")


def main(count: int = 200) -> None:
    sharpening()
    tallies: dict[str, list[tuple[str, str]]] = {}
    slowest = 0.0
    for seed in range(count):
        problem, degree = problem_for(seed)
        begun = time.perf_counter()
        endings = outcome(problem, degree)
        slowest = max(slowest, time.perf_counter() - begun)
        tallies.setdefault(problem.kind, []).append(endings)
        if endings != ("right", "right"):
            print(
                f"seed {seed}: {problem.kind}, Bo {problem.bo:.3g}, degree {degree}: {', '.join(endings)}", flush=True
            )
    print(f"\n{'':16}{'problems':>9}  simulations and fits that were right / flagged / refused / WRONG")
    for kind, found in sorted(tallies.items()):
        counts = [
            [sum(e[k] == word for e in found) for word in ("right", "flagged", "refused", "WRONG")] for k in (0, 1)
        ]
        print(f"{kind:16}{len(found):9}  " + "    ".join(" / ".join(map(str, row)) for row in counts))
    print(f"The slowest problem took {slowest:.1f} s.")


if __name__ == "__main__":
    main()
