"""The numbers of a piecewise cubic, and its values. Generated code calls them, and needs no SymPy for that."""

from dataclasses import dataclass, field
from functools import lru_cache
from typing import Any

import numpy as np

from pdegrey._native import compiled
from pdegrey._types import Array

# The `basis` that stands for the table's own numbers. 2k stands for a value of 1 at point k, and 2k + 1 for a slope.
OWN = -1


@dataclass(frozen=True)
class Table:
    """Generated code calls it by `name`, with the arguments of `__call__`."""

    name: str
    knots: Array = field(compare=False)  # [point, (x, value, slope)]

    def __call__(self, basis: float, order: float, at: Any) -> Any:
        """The derivative of this `order`. The kernel's `_tabulated` is the same for one number."""
        x, numbers = self.knots[:, 0], self.knots[:, 1:].ravel()
        if basis != OWN:
            numbers = np.arange(len(numbers)) == basis
        inside = np.clip(at, x[0], x[-1])
        k = np.clip(np.searchsorted(x, inside, side="right") - 1, 0, len(x) - 2)
        ends = (numbers[2 * k + j].astype(float) for j in range(4))
        return hermite(order, inside - x[k], at - inside, x[k + 1] - x[k], *ends)

    def bounds(self, basis: float, order: float, low: Any, high: Any) -> tuple[Any, Any]:
        """Exact: the extremes lie at the ends, at the points, or where the next derivative is zero."""
        places = _turning_points(self, basis, order)
        values = np.append(self(basis, order, places), np.nan)
        low, high = np.broadcast_arrays(low, high)
        spans = np.stack([np.searchsorted(places, low), np.searchsorted(places, high)], axis=-1).ravel()
        empty = (spans[::2] >= spans[1::2]).reshape(low.shape)
        ends = self(basis, order, low), self(basis, order, high)
        least, most = (
            pick(inner.reduceat(values, spans)[::2].reshape(low.shape) + np.where(empty, np.nan, 0.0), outer(*ends))
            for pick, inner, outer in ((np.fmin, np.fmin, np.minimum), (np.fmax, np.fmax, np.maximum))
        )
        unknown = np.isnan(ends[0] + ends[1])
        return np.where(unknown, -np.inf, least), np.where(unknown, np.inf, most)


@compiled
def hermite(order: float, along: Any, beyond: Any, size: Any, y0: Any, slope0: Any, y1: Any, slope1: Any) -> Any:
    """The cubic of one interval at `along` from its start, continued straight for `beyond`. The kernel compiles it."""
    secant = (y1 - y0) / size
    square, cube = (3 * secant - 2 * slope0 - slope1) / size, (slope0 + slope1 - 2 * secant) / (size * size)
    slope = slope0 + along * (2 * square + 3 * cube * along)
    if order == 0:
        return y0 + along * (slope0 + along * (square + along * cube)) + beyond * slope
    if order == 1:
        return slope
    return (beyond == 0) * (2 * square + 6 * cube * along if order == 2 else 6 * cube * (order == 3))


@lru_cache(maxsize=256)
def _turning_points(table: Table, basis: float, order: float) -> Array:
    x = table.knots[:, 0]
    c, b, a = (table(basis, order + k, x[:-1]) for k in (1, 2, 3))
    with np.errstate(all="ignore"):
        # The roots of c + b s + a s^2 / 2, in the form that holds for a = 0 too.
        half = -(b + np.copysign(np.sqrt(b * b - 2 * a * c), b)) / 2
        roots = np.array([2 * half / a, c / half])
    return np.union1d(x, (x[:-1] + roots)[(roots > 0) & (roots < np.diff(x))])
