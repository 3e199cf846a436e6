"""Resolving a function of one variable on its own, by adaptive sampling that interval bounds keep honest."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from numpy.polynomial import chebyshev

from pdegrey._types import Array

# A cell is resolved when a polynomial of this degree follows the function to this share of its range.
DEGREE, _TOLERANCE = 8, 1e-4
_FIRST_CELLS, _CHILDREN = 32, 4
# No cell is smaller than this share of the span, which leaves room under a feature a millionth wide.
_SMALLEST = 2e-9
# Bounds that stay too wide, as those of sin^2 + cos^2 do, would otherwise split every cell down to the smallest.
_MOST_CELLS = 60_000
# Coefficients under this share of the range are rounding errors.
_ROUNDING = 1e-9
# Numbers that differ by under this share of their size differ by rounding only.
_LAST_DIGITS = 1e-13
# A function is unbounded if it is this much larger in the cells that stay unresolved than in any other.
_UNBOUNDED = 1.5
# A range under this is the far tail of a peak that lies outside the span.
_NIL = 1e-40

# Chebyshev's points, a hair inside the cell, so that a jump at its end is seen from within.
_AT = 0.5 - (0.5 - 1e-7) * np.cos(np.pi * np.arange(DEGREE + 1) / DEGREE)
_HIGHEST_MODES = np.linalg.inv(chebyshev.chebvander(2 * _AT - 1, DEGREE))[-2:].T
_SHARES = np.linspace(0.0, 1.0, _CHILDREN + 1)


@dataclass(frozen=True)
class Scan:
    """Cells that cover the span in order, and the function's samples in each."""

    left: Array
    right: Array
    values: Array  # [cell, sample]; NaN where the function has none
    # The length over which a polynomial of `DEGREE` follows the function here. Infinite where that tells nothing.
    length: Array
    # Whether it jumps somewhere that was not announced, and whether it is unbounded.
    jumps: bool
    singular: bool

    @property
    def points(self) -> Array:
        return self.left[:, None] + (self.right - self.left)[:, None] * _AT


def scan(value: Callable[[Array], Array], bounds: Callable[[Array, Array], tuple[Array, Array]], breaks: Array) -> Scan:
    """`breaks` holds both ends of the span, and the known jumps between them. Call it under `np.errstate`."""
    span = breaks[-1] - breaks[0]
    smallest = max(_SMALLEST * span, _LAST_DIGITS * np.abs(breaks).max())
    edges = _first_edges(breaks)
    left, right, leaves = edges[:-1], edges[1:], []
    lowest, highest, budget = np.inf, -np.inf, _MOST_CELLS
    while len(left):
        points = left[:, None] + (right - left)[:, None] * _AT
        # Rounding must not put a sample on a jump, where it might read the other side.
        points = points.clip(np.nextafter(left, np.inf)[:, None], np.nextafter(right, -np.inf)[:, None])
        values = value(points)
        values = np.where(np.isfinite(values), values, np.nan)
        least, most = np.fmin.reduce(values, axis=1), np.fmax.reduce(values, axis=1)
        lowest, highest = np.fmin.reduce(least, initial=lowest), np.fmax.reduce(most, initial=highest)
        allowed = max(_TOLERANCE * (highest - lowest), _LAST_DIGITS * max(abs(lowest), abs(highest)))
        tail = np.abs(values @ _HIGHEST_MODES).sum(axis=1)
        low, high = bounds(points[:, 0], points[:, -1])
        hidden = np.maximum(high - most, least - low) > 2 * (most - least) + allowed
        budget -= len(left)
        split = ((tail > allowed) | hidden) & (right - left > smallest)
        if _CHILDREN * split.sum() > budget:
            split[:] = False
        leaves.append((left[~split], right[~split], values[~split], tail[~split]))
        edges = left[split, None] + (right - left)[split, None] * _SHARES
        edges[:, -1] = right[split]
        left, right = edges[:, :-1].ravel(), edges[:, 1:].ravel()
    left, right, values, tail = map(np.concatenate, zip(*leaves, strict=True))
    order = np.argsort(left)
    return _measured(left[order], right[order], values[order], tail[order], smallest)


def _first_edges(breaks: Array) -> Array:
    even = np.linspace(breaks[0], breaks[-1], _FIRST_CELLS + 1)
    after = np.searchsorted(breaks, even).clip(1, len(breaks) - 1)
    apart = np.minimum(even - breaks[after - 1], breaks[after] - even) > 0.1 * (even[1] - even[0])
    return np.union1d(breaks, even[apart])


def _measured(left: Array, right: Array, values: Array, tail: Array, smallest: float) -> Scan:
    sizes = np.fmax.reduce(np.abs(values), axis=1, initial=0.0)
    spread = np.fmax.reduce(values, axis=None, initial=-np.inf) - np.fmin.reduce(values, axis=None, initial=np.inf)
    broken = (right - left <= smallest) & (tail > _TOLERANCE * spread)
    singular = bool(sizes[broken].max(initial=0.0) > _UNBOUNDED * sizes[~broken].max(initial=0.0))
    telling = (tail > max(_ROUNDING * spread, _LAST_DIGITS * sizes.max())) & ~broken & (not singular and spread > _NIL)
    # The highest coefficients fall with this power of the cell's size.
    length = np.where(telling, (right - left) * (_TOLERANCE * spread / tail) ** (1 / (DEGREE - 1)), np.inf)
    return Scan(left, right, values, length, bool(broken.any()), singular)
