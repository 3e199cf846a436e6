"""Serial correlation of residuals: who neighbours whom, and an autoregressive model of the noise.

The model's order is chosen by Schwarz's criterion, so white noise is left alone. Its covariance is only ever applied
through a banded factor, which keeps the work linear in the number of samples.
"""

import math
from dataclasses import dataclass

import numpy as np
from scipy.linalg.lapack import dtbtrs

from pdegrey._types import Array, Indices
from pdegrey.data import Series
from pdegrey.estimation.problem import Block, Problem

_MOST_LAGS = 8
# Above this many samples, a slow drift can hide under white noise at every lag tried, so bins are looked at too.
_LONG, _BINS = 600, 100


@dataclass(frozen=True)
class Track:
    """One output's rows, arranged in runs: one for each experiment, and for each sensor or profile in it."""

    name: str
    sigma_given: bool
    rows: Indices
    # Each sample's number within its run, and its time or position.
    place: Indices
    clock: Array

    def runs(self) -> list[Indices]:
        """The rows of each curve over time, or of each profile."""
        return np.split(self.rows, np.flatnonzero(self.place == 0)[1:])

    def lagged(self, first: Array, second: Array, lag: int) -> float:
        """The sum of the products of `first` with `second`, `lag` samples earlier in the same run."""
        later, earlier = first[lag:], second[: len(second) - lag]
        if self.place[-1] + 1 < len(self.place):
            paired = self.place[lag:] >= lag
            later, earlier = later[paired], earlier[paired]
        return float(np.vdot(later, earlier))


def tracks(problem: Problem) -> list[Track]:
    members: dict[tuple[str, bool], list[Block]] = {}
    for block in problem.blocks:
        members.setdefault((block.name, block.series.sigmas is not None), []).append(block)
    found = []
    for (name, given), blocks in members.items():
        runs = [_in_runs(block.series, block.rows.start) for block in blocks]
        found.append(Track(name, given, *map(np.concatenate, zip(*runs, strict=True))))
    return found


def _in_runs(series: Series, first_row: int) -> tuple[Indices, Indices, Array]:
    index = np.arange(len(series.times))
    if series.positions is not None:
        sensors, instants = len(np.unique(series.positions)), len(np.unique(series.times))
        label, clock = (series.positions, series.times) if sensors <= instants else (series.times, series.positions)
        # Samples scattered over both time and place have no neighbours but those in time.
        if 2 * min(sensors, instants) <= len(index):
            order = np.lexsort((clock, label))
            starts = np.where(np.diff(label[order], prepend=np.nan) != 0, index, 0)
            return first_row + order, index - np.maximum.accumulate(starts), clock[order]
    return first_row + index, index, series.times


