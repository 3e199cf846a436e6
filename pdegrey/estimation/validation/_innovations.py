"""The test of a fit with process noise: are its innovations independent, centred and of the size it expects?"""

import numpy as np
from scipy.special import chdtrc

from pdegrey._types import Array, Indices
from pdegrey.estimation.noise import NoiseModel
from pdegrey.estimation.validation._result import LackOfFit

# The lags of Ljung and Box's test, and the stretches whose means show a slow misfit. Each needs so many samples.
_LAGS, _STRETCHES, _SAMPLES_EACH = 10, 12, 5
_TESTS = 3


def _correlations(z: Array, place: Indices, lags: int) -> tuple[Array, Array]:
    """At each lag, and its number of pairs. No pair reaches across two runs."""
    products = [(z[lag:] * z[:-lag])[place[lag:] >= lag] for lag in range(1, lags + 1)]
    counts = np.array([len(each) for each in products])
    return np.array([each.sum() for each in products]) / np.maximum(counts, 1) / (np.mean(z**2) or 1.0), counts


def innovation_test(model: NoiseModel, variance: float, outputs: int, level: float) -> LackOfFit:
    """`variance` is the curve's. The level is shared among the tests of all outputs, by Bonferroni's rule."""
    z, most = model.residual, max(len(model.residual) // _SAMPLES_EACH, 1)
    correlations, counts = _correlations(z, model.track.place, min(_LAGS, most))
    stretches = np.array_split(z / (np.sqrt(np.mean(z**2)) or 1.0), min(_STRETCHES, most))
    chances = [
        chdtrc(max(np.count_nonzero(counts), 1), counts @ correlations**2),
        chdtrc(len(stretches), sum(each.sum() ** 2 / len(each) for each in stretches)),
        chdtrc(len(z), z @ z),
    ]
    p_value = min(_TESTS * outputs * float(min(chances)), 1.0)
    beyond = max(1 - 1 / max(np.mean(z**2), 1.0), float(correlations @ correlations))
    return LackOfFit(
        output=model.track.name,
        excess=beyond * float(np.mean((z * model.sigmas) ** 2)) / variance,
        p_value=p_value,
        sigma_given=model.track.sigma_given,
        autocorrelation=float(correlations[0]),
        rejects=p_value < level,
        may_be_correlated_noise=False,
        significant=p_value < level,
        basis="innovations",
    )
