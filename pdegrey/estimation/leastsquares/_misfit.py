"""Whether a fitted curve misses its data."""

import numpy as np

from pdegrey._types import Array
from pdegrey.estimation.leastsquares._covariance import covariance
from pdegrey.estimation.leastsquares._levenberg_marquardt import Ending, Minimum
from pdegrey.estimation.noise import Weighting

# With this share of the data's variance in smooth residuals, the curve is off by a third of the data's spread.
_PLAIN = 0.1
# White noise has a lag-1 correlation under this over the root of its length, in 98 % of records.
_SIGNIFICANT = 2.0
# A record too short for that test misses if its residuals hold the first share of its variance. Any record misses at
# the second, where its own mean would leave 1.
_HALF, _WORSE_THAN_MEAN = 0.5, 2.0
# A misfit under this many given sigmas is what the user expects.
_EXPECTED = 2.0
# An output that is off by a seventh of its spread may be at a local minimum. Without a grid, a search is cheap enough
# to be made at a thirtieth.
_SUSPECT, _SUSPECT_LUMPED = 0.02, 1e-3
# On a larger grid a search takes ten times as long as the fit, and a plain miss is needed to start one.
_MOST_ODES_ON_SUSPICION = 200
# A parameter is idle if doubling it moves the curve by less than this share of the misfit.
_IDLE = 0.01


def unexplained(weighting: Weighting, predicted: Array) -> float:
    """The mean squared misfit over the data's variance, each output against its own."""
    with np.errstate(over="ignore"):
        residual = (weighting.problem.observed - predicted) / weighting.spread
        return float(residual @ residual / len(residual))


def fits_badly(weighting: Weighting, minimum: Minimum) -> bool:
    """Whether a tenth of the data's variance is neither fitted nor white noise."""
    residual = (weighting.problem.observed - minimum.predicted) / weighting.spread
    return bool(residual[1:] @ residual[:-1] > _PLAIN * len(residual))


def misses_data(weighting: Weighting, minimum: Minimum) -> bool:
    """Whether the curve plainly misses the data, by more than noise, outliers or a short record can account for."""
    residual, sigmas = weighting.problem.observed - minimum.predicted, weighting.sigmas(minimum.predicted)
    if weighting.all_known and np.mean((residual / weighting.noise()) ** 2) < _EXPECTED**2:
        return False
    # What a robust loss has set aside does not count.
    residual = residual * weighting.noise(minimum.predicted) / sigmas / weighting.spread
    count = len(residual)
    total, smooth = residual @ residual / count, residual[1:] @ residual[:-1] / count
    telling = smooth > _SIGNIFICANT * total / np.sqrt(count) or smooth > _HALF**2 * total > _HALF**3
    return bool((smooth > _PLAIN and telling) or total > _WORSE_THAN_MEAN)


def may_be_local(weighting: Weighting, minimum: Minimum, odes: int = 0) -> bool:
    """Whether more than noise is left, and it is much, or the descent ended where it could not see its way."""
    residual = (weighting.problem.observed - minimum.predicted) / weighting.spread
    if weighting.all_known and np.mean((residual * weighting.spread / weighting.noise()) ** 2) < _EXPECTED:
        return False
    if unexplained(weighting, minimum.predicted) > _HALF or fits_badly(weighting, minimum):
        return True
    floors, largest = weighting.floor / weighting.spread, 0.0
    for group in weighting.groups:
        own = residual[group]
        smooth = own[1:] @ own[:-1] / len(own)
        if smooth > max(_SIGNIFICANT * (own @ own) / len(own) ** 1.5, floors[group][0] ** 2):
            largest = max(largest, smooth)
    suspect = _SUSPECT if weighting.problem.model.program.fields else _SUSPECT_LUMPED
    if largest > suspect and odes <= _MOST_ODES_ON_SUSPICION:
        return True
    return bool(largest) and (minimum.ending is not Ending.CONVERGED or is_degenerate(weighting, minimum))


def is_degenerate(weighting: Weighting, minimum: Minimum) -> bool:
    """Whether a parameter has next to no effect, or two have the same: a part of the model may have been lost."""
    determined = covariance(minimum.jacobian / weighting.spread[:, None]).determined
    return bool(idle(weighting, minimum).any() or not determined.all())


def idle(weighting: Weighting, minimum: Minimum) -> Array:
    """Which parameters are on a plateau. Zero has no size to be judged by."""
    misfit = np.linalg.norm((weighting.problem.observed - minimum.predicted) / weighting.spread)
    effects = np.linalg.norm(minimum.jacobian * minimum.estimate / weighting.spread[:, None], axis=0)
    return np.asarray((effects < _IDLE * misfit) & (minimum.estimate != 0))
