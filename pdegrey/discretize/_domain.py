"""Where the elements go: at the jumps of the coefficients, and towards the cut of a semi-infinite domain."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field

import numpy as np

from pdegrey._errors import InputError
from pdegrey._types import Array
from pdegrey.data import Series
from pdegrey.engine import Mesh
from pdegrey.model import CheckedModel


@dataclass(frozen=True)
class Setting:
    """What a discretization has to know of the run that it is for."""

    duration: float = math.nan
    # The position of the furthest sample, for outputs that are read at each sample's own position.
    furthest: float = -math.inf
    inputs: Mapping[str, tuple[Series, str]] = field(default_factory=dict)
    # A semi-infinite domain is cut this many times further out than seems enough.
    stretch: float = 1.0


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
    left, right = model.program.geometry(values).ends
    slack = 1e-9 * (abs(left) + (abs(right) if math.isfinite(right) else 0))
    outside = positions[(positions < left - slack) | (positions > right + slack)]
    if len(outside):
        raise InputError(
            f"{source}: the position {outside[0]:g} is outside the domain [{left:g}, {right:g}]. "
            "Check its unit, or widen the domain."
        )


def furthest_feature(model: CheckedModel, values: Array, setting: Setting) -> float:
    geometry = model.program.geometry(values)
    places = [geometry.ends[0], setting.furthest, *geometry.jumps, *geometry.initial_jumps, *geometry.probe_positions]
    return float(np.nanmax(places))


def choose_cut(model: CheckedModel, values: Array, setting: Setting, transport: Array) -> Cut:
    """Far enough that the end cannot be felt at the last probe, within the run or against the flow."""
    if math.isnan(setting.duration):
        raise InputError(f"{model.source}: a semi-infinite domain is cut to suit the run. Give `stop`, its last time.")
    program = model.program
    left, near = program.geometry(values).ends[0], furthest_feature(model, values, setting)
    speed, _, diffusion, _ = transport
    spread = math.sqrt(diffusion * setting.duration)
    tail = 4 * spread
    if program.integrands:
        tail = 1.5 * tail + speed * setting.duration
    elif speed > 0:
        tail = min(tail, 14 * diffusion / speed)
    tail = max(tail, 0.05 * (near - left)) or 1.0
    return Cut(near, 0.5 * (near - left) or 0.05 * tail, near + setting.stretch * tail)


class MeshPlan:
    """The mesh as a function of the parameters. Each layer keeps its number of elements, so it changes smoothly."""

    def __init__(self, model: CheckedModel, values: Array, elements: int, cut: Cut | None) -> None:
        self._model, self._cut = model, cut
        self._elements = elements
        bounds, _ = self._bounds(values)
        self.layers = len(bounds) - 1
        self._counts = self._share(bounds)
        self._fixed = None if model.program.geometric else self._build(values)

    def __call__(self, values: Array) -> Mesh:
        return self._fixed or self._build(values)

    def _bounds(self, values: Array) -> tuple[Array, Array]:
        geometry = self._model.program.geometry(values)
        left, right = geometry.ends[0], self._cut.end if self._cut else geometry.ends[1]
        inner = geometry.jumps
        if len(geometry.initial_jumps):
            inner = np.union1d(inner, geometry.initial_jumps)
        return np.concatenate([[left], inner[inner < right], [right]]), geometry.jumps

    def _share(self, bounds: Array) -> list[int]:
        if len(bounds) == 2:
            return [max(self._elements, 1)]
        # By the root of the length: a thin layer is there because it matters.
        weights = np.sqrt(np.diff(self._cut.to_even(bounds) if self._cut else bounds))
        counts = np.ones(len(weights), int)
        for _ in range(self._elements - len(counts)):
            counts[np.argmax(weights / counts)] += 1
        return counts.tolist()

    def _build(self, values: Array) -> Mesh:
        bounds, jumps = self._bounds(values)
        counts = self._counts if len(bounds) == self.layers + 1 else self._share(bounds)
        even = self._cut.to_even(bounds) if self._cut else bounds
        places = np.cumsum([0, *counts])
        edges = np.interp(np.arange(places[-1] + 1), places, even)
        edges = self._cut.from_even(edges) if self._cut else edges
        edges[places] = bounds
        pinned = np.zeros(len(edges))
        pinned[places] = [k in (0, len(counts)) or bound in jumps for k, bound in enumerate(bounds)]
        return edges, pinned
