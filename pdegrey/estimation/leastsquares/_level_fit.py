"""The fit on one level of resolution."""

import math

import numpy as np

from pdegrey._types import Array
from pdegrey.estimation.leastsquares._levenberg_marquardt import Ending, Minimum, minimise
from pdegrey.estimation.leastsquares._predictor import Predictor
from pdegrey.estimation.leastsquares._scaling import Scaling
from pdegrey.estimation.noise import Weighting

# Weights that change by under 1 % move no estimate by a noticeable share of its error. That takes a few rounds.
_SAME_WEIGHTS, _MOST_REWEIGHTINGS = 0.01, 20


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
    observed = predictor.problem.observed
    sigmas = weighting.sigmas(predictor.predict(estimate, expect_jacobian=True))
    for _ in range(_MOST_REWEIGHTINGS):
        spread = float(np.sqrt(np.mean((weighting.spread / sigmas) ** 2)))
        minimum = minimise(
            predictor,
            observed,
            1 / sigmas,
            scaling,
            estimate,
            least_noise=float(np.sqrt(np.mean((weighting.floored(0 * sigmas) / sigmas) ** 2))),
            roughness=predictor.roughness * spread,
            trust_radius=trust_radius,
            enough=2 * grid_error * spread,
        )
        if not weighting.depends_on_fit or minimum.ending is not Ending.CONVERGED:
            break
        estimate, previous, sigmas = minimum.anchor, sigmas, weighting.sigmas(minimum.predicted)
        if np.ptp(np.log(sigmas / previous)) < _SAME_WEIGHTS:
            break
    return minimum
