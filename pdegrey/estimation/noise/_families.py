"""The correlations that a noise may have, as a few families of fixed candidates of unit variance.

A likelihood over a fixed grid needs no search, cannot stop at a local maximum, and can be averaged and simulated.
Along the samples' numbers, a candidate is a spectrum, and the cosine transform makes them all diagonal at once.
Along any other clock, it is an Ornstein-Uhlenbeck process under white noise, whose covariance has banded factors.
"""

import math
from dataclasses import dataclass
from functools import cache
from typing import Any, Protocol

import numpy as np

from pdegrey._types import Array, Indices
from pdegrey.estimation.noise._record import NUGGET, Record
from pdegrey.estimation.noise._without_scipy import cosine_transform

# The prior odds of each kind. They set which noises the test is most careful about; benchmarks/calibration.py
# measures what follows from them. "smooth" is no noise, but a misfit of any shape.
_ODDS = {"white": 0.5, "correlated": 0.25, "filtered": 0.12, "drifting": 0.15, "rounding": 0.5, "smooth": 1.0}
_UNLIKELY = math.log(1e4)
# A noise drifts if it remembers for more than this share of a run.
_DRIFT = 0.1
# A smooth wave is a filtered noise if a run holds this many periods of it, and else a misfit.
_LEAST_PERIODS = 6
# Frequencies that are within 4 % share a band, so that one table of spectra serves every record.
_BAND, _BANDS = 0.04, 380
# The banded factors of all candidates would be slow on a longer record, whose samples' numbers serve as its clock.
_MOST_ON_A_CLOCK = 20_000
# Gaps are even if they differ by under this share. A logger's clock has the second share of its gaps so.
_EVEN, _LOGGED = 0.2, 0.7
# Rounding gets candidates of its own once its variance is this share of that of the residuals' steps.
_ROUNDING_SHOWS = 0.03
# From this many products of two columns' entries, it is quicker to sum them band by band.
_MOST_PRODUCTS = 200_000


class Family(Protocol):
    """Arrays have one entry for each candidate, and `columns` one row for each sample."""

    kinds: Array
    log_prior: Array
    log_determinant: Array
    # The greatest variance that a candidate can have.
    most: Array
    # How long it remembers, as a share of the longest run.
    memory: Array
    # The share of its variance that is white noise on top of the rest.
    white: Array

    def gram(self, columns: Array) -> Array:
        """X' inv(C) X for every candidate."""

    def whiten(self, columns: Array, which: Indices) -> Array:
        """[candidate, sample, column]: inv(F) X, where C = F F'."""

    def colour(self, white: Array, candidate: int) -> Array:
        """F X."""

    def covariance(self, columns: Array, which: Indices) -> Array:
        """X' C X."""

    def innovations(self, columns: Array, candidate: int, *, inverse: bool = False) -> Array:
        """Whitened columns in which each row stays with its sample, or with `inverse` the way back."""

    def solve(self, columns: Array, candidate: int) -> Array:
        """inv(C) X."""

    def neighbours(self, candidate: int) -> float:
        """The mean correlation of neighbouring samples."""


def families_of(record: Record, *, misfits: bool = False) -> list[Family]:
    """The first candidate of the first family is white noise. With `misfits`, there are smooth curves too."""
    inner, gaps = record.place > 0, np.diff(record.clock, prepend=0.0)
    clocked = 3 <= inner.sum() <= _MOST_ON_A_CLOCK
    uneven = bool(clocked and gaps[inner].std() > _EVEN * gaps[inner].mean())
    found: list[Family] = [Spectra(record, misfits)]
    if not clocked:
        return found
    # A filter belongs to a logger, whose clock is even but for gaps. Samples taken by hand have none.
    if np.mean(np.abs(gaps[inner] / (np.median(gaps[inner]) or 1.0) - 1) < _EVEN) < _LOGGED:
        found[0].log_prior = np.where(found[0].kinds == "filtered", -_UNLIKELY, 0.0) + found[0].log_prior
    if uneven:
        found.append(_in_time(record, np.maximum(gaps, 1e-3 * gaps[inner].mean())))
    rounding = float(np.mean((record.step / record.scale) ** 2)) / 12
    if rounding > _ROUNDING_SHOWS * np.mean(np.diff(record.residual)[inner[1:]] ** 2) > 0:
        found.append(_of_rounding(record, rounding))
    return found


