"""The semi-discrete DAE: a model on a mesh. Every discretizer makes one, and every integrator takes one."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np

from pdegrey._types import Array, Indices
from pdegrey.data import Series
from pdegrey.engine._inspection import CONSISTENT, START, TRANSPORT
from pdegrey.engine._snapshot import Mesh, Snapshot, load_mesh, uniforms_at
from pdegrey.engine._stencils import Element
from pdegrey.model import CheckedModel


@dataclass(frozen=True, eq=False, repr=False)
class DAE:
    model: CheckedModel
    method: str
    values: Array
    element: Element
    # The mesh for given parameter values, which may move an end or a jump.
    mesh: Callable[[Array], Mesh]
    # Each measured input, with how it is held between samples.
    inputs: Mapping[str, tuple[Series, str]] = field(default_factory=dict)
    # None for a fixed mesh. Otherwise the error that an element may have, or 0 to keep the number of elements.
    mesh_tolerance: float | None = None
    # The share of their spread that refinement is to get the outputs to. None if the grid is given, or there is none.
    accuracy: float | None = None
    # What is worked out once for all the grids of one run. No entry depends on which of them asked first.
    memo: dict[object, Any] = field(default_factory=dict)

    @property
    def t0(self) -> float:
        return self.model.layout.start

    def uniform(self, t: float) -> Array:
        return uniforms_at(self.model.program, self.values, self.inputs, self.t0, np.array([t]))[0]

    def spans_of(self, left: Array, size: Array) -> Indices:
        """The span of each of these elements."""
        return np.asarray(self.model.analysis.coordinates.span_at(left + size / 2))

    @cached_property
    def snapshot(self) -> Snapshot:
        program, mesh = self.model.program, self.mesh(self.values)
        snapshot = Snapshot(program, self.element, len(mesh[0]) - 1)
        load_mesh(snapshot.w, mesh, program.geometry(self.values).probe_positions)
        return snapshot

    def initialize(self) -> Indices:
        """Put consistent initial values into `snapshot`. Returns where the differential unknowns stand among them."""
        snapshot, w = self.snapshot, self.snapshot.w
        snapshot.run(START | CONSISTENT, self.uniform(self.t0))
        for f in range(w.fields):
            first, end = w.first_element[self.model.program.fields[f].span + np.arange(2)] * self.element.nodes
            w.scales[w.globals + f] = np.ptp(snapshot.y[w.globals + f :: w.fields][first:end]) or 1.0
        return np.flatnonzero(w.differential)

    @cached_property
    def transport(self) -> Array:
        """At the start: the largest speeds to the right and the left, and the largest and smallest diffusivities."""
        self.snapshot.run(START | CONSISTENT | TRANSPORT, self.uniform(self.t0))
        return self.snapshot.job.transport.copy()


@dataclass(frozen=True)
class Profiles:
    """The whole solution at some times. Of each row, only the part for that time's `elements` is in use."""

    times: Array
    y: Array
    slope: Array
    edges: Array
    elements: Indices

    def by_element(self, system: DAE) -> tuple[Indices, Array, Array, Array, Array]:
        """For each element at each time: the time's number, the left edge, the size, and u and u_t [field, ., node]."""
        program, nodes = system.model.program, system.element.nodes
        fields, first, most = len(program.fields), len(program.states) + program.coupled_probes, self.elements.max()
        instant, e = np.nonzero(np.arange(most) < self.elements[:, None])
        u, u_t = (
            array[:, first : first + most * nodes * fields]
            .reshape(-1, most, nodes, fields)[instant, e]
            .transpose(2, 0, 1)
            for array in (self.y, self.slope)
        )
        return instant, self.edges[instant, e], self.edges[instant, e + 1] - self.edges[instant, e], u, u_t

    def by_node(self, system: DAE) -> tuple[Indices, Indices, Array, Array]:
        """For each node with an equation, at each time: the time's number, the span, the place and u [field, node]."""
        instant, left, size, u, _ = self.by_element(system)
        inner = np.s_[..., :] if system.element.volumes else np.s_[..., 1:-1]
        x = left[:, None] + size[:, None] * system.element.node_at[inner]
        instant, span = np.repeat([instant, system.spans_of(left, size)], x.shape[1], axis=1)
        return instant, span, x.ravel(), u[inner].reshape(len(u), -1)