def correlated_covariance(track: Track, residual: Array, basis: Array) -> Array | None:
    """basis' S basis, for the noise covariance S that `residual` points to; None if the noise looks white.

    `basis` holds the track's rows of an orthonormal basis of the weighted sensitivities.
    """
    found = _projected(track, residual, basis)
    if len(residual) <= _LONG:
        return found
    width = -(-len(residual) // _BINS)
    starts = np.flatnonzero(track.place % width == 0)
    roots = np.sqrt(np.diff(starts, append=len(residual)))
    binned = Track(track.name, track.sigma_given, starts, track.place[starts] // width, track.clock[starts])
    smooth = np.add.reduceat(basis, starts) / roots[:, None]
    slow = _projected(binned, np.add.reduceat(residual, starts) / roots, smooth)
    if slow is None:
        return found
    slow += (basis.T @ basis - smooth.T @ smooth) * np.mean(residual**2)
    return slow if found is None or np.trace(slow) > 1.3 * np.trace(found) else found


def _projected(track: Track, residual: Array, basis: Array) -> Array | None:
    count = len(residual)
    lags = range(min(_MOST_LAGS, int(track.place.max()), max(count // 15, 1)) + 1)
    sums = np.array([track.lagged(residual, residual, lag) for lag in lags])
    if count < 6 or not sums[0] > 0:
        return None
    models = _levinson(sums / count)
    scores = [count * math.log(variance) + p * math.log(count) for p, (_, variance) in enumerate(models)]
    order = scores.index(min(scores))
    if order == 0 or sums[1 : order + 1].sum() <= 0:
        return None
    # The fit takes the slowest part out of the residuals, and a higher order would copy that gap into the noise.
    order = max(1, order, key=lambda p: models[p][1] / max(1 - sum(models[p][0]), 1e-12) ** 2)
    covariances, gaps = sums[: order + 1] / count, _uneven_gaps(track)
    if gaps is not None:
        decaying = _likeliest_decay(residual, gaps)
        by_time, by_number = _factor(track, decaying, gaps), _factor(track, covariances, None)
        if _deviance(*by_time, residual) < _deviance(*by_number, residual) + (order - 1) * math.log(count):
            covariances, sums = decaying, decaying * [count, np.count_nonzero(track.place)]
        else:
            gaps = None
    coloured = _apply(*_factor(track, covariances, gaps), basis)
    # The fit has absorbed part of the noise, the slow part above all. What it would absorb of the noise found so far
    # is put back, and so are the pairs that the ends of the runs lack. Long records lose too little for that to count.
    others = np.eye(basis.shape[1]) - basis.T @ basis
    lacking = np.cumsum(np.bincount(track.place + 1)[: len(covariances)])
    for _ in range(3 if count <= 10 * _LONG else 0):
        absorbed = coloured - basis @ (basis.T @ coloured + covariances[0] * others) / 2
        left, right = np.hstack([basis, absorbed]), np.hstack([absorbed, basis])
        restored = [sums[lag] + track.lagged(left, right, lag) for lag in range(len(covariances))]
        covariances = (restored + lacking * covariances) / count
        coloured = _apply(*_factor(track, covariances, gaps), basis)
    # A given sigma is the noise's whole size, however little of it this record shows.
    return basis.T @ coloured / (min(covariances[0], 1.0) if track.sigma_given else 1.0)


def _levinson(covariances: Array) -> list[tuple[list[float], float]]:
    """For each order from 0: the coefficients that predict a sample from those before, and the variance left."""
    known = covariances.tolist()
    models: list[tuple[list[float], float]] = [([], known[0])]
    for order in range(1, len(known)):
        previous, variance = models[-1]
        partial = (known[order] - sum(a * known[order - 1 - k] for k, a in enumerate(previous))) / variance
        if order > 1 and abs(partial) >= 1:
            break
        partial = min(max(partial, -0.99999), 0.99999)
        updated = [a - partial * b for a, b in zip(previous, reversed(previous), strict=True)]
        models.append(([*updated, partial], variance * (1 - partial**2)))
    return models


def _uneven_gaps(track: Track) -> Array | None:
    """The time since the previous sample over its mean, infinite at a run's start. None if the clock is even."""
    gaps, inner = np.diff(track.clock, prepend=0.0), track.place > 0
    mean = gaps[inner].mean()
    if not gaps[inner].std() > 0.2 * mean:
        return None
    return np.where(inner, np.maximum(gaps / mean, 1e-3), np.inf)


def _likeliest_decay(residual: Array, gaps: Array) -> Array:
    """The variance, and the mean covariance of neighbours, of noise that forgets at a constant rate in time.

    By likelihood, because plain averages would be ruled by the dense stretches, which hold the least information.
    """
    picked = np.arange(0, len(gaps), 1 + len(gaps) // 5000)
    links = np.exp(-np.outer(np.geomspace(1e-4, 10, 50), gaps[picked]))
    shares = 1 - links**2
    variances = np.mean((residual[picked] - links * residual[picked - 1]) ** 2 / shares, axis=1) + 1e-300
    best = np.argmin(np.log(variances) + np.log(shares).mean(axis=1))
    return variances[best] * np.array([1.0, links[best].sum() / max(np.isfinite(gaps[picked]).sum(), 1)])


def _factor(track: Track, covariances: Array, gaps: Array | None) -> tuple[Array, Array]:
    """The bands of the lower triangular A, and the variances v, for which A noise is white with variance v.

    With `gaps`, the correlation decays with the time between samples, and not with their number.
    """
    if gaps is None:
        models = _levinson(covariances)
        table = np.zeros((len(models), len(models)))
        for order, (coefficients, _) in enumerate(models):
            table[order, 1 : order + 1] = coefficients
        orders = np.minimum(track.place, len(models) - 1)
        bands = np.zeros((len(models), len(orders)), order="F")
        for lag in range(1, len(models)):
            bands[lag, :-lag] = -table[orders[lag:], lag]
        return bands, np.array([variance for _, variance in models])[orders]
    inner, target = gaps[track.place > 0], min(max(covariances[1] / covariances[0], 1e-3), 0.99999)
    rate = -math.log(target)
    for _ in range(8):
        decayed = np.exp(-rate * inner)
        rate += (decayed.mean() - target) / max((inner * decayed).mean(), 1e-12)
    links = np.exp(-rate * gaps)
    return np.array([np.ones(len(gaps)), np.append(-links[1:], 0.0)], order="F"), covariances[0] * (1 - links**2)


def _apply(bands: Array, variances: Array, columns: Array) -> Array:
    halfway, _ = dtbtrs(bands, columns, uplo="L", trans="T", diag="U")
    product: Array = dtbtrs(bands, variances[:, None] * halfway, uplo="L", diag="U")[0]
    return product


def _deviance(bands: Array, variances: Array, residual: Array) -> float:
    white = residual.copy()
    for lag in range(1, len(bands)):
        white[lag:] += bands[lag, :-lag] * residual[:-lag]
    return float(np.sum(np.log(variances) + white**2 / variances))
