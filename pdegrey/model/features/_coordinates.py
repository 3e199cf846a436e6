"""From the engine's axis back to the user's coordinates, for checks, messages and plots."""

from __future__ import annotations

import math
from typing import Any

import numpy as np

from pdegrey._errors import InputError
from pdegrey._types import Array
from pdegrey.model import symbolic as sym
from pdegrey.model._program import LUMPED_INITIAL


class UserCoordinates:
    """They are numbered as their spans on the axis are."""

    def __init__(self, equations: sym.Equations) -> None:
        import sympy

        scope, spans = equations.scope, list(equations.axis.spans.values())
        self.names = tuple(span.name for span in spans)
        self.moving_ends = tuple(span.moving_ends for span in spans)
        self.is_mapped, self.unfed = equations.axis.is_mapped, tuple(equations.axis.unfed)
        readings = [scope.readings[probe] for probe in equations.probes]
        self._sampled = sorted({equations.axis.span_read(r).number for r in readings if r.position == sym.X})
        self._place = equations.schema.place("[domain]")
        initials = zip(
            scope.states.values(), equations.parts[LUMPED_INITIAL], equations.differential_states, strict=True
        )
        starts = {
            state: value for state, value, given in initials if given and scope.name_of(state) not in equations.steady
        }
        ends = [
            end.xreplace(starts).xreplace({sym.T: sympy.Float(equations.schema.layout.start)})
            for span in spans
            for end in (span.left, span.right)
        ]
        # An end that only the solver can find is checked by the solver.
        ends = [
            end if sym.symbols_in(end) <= scope.constants else (2 * (k % 2) - 1) * sympy.oo
            for k, end in enumerate(ends)
        ]
        self._at_start = sym.numpy_function(ends, "values", sym.indexed("values", scope.parameters.values()))
        rows = [part for span in spans for part in (span.left, span.length)]
        self._map = sym.numpy_function(rows, "uniform", sym.indexed("uniform", equations.uniform))

    @property
    def moving(self) -> list[str]:
        """Those with an end that moves."""
        return [name for name, sides in zip(self.names, self.moving_ends, strict=True) if sides]

    def limits(self, values: Array) -> Array:
        """[span, side]: the ends, and infinity for one that moves. Ends that are out of order are refused."""
        with np.errstate(all="ignore"):
            limits = np.array(self._at_start(values), float).reshape(-1, 2)
        for name, (left, right), moving in zip(self.names, limits, self.moving_ends, strict=True):
            if moving and not left < right:
                raise InputError(
                    f"{self._place}: {name} runs from {left:g} to {right:g} at the start. Put the smaller end first, "
                    "and let a layer that grows from nothing start thin, at a millionth of its final size or so."
                )
            if not moving and not -math.inf < left < right:
                subject = name if self.is_mapped else "the domain"
                raise InputError(
                    f"{self._place}: {subject} runs from {left:g} to {right:g}. Put the smaller end first."
                )
        for span, moving in enumerate(self.moving_ends):
            for side in moving:
                limits[span, side] = math.inf if side else -math.inf
        return limits

    def sampled(self, values: Array) -> tuple[float, float]:
        """The range of the positions that samples may have: that of all the coordinates that are read at them."""
        limits = self.limits(values)[self._sampled or slice(None)]
        return (float(limits[:, 0].min()), float(limits[:, 1].max())) if len(limits) else (0.0, 1.0)

    def position(self, span: int, place: Any, uniform: Any) -> Any:
        """The coordinate at a place on the axis. `uniform` is indexed by the kernel's layout first, and broadcasts."""
        if not self.is_mapped:
            return place
        with np.errstate(all="ignore"):
            left, length = self._map(uniform)[2 * span : 2 * span + 2]
        return left + length * (place - span)

    def span_at(self, place: Any) -> Any:
        """Of a place, or of an array of them, off the joints."""
        return np.searchsorted(np.arange(1, len(self.names)), place)
