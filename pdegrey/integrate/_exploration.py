"""The scales of the unknowns before any solution is known, from a rough run on a coarse, upwinded mesh."""

from dataclasses import dataclass, replace

import numpy as np

from pdegrey._types import Array
from pdegrey.discretize import MeshPlan, collocation_element, joined, plans_of
from pdegrey.engine import DAE, volume_element
from pdegrey.integrate._run import Run
from pdegrey.model import Program

# The rough mesh has about this many elements of degree 2 on each coordinate, or this many finite volumes in all.
_ELEMENTS, _CELLS = 5, 24
# A long record of a measured input is thinned to about this many samples: only its rough effect matters.
_SAMPLES = 200


@dataclass(frozen=True)
class Scales:
    """By the variable's name, which the nodes of a particle share."""

    # How far the mean of each will range.
    floors: dict[str, float]
    # For one that never leaves zero, and so has no scale of its own.
    least: float
    # The mean capacity of each field whose capacity may vanish.
    capacities: dict[str, float]

    def of(self, program: Program) -> tuple[list[float], list[float]]:
        """The floor of each global and field, and the capacity of each field or 0."""
        capacities = [0.0] * len(program.fields)
        for f, _ in program.saturating:
            capacities[f] = self.capacities.get(program.fields[f].name, 0.0)
        return [self.floors.get(name, self.least) for name in _names(program)], capacities


def _names(program: Program) -> list[str]:
    probes = (f"({k})" for k in range(program.coupled_probes))
    return [*program.states, *probes, *(form.name for form in program.fields)]


def is_plain(system: DAE) -> bool:
    """Whether the rough system owes nothing to this one's grid, so that one run serves all levels."""
    plans = plans_of(system)
    even = bool(plans) and all(plan.cut is None and plan.seeds is None for plan in plans)
    return not system.model.program.fields or (even and not system.element.volumes)


def rough_system(system: DAE, values: Array) -> DAE:
    model, volumes, inputs = system.model.with_inner_level(0), system.element.volumes, {}
    for name, (series, hold) in system.inputs.items():
        every = max(len(series.times) // _SAMPLES, 1)
        chosen = np.union1d(np.arange(0, len(series.times), every), [series.values.argmin(), series.values.argmax()])
        inputs[name] = replace(series, times=series.times[chosen], values=series.values[chosen]), hold
    rough = replace(system, model=model, values=values, mesh_tolerance=None, inputs=inputs)
    if not model.program.fields:
        return rough
    if is_plain(system):
        mesh = joined(MeshPlan(model, values, _ELEMENTS, None).for_each_span(values))(values)
    else:
        edges, pinned = system.mesh(values)
        every = max(len(edges) // (_CELLS // 2 if volumes else _ELEMENTS - 1) // model.program.spans, 1)
        kept = (pinned != 0) | (np.arange(len(edges)) % every == 0)
        places = np.arange(kept.sum())
        fine = np.arange(2 * places[-1] + 1) / 2
        mesh = np.interp(fine, places, edges[kept]), np.interp(fine, places, pinned[kept]) * (fine % 1 == 0)
    return replace(rough, element=volume_element() if volumes else collocation_element(2, True), mesh=lambda _: mesh)


class Exploration:
    """Looks at a rough run at its start, and again when it has ended."""

    def __init__(self, program: Program, run: Run) -> None:
        self._program, self._run = program, run
        self._initial, self._at_start = np.abs(run.state.y[0, : len(program.states)]), self._at_nodes()

    def scales(self) -> Scales:
        run, names = self._run, _names(self._program)
        with np.errstate(invalid="ignore"):
            ranges = np.nan_to_num(run.highest - run.lowest, nan=0.0, posinf=0.0, neginf=0.0)
        sizes = np.nan_to_num(np.maximum(np.abs(run.highest), np.abs(run.lowest)), posinf=0.0)
        largest, floors = max(ranges.max(initial=0.0), sizes.max(initial=0.0)) or 1.0, dict[str, float]()
        for name, spread, size in zip(names, ranges.tolist(), sizes.tolist(), strict=True):
            if size > 0:
                floors[name] = max(floors.get(name, 1e-14 * largest), spread)
        # A state that grows from a small start carries its early relative error along.
        for name, start in zip(names, self._initial.tolist(), strict=False):
            if start > 0:
                floors[name] = min(floors.get(name, np.inf), 1e3 * start)
        return Scales(floors, 1e-6 * largest, self._capacities())

    def _capacities(self) -> dict[str, float]:
        program, w, found = self._program, self._run.state.w, dict[str, float]()
        u, m = map(np.vstack, zip(self._at_start, self._at_nodes(), strict=True))
        spans = np.tile(np.repeat(np.arange(program.spans), np.diff(w.first_element) * w.element.nodes), 2)
        for f, storage in program.saturating:
            own, name = np.flatnonzero(spans == program.fields[f].span), program.fields[f].name
            low, high = own[u[own, f].argmin()], own[u[own, f].argmax()]
            if u[high, f] > u[low, f]:
                capacity = (m[high, storage] - m[low, storage]) / (u[high, f] - u[low, f])
                found[name] = float(np.nan_to_num(capacity, posinf=0.0, neginf=0.0))
        return found

    def _at_nodes(self) -> tuple[Array, Array]:
        """The fields [node, field] and their storages [node, storage]."""
        w, state = self._run.state.w, self._run.state
        nodes = w.elements * w.element.nodes * bool(w.fields)
        u, m = state.y[0, w.globals :][: nodes * w.fields], state.m[0, w.lumped_storages :][: nodes * w.storages]
        return u.reshape(nodes, w.fields).copy(), m.reshape(nodes, w.storages).copy()
