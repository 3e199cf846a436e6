"""The fit on one level of resolution."""

import math
from functools import partial

import numpy as np

from pdegrey._types import Array
from pdegrey.estimation.leastsquares._best_so_far import remember
from pdegrey.estimation.leastsquares._levenberg_marquardt import Ending, Minimum
from pdegrey.estimation.leastsquares._penalized import minimise_with_prior
from pdegrey.estimation.leastsquares._predictor import Predictor
from pdegrey.estimation.leastsquares._scaling import Scaling
from pdegrey.estimation.noise import Weighting, rms

# Weights that change by under 1 % move no estimate by a noticeable share of its error. That takes a few rounds.
_SAME_WEIGHTS, _MOST_REWEIGHTINGS = 0.01, 20
# Without a grid, the solver is good to this share of the noise floor, and data that are as good deserve their minimum.
_LUMPED_FLOOR = 1e-4
# Its iterations cost little, and a narrow, curved valley takes hundreds.
_MOST_ITERATIONS, _MOST_LUMPED_ITERATIONS = 100, 1000
# In standard errors. A formula costs next to nothing, so its values can be right to the digits that are printed.
_PRECISION, _FORMULA_PRECISION = 0.05, 1e-3


def fit_on_level(
    predictor: Predictor,
    weighting: Weighting,
    scaling: Scaling,
    estimate: Array,
    trust_radius: float = math.inf,
    grid_error: float = 0.0,
) -> Minimum:
    """Weighted least squares, repeated until noise levels that come from the misfit stay the same.

    With `grid_error`, a share of the data's spread, it stops early when the misfit comes near that.
    """
    observed, program = predictor.problem.observed, predictor.problem.model.program
    sigmas = weighting.sigmas(predictor.predict(estimate, expect_jacobian=True))
    for _ in range(_MOST_REWEIGHTINGS):
        spread = rms(weighting.spread / sigmas)
        floor = rms(weighting.floor / sigmas)
        minimum = minimise_with_prior(
            weighting.problem.prior_beside(sigmas),
            predictor,
            observed,
            1 / sigmas,
            scaling,
            estimate,
            precision=_PRECISION if program.fields or program.states else _FORMULA_PRECISION,
            least_noise=floor if program.fields else _LUMPED_FLOOR * floor,
            noise_floor=floor,
            spread=spread,
            roughness=predictor.roughness * spread,
            trust_radius=trust_radius,
            enough=2 * grid_error * spread,
            iterations=_MOST_ITERATIONS if program.fields else _MOST_LUMPED_ITERATIONS,
            on_step=partial(remember, predictor),
        )
        if not weighting.depends_on_fit or minimum.ending is not Ending.CONVERGED:
            break
        estimate, previous, sigmas = minimum.anchor, sigmas, weighting.sigmas(minimum.predicted)
        # A prior's weight stays as it is.
        if np.ptp(np.append(np.log(sigmas / previous), [0.0] * bool(weighting.problem.prior))) < _SAME_WEIGHTS:
            break
    return minimum
