"""Forecasts weighted by how well each has done lately, after Bates and Granger (1969).

A model that was right in training can be off in a new run. Simpler forecasts then take over within a few samples.
"""

import numpy as np

from pdegrey._types import Array, Indices
from pdegrey.estimation.blackbox._basis import all_pole

# Errors are forgotten over this many samples: enough to tell two forecasts apart that differ by a tenth.
_MEMORY = 100
# What training showed counts as this many samples of the new run.
_PRIOR_SAMPLES = 10


def log_weights(errors: Array, expected: Array) -> Array:
    """For each forecast (a row of `errors`, with the mean square `expected`), before any sample and after each.

    An error is NaN where that forecast had nothing to say. It is then charged as the best of the others.
    """
    squares = np.where(np.isnan(errors), np.nanmin(errors**2, axis=0), errors**2)
    forgetting = (1.0, 1 / _MEMORY - 1)
    sums = [
        all_pole(np.append(_PRIOR_SAMPLES * mean, row), forgetting) for mean, row in zip(expected, squares, strict=True)
    ]
    counts = all_pole(np.append(_PRIOR_SAMPLES, np.ones(errors.shape[1])), forgetting)
    # The likelihood of normal errors of unknown variance.
    return -counts / 2 * np.log(np.array(sums) + 1e-300)


def combined(forecasts: Array, logarithms: Array, origins: Indices) -> Array:
    """The mean of the `forecasts` that are not NaN, each with its weight after the sample `origins` (-1 for none)."""
    logarithms = np.where(np.isnan(forecasts), -np.inf, logarithms[:, origins + 1])
    weights = np.exp(logarithms - logarithms.max(axis=0))
    return np.asarray((weights * np.nan_to_num(forecasts)).sum(axis=0) / weights.sum(axis=0))
