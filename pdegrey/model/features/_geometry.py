"""Where the domain ends, coefficients jump and probes read."""

from __future__ import annotations

import math
from itertools import pairwise

import numpy as np

from pdegrey._errors import InputError
from pdegrey._types import Array
from pdegrey.model import symbolic as sym
from pdegrey.model._program import INTEGRAL, Geometry
from pdegrey.model.features._coordinates import UserCoordinates
from pdegrey.model.features._roots import Curve

# Points closer than this, relative to the domain's size, differ by round-off only.
_SAME = 1e-12


class GeometryFinder:
    def __init__(self, equations: sym.Equations) -> None:
        parameters = list(equations.scope.parameters.values())
        self.coordinates = UserCoordinates(equations)
        readings = [equations.scope.readings[probe] for probe in equations.probes]
        self.probes = len(readings)
        points = [(i, r, equations.axis.span_read(r).number) for i, r in enumerate(readings) if r.kind != INTEGRAL]
        constants, places = equations.scope.constants, list(equations.places.values())
        # The probes that stand still in the user's coordinate, and those that do on the axis.
        given = [(reading, span) for _, reading, span in points if sym.symbols_in(reading.position) <= constants]
        self.given = [(reading.place, reading.label, span) for reading, span in given]
        self.fixed = [(i, span) for i, _, span in points if sym.symbols_in(places[i]) <= constants]
        self.positions = sym.numpy_function([r.position for r, _ in given], "values", sym.indexed("values", parameters))
        lines = {argument: kind for argument, kind in equations.jumps.items() if sym.is_affine(argument, {sym.X})}
        self.line_kinds = list(lines.values())
        self.curves = [(Curve(a, sym.X, parameters), kind) for a, kind in equations.jumps.items() if a not in lines]
        rows = [*(equations.ends or (sym.ZERO, sym.ONE)), *(places[i] for i, _ in self.fixed)]
        rows += [-argument.xreplace({sym.X: sym.ZERO}) / sym.partial(argument, sym.X) for argument in lines]
        self.evaluate = sym.numpy_function(rows, "values", sym.indexed("values", parameters))
        placing = [*rows, *equations.jumps, *(r.position for r, _ in given)]
        placing += [end for span in equations.axis.spans.values() for end in (span.left, span.right)]
        # The parameters that it depends on. An end that moves may start at any.
        self._read = [
            k for k, p in enumerate(parameters) if self.coordinates.moving or any(sym.holds(e, {p}) for e in placing)
        ]
        self._last: tuple[bytes, Geometry] | None = None

    def __call__(self, values: Array) -> Geometry:
        # Every simulation asks, and most fits move none of these.
        key, last = np.asarray(values, float)[self._read].tobytes(), self._last
        if last is None or last[0] != key:
            last = self._last = key, self._find(values)
        return last[1]

    def _find(self, values: Array) -> Geometry:
        with np.errstate(all="ignore"):
            self._check_readings(values)
            left, right, *points = map(float, self.evaluate(values))
            zeros = list(zip(points[len(self.fixed) :], self.line_kinds, strict=True))
            for curve, in_equation in self.curves:
                zeros += [(zero, in_equation) for zero in curve.zeros(values, left, right).tolist()]
        ends = [left, *range(1, len(self.coordinates.names)), right]
        positions = [math.nan] * self.probes
        for (index, span), point in zip(self.fixed, points, strict=False):
            positions[index] = min(max(point, ends[span]), ends[span + 1])
        jumps, initial_jumps = (
            np.concatenate([_distinct([x for x, kind in zeros if kind is wanted], *own) for own in pairwise(ends)])
            for wanted in (True, False)
        )
        return Geometry((left, right), jumps, initial_jumps, np.array(positions), len(ends) - 1)

    def _check_readings(self, values: Array) -> None:
        limits = self.coordinates.limits(values)
        for (place, label, span), point in zip(self.given, map(float, self.positions(values)), strict=True):
            left, right = limits[span]
            tolerance = _tolerance(left, right)
            if not (left - tolerance <= point <= right + tolerance and point < math.inf):
                raise InputError(
                    f"{place}: {label} reads at {point:g}, outside the domain, which runs from "
                    f"{left:g} to {right:g}. Move the point or widen the domain."
                )


def _tolerance(left: float, right: float) -> float:
    return _SAME * max((abs(end) for end in (left, right) if math.isfinite(end)), default=0.0)


def _distinct(points: list[float], left: float, right: float) -> Array:
    kept, tolerance = [left], _tolerance(left, right)
    for point in sorted(point for point in points if left < point < right - tolerance):
        if point - kept[-1] > max(tolerance, _SAME * abs(point)):
            kept.append(point)
    return np.array(kept[1:])