def _log_prior(kinds: list[str], weights: Array) -> Array:
    names = np.array(kinds)
    totals = {kind: weights[names == kind].sum() for kind in set(kinds)}
    return np.log(weights * [_ODDS[kind] / totals[kind] for kind in kinds])


@dataclass(frozen=True)
class _Table:
    """`memory` is in samples: the time constant of an autoregression, or the period at a filter's cutoff."""

    spectra: Array
    filtered: Array
    memory: Array
    weight: Array
    white: Array


@cache
def _table() -> _Table:
    frequency = np.append(math.pi * np.exp(-_BAND * (np.arange(_BANDS - 1) + 0.5)), 0.0)
    widths, steps = frequency / frequency.sum(), 2 - 2 * np.cos(frequency)
    rows: list[tuple[Array, bool, float, float, float]] = [(np.ones(_BANDS), False, 0.0, 1.0, 1.0)]

    def add(spectrum: Array, filtered: bool, memory: float, weight: float, white: float = 0.0) -> None:
        total = spectrum + white + NUGGET * (widths @ ((spectrum + white) * steps))
        rows.append((total, filtered, memory, weight, white / (widths @ total)))

    for link in (-0.6, -0.3, 0.15, 0.3, 0.43, 0.55, 0.65, 0.73, 0.8, 0.85, 0.89, 0.92, 0.945, 0.963):
        add(1 / ((1 - link) ** 2 + link * steps), False, -1 / math.log(abs(link)), 6.0)
    for memory in 1.5 * 2.5 ** np.arange(14):
        link = math.exp(-1 / memory)
        for white in (0.0, *(0.3 * 3.0 ** np.arange(24))):
            if (white or memory > 30) and memory**2 / 1e5 - 1 < white < 2 * memory**2:
                add(1 / ((1 - link) ** 2 + link * steps), False, memory, 1.0 if white else 4.0, white)
    for width in (2, 3, 4, 5, 6, 7, 8, 10, 12, 15, 20):
        add((np.sinc(width * frequency / 2 / math.pi) / np.sinc(frequency / 2 / math.pi)) ** 2, True, width, 2.0)
    for k, period in enumerate(4 * 1.13 ** np.arange(64)):
        ratio = steps / (2 - 2 * math.cos(2 * math.pi / period))
        # Two equal lags, and Butterworth filters of the second and the fourth order.
        for spectrum in (1 / (1 + ratio) ** 2, 1 / (1 + ratio**2), 1 / (1 + ratio**4)):
            for white in (0.0, 1e-3, 2e-2) if k % 2 else (0.0,):
                add(spectrum, True, period, (0.3 if white else 1.0) * min(10 / period, 1.0) ** 3, white)
    return _Table(*map(np.array, zip(*rows, strict=True)))


@cache
def _choice(length: int, misfits: bool) -> tuple[Array, ...]:
    """The spectra that runs of this length can tell apart, with their kinds, priors, memories and white shares."""
    table = _table()
    smooth = table.filtered & (table.memory > length / _LEAST_PERIODS)
    drifting = ~table.filtered & (table.memory > max(_DRIFT * length, 2.0))
    kinds = np.select(
        [table.memory == 0, smooth, table.filtered, drifting], ["white", "smooth", "filtered", "drifting"], "correlated"
    )
    chosen = (table.memory <= max(length, 5) * np.where(smooth, 2, 1)) & (misfits | ~smooth)
    names = kinds[chosen].tolist()
    weights = np.where(smooth, 1.0, table.weight)[chosen]
    return (
        table.spectra[chosen],
        kinds[chosen],
        _log_prior(names, weights),
        table.memory[chosen] / length,
        table.white[chosen],
    )


