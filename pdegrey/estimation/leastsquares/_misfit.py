"""Whether a fitted curve misses its data."""

import numpy as np

from pdegrey.estimation.leastsquares._levenberg_marquardt import Minimum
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
