"""Finding where a function of one variable changes sign."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np

from pdegrey._errors import InputError
from pdegrey._types import Array
from pdegrey.model import symbolic as sym

Function = Callable[[Array], Array]

MAX_CROSSINGS = 100_000
_POINTS = 2048
# A cell is cut into 32 so many times, which leaves 2^-55 of it: less than a float resolves.
_SECTIONS, _CUTS = np.linspace(0.0, 1.0, 33), 11


class Curve:
    """An expression of one variable and the parameters."""

    def __init__(self, expression: sym.Expr, variable: sym.Expr, parameters: list[sym.Expr]) -> None:
        reads = {variable: "at", **sym.indexed("values", parameters)}
        self._value = sym.numpy_function([expression], "at, values", reads)
        self._slope = sym.numpy_function([sym.partial(expression, variable)], "at, values", reads)

    def value(self, at: Array, values: Array) -> Array:
        return np.broadcast_to(self._value(at, values)[0], at.shape)

    def slope(self, at: Array, values: Array) -> Array:
        return np.broadcast_to(self._slope(at, values)[0], at.shape)

    def zeros(self, values: Array, start: float, stop: float) -> Array:
        """Where `value >= 0` changes."""
        points = _POINTS
        while True:
            grid = _scan_grid(start, stop, points)
            rising = self.slope(grid, values) >= 0
            count = np.count_nonzero(rising[1:] != rising[:-1])
            if count <= points // 8:
                break
            if count > MAX_CROSSINGS:
                raise InputError(
                    f"A function turns more than {MAX_CROSSINGS} times from {start:g} to {stop:g}. Check its period."
                )
            points *= 8
        turns = _crossings(lambda at: self.slope(at, values), grid)
        # With the turning points in the grid, a pulse is found however narrow it is.
        return _crossings(lambda at: self.value(at, values), np.union1d(grid, turns))


def _scan_grid(start: float, stop: float, points: int) -> Array:
    if np.isinf(stop):
        return start + np.concatenate([[0.0], np.geomspace(1e-12, 1e12, min(points, 8 * _POINTS))])
    # Uneven, so that no period can hide between the points.
    index = np.arange(points + 1.0)
    index[1:-1] += 0.4 * np.sin(index[1:-1] ** 2)
    grid = start + (stop - start) / points * index
    grid[-1] = stop
    return grid


def _crossings(function: Function, grid: Array) -> Array:
    """For each change of `function >= 0` between neighbours of the grid, the first number with the new sign."""
    sign = function(grid) >= 0
    (cells,) = np.nonzero(sign[1:] != sign[:-1])
    low, high, before = grid[cells], grid[cells + 1], sign[cells, None]
    rows = np.arange(len(cells))
    for _ in range(_CUTS if len(cells) else 0):
        points = low[:, None] + (high - low)[:, None] * _SECTIONS
        points[:, -1] = high
        first = np.argmax((function(points) >= 0) != before, axis=1)
        low, high = points[rows, np.maximum(first - 1, 0)], points[rows, first]
    return high
