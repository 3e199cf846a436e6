"""Narrow features along the domain: where a grid has to be fine before there is any solution to show it."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from pdegrey._types import Array
from pdegrey.model import symbolic as sym
from pdegrey.model._program import INITIAL
from pdegrey.model.features._geometry import GeometryFinder
from pdegrey.model.features._scan import Scan
from pdegrey.model.features._signals import Signal, find_signals

# What a polynomial follows over this share of the domain, the coarsest grids see, and refinement does the rest.
NARROW = 1 / 24
# No element is asked to be smaller than this share of the domain. That resolves a peak a millionth wide.
_FINEST = 2e-7


@dataclass(frozen=True)
class Demand:
    """Stretches of the domain, and the largest element that will do in each."""

    left: Array
    right: Array
    size: Array
    # Whether the feature is there after the start too, as a source is and an initial value is not.
    lasting: Array


class NarrowFeatures:
    def __init__(self, equations: sym.Equations, geometry: GeometryFinder) -> None:
        self.initial = find_signals(equations, equations.parts[INITIAL], sym.X)
        self.lasting = find_signals(equations, equations.rows(*sym.DYNAMIC_PARTS, *sym.STORAGE_PARTS), sym.X)
        self._geometry, self._parameters = geometry, slice(1, 1 + len(equations.scope.parameters))
        self._has_jumps = bool(equations.jumps)

    def __bool__(self) -> bool:
        return bool(self.initial or self.lasting or self._has_jumps)

    @property
    def move(self) -> bool:
        """Whether any depends on more than the place and the parameters, and so may move during a run."""
        return any(self.moves(signal) for signal in self.lasting)

    def moves(self, signal: Signal) -> bool:
        return any(not self._parameters.start <= index < self._parameters.stop for index in signal.reads)

    def breaks(self, values: Array, span: int, end: float) -> Array:
        """The span's left end, its jumps, and `end`."""
        geometry = self._geometry(values)
        inner = np.union1d(geometry.jumps, geometry.initial_jumps)
        left = geometry.span_ends(span)[0]
        return np.concatenate([[left], inner[(left < inner) & (inner < end)], [end]])

    def demand(self, uniforms: Array, number: int, end: float, whole_paths: bool) -> Demand | None:
        """For the span of this `number`. `uniforms` holds the kernel's arguments at the start and at some later times.

        A feature that moves asks for its whole path with `whole_paths`, and else only for the place where it begins.
        """
        breaks = self.breaks(uniforms[0, self._parameters], number, end)
        span = end - breaks[0]
        # A thin layer makes the solution steep beside it too.
        layers = np.column_stack([breaks[:-1], breaks[1:], np.diff(breaks)])
        found = [(layers[layers[:, 2] < NARROW * span], True)]
        found += [(_narrow_cells(signal.scan(uniforms[0], breaks), span), False) for signal in self.initial]
        for signal in self.lasting:
            moves = self.moves(signal)
            seen = [_narrow_cells(signal.scan(row, breaks), span) for row in (uniforms if moves else uniforms[:1])]
            seen = [cells for cells in seen if len(cells)]
            travels = _paths(seen)
            found += [(cells, True) for cells in seen + travels] if whole_paths or not travels else [(seen[0], False)]
        left, right, size = np.concatenate([cells for cells, _ in found]).T
        lasting = np.concatenate([np.full(len(cells), lasts) for cells, lasts in found])
        return Demand(left, right, np.maximum(size, _FINEST * span), lasting) if len(size) else None


def _narrow_cells(scan: Scan, span: float) -> Array:
    """[cell, (left, right, size)]"""
    return np.column_stack([scan.left, scan.right, scan.length])[scan.length < NARROW * span]


def _paths(seen: list[Array]) -> list[Array]:
    """The stretches that a feature has crossed between the times at which it was `seen`."""
    paths = []
    for before, after in zip(seen, seen[1:], strict=False):
        size = max(before[:, 2].min(), after[:, 2].min())
        for ends in ((before[:, 0].min(), after[:, 0].min()), (before[:, 1].max(), after[:, 1].max())):
            if np.ptp(ends) > 4 * size:
                paths.append(np.array([[min(ends), max(ends), size]]))
    return paths
