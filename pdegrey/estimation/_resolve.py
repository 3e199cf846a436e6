"""Fitting and refining in turn, until the grid no longer moves the estimate."""

import math
from dataclasses import dataclass

import numpy as np

from pdegrey._errors import ComputationError
from pdegrey._progress import check_time, report
from pdegrey._types import Array
from pdegrey.estimation._least_squares import Ending, Minimum, Scaling, linearize, minimise
from pdegrey.estimation._levels import Ladder, Level
from pdegrey.estimation._predictor import Predictor
from pdegrey.estimation._problem import Problem
from pdegrey.estimation._uncertainty import covariance
from pdegrey.estimation._weights import Weighting

# The grid is enough when it moves no parameter by more than this many standard errors,
BIAS_LIMIT = 0.1
# and the curve by no more than this share of the noise or the misfit.
CURVE_LIMIT = 0.3
# While refining costs next to nothing, it goes on until the limits hold for this share of the noise.
_AMPLE, _CHEAP_ODES = 0.15, 60
# The grid is looked at again whenever a parameter has changed by a factor of about four. Otherwise a grid that cannot
# be as sharp as the data would chase the dispersion to zero.
_LEASH = 1.4


@dataclass(frozen=True)
class GridCheck:
    """What a finer level says about a fit."""

    finer: Predictor
    # The estimate, and the prediction, minus what an exact solution of the PDE would give.
    bias: Array
    curve_error: Array
    # The largest bias in standard errors, and the curve's error in units of the noise; both with the noise floor.
    bias_ratio: float
    curve_ratio: float
    ample: bool

    @property
    def resolved(self) -> bool:
        return self.bias_ratio <= BIAS_LIMIT and self.curve_ratio <= CURVE_LIMIT


@dataclass(frozen=True)
class Solution:
    """A fit on one level. `check` is None if no finer level could be run."""

    predictor: Predictor
    weighting: Weighting
    scaling: Scaling
    minimum: Minimum
    sigmas: Array
    e2: float
    odes: int
    check: GridCheck | None
    notes: tuple[str, ...] = ()

    @property
    def problem(self) -> Problem:
        return self.predictor.problem

    @property
    def resolved(self) -> bool:
        return self.check is not None and self.check.resolved


def fit_on_level(
    predictor: Predictor, weighting: Weighting, scaling: Scaling, estimate: Array, leash: float = math.inf
) -> Minimum:
    """Weighted least squares, repeated until noise levels that come from the misfit have settled."""
    observed = predictor.problem.observed
    moving = predictor.level.discretizer._mesh_tolerance is not None
    predicted = predictor.predict(estimate, expect_jacobian=True)
    sigmas = weighting.sigmas(predicted)
    for _ in range(20):
        # Exact data are fitted down to the solver's own error and no further.
        accuracy = (1.0 if moving else 0.1) * predictor.level.tolerance
        least = float(np.sqrt(np.mean((accuracy * weighting.spread / sigmas) ** 2)))
        minimum = minimise(
            predictor,
            observed,
            1 / sigmas,
            scaling,
            estimate,
            precision=0.05 if moving else 0.01,
            least_noise=least,
            leash=leash,
        )
        if not weighting.depends_on_fit or minimum.ending is not Ending.CONVERGED:
            break
        estimate, previous, sigmas = minimum.estimate, sigmas, weighting.sigmas(minimum.predicted)
        if np.ptp(np.log(sigmas / previous)) < 0.01:
            break
    return minimum


def _largest_rms(weighting: Weighting, values: Array) -> float:
    return max(float(np.sqrt(np.mean(values[group] ** 2))) for group in weighting.groups)


def check_grid(
    coarse: Predictor, finer: Predictor, weighting: Weighting, scaling: Scaling, minimum: Minimum
) -> GridCheck:
    """One Gauss-Newton step on the finer level says how far the estimate would move."""
    estimate, residual = minimum.estimate, coarse.problem.observed - minimum.predicted
    # The finer level still has a share of the error, by the method's order.
    ratio = 0.0 if coarse.method == "lumped" else coarse.level.discretizer._error_ratio(finer.level.discretizer)
    error = (minimum.predicted - finer.predict(estimate)) / (1 - ratio)
    sigmas = weighting.sigmas(minimum.predicted)
    free = linearize(minimum.jacobian, residual, 1 / sigmas, scaling, estimate).free
    jacobian = minimum.jacobian[:, free] / sigmas[:, None]
    inverse, pull = covariance(jacobian).matrix, (error / sigmas) @ jacobian
    if (
        np.linalg.norm(residual / sigmas) > 2 * np.linalg.norm(error / sigmas)
        and (sigmas > weighting.floored(0 * sigmas)).any()
    ):
        # The grid's error in the sensitivities matters too, where there is a misfit for it to act on.
        pull += (residual / sigmas**2) @ (finer.jacobian(estimate) - minimum.jacobian)[:, free] / (1 - ratio)
    bias = np.zeros(len(estimate))
    bias[free] = -inverse @ pull
    # A misfit far above a given sigma is not made clearer by resolving the curve down to that sigma.
    excess = max(_largest_rms(weighting, residual / sigmas), 1.0) if weighting.all_known else 1.0

    def ratios(share: float) -> tuple[float, float]:
        noise = weighting.floored(share * excess * sigmas)
        errors = np.sqrt(np.diag(inverse) * np.mean((noise / sigmas) ** 2))
        in_errors = np.abs(bias[free]) / np.where(errors > 0, errors, np.inf)
        return float(in_errors.max(initial=0.0)), _largest_rms(weighting, error / noise)

    strict_bias, strict_curve = ratios(_AMPLE)
    return GridCheck(finer, bias, error, *ratios(1.0), strict_bias <= BIAS_LIMIT and strict_curve <= CURVE_LIMIT)


