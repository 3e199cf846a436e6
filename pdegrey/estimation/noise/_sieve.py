"""Residuals as an autoregression, from which others like them can be drawn."""

import numpy as np
from scipy.linalg import solve_banded

from pdegrey._types import Array

_HIGHEST_ORDER = 8


class Sieve:
    """One autoregression for several curves, each of which is an array of residuals in order."""

    def __init__(self, curves: list[Array]) -> None:
        self._filters, self._shrinks = _burg(curves)
        self.innovations = [self._whiten(curve) for curve in curves]

    def draw(self, generator: np.random.Generator) -> list[Array]:
        """Each innovation keeps its place and size and gets a random sign, so noise stays large where it was."""
        return [self._colour(own * generator.choice((-1.0, 1.0), len(own))) for own in self.innovations]

    def variances(self, influences: list[Array]) -> Array:
        """Of the sums `influence.T @ noise` over all curves, for noise like this. An influence is [sample, sum]."""
        total = np.zeros(influences[0].shape[1])
        for influence, innovations in zip(influences, self.innovations, strict=True):
            lower = self._band(len(innovations))
            upper = np.array([np.roll(row, lag) for lag, row in enumerate(lower)][::-1])
            total += innovations**2 @ solve_banded((0, len(lower) - 1), upper, influence) ** 2
        return total

    def _band(self, size: int) -> Array:
        """The diagonals of the lower triangular matrix that whitens a curve. Its first rows use the lower orders."""
        order = min(len(self._filters), size) - 1
        band = np.repeat(self._filters[order][:, None] / self._shrinks[order], size, axis=1)
        for row in range(order):
            lags = np.arange(row + 1)
            band[lags, row - lags] = self._filters[row] / self._shrinks[row]
        return band

    def _whiten(self, curve: Array) -> Array:
        white = np.zeros(len(curve))
        for lag, diagonal in enumerate(self._band(len(curve))):
            white[lag:] += (diagonal * curve)[: len(curve) - lag]
        return white

    def _colour(self, white: Array) -> Array:
        band = self._band(len(white))
        return solve_banded((len(band) - 1, 0), band, white)


def _burg(curves: list[Array]) -> tuple[list[Array], list[float]]:
    """The prediction-error filters up to the order that BIC picks, and the share of the noise's size that each leaves.

    Burg's method is always stable, and far less biased than Yule and Walker's near a correlation of one. AIC would
    pick orders that copy the gap which the fit leaves in the residuals' spectrum.
    """
    count = sum(map(len, curves))
    forward, backward = curves, curves
    filters, shrinks, scores = [np.ones(1)], [1.0], [0.0]
    for order in range(1, min(_HIGHEST_ORDER, max(map(len, curves)) // 6) + 1):
        pairs = [(ahead[1:], behind[:-1]) for ahead, behind in zip(forward, backward, strict=True)]
        power = sum(ahead @ ahead + behind @ behind for ahead, behind in pairs)
        if not power:
            break
        reflection = float(np.clip(-2 * sum(ahead @ behind for ahead, behind in pairs) / power, -0.9999, 0.9999))
        forward = [ahead + reflection * behind for ahead, behind in pairs]
        backward = [behind + reflection * ahead for ahead, behind in pairs]
        longer = np.append(filters[-1], 0.0)
        filters.append(longer + reflection * longer[::-1])
        shrinks.append(shrinks[-1] * np.sqrt(1 - reflection**2))
        scores.append(2 * count * np.log(shrinks[-1]) + order * np.log(count))
    kept = int(np.argmin(scores)) + 1
    return filters[:kept], shrinks[:kept]
