"""Noise levels from residuals: noise that grows with the signal, and weights that make a fit shrug off outliers."""

import math

import numpy as np

from pdegrey._types import Array

# Cauchy's loss at this width has 95 % of least squares' efficiency on Gaussian noise. It is chosen over Huber's since
# its weighted residuals are bounded, so that a spike misleads neither the grid check nor the intervals.
_WIDTH = 2.385
# Gaussian noise passes this many standard deviations once in 16,000 samples.
OUTLIER = 4.0
# More samples than this take longer, and tell no more about a noise.
ENOUGH_SAMPLES = 20_000
# Of Gaussian noise, in standard deviations.
_MEDIAN_SIZE = 0.6744897501960817


def rms(values: Array) -> float:
    return math.sqrt(values @ values / len(values))


def proportional_sigmas(residual: Array, predicted: Array, least: float) -> Array:
    """sqrt(a² + (b y)²), with the likeliest a and b. Without a, a curve's empty baseline would take all the weight."""
    every = len(residual) // ENOUGH_SAMPLES + 1
    squares, signal = residual[::every] ** 2, predicted[::every] ** 2
    constant = max(float(squares.mean()), least**2)
    share = constant / float(signal.mean()) if signal.any() else 0.0
    for _ in range(60 if share else 0):
        # The likelihood equations as a fixed point, which keeps both variances positive.
        weights = 1 / (constant + share * signal)
        surprise = squares * weights**2
        before = constant, share
        constant = max(constant * float(surprise.sum() / weights.sum()), least**2)
        share *= float(surprise @ signal / (weights @ signal))
        if np.allclose(before, (constant, share), rtol=1e-3, atol=0):
            break
    return np.sqrt(constant + share * predicted**2)


def robust_scale(residual: Array) -> float:
    """The standard deviation of the residuals that are no outliers."""
    sizes = np.abs(residual)
    rough = float(np.median(sizes) / _MEDIAN_SIZE)
    # The median alone wastes two thirds of the samples.
    return float(np.sqrt(np.mean(sizes[sizes <= OUTLIER * rough] ** 2)))


def robust_widening(standardized: Array) -> Array:
    """Factors on the sigmas that make least squares minimize Cauchy's loss.

    Their common part is set so that the classical covariance equals the M-estimator's, E[psi²] / E[psi']².
    """
    weights = 1 / (1 + (standardized / _WIDTH) ** 2)
    influence, slope = np.mean((weights * standardized) ** 2), np.mean(weights * (2 * weights - 1)).clip(0.1)
    # Residuals far under their sigmas, as in exact data, are no reason to shrink those.
    common = max(weights.mean() * influence / slope**2, weights.mean())
    return np.sqrt(common / weights)


def robust_loss(standardized: Array) -> Array:
    """Cauchy's loss, scaled to be the square for small values."""
    return _WIDTH**2 * np.log1p((standardized / _WIDTH) ** 2)


def without_spikes(values: Array) -> Array:
    """`values`, cut off well outside the range of their running median."""
    if len(values) < 10:
        return values
    smooth = np.median(np.lib.stride_tricks.sliding_window_view(values, 5), axis=1)
    margin = np.ptp(smooth)
    return np.clip(values, smooth.min() - margin, smooth.max() + margin) if margin else values
