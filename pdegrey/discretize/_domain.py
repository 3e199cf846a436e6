"""Where the elements go: at jumps, at narrow features, and towards the cut of a semi-infinite domain."""

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from pdegrey._errors import InputError
from pdegrey._types import Array
from pdegrey.data import Series
from pdegrey.discretize._grading import Seeds
from pdegrey.engine import DAE, Mesh
from pdegrey.model import CheckedModel

# Straight pieces that stand for the growth of the elements towards a cut.
_KNOTS = 200


@dataclass(frozen=True)
class Setting:
    """What a discretization has to know of the run that it is for."""

    duration: float = math.nan
    # The position of the furthest sample, for outputs that are read at each sample's own position.
    furthest: float = -math.inf
    inputs: Mapping[str, tuple[Series, str]] = field(default_factory=dict)
    # A semi-infinite domain is cut this many times further out than seems enough.
    stretch: float = 1.0
    # The user has given the number of elements, so narrow features get none of their own.
    keep_size: bool = False
    samples: int = 0
    # See `DAE` for these two.
    accuracy: float | None = None
    memo: dict[object, Any] = field(default_factory=dict, compare=False)


@dataclass(frozen=True)
class Cut:
    """Elements are even up to `near`, and grow from there to `end` on the length `scale`."""

    near: float
    scale: float
    end: float

    def to_even(self, x: Array) -> Array:
        return np.minimum(x, self.near) + self.scale * np.log1p(np.maximum(x - self.near, 0) / self.scale)

    def from_even(self, s: Array) -> Array:
        return np.minimum(s, self.near) + self.scale * np.expm1(np.maximum(s - self.near, 0) / self.scale)


def check_positions(model: CheckedModel, values: Array, positions: Array, source: str) -> None:
    left, right = model.analysis.coordinates.sampled(values)
    slack = 1e-9 * sum(abs(end) for end in (left, right) if math.isfinite(end))
    outside = positions[(positions < left - slack) | (positions > right + slack)]
    if len(outside):
        raise InputError(
            f"{source}: the position {outside[0]:g} is outside the domain [{left:g}, {right:g}]. "
            "Check its unit, or widen the domain."
        )


class MeshPlan:
    """One coordinate's mesh as a function of the parameters. Each layer keeps its number of elements, so it changes
    smoothly."""

    def __init__(
        self,
        model: CheckedModel,
        values: Array,
        elements: int,
        cut: Cut | None,
        seeds: Seeds | None = None,
        span: int = -1,
    ) -> None:
        """`seeds` of the `elements` go to narrow features. The last `span` is the one that may have a cut."""
        self.span = span
        self._model, self.cut, self.elements, self.seeds = model, cut, elements, seeds
        bounds, _ = self._bounds(values)
        self.layers, self.end = len(bounds) - 1, float(bounds[-1])
        self._counts = self._share(bounds)
        self._fixed = None if model.program.geometric else self._build(values)

    def __call__(self, values: Array) -> Mesh:
        return self._fixed or self._build(values)

    def for_each_span(self, values: Array) -> list["MeshPlan"]:
        """This plan of the last span, after one of as many elements for each of the others."""
        others = range(self._model.program.spans - 1)
        return [*(MeshPlan(self._model, values, self.elements, None, span=span) for span in others), self]

    def _bounds(self, values: Array) -> tuple[Array, Array]:
        geometry = self._model.program.geometry(values)
        left, right = geometry.span_ends(self.span)
        right = self.cut.end if self.cut else right
        inner = geometry.jumps
        if len(geometry.initial_jumps):
            inner = np.union1d(inner, geometry.initial_jumps)
        return np.concatenate([[left], inner[(left < inner) & (inner < right)], [right]]), geometry.jumps

    def _to_even(self, x: Array, bounds: Array) -> Array:
        """A coordinate in which the elements are all of one size."""
        even, (first, last) = (self.cut.to_even(y) if self.cut else y for y in (x, bounds[[0, -1]]))
        if self.seeds is None:
            return even
        others = self.elements - self.seeds.count
        return others * (even - first) / (last - first) + self.seeds.count * self.seeds.grading.share_before(x)

    def _from_even(self, even: Array, bounds: Array) -> Array:
        if self.seeds is None:
            return self.cut.from_even(even) if self.cut else even
        first, last = self.cut.to_even(bounds[[0, -1]]) if self.cut else bounds[[0, -1]]
        far = np.linspace(first, last, _KNOTS)
        knots = np.concatenate([self.seeds.grading.knots, self.cut.from_even(far) if self.cut else far, bounds])
        knots = np.unique(knots.clip(bounds[0], bounds[-1]))
        return np.interp(even, self._to_even(knots, bounds), knots)

    def _share(self, bounds: Array) -> list[int]:
        if len(bounds) == 2:
            return [max(self.elements, 1)]
        # Unless the grading has seen to it, by the root of the length: a thin layer is there because it matters.
        weights = np.diff(self._to_even(bounds, bounds)) ** (1.0 if self.seeds else 0.5)
        counts = np.ones(len(weights), int)
        for _ in range(self.elements - len(counts)):
            counts[np.argmax(weights / counts)] += 1
        return counts.tolist()

    def _build(self, values: Array) -> Mesh:
        bounds, jumps = self._bounds(values)
        counts = self._counts if len(bounds) == self.layers + 1 else self._share(bounds)
        places = np.cumsum([0, *counts])
        edges = self._from_even(np.interp(np.arange(places[-1] + 1), places, self._to_even(bounds, bounds)), bounds)
        edges[places] = bounds
        pinned = np.zeros(len(edges)) if self.seeds is None else self.seeds.pins(edges)
        pinned[places] += [k in (0, len(counts)) or bound in jumps for k, bound in enumerate(bounds)]
        return edges, pinned.clip(max=1.0)


@dataclass(frozen=True)
class _SideBySide:
    plans: Sequence[MeshPlan]

    def __call__(self, values: Array) -> Mesh:
        first, *others = (plan(values) for plan in self.plans)
        edges, pinned = (np.concatenate([first[k], *(mesh[k][1:] for mesh in others)]) for k in (0, 1))
        return edges, pinned


def joined(plans: Sequence[MeshPlan]) -> Callable[[Array], Mesh]:
    """The meshes of all spans as one."""
    return plans[0] if len(plans) == 1 else _SideBySide(plans)


def plans_of(system: DAE) -> Sequence[MeshPlan]:
    """One for each span, unless the mesh was made in some other way."""
    mesh = system.mesh
    return mesh.plans if isinstance(mesh, _SideBySide) else [mesh] if isinstance(mesh, MeshPlan) else []
