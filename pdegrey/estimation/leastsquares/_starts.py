"""Starts that are spread over the parameters' ranges."""

from collections.abc import Sequence

import numpy as np

from pdegrey._types import Array
from pdegrey.estimation.problem import Unknown

# Where a bound is missing, starts lie within this factor of the guess.
_REACH = 10.0


def spread_starts(unknowns: Sequence[Unknown], count: int, seed: int, reach: float = _REACH) -> Array:
    """A Latin hypercube, so that even a few starts cover the range of each parameter."""
    generator = np.random.default_rng(seed)
    shares = [(generator.permutation(count) + generator.random(count)) / count for _ in unknowns]
    return np.column_stack([_along(unknown, share, reach) for unknown, share in zip(unknowns, shares, strict=True)])


def _along(unknown: Unknown, shares: Array, reach: float) -> Array:
    low, high, guess = unknown.lower, unknown.upper, unknown.guess
    if not np.isfinite(high - low):
        near = sorted((guess / reach, guess * reach)) if guess else (-1.0, 1.0)
        low, high = max(low, near[0]), min(high, near[1])
    if low * high > 0:
        return np.clip(low * (high / low) ** shares, low, high)
    return low + (high - low) * shares