def solve_on_level(
    predictor: Predictor, ladder: Ladder, weighting: Weighting, scaling: Scaling, estimate: Array
) -> Solution:
    """The fit on one level that is not to be left, with its check."""
    minimum = fit_on_level(predictor, weighting, scaling, estimate)
    if np.abs(scaling.to_scaled(minimum.estimate) - scaling.to_scaled(estimate)).max(initial=0.0) > _LEASH:
        predictor = Predictor(predictor.problem, predictor.level, minimum.estimate)
        minimum = fit_on_level(predictor, weighting, scaling, minimum.estimate)
    finer, check = ladder.finer(predictor.level), None
    try:
        if finer is not None:
            check = check_grid(
                predictor, Predictor(predictor.problem, finer, minimum.estimate), weighting, scaling, minimum
            )
    except ComputationError:
        check_time()
    return _solution(predictor, ladder, weighting, scaling, minimum, check)


def _solution(
    predictor: Predictor,
    ladder: Ladder,
    weighting: Weighting,
    scaling: Scaling,
    minimum: Minimum,
    check: GridCheck | None,
) -> Solution:
    e2 = predictor.e2(minimum.estimate)
    sigmas = weighting.sigmas(minimum.predicted)
    return Solution(predictor, weighting, scaling, minimum, sigmas, e2, predictor.odes, check, tuple(ladder.notes))


def resolve(
    problem: Problem, ladder: Ladder, weighting: Weighting, estimate: Array, predictor: Predictor | None = None
) -> Solution:
    """Fit from `estimate`, climbing the ladder from `predictor`'s level or its foot as far as needed and allowed."""
    scaling = Scaling(problem.unknowns)
    predictor = predictor or Predictor(problem, ladder.first(), estimate)
    if ladder.is_fixed:
        return solve_on_level(predictor, ladder, weighting, scaling, estimate)
    best: tuple[Predictor, Minimum, GridCheck] | None = None
    failure: ComputationError | None = None
    level: Level | None
    leash, fitted = _LEASH, False
    for _ in range(80):
        report(f"fitting: {predictor.level.discretizer}" if problem.model._program.fields else "fitting")
        finer_level = ladder.finer(predictor.level)
        if finer_level is None:
            break
        try:
            finer = Predictor(problem, finer_level, estimate)
            excess = 0.0 if fitted or ladder.lumped else _excess_before_fit(predictor, finer, weighting, estimate)
            if excess <= 1:
                minimum = fit_on_level(predictor, weighting, scaling, estimate, leash)
                estimate, fitted = minimum.estimate, minimum.ending is not Ending.LEASH
                if not fitted:
                    predictor, leash = Predictor(problem, predictor.level, estimate), 1.1 * leash
                    continue
                check = check_grid(predictor, finer, weighting, scaling, minimum)
                if check.ample or (check.resolved and (predictor.odes > _CHEAP_ODES or predictor.method == "ocmfe")):
                    return _solution(predictor, ladder, weighting, scaling, minimum, check)
                best, fitted = (predictor, minimum, check), check.curve_ratio < 0.5
            far_off = _largest_rms(weighting, _difference(predictor, finer, estimate) / weighting.spread) > 0.03
            level = ladder.after(predictor.level, finer_level, far_off)
            predictor = finer if level is finer_level else Predictor(problem, level, estimate)
        except ComputationError as error:
            check_time()
            failure, level = failure or error, ladder.after_failure(predictor.level)
            if level is None:
                if best is None:
                    raise failure from None
                return _solution(best[0], ladder, weighting, scaling, best[1], best[2])
            predictor, fitted = Predictor(problem, level, estimate), False
    if best is not None:
        return _solution(best[0], ladder, weighting, scaling, best[1], best[2])
    return solve_on_level(predictor, ladder, weighting, scaling, estimate)


def _difference(predictor: Predictor, finer: Predictor, estimate: Array) -> Array:
    return predictor.predict(estimate) - finer.predict(estimate)


def _excess_before_fit(predictor: Predictor, finer: Predictor, weighting: Weighting, estimate: Array) -> float:
    """Above 1 if the grid's error is so large a part of the misfit that fitting on it would mislead."""
    spread, observed = weighting.spread, predictor.problem.observed
    error = _largest_rms(weighting, _difference(predictor, finer, estimate) / spread)
    misfit = _largest_rms(weighting, (observed - finer.predict(estimate)) / spread)
    return error / max(0.5 * misfit, 1e-4)
