"""`[functions]`: the monotone piecewise cubic through given points, which goes on straight beyond them.

The slopes at the points are those of PCHIP (Fritsch and Butland, 1984), with the same end slopes as SciPy's.

A cubic Hermite interpolant is linear in its values and slopes. All that are numbers go into one `Table`. Each that
holds a parameter multiplies its basis function, and so is differentiated like any other expression.
"""

import hashlib
from collections.abc import Iterable
from typing import Any

import numpy as np
import sympy

from pdegrey.model.language import Refusal
from pdegrey.model.symbolic._algebra import Expr, all_calls, fmax, fmin, harmonic
from pdegrey.model.symbolic._tables import OWN, Table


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
