"""The likelihood on one level, as a function of the parameters and of the sensors' sigmas that are not given."""

import math
from dataclasses import dataclass, replace

import numpy as np

from pdegrey._errors import ComputationError, InputError
from pdegrey._progress import check_time
from pdegrey._types import Array
from pdegrey.estimation.filtering import Augmented
from pdegrey.estimation.leastsquares import Predictor, Scaling
from pdegrey.estimation.likelihood._extended import ExtendedFilter
from pdegrey.estimation.likelihood._innovations import Forecasts, Readings
from pdegrey.estimation.likelihood._linear import LinearFilter
from pdegrey.estimation.problem import Problem, Unknown
from pdegrey.refine import Level

# The relative step of the differences: above the extended filter's roughness, and far below any standard error.
_STEP, _LINEAR_STEP = 1e-3, 1e-5
# A sensor's sigma stays above this share of its first guess, so that no reading is taken as exact.
_LEAST_SIGMA = 1e-3
# The median size of a second difference of white noise, in sigmas.
_MEDIAN_BEND = 1.65


def sensor_sigmas(problem: Problem) -> list[Unknown]:
    """One for each output that has none given. It starts at the scatter that no smooth curve can explain."""
    found = []
    for name in dict.fromkeys(block.name for block in problem.blocks if block.series.sigmas is None):
        own = np.concatenate([block.series.values for block in problem.blocks if block.name == name])
        bends = np.abs(np.diff(own, 2))
        guess = (float(np.median(bends)) / _MEDIAN_BEND if len(bends) else 0.0) or 0.01 * float(np.std(own)) or 1.0
        found.append(Unknown(name, -1, (), guess, _LEAST_SIGMA * guess, math.inf, None))
    return found


@dataclass(frozen=True)
class Score:
    """Fisher's scoring as least squares: `rows' rows` is the information, and `rows' residual` the score.

    The rows are those of the forecasts, then of their variances, then of the prior.
    """

    forecasts: Forecasts
    rows: Array
    residual: Array


class Likelihood:
    """`plant` is None for a linear model. An estimate holds the problem's unknowns, then `sigmas`."""

    def __init__(self, problem: Problem, level: Level, plant: Augmented | None, estimate: Array) -> None:
        self.problem, self.sigmas, self._count = problem, sensor_sigmas(problem), len(problem.unknowns)
        self.scaling = Scaling([replace(u, guess=u.guess or 1.0) for u in (*problem.unknowns, *self.sigmas)])
        self.predictor, self._linear = Predictor(problem, level, estimate[: self._count]), plant is None
        self._readings = [Readings(problem, k) for k in range(len(problem.experiments))]
        self._filters = [
            ExtendedFilter(own, plant, level, setting) if plant else LinearFilter(own, simulator.system)
            for own, simulator, setting in zip(self._readings, self.predictor.simulators, problem.settings, strict=True)
        ]

    def deviance(self, estimate: Array, forecasts: Forecasts) -> float:
        prior = self.problem.prior
        penalty = float(np.sum(prior.residual(estimate[: self._count]) ** 2)) if prior else 0.0
        return forecasts.deviance(self.problem.observed) + penalty

    def forecasts(self, estimate: Array, curve: Array | None = None) -> Forecasts:
        """`curve` is a linear model's undisturbed one at `estimate`, if that is known."""
        problem, own = self.problem, estimate[: self._count]
        if curve is None:
            curve = self.predictor.predict(own) if self._linear else 0 * problem.observed
        sensors = dict(zip((sigma.label for sigma in self.sigmas), estimate[self._count :], strict=True))
        noise, means, variances = np.empty((3, len(curve)))
        for block in problem.blocks:
            noise[block.rows] = sensors[block.name] if block.series.sigmas is None else block.series.sigmas
        for k, (readings, run) in enumerate(zip(self._readings, self._filters, strict=True)):
            check_time()
            rows = readings.rows
            try:
                with np.errstate(all="ignore"):
                    found = run(problem.values(own, k), (problem.observed - curve)[rows], noise[rows] ** 2)
            except (np.linalg.LinAlgError, OverflowError):
                raise ComputationError(
                    "The filter's equations are singular at these values. Try other guesses."
                ) from None
            means[rows], variances[rows] = curve[rows] + found.means, found.variances
        if not np.isfinite(means + variances).all():
            raise ComputationError("The filter's forecasts are not finite at these values. Try other guesses.")
        return Forecasts(means, variances)

    def trial(self, estimate: Array) -> Forecasts | None:
        try:
            return self.forecasts(estimate)
        except (ComputationError, InputError):
            check_time()
            return None

    def score(self, estimate: Array, at: Forecasts | None = None) -> Score:
        at, own, prior = at or self.forecasts(estimate), estimate[: self._count], self.problem.prior
        steps = (_LINEAR_STEP if self._linear else _STEP) * self.scaling.slopes(estimate)
        steps = np.where(estimate + steps > self.scaling.upper, -steps, steps)
        curve, slopes = 0 * at.means, np.zeros((len(at.means), len(estimate)))
        if self._linear:
            # The simulation's own sensitivities, which are smoother than its differences.
            slopes[:, : self._count], curve = self.predictor.jacobian(own), self.predictor.predict(own)
        columns, sd = [], np.sqrt(at.variances)
        for step, unit, slope in zip(steps, np.eye(len(estimate)), slopes.T, strict=True):
            moved = self.forecasts(estimate + step * unit, curve + step * slope)
            columns.append(
                np.append((moved.means - at.means) / sd, (moved.variances / sd**2 - 1) / math.sqrt(2)) / step
            )
        rows, errors = np.reshape(columns, (-1, 2 * len(sd))).T, (self.problem.observed - at.means) / sd
        residual = np.append(errors, (errors**2 - 1) / math.sqrt(2))
        if prior:
            rows = np.vstack([rows, np.pad(prior.rows, ((0, 0), (0, len(self.sigmas))))])
            residual = np.append(residual, prior.residual(own))
        return Score(at, rows, residual)
