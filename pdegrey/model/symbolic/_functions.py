"""`[functions]`: the monotone piecewise cubic through given points, which goes on straight beyond them.

The slopes at the points are those of PCHIP (Fritsch and Butland, 1984), with the same end slopes as SciPy's.

A cubic Hermite interpolant is linear in its values and slopes. All that are numbers go into one `Table`. Each that
holds a parameter multiplies its basis function, and so is differentiated like any other expression.
"""

import hashlib
from collections.abc import Iterable
from dataclasses import dataclass, field
from functools import lru_cache
from typing import Any

import numpy as np
import sympy

from pdegrey._native import compiled
from pdegrey._types import Array
from pdegrey.model.language import Refusal
from pdegrey.model.symbolic._algebra import Expr, all_calls, fmax, fmin, harmonic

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


class Interpolant:
    """One function. `number` keeps two with the same points apart. Each of `y` is a float or holds parameters."""

    def __init__(self, number: int, x: tuple[float, ...], y: list[Any]) -> None:
        self.span = x[0], x[-1]
        numbers = [each for pair in zip(y, _slopes(x, y), strict=True) for each in pair]
        self._factors = {basis: each for basis, each in enumerate(numbers) if not isinstance(each, float)}
        own = np.reshape([each if isinstance(each, float) else 0.0 for each in numbers], (-1, 2))
        knots = np.column_stack([x, own])
        if not np.isfinite(knots).all():
            raise Refusal("its slope is too large to compute. Move the points apart, or rescale them.")
        name = f"table{number}_{hashlib.sha256(knots.tobytes()).hexdigest()[:24]}"
        self.function = sympy.Function(name, table=Table(name, knots))

    def __call__(self, argument: Expr) -> Expr:
        factors = {OWN: 1, **self._factors}
        return sympy.Add(*(factor * self.function(basis, 0, argument) for basis, factor in factors.items()))


def tables_in(rows: Iterable[Expr]) -> tuple[Table, ...]:
    found = (getattr(call.func, "table", None) for row in rows for call in all_calls(row))
    return tuple(table for table in dict.fromkeys(found) if table)


def _slopes(x: tuple[float, ...], y: list[Any]) -> list[Any]:
    sizes = np.diff(x).tolist()
    secants = [(after - before) / size for before, after, size in zip(y, y[1:], sizes, strict=False)]
    if len(sizes) == 1:
        return secants * 2
    inner = [
        _harmonic(left * (3 * (a + b) / (a + 2 * b)), right * (3 * (a + b) / (2 * a + b)))
        for left, right, a, b in zip(secants, secants[1:], sizes, sizes[1:], strict=False)
    ]
    return [_end_slope(*secants[:2], *sizes[:2]), *inner, _end_slope(*secants[:-3:-1], *sizes[:-3:-1])]


def _harmonic(a: Any, b: Any) -> Any:
    if isinstance(a, float) and isinstance(b, float):
        return a * b / (a + b) if a * b > 0 else 0.0
    return harmonic(a, b)


def _end_slope(outer: Any, inner: Any, outer_size: float, inner_size: float) -> Any:
    """That of the parabola through three points, kept between 0 and three secants, where the cubic is monotone."""
    slope = outer + (outer - inner) * (outer_size / (outer_size + inner_size))
    least, most = (min, max) if isinstance(slope, float) else (fmin, fmax)
    return most(least(slope, most(3 * outer, 0.0)), least(3 * outer, 0.0))
