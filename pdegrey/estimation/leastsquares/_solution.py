"""A fit on one level, and what a finer level says about it."""

from dataclasses import dataclass

import numpy as np

from pdegrey._types import Array
from pdegrey.estimation.leastsquares._covariance import covariance
from pdegrey.estimation.leastsquares._gauss_newton import linearize
from pdegrey.estimation.leastsquares._levenberg_marquardt import Ending, Minimum
from pdegrey.estimation.leastsquares._penalized import with_prior_rows
from pdegrey.estimation.leastsquares._predictor import Predictor
from pdegrey.estimation.leastsquares._scaling import Scaling
from pdegrey.estimation.noise import Weighting, rms
from pdegrey.estimation.problem import Problem
from pdegrey.refine import cautions

# The grid is enough when it moves no parameter by more than this many standard errors,
BIAS_LIMIT = 0.1
# and the curve by no more than this share of the noise or the misfit.
CURVE_LIMIT = 0.3
# Data that are better than the noise floor are also content with this relative bias.
_EXACT_ENOUGH = 1e-4
# While refining costs next to nothing, it goes on until the limits hold for this share of the noise.
_AMPLE = 0.15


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
class Filtered:
    """What a fit by a filter's likelihood has beyond least squares."""

    log_likelihood: float
    # Of the outputs that have none given.
    sigmas: dict[str, float]
    # What the forecasts' variances tell of the parameters, as further rows of the weighted Jacobian.
    rows: Array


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
    # Evidence against the grid that needs no finer one, as sentences.
    objections: tuple[str, ...] = ()
    filtered: Filtered | None = None

    @property
    def problem(self) -> Problem:
        return self.predictor.problem

    @property
    def rss(self) -> float:
        return float(np.sum((self.problem.observed - self.minimum.predicted) ** 2))

    @property
    def resolved(self) -> bool:
        return self.check is not None and self.check.resolved and not self.objections


def largest_rms(weighting: Weighting, values: Array) -> float:
    return max(rms(values[group]) for group in weighting.groups)


def _excess(weighting: Weighting, minimum: Minimum, sigmas: Array) -> float:
    """A misfit far above a given sigma is not made clearer by resolving the curve down to that sigma."""
    misfit = (weighting.problem.observed - minimum.predicted) / sigmas
    return max(largest_rms(weighting, misfit), 1.0) if weighting.all_known else 1.0


def check_grid(
    coarse: Predictor, finer: Predictor, weighting: Weighting, scaling: Scaling, minimum: Minimum
) -> GridCheck:
    """One Gauss-Newton step on the finer level says how far the estimate would move."""
    estimate, residual = minimum.estimate, coarse.problem.observed - minimum.predicted
    ratio, error = coarse.error_ratio(finer), coarse.curve_error(finer, minimum.anchor)
    sigmas = weighting.sigmas(minimum.predicted)
    free = linearize(minimum.jacobian, residual, 1 / sigmas, scaling, estimate).free
    jacobian = minimum.jacobian[:, free] / sigmas[:, None]
    prior = weighting.problem.prior_beside(sigmas)
    inverse = covariance(with_prior_rows(minimum.jacobian / sigmas[:, None], prior)[:, free]).matrix
    pull = (error / sigmas) @ jacobian
    if coarse.level.grid.moves and minimum.ending is Ending.CONVERGED:
        # What the mesh's unevenness has kept the fit from doing is the mesh's error too.
        pull += (residual / sigmas) @ jacobian + (prior.residual(estimate) @ prior.rows[:, free] if prior else 0.0)
    if np.linalg.norm(residual / sigmas) > 2 * np.linalg.norm(error / sigmas) and (sigmas > weighting.floor).any():
        # The grid's error in the sensitivities matters too, where there is a misfit for it to act on.
        pull += (residual / sigmas**2) @ (finer.jacobian(minimum.anchor) - minimum.jacobian)[:, free] / (1 - ratio)
    bias = np.zeros(len(estimate))
    bias[free] = -inverse @ pull
    excess = _excess(weighting, minimum, sigmas)

    def ratios(share: float) -> tuple[float, float]:
        noise = weighting.floored(share * excess * sigmas)
        errors = np.sqrt(np.diag(inverse) * np.mean((noise / sigmas) ** 2))
        if np.all(noise > share * excess * sigmas):
            errors = np.maximum(errors, _EXACT_ENOUGH / BIAS_LIMIT * np.abs(estimate[free]))
        in_errors = np.abs(bias[free]) / np.where(errors > 0, errors, np.inf)
        return float(in_errors.max(initial=0.0)), largest_rms(weighting, error / noise)

    strict_bias, strict_curve = ratios(_AMPLE)
    return GridCheck(finer, bias, error, *ratios(1.0), strict_bias <= BIAS_LIMIT and strict_curve <= CURVE_LIMIT)


def solution_at(
    predictor: Predictor, weighting: Weighting, scaling: Scaling, minimum: Minimum, check: GridCheck | None
) -> Solution:
    e2 = predictor.e2(minimum.anchor)
    sigmas = weighting.sigmas(minimum.predicted)
    runs = predictor.runs(minimum.anchor)
    # Where two grids differ already, the symptoms of that add nothing.
    against = [run.objections if check and check.resolved else run.missed for run in runs]
    reasons = tuple(dict.fromkeys(objection.reason for found in against for objection in found))
    notes = tuple(dict.fromkeys([*reasons, *(note for run in runs for note in cautions(run))]))
    return Solution(predictor, weighting, scaling, minimum, sigmas, e2, predictor.odes, check, notes, reasons)


def noise_or_misfit(weighting: Weighting, minimum: Minimum) -> Array:
    sigmas = weighting.sigmas(minimum.predicted)
    return weighting.floored(sigmas * _excess(weighting, minimum, sigmas))
