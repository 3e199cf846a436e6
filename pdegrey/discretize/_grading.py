"""Element sizes that are as small as narrow features demand, and grow geometrically away from them."""

from dataclasses import dataclass

import numpy as np

from pdegrey._types import Array
from pdegrey.model import NARROW, Demand

# The size grows by this much of the distance, so each element is exp(1.2) = 3.3 times the one before. That is within
# the usual range for hp meshes at a singularity (Babuska and Suri's best ratio is 6.7).
_GROWTH = 1.2
# Sizes above this share of the domain are left to the even mesh.
_COARSEST = 8 * NARROW
_PIECES = 24


class Grading:
    def __init__(self, demand: Demand, left: float, right: float) -> None:
        self.demand, self._span = demand, right - left
        x = np.unique(np.concatenate([[left, right], demand.left, demand.right]).clip(left, right))
        size = np.full(len(x), _COARSEST * self._span)
        flat = np.full(len(x) - 1, _COARSEST * self._span)
        for first, last, wanted in zip(*np.searchsorted(x, [demand.left, demand.right]), demand.size, strict=True):
            size[first : last + 1] = np.minimum(size[first : last + 1], wanted)
            flat[first:last] = np.minimum(flat[first:last], wanted)
        rise = _GROWTH * (x - left)
        size = np.minimum.accumulate(size - rise) + rise
        size = np.minimum.accumulate((size + rise)[::-1])[::-1] - rise
        # Between two of those places the size rises from either side, so the knots are geometric from both.
        width = np.diff(x)[:, None]
        steps = np.linspace(0.0, 1.0, _PIECES)
        ahead, back = (h[:, None] * ((1 + width / h[:, None]) ** steps - 1) for h in (size[:-1], size[1:]))
        at = np.sort(np.hstack([ahead, width - back]).clip(0.0, width), axis=1)
        sizes = np.minimum(size[:-1, None] + _GROWTH * at, size[1:, None] + _GROWTH * (width - at))
        self.knots = np.maximum.accumulate((x[:-1, None] + at).ravel())
        self._sizes = np.minimum(sizes, flat[:, None]).ravel()
        density = 1 / self._sizes - 1 / (_COARSEST * self._span)
        self._before = np.append(0.0, np.cumsum(np.diff(self.knots) * (density[1:] + density[:-1]) / 2))
        # How many elements that takes.
        self.count = float(self._before[-1])

    def size_at(self, x: Array) -> Array:
        return np.interp(x, self.knots, self._sizes)

    def share_before(self, x: Array) -> Array:
        return np.interp(x, self.knots, self._before) / self.count

    def covers(self, demand: Demand, slack: float) -> bool:
        sizes = np.maximum(self.size_at(demand.left), self.size_at(demand.right))
        return bool(np.all(sizes <= slack * demand.size))


@dataclass(frozen=True)
class Seeds:
    """`count` elements, placed by `grading`. Those where `held` asks for any are pinned."""

    grading: Grading
    count: float
    held: Grading | None

    def pins(self, edges: Array) -> Array:
        if self.held is None:
            return np.zeros(len(edges))
        # On a mesh of many low-order cells, one edge for each element that is asked for is enough.
        number = np.floor(2 * self.held.count * self.held.share_before(edges))
        return (np.diff(number, prepend=0.0) > 0) * (self.held.size_at(edges) < 2 * NARROW * np.ptp(edges)) * 1.0