class Spectra:
    def __init__(self, record: Record, misfits: bool) -> None:
        self._runs = record.runs
        lengths = np.array([run.stop - run.start for run in self._runs])
        share = record.place / np.repeat(lengths, lengths)
        self._cosines = np.cos(math.pi * share)
        with np.errstate(divide="ignore"):
            self._band = np.minimum(-np.log(share) / _BAND, _BANDS - 1).astype(np.int64)
        counts = np.bincount(self._band, minlength=_BANDS)
        # Rounded, so that the cache stays small.
        length = round(1.1 ** round(math.log(lengths.max(), 1.1)))
        spectra, self.kinds, self.log_prior, self.memory, self.white = _choice(length, misfits)
        used = np.flatnonzero(counts)
        self._band, spectra, counts = np.searchsorted(used, self._band), spectra[:, used], counts[used]
        self._spectra = spectra / (spectra @ counts / counts.sum())[:, None]
        self.log_determinant = np.log(self._spectra) @ counts
        self.most = np.full(len(spectra), np.inf)

    def gram(self, columns: Array) -> Array:
        return self._weighted(columns, 1 / self._spectra)

    def covariance(self, columns: Array, which: Indices) -> Array:
        return self._weighted(columns, self._spectra[which])

    def whiten(self, columns: Array, which: Indices) -> Array:
        found: Array = self._transformed(columns) * (self._spectra[which] ** -0.5)[:, self._band, None]
        return found

    def colour(self, white: Array, candidate: int) -> Array:
        return self._transformed(white * np.sqrt(self._spectra[candidate])[self._band, None], inverse=True)

    def innovations(self, columns: Array, candidate: int, *, inverse: bool = False) -> Array:
        gains = self._spectra[candidate] ** (0.5 if inverse else -0.5)
        return self._transformed(self._transformed(columns) * gains[self._band, None], inverse=True)

    def solve(self, columns: Array, candidate: int) -> Array:
        return self.innovations(self.innovations(columns, candidate), candidate)

    def neighbours(self, candidate: int) -> float:
        return float(np.mean(self._spectra[candidate][self._band] * self._cosines)) if candidate else 0.0

    def _transformed(self, columns: Array, *, inverse: bool = False) -> Array:
        if not inverse:
            return np.concatenate([cosine_transform(columns[run]) for run in self._runs])
        from scipy.fft import idct

        return np.concatenate([idct(columns[run], axis=0, norm="ortho") for run in self._runs])

    def _weighted(self, columns: Array, weights: Array) -> Array:
        waves, count = self._transformed(columns), columns.shape[1]
        if waves.size * count < _MOST_PRODUCTS:
            products, weights = waves[:, :, None] * waves[:, None, :], weights[:, self._band]
        else:
            bands = np.split(waves[np.argsort(self._band, kind="stable")], np.cumsum(np.bincount(self._band))[:-1])
            products = np.array([band.T @ band for band in bands])
        found: Array = weights @ products.reshape(len(products), -1)
        return found.reshape(len(weights), count, count)


def _lapack() -> Any:
    """Most records never need it, and it is slow to import."""
    from scipy.linalg import lapack

    return lapack


