"""Where the domain ends, coefficients jump and probes read."""

import math

import numpy as np
import sympy

from pdegrey._errors import InputError
from pdegrey._types import Array
from pdegrey.model._program import INTEGRAL, Geometry
from pdegrey.model.features._roots import Curve
from pdegrey.model.symbolic import ZERO, Equations, X, indexed, is_affine, numpy_function, partial

# Points closer than this, relative to the domain's size, differ by round-off only.
_SAME = 1e-12


class GeometryFinder:
    def __init__(self, equations: Equations) -> None:
        parameters = list(equations.scope.parameters.values())
        self.place = equations.schema.place("[domain]")
        readings = [equations.scope.readings[probe] for probe in equations.probes]
        self.probes = len(readings)
        self.fixed = [(i, r) for i, r in enumerate(readings) if r.kind != INTEGRAL and r.position != X]
        lines = {argument: kind for argument, kind in equations.jumps.items() if is_affine(argument, {X})}
        self.line_kinds = list(lines.values())
        self.curves = [(Curve(a, X, parameters), kind) for a, kind in equations.jumps.items() if a not in lines]
        rows = [*(equations.ends or (ZERO, sympy.S.One)), *(reading.position for _, reading in self.fixed)]
        rows += [-argument.xreplace({X: ZERO}) / partial(argument, X) for argument in lines]
        self.evaluate = numpy_function(rows, "values", indexed("values", parameters))
        self._last: tuple[bytes, Geometry] | None = None

    def __call__(self, values: Array) -> Geometry:
        # Setting up one grid asks several times for the same values.
        key, last = np.asarray(values, float).tobytes(), self._last
        if last is None or last[0] != key:
            last = self._last = key, self._find(values)
        return last[1]

    def _find(self, values: Array) -> Geometry:
        with np.errstate(all="ignore"):
            left, right, *points = map(float, self.evaluate(values))
            if not -math.inf < left < right:
                raise InputError(
                    f"{self.place}: the domain runs from {left:g} to {right:g}. Put the smaller end first."
                )
            zeros = list(zip(points[len(self.fixed) :], self.line_kinds, strict=True))
            for curve, in_equation in self.curves:
                zeros += [(zero, in_equation) for zero in curve.landmarks(values, left, right)[1].tolist()]
        tolerance = _SAME * max(abs(left), abs(right) if right < math.inf else 0.0)
        positions = [math.nan] * self.probes
        for (index, reading), point in zip(self.fixed, points, strict=False):
            if not (left - tolerance <= point <= right + tolerance and point < math.inf):
                raise InputError(
                    f"{reading.place}: {reading.label} reads at {point:g}, outside the domain, which runs from "
                    f"{left:g} to {right:g}. Move the point or widen the domain."
                )
            positions[index] = min(max(point, left), right)
        jumps, initial_jumps = (
            _distinct([zero for zero, in_equation in zeros if in_equation is wanted], left, right, tolerance)
            for wanted in (True, False)
        )
        return Geometry((left, right), jumps, initial_jumps, np.array(positions))


def _distinct(points: list[float], left: float, right: float, tolerance: float) -> Array:
    kept = [left]
    for point in sorted(point for point in points if left < point < right - tolerance):
        if point - kept[-1] > max(tolerance, _SAME * abs(point)):
            kept.append(point)
    return np.array(kept[1:])
