"""Halving finite volumes where the solution bends, and joining the halves again where it has become straight."""

import math

import numpy as np

from pdegrey._native import IntVector, Struct, Vector, after, compiled
from pdegrey.engine._pointwise import copy
from pdegrey.engine._residual import place
from pdegrey.engine._spans import end_of, first_of
from pdegrey.engine._state import State
from pdegrey.engine._volumes import width
from pdegrey.engine._workspace import Workspace

_KEEP, _LEFT_HALF, _RIGHT_HALF, _JOIN = 0, -1, 1, 2
# Two halves are joined if the whole is under this share of the size wanted, so that it is not halved again at once.
_JOIN_BELOW = 0.8
# A front that runs into an unstable state is pulled by its foot, which is resolved down to this share of its height.
_FOOT = 1e-6


class Grading(Struct):
    # The second difference that a cell may have, as a share of the field's scale.
    tolerance: float
    # How fast the size wanted may grow with distance. It keeps fine cells ready ahead of a front.
    grade: float
    # Where disturbances grow faster than this, the state is unstable.
    unstable: float
    # The smallest cell, as a share of one that was never halved. Smaller ones are allowed in two cases, where they cost
    # few time steps: down to the distance from a probe times `focus`, and by the factor `youth` after a jump.
    finest: float
    focus: float
    youth: float
    wanted: Vector
    # For each new cell: the old one that it comes from, and how.
    origins: IntVector
    actions: IntVector
    scratch: Vector


def grading(w: Workspace) -> Grading:
    origins, actions = np.zeros((2, w.capacity), np.int64)
    return Grading(wanted=np.zeros(w.capacity), origins=origins, actions=actions, scratch=np.zeros(w.capacity + 1))


@compiled
def _note_bends(w: Workspace, g: Grading, f: int, values: Vector, curvatures: Vector) -> None:
    first, end, scale = first_of(w, f), end_of(w, f), w.scales[w.globals + f]
    inverse, stride, length = w.volumes.inverse_distances, w.fields, w.edges[end] - w.edges[first]
    for e in range(first + 1, end - 1):
        before = (values[e * stride] - values[(e - 1) * stride]) * inverse[e]
        behind = (values[(e + 1) * stride] - values[e * stride]) * inverse[e + 1]
        bend = abs(behind - before) * w.inverse_sizes[e]
        curvatures[e] = max(curvatures[e], bend / scale)
        if w.volumes.growth[e] > g.unstable:
            # The curvature of an exponential against its own height, whatever the state that it decays to.
            curvatures[e] = max(curvatures[e], (bend / (max(abs(before), abs(behind)) + _FOOT * scale / length)) ** 2)


@compiled
def _smallest(w: Workspace, g: Grading, e: int) -> float:
    whole, lineage = width(w, e), w.volumes.lineage[e]
    while lineage > 1:
        whole, lineage = 2.0 * whole, lineage >> 1
    smallest = whole * g.finest * g.youth
    for probe in range(w.probes):
        if not math.isnan(w.probe_at[probe]):
            distance = max(w.edges[e] - w.probe_at[probe], w.probe_at[probe] - w.edges[e + 1])
            smallest = min(smallest, g.focus * distance)
    return max(smallest, whole / (1 << w.element.splits))


@compiled
def measure_bends(s: State, g: Grading) -> None:
    """Set the size that is wanted at each cell."""
    w, wanted = s.w, g.wanted
    for e in range(w.elements):
        wanted[e] = 1e-300
    for f in range(w.fields):
        _note_bends(w, g, f, after(s.y[0], w.globals + f), wanted)
    for span in range(w.spans):
        _size_cells(w, g, w.first_element[span], w.first_element[span + 1])


@compiled
def _size_cells(w: Workspace, g: Grading, first: int, end: int) -> None:
    wanted = g.wanted
    for e in range(first + 1, end - 1):
        wanted[e] = max(math.sqrt(g.tolerance / wanted[e]), _smallest(w, g, e))
    for e in range(first + 2, end - 1):
        wanted[e] = min(wanted[e], wanted[e - 1] + g.grade / w.volumes.inverse_distances[e])
    for e in range(end - 3, first, -1):
        wanted[e] = min(wanted[e], wanted[e + 1] + g.grade / w.volumes.inverse_distances[e + 1])


