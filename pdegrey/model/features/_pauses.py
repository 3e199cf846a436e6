"""Instants across each narrow feature of a smooth input, so that a long time step cannot pass over it."""

from collections.abc import Iterator

import numpy as np

from pdegrey._types import Array
from pdegrey.model.features._roots import Curve, scan_grid
from pdegrey.model.symbolic import DYNAMIC_PARTS, STORAGE_PARTS, Equations, Expr, T, cos, is_affine, sin, symbols_in

# A pause each time that a signal has moved by this much of its range.
_STRIDE = 0.3
# Anything slower than this, relative to the span, is left to the integrator's error control.
_NARROW = 0.05
_MOST_LANDMARKS = 500
_ZOOM = np.geomspace(1e-10, 1e-3, 60)


class Pauses:
    def __init__(self, equations: Equations) -> None:
        constants = equations.scope.constants
        parameters = list(equations.scope.parameters.values())
        rows = equations.rows(*DYNAMIC_PARTS, *STORAGE_PARTS)
        signals = list(dict.fromkeys(signal for row in rows for signal in _signals(row, constants)))
        self.signals = [
            (Curve(signal, T, parameters), [Curve(inner, T, parameters) for inner in dict.fromkeys(_inner(signal))])
            for signal in signals
        ]
        self.used = [index for index, p in enumerate(parameters) if any(p in symbols_in(signal) for signal in signals)]
        self.last: tuple[object, Array] = (None, np.empty(0))

    def __call__(self, values: Array, start: float, stop: float) -> Array:
        if not self.signals or not start < stop:
            return np.empty(0)
        key, last = (start, stop, values[self.used].tobytes()), self.last
        if key != last[0]:
            found = np.unique(np.concatenate([_across(*signal, values, start, stop) for signal in self.signals]))
            last = self.last = (key, found[(found > start) & (found < stop)])
        return last[1].copy()


def _signals(node: Expr, constants: frozenset[Expr]) -> Iterator[Expr]:
    """The outermost functions and divisors that depend on time alone."""
    if T not in symbols_in(node):
        return
    if symbols_in(node) - constants == {T} and (node.is_Function or (node.is_Pow and node.exp.is_negative)):
        # A plain wave is never flat, so error control cannot overlook it.
        if not (node.func in (sin, cos) and is_affine(node.args[0], {T})):
            yield node
    else:
        for argument in node.args:
            yield from _signals(argument, constants)


def _inner(node: Expr) -> Iterator[Expr]:
    """The arguments within a signal. A feature too narrow for any scan lies where one of them turns or is zero."""
    for argument in node.args:
        if T in symbols_in(argument):
            if node.is_Function or node.is_Pow:
                yield argument
            yield from _inner(argument)


def _across(signal: Curve, inner: list[Curve], values: Array, start: float, stop: float) -> Array:
    span = stop - start
    marks = np.unique(np.concatenate([[start], *(m for curve in inner for m in curve.landmarks(values, start, stop))]))
    if len(marks) > _MOST_LANDMARKS:
        return marks
    near = marks[:, None] + span * np.concatenate([-_ZOOM, [0.0], _ZOOM])
    grid = np.union1d(scan_grid(start, stop), np.clip(near, start, stop))
    level = signal.value(grid, values)
    grid, level = grid[np.isfinite(level)], level[np.isfinite(level)]
    if len(level) < 2 or not 0 < np.ptp(level) < np.inf:
        return np.empty(0)
    strides = np.floor(np.cumsum(np.abs(np.diff(level))) / (_STRIDE * np.ptp(level)))
    instants = grid[1:][np.diff(strides, prepend=0.0) > 0]
    gaps = np.diff(instants, prepend=-np.inf, append=np.inf)
    return instants if len(instants) == 1 else instants[np.minimum(gaps[:-1], gaps[1:]) < _NARROW * span]
