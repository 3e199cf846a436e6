"""When the switches flip and the impulses strike."""

from __future__ import annotations

import bisect
import math

import numpy as np

from pdegrey._errors import ComputationError, InputError
from pdegrey._types import Array
from pdegrey.model import symbolic as sym
from pdegrey.model._program import Events
from pdegrey.model.features._geometry import GeometryFinder
from pdegrey.model.features._pauses import Pauses
from pdegrey.model.features._roots import Curve

# Instants closer than this, relative to their size, differ by round-off only.
_SAME = 1e-14


class _Trigger:
    """The argument of one step or impulse."""

    def __init__(self, argument: sym.Expr, parameters: list[sym.Expr]) -> None:
        reads = {sym.T: "t", **sym.indexed("values", parameters)}
        slope = sym.partial(argument, sym.T)
        self.curve = None if sym.is_affine(argument, {sym.T}) else Curve(argument, sym.T, parameters)
        if self.curve is None:
            self.line = sym.numpy_function([slope, argument.xreplace({sym.T: sym.ZERO})], "values", reads)
        self.moved_by = [index for index, symbol in enumerate(parameters) if symbol in sym.symbols_in(argument)]
        self.gradient = sym.numpy_function(
            [slope, *(sym.partial(argument, parameters[i]) for i in self.moved_by)], "t, values", reads
        )

    def flips(self, values: Array, start: float, stop: float) -> tuple[bool, list[float]]:
        """Whether the step is on before its first flip, and the flips. Some may lie outside the span."""
        if self.curve is not None:
            # The margin catches a zero at either end of the span, on whichever side round-off puts it.
            margin = _SAME / 2 * max(abs(start), abs(stop))
            first = self.curve.value(np.array([start - margin]), values)[0]
            return bool(first >= 0), self.curve.zeros(values, start - margin, stop + margin).tolist()
        slope, offset = self.line(values)
        if slope == 0:
            return bool(offset >= 0), []
        instant = float(-offset / slope)
        if math.isnan(instant):
            raise ComputationError("The time of a step or an impulse is not a number at these parameter values.")
        return bool(slope < 0), [instant]

    def shift(self, instant: float, values: Array, row: Array) -> None:
        slope, *gradient = self.gradient(np.float64(instant), values)
        for index, change in zip(self.moved_by, gradient, strict=True):
            row[index] = -change / slope if slope else 0.0


class EventFinder:
    def __init__(self, equations: sym.Equations, geometry: GeometryFinder) -> None:
        parameters = list(equations.scope.parameters.values())
        self.triggers = [_Trigger(argument, parameters) for argument in (*equations.switches, *equations.impulses)]
        self.switches = len(equations.switches)
        self.places = [equations.impulse_places[argument] for argument in equations.impulses]
        self.pauses = Pauses(equations, geometry)

    def __call__(self, values: Array, start: float, stop: float) -> Events:
        with np.errstate(all="ignore"):
            return self._find(values, float(start), float(stop))

    def check_start(self, values: Array, start: float) -> None:
        with np.errstate(all="ignore"):
            for index, trigger in enumerate(self.triggers[self.switches :]):
                if trigger.curve is None:
                    for instant in trigger.flips(values, start, start)[1]:
                        self._check_impulse(index, instant, start, _SAME * abs(start))

    def _check_impulse(self, index: int, instant: float, start: float, tolerance: float) -> None:
        if instant < start - tolerance:
            raise InputError(
                f"{self.places[index]}: an impulse strikes at t = {instant + 0:g}, before the start at {start:g}. "
                "Move it, or set an earlier start in [data]."
            )

    def _find(self, values: Array, start: float, stop: float) -> Events:
        tolerance = _SAME * max(abs(start), abs(stop))
        found = [trigger.flips(values, start, stop) for trigger in self.triggers]
        times = [start]
        for instant in sorted(instant for _, instants in found for instant in instants):
            if times[-1] + tolerance < instant <= stop + tolerance:
                times.append(min(instant, stop))
        shifts = np.zeros((len(times), len(values)))
        switches = np.empty((len(times), self.switches))
        impulses = np.zeros((len(times), len(found) - self.switches))
        for index, (trigger, (on, instants)) in enumerate(zip(self.triggers, found, strict=True)):
            if index < self.switches:
                switches[:, index] = [on ^ bisect.bisect_right(instants, time + tolerance) % 2 for time in times]
            for instant in instants:
                if instant > stop + tolerance:
                    break
                event = max(bisect.bisect_right(times, instant) - 1, 0)
                if index >= self.switches:
                    self._check_impulse(index - self.switches, instant, start, tolerance)
                    impulses[event, index - self.switches] = 1.0
                if event and trigger.moved_by:
                    trigger.shift(instant, values, shifts[event])
        return Events(np.array(times), shifts, switches, impulses, self.pauses(values, np.array(times), stop))
