"""Three functions of SciPy that every fit needs, in NumPy. Its import would double the time of a command."""

import math
from functools import cache, lru_cache
from typing import Any, Literal

import numpy as np

from pdegrey._types import Array

# Beyond this many entries in all windows, SciPy's quicker median is worth its import.
_MOST_SORTED = 2_000_000
_NORMAL_95 = 1.959963984540054
# From here on, the expansion's first terms are exact to 1e-11, and the quadrature would lose digits.
_MANY = 5_000


def running_median(values: Array, window: int, mode: Literal["reflect", "symmetric"]) -> Array:
    """Over an odd `window`, with the ends continued as `numpy.pad` does."""
    padded, half = np.pad(values, window // 2, mode), window // 2
    if len(values) * window <= _MOST_SORTED:
        return np.sort(np.lib.stride_tricks.sliding_window_view(padded, window), axis=1)[:, half]
    from scipy.ndimage import median_filter

    return np.asarray(median_filter(padded, window)[half : half + len(values)])


def cosine_transform(columns: Array) -> Array:
    """The orthonormal DCT-II down the rows, by one FFT of the same length (Makhoul, 1980)."""
    count = len(columns)
    waves = np.fft.rfft(np.concatenate([columns[::2], columns[1::2][::-1]]), axis=0)
    waves *= np.exp(-0.5j * math.pi / count * np.arange(len(waves)))[:, None] * math.sqrt(2 / count)
    waves[0] *= math.sqrt(0.5)
    return np.concatenate([waves.real, -waves.imag[1 : (count + 1) // 2][::-1]])


@cache
def _gauss_rule() -> tuple[Any, Any]:
    at, weights = np.polynomial.legendre.leggauss(48)
    return (at + 1) / 2, weights


@lru_cache(maxsize=256)
def student_factor(freedom: float) -> float:
    """The half width of a 95 % interval in standard errors, for one or more degrees of freedom, and else NaN."""
    z = _NORMAL_95
    if not freedom >= 1:
        return math.nan
    # Fisher's expansion falls short, from where Newton's method on a concave function rises to the root.
    factor = z + (z**3 + z) / (4 * freedom) + (5 * z**5 + 16 * z**3 + 3 * z) / (96 * freedom**2)
    if freedom > _MANY:
        return factor
    # With t = sqrt(freedom) tan(angle), the density is a power of the cosine.
    at, weights = _gauss_rule()
    wanted = 0.95 * math.sqrt(math.pi) * math.exp(math.lgamma(freedom / 2) - math.lgamma((freedom + 1) / 2))
    angle, step = math.atan(factor / math.sqrt(freedom)), math.inf
    while step > 1e-8 * angle:
        step = (wanted - angle * (weights @ np.cos(angle * at) ** (freedom - 1))) / 2 / math.cos(angle) ** (freedom - 1)
        angle += step
    return math.sqrt(freedom) * math.tan(angle)
