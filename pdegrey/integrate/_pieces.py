"""A measured input as a few polynomials, so that the time steps need not stop at each of its samples.

A piece keeps the record's values at its two ends, and its first four moments, so that it delivers the same amount at
the same time. It stands only where it follows every sample to the tolerance. Elsewhere the pieces are the straight
lines between the samples, as they are for a noise above the tolerance.
"""

from dataclasses import dataclass
from functools import cache

import numpy as np
from numpy.polynomial import legendre

from pdegrey._types import Array, Indices
from pdegrey.data import Series

DEGREE = 5
# Fewer samples than this are not worth a polynomial.
_LEAST_SAMPLES = 8
# The tolerance is a share of this many mean deviations, which is about the range, unless a spike makes that.
_DEVIATIONS = 4.0
# A piece that fails is cut at its sharpest kink. One at an end counts for this share of one in the middle.
_AT_ENDS = 0.05


@dataclass(frozen=True)
class Pieces:
    """Each holds from its start until the next. Before the first and after the last the input is constant."""

    starts: Array
    # [piece, power of the time since its start]
    terms: Array
    # The instants at which the input jumps.
    jumps: Array

    def expanded(self, times: Array) -> Array:
        """[time, power]: Taylor's coefficients just after each of `times`."""
        index = np.searchsorted(self.starts, times, side="right") - 1
        terms, since = self.terms[index.clip(min=0)], (times - self.starts[index]) * (index >= 0)
        terms[index < 0, 1:] = 0.0
        for lowest in range(terms.shape[1] - 1):
            for power in range(terms.shape[1] - 2, lowest - 1, -1):
                terms[:, power] += since * terms[:, power + 1]
        return terms


def pieces_of(series: Series, hold: str, tolerance: float) -> Pieces:
    """With a `tolerance` of 0 they are the record itself."""
    times, values, changes = series.times, series.values, np.diff(series.values) != 0
    if hold == "constant" or not changes.any():
        kept = np.append(True, changes)
        return Pieces(times[kept], values[kept, None], times[1:][changes])
    # Within a flat stretch, a sample adds nothing.
    kept = np.concatenate([[True], changes[:-1] | changes[1:], [True]])
    times, values = times[kept], values[kept]
    gaps = np.diff(times)
    slopes = np.append(np.diff(values) / np.where(gaps > 0, gaps, np.inf), 0.0)
    lines, jumps = np.column_stack([values, slopes]), times[1:][(gaps == 0) & (np.diff(values) != 0)]
    if not tolerance or len(times) < _LEAST_SAMPLES or not gaps.any():
        return Pieces(times, lines, jumps)
    middles = (values[1:] + values[:-1]) / 2
    deviation = np.average(np.abs(middles - np.average(middles, weights=gaps)), weights=gaps)
    first, last, terms = _joined(times, lines, tolerance * _DEVIATIONS * deviation)
    if not len(first):
        return Pieces(times, lines, jumps)
    lines = np.pad(lines, ((0, 0), (0, DEGREE - 1)))
    lines[first] = terms
    kept = np.cumsum(np.bincount(first + 1, minlength=len(times)) - np.bincount(last, minlength=len(times))) == 0
    return Pieces(times[kept], lines[kept], jumps)


def _joined(times: Array, lines: Array, allowed: float) -> tuple[Indices, Indices, Array]:
    """The first and last sample of each stretch that a polynomial follows, and its terms."""
    gaps = np.diff(times)
    kinks = np.pad(np.abs(np.diff(lines[:-1, 1])) * np.minimum(gaps[:-1], gaps[1:]), 1, constant_values=np.inf)
    kinks[:-1][gaps == 0] = kinks[1:][gaps == 0] = np.inf
    # No polynomial passes such a kink, which spares a noisy record the whole search.
    cuts = np.flatnonzero(kinks > 4 * allowed)
    first, last, found = cuts[:-1], cuts[1:], [(cuts[:0], cuts[:0], np.zeros((0, DEGREE + 1)))]
    while (long := last - first >= _LEAST_SAMPLES).any():
        first, last = first[long], last[long]
        counts = last - first
        offsets, piece = np.cumsum(counts) - counts, np.repeat(np.arange(len(first)), counts)
        sample, lengths = np.arange(len(piece)) + (first - offsets)[piece], times[last] - times[first]
        left, width = (times[sample] - times[first][piece]) / lengths[piece], gaps[sample] / lengths[piece]
        terms, misfits = _projected(left, width, lines[sample, 0], lines[sample + 1, 0], offsets, piece)
        good = np.maximum.reduceat(misfits, offsets) <= allowed
        found.append((first[good], last[good], terms[good] / lengths[good, None] ** np.arange(DEGREE + 1)))
        # The second term takes the middle where there is no kink to speak of.
        central = np.minimum(left, 1 - left)
        scores = np.where(left > 0, (np.minimum(kinks[sample], 1e300) + 1e-6 * allowed) * (central + _AT_ENDS / 2), -1)
        sharpest = np.where(scores == np.maximum.reduceat(scores, offsets)[piece], sample, 0)
        cuts = np.maximum.reduceat(sharpest, offsets)[~good]
        first, last = np.append(first[~good], cuts), np.append(cuts, last[~good])
    firsts, lasts, all_terms = map(np.concatenate, zip(*found, strict=True))
    return firsts, lasts, all_terms


@cache
def _projection() -> tuple[Array, Array, Array]:
    """Gauss's rule for one interval, and what turns the two end values and the moments into a polynomial's terms."""
    at, weights = legendre.leggauss(DEGREE // 2 + 1)
    powers = np.arange(DEGREE + 1)
    conditions = np.vstack([0.0**powers, 1.0**powers, 1 / (powers[: DEGREE - 1, None] + powers + 1)])
    return (at + 1) / 2, weights / 2, np.linalg.inv(conditions).T


def _projected(
    left: Array, width: Array, before: Array, after: Array, offsets: Indices, piece: Indices
) -> tuple[Array, Array]:
    """From the straight intervals of pieces scaled to a length of 1: their terms, and each interval's misfit."""
    at, weights, to_terms = _projection()
    # Less the first value, so that an offset costs no digits.
    starts = before[offsets]
    before, rise = before - starts[piece], after - before
    places, heights = left + width * at[:, None], before + rise * at[:, None]
    amounts, known = heights * width, [0 * starts, np.add.reduceat(rise, offsets)]
    for _ in range(DEGREE - 1):
        known.append(np.add.reduceat(weights @ amounts, offsets))
        amounts = amounts * places
    terms = np.transpose(known) @ to_terms
    places[0], heights[0] = left, before
    misfits = np.abs(np.polynomial.polynomial.polyval(places, terms[piece].T, tensor=False) - heights).max(axis=0)
    terms[:, 0] = starts
    return terms, misfits