class Markov:
    """Correlation exp(-gap / memory), under a share of white noise.

    Taking from each sample its link times the one before leaves a tridiagonal covariance, L L' (Ansley's method).
    """

    def __init__(self, gaps: Array, place: Indices, memory: Array, white: Array, kinds: list[str], most: Array) -> None:
        runs = np.split(np.where(place > 0, gaps, 0.0), np.flatnonzero(place == 0)[1:])
        self.memory = memory / max(*(float(run.sum()) for run in runs), float(memory.max()))
        self.kinds, self.most, self.white, self._inner = np.array(kinds), most, white, place > 0
        self.log_prior = _log_prior(kinds, np.where(white > 0, 1.0, 4.0))
        self._links = links = np.exp(-np.where(self._inner, gaps, np.inf) / memory[:, None])
        share = white[:, None]
        diagonal = (1 - share) * (1 - links**2) + share * (1 + links**2)
        # The candidates stand end to end in one banded matrix, which the zero link at each start keeps apart.
        bands = np.array([diagonal.ravel() + 1e-12, np.roll((-share * links).ravel(), -1)])
        self._factor = _lapack().dpbtrf(bands, lower=1)[0].reshape(2, *links.shape)
        self.log_determinant = 2 * np.log(self._factor[0]).sum(axis=1)

    def gram(self, columns: Array) -> Array:
        parts = np.array_split(
            np.arange(len(self.kinds)), min(columns.size * len(self.kinds) // 10**6 + 1, len(self.kinds))
        )
        return np.concatenate([(white := self.whiten(columns, part)).transpose(0, 2, 1) @ white for part in parts])

    def whiten(self, columns: Array, which: Indices) -> Array:
        steps = columns.T[:, None] - self._links[which] * np.roll(columns, 1, axis=0).T[:, None]
        factor = self._factor[:, which].reshape(2, -1)
        white: Array = _lapack().dtbtrs(factor, steps.reshape(len(steps), -1).T, uplo="L")[0]
        return white.reshape(len(which), *columns.shape)

    def colour(self, white: Array, candidate: int) -> Array:
        diagonal, below = self._factor[:, candidate, :, None]
        steps = diagonal * white + np.roll(below * white, 1, axis=0)
        found: Array = _lapack().dtbtrs(self._filter(candidate), steps, uplo="L")[0]
        return found

    def covariance(self, columns: Array, which: Indices) -> Array:
        found = []
        for candidate in which:
            diagonal, below = self._factor[:, candidate, :, None]
            half = _lapack().dtbtrs(self._filter(candidate), columns, uplo="L", trans="T")[0]
            half = diagonal * half + below * np.roll(half, -1, axis=0)
            found.append(half.T @ half)
        return np.array(found)

    def innovations(self, columns: Array, candidate: int, *, inverse: bool = False) -> Array:
        return self.colour(columns, candidate) if inverse else self.whiten(columns, np.array([candidate]))[0]

    def solve(self, columns: Array, candidate: int) -> Array:
        white = self.innovations(columns, candidate)
        half: Array = _lapack().dtbtrs(self._factor[:, candidate], white, uplo="L", trans="T")[0]
        return half - np.roll(self._links[candidate][:, None] * half, -1, axis=0)

    def neighbours(self, candidate: int) -> float:
        return float((1 - self.white[candidate]) * self._links[candidate, self._inner].mean())

    def _filter(self, candidate: int) -> Array:
        return np.array([np.ones(len(self._inner)), np.roll(-self._links[candidate], -1)])


def _in_time(record: Record, gaps: Array) -> Markov:
    duration = max(float(gaps[run][1:].sum()) for run in record.runs)
    shortest = float(np.quantile(gaps[record.place > 0], 0.25))
    count = int(np.clip(math.log(duration / shortest, 1.9), 3, 14))
    memory, white = (
        grid.ravel() for grid in np.meshgrid(np.geomspace(shortest, duration, count), [0, 0.03, 0.15, 0.5])
    )
    kinds = ["drifting" if own > _DRIFT * duration else "correlated" for own in memory]
    return Markov(gaps, record.place, memory, white, kinds, np.full(len(white), np.inf))


def _of_rounding(record: Record, variance: float) -> Markov:
    """A rounding error lasts until the curve has moved on by a part of a step, and has at most the step's variance."""
    gaps = np.abs(np.diff(record.curve, prepend=0.0)) / record.step
    memory, white = (grid.ravel() for grid in np.meshgrid([0.1, 0.3], [0.35, 0.55, 0.75, 0.9]))
    return Markov(gaps, record.place, memory, white, ["rounding"] * len(white), 1.5 * variance / (1 - white))