@compiled
def _plan(w: Workspace, g: Grading, may_join: bool) -> int:
    """Returns the new number of cells, or 0 if nothing changes."""
    lineage, count, e, changed = w.volumes.lineage, 0, 0, False
    while e < w.elements:
        g.origins[count], g.actions[count] = e, _KEEP
        room = count + w.elements - e < w.capacity
        if width(w, e) > 0.0:
            siblings = lineage[e] % 2 == 0 and lineage[e + 1] == lineage[e] + 1
            if width(w, e) > g.wanted[e] and lineage[e] < 1 << w.element.splits and room:
                g.actions[count], g.origins[count + 1], g.actions[count + 1] = _LEFT_HALF, e, _RIGHT_HALF
                count += 1
            elif may_join and siblings and 2.0 * width(w, e) < _JOIN_BELOW * min(g.wanted[e], g.wanted[e + 1]):
                g.actions[count] = _JOIN
                e += 1
        changed = changed or g.actions[count] != _KEEP
        count, e = count + 1, e + 1
    return count if changed else 0


@compiled
def _transfer(w: Workspace, g: Grading, count: int, values: Vector, guide: Vector, stride: int) -> None:
    """Carry one quantity onto the new cells with its integral unchanged. `guide` limits its slopes, so that a
    sensitivity is transferred by the same linear map as its value."""
    inverse = w.volumes.inverse_distances
    for new in range(count):
        e, action = g.origins[new], g.actions[new]
        own, value = after(values, e * stride), values[e * stride]
        if action == _JOIN:
            value = 0.5 * (value + own[stride])
        elif action != _KEEP:
            lead = after(guide, e * stride)
            before, behind = (lead[0] - lead[-stride]) * inverse[e], (lead[stride] - lead[0]) * inverse[e + 1]
            if before * behind > 0.0:
                # The monotonized central slope of van Leer.
                limit = min(0.5, 2.0 * min(abs(before), abs(behind)) / abs(before + behind))
                slope = limit * ((own[0] - own[-stride]) * inverse[e] + (own[stride] - own[0]) * inverse[e + 1])
                value += 0.25 * action * width(w, e) * slope
        g.scratch[new] = value
    for new in range(count):
        values[new * stride] = g.scratch[new]


@compiled
def regrade(s: State, g: Grading, may_join: bool) -> bool:
    """Halve or join each cell once, towards the sizes wanted. Returns whether any has changed."""
    w = s.w
    count, lineage = _plan(w, g, may_join), w.volumes.lineage
    if count == 0:
        return False
    for column in range(s.columns - 1, -1, -1):
        for i in range(w.globals, w.globals + w.fields):
            _transfer(w, g, count, after(s.slope[column], i), after(s.y[0], i), w.fields)
            _transfer(w, g, count, after(s.y[column], i), after(s.y[0], i), w.fields)
        for j in range(w.lumped_storages, w.lumped_storages + w.storages):
            _transfer(w, g, count, after(s.m[column], j), after(s.m[0], j), w.storages)
    span = 1
    for new in range(count):
        e, action = g.origins[new], g.actions[new]
        if e == w.first_element[span]:
            w.first_element[span], span = new, span + 1
        g.scratch[new] = w.edges[e] + (0.5 * width(w, e) if action == _RIGHT_HALF else 0.0)
        half = 2 * lineage[e] + (1 if action == _RIGHT_HALF else 0)
        g.origins[new] = lineage[e] if action == _KEEP else lineage[e] >> 1 if action == _JOIN else half
    g.scratch[count] = w.edges[w.elements]
    copy(g.scratch, w.edges, count + 1)
    for new in range(count):
        lineage[new] = g.origins[new]
    w.elements = w.first_element[w.spans] = count
    place(w, 0.0)
    return True
