"""`--noise correlated`: generalized least squares, under the noise model that the residuals make likeliest.

It starts from the least-squares fit, which has found the minimum's basin and a grid. The noise model and the parameters
are then estimated in turn, and the grid is judged again by the new standard errors.
"""

import copy
from dataclasses import dataclass, replace

import numpy as np

from pdegrey._types import Array
from pdegrey.discretize import Discretizer
from pdegrey.estimation.leastsquares import (
    BIAS_LIMIT,
    Ending,
    Minimum,
    Predictor,
    Scaling,
    Solution,
    covariance,
    minimise_with_prior,
    with_prior_rows,
)
from pdegrey.estimation.noise import Weighting, Whitening, rms
from pdegrey.estimation.uncertainty._sandwich import noise_models
from pdegrey.refine import Attempt, Ladder, Level, Need, refine

# The noise model is estimated again until the parameters move by less than this many standard errors.
_SAME, _MOST_ROUNDS = 0.1, 4
_REFINEMENTS = 4


@dataclass(frozen=True)
class Whitened:
    """A predictor whose curves are whitened, so that least squares on it maximizes the likelihood."""

    predictor: Predictor
    whitening: Whitening

    def predict(self, estimate: Array, *, expect_jacobian: bool = False) -> Array:
        return self.whitening.whiten(self.predictor.predict(estimate, expect_jacobian=expect_jacobian))

    def jacobian(self, estimate: Array) -> Array:
        return self.whitening.whiten(self.predictor.jacobian(estimate))


def generalized_fit(
    predictor: Predictor, weighting: Weighting, scaling: Scaling, minimum: Minimum
) -> tuple[Minimum, Whitening]:
    problem = predictor.problem
    for _ in range(_MOST_ROUNDS):
        sigmas = weighting.sigmas(minimum.predicted)
        whitening = Whitening(noise_models(problem, minimum.jacobian, minimum.predicted, sigmas))
        # In units of the noise, which whitening has made 1.
        spread, floor = rms(weighting.spread / sigmas), rms(weighting.floor / sigmas)
        found = minimise_with_prior(
            problem.prior_beside(sigmas),
            Whitened(predictor, whitening),
            whitening.whiten(problem.observed),
            np.ones(len(sigmas)),
            scaling,
            minimum.anchor,
            least_noise=floor if problem.model.program.fields else 0.0,
            roughness=predictor.roughness * spread,
        )
        moved, jacobian = found.jacobian @ (found.estimate - minimum.estimate), predictor.jacobian(found.anchor)
        predicted = predictor.predict(found.anchor) + jacobian @ (found.estimate - found.anchor)
        minimum = replace(found, predicted=predicted, jacobian=jacobian)
        if np.linalg.norm(moved) < _SAME or found.ending is not Ending.CONVERGED:
            break
    return minimum, whitening


def with_correlated_noise(solution: Solution, discretizer: Discretizer | None) -> Solution:
    problem = solution.problem
    if solution.minimum.ending is not Ending.CONVERGED or not problem.unknowns:
        return solution
    ladder, latest = Ladder(problem.model, discretizer, problem.settings), solution

    def attempt(level: Level, finer: Level | None) -> Attempt[Solution]:
        nonlocal latest
        latest = _on_level(latest, level, finer)
        enough = latest.check is None or latest.check.bias_ratio <= BIAS_LIMIT or ladder.is_fixed or ladder.lumped
        return Attempt(Need.NOTHING if enough or not solution.resolved else Need.FINER, latest)

    return refine(ladder, attempt, solution.predictor.level, _REFINEMENTS).result or latest


def _on_level(solution: Solution, level: Level, finer_level: Level | None) -> Solution:
    problem, weighting = solution.problem, copy.copy(solution.weighting)
    same = level == solution.predictor.level
    predictor = solution.predictor if same else Predictor(problem, level, solution.minimum.estimate)
    minimum, whitening = generalized_fit(predictor, weighting, solution.scaling, solution.minimum)
    weighting.whitening, sigmas, check = whitening, weighting.sigmas(minimum.predicted), None
    if solution.check is not None and finer_level is not None:
        finer = Predictor(problem, finer_level, minimum.estimate)
        error = predictor.curve_error(finer, minimum.anchor)
        jacobian = whitening.whiten(minimum.jacobian)
        inverse = covariance(with_prior_rows(jacobian, problem.prior_beside(sigmas))).matrix
        bias = -inverse @ (whitening.whiten(error) @ jacobian)
        errors = np.sqrt(np.diag(inverse)) * weighting.raised(sigmas)
        in_errors = float(np.max(np.abs(bias) / np.where(errors > 0, errors, np.inf)))
        check = replace(solution.check, finer=finer, bias=bias, curve_error=error, bias_ratio=in_errors)
    return replace(
        solution,
        predictor=predictor,
        weighting=weighting,
        minimum=minimum,
        sigmas=sigmas,
        e2=predictor.e2(minimum.anchor),
        odes=predictor.odes,
        check=check,
    )
