"""Splitting and merging elements, for what moving them cannot do: a front that enters, leaves or divides."""

import numpy as np

from pdegrey._native import Matrix, Struct, Vector, after, compiled, independent
from pdegrey.engine._pointwise import copy, fill
from pdegrey.engine._spans import span_of
from pdegrey.engine._state import State
from pdegrey.engine._stencils import interpolation_weights
from pdegrey.engine.meshing._errors import significance, tail
from pdegrey.meshcontrol import Controller, controller


class Adapter(Struct):
    control: Controller
    # The largest error that an element may have; 0 keeps the number of elements instead.
    tolerance: float
    # For each span; see `significance`.
    reference: Vector
    smallest: Vector
    # `reference` in diffusion lengths.
    reach: float
    # `smallest` as a share of `reference`.
    fineness: float
    transfer: Matrix
    moments: Matrix
    legendre: Vector
    values: Vector


# From the same search as the control law's constants. `reach` and `fineness` with a tolerance, and without one.
_REACH, _FIXED_REACH, _FINENESS, _FIXED_FINENESS = 2.5, 0.7, 0.025, 0.015
# Below this tolerance the smallest element shrinks by this power of it, so that a finer level is finer in that too and
# a check against it cannot be fooled.
_COARSE_TOLERANCE, _FINENESS_POWER = 1.7e-3, 0.6
# A pair merges well below the tolerance, or it would be split again at once; and whatever its error, if one of the two
# has been crushed to this share of the smallest size.
_MERGE_BELOW, _CRUSHED = 0.7, 0.1


def adapter(nodes: int, capacity: int, width: int, tolerance: float) -> Adapter:
    fineness = _FINENESS * min(tolerance / _COARSE_TOLERANCE, 1.0) ** _FINENESS_POWER
    return Adapter(
        control=controller(capacity),
        tolerance=tolerance,
        reference=np.zeros(capacity + 1),
        smallest=np.zeros(capacity + 1),
        reach=_REACH if tolerance else _FIXED_REACH,
        fineness=fineness if tolerance else _FIXED_FINENESS,
        transfer=np.zeros((2 * nodes, 2 * nodes)),
        moments=np.zeros((nodes, 2 * nodes)),
        legendre=np.zeros(nodes + 1),
        values=np.zeros(2 * nodes * max(width, 1)),
    )


@compiled
def _legendre(where: float, count: int, values: Vector) -> None:
    x = 2.0 * where - 1.0
    values[0], values[1] = 1.0, x
    for k in range(1, count - 1):
        values[k + 1] = ((2 * k + 1) * x * values[k] - k * values[k - 1]) * (1.0 / (k + 1))


@compiled
def _prepare_merge(s: State, a: Adapter, cut: float) -> None:
    """Two elements that meet at `cut` -> one, with the same end values, the same integral and the same low moments."""
    element, weights, moments = s.w.element, s.w.weights, a.moments
    n = element.nodes
    fill(moments[0], 2 * n * n, 0.0)
    for g in range(n):
        interpolation_weights(element, element.gauss_at[g], False, weights)
        for half in range(2):
            size = 1.0 - cut if half else cut
            _legendre(half * cut + size * element.gauss_at[g], n, a.legendre)
            for k in range(n - 2):
                factor = (2 * k + 1) * size * element.gauss_weights[g] * a.legendre[k]
                for j in independent(n):
                    moments[k][half * n + j] += factor * weights[j]
    # The two highest coefficients meet the end values. The lower of them vanishes at every inner node.
    highest = moments[n - 1]
    highest[0], highest[2 * n - 1] = (0.5 if n % 2 else -0.5), 0.5
    for k in range(n - 3, -1, -2):
        for j in range(2 * n):
            highest[j] -= moments[k][j]
    fill(a.transfer[0], 2 * n * n, 0.0)
    a.transfer[0][0] = a.transfer[n - 1][2 * n - 1] = 1.0
    for node in range(1, n - 1):
        _legendre(element.node_at[node], n, a.legendre)
        for k in range(n):
            for j in independent(2 * n):
                a.transfer[node][j] += a.legendre[k] * moments[k][j]


@compiled
def _transform(a: Adapter, old_nodes: int, new_nodes: int, width: int, source: Vector) -> None:
    for node in range(new_nodes):
        for f in range(width):
            total = 0.0
            for j in range(old_nodes):
                total += a.transfer[node][j] * source[j * width + f]
            a.values[node * width + f] = total


@compiled
def _shift(values: Vector, count: int, by: int) -> None:
    for i in range(count):
        j = count - 1 - i if by > 0 else i
        values[j + by] = values[j]


@compiled
def _replace(s: State, a: Adapter, e: int, old: int, new: int) -> None:
    """Carry every column from `old` elements at `e` onto `new` ones."""
    w, n = s.w, s.w.element.nodes
    following = w.elements - e - old
    for column in range(s.columns):
        for array in range(3):
            width = w.storages if array == 2 else w.fields
            data = after(s.m[column], w.lumped_storages)
            if array < 2:
                data = after(s.slope[column] if array else s.y[column], w.globals)
            data = after(data, e * n * width)
            _transform(a, old * n, new * n, width, data)
            _shift(after(data, old * n * width), following * n * width, (new - old) * n * width)
            copy(a.values, data, new * n * width)
    _shift(after(w.edges, e + old), following + 1, new - old)
    _shift(after(a.control.errors, e + old), following, new - old)
    for i in range(following + 1):
        j = e + old + (following - i if new > old else i)
        w.pinned[j + new - old] = w.pinned[j]
    for span in range(span_of(w, e), w.spans):
        w.first_element[span + 1] += new - old
    w.elements += new - old


@compiled
def _split(s: State, a: Adapter, e: int) -> None:
    w, element = s.w, s.w.element
    n, middle = element.nodes, 0.5 * (w.edges[e] + w.edges[e + 1])
    for node in range(2 * n):
        interpolation_weights(element, 0.5 * (node // n + element.node_at[node % n]), False, a.transfer[node])
    _replace(s, a, e, 1, 2)
    w.edges[e + 1], w.pinned[e + 1] = middle, 0
    a.control.errors[e] = a.control.errors[e + 1] = a.control.errors[e] * 0.5


@compiled
def _merged_error(s: State, a: Adapter, e: int) -> float:
    """The error that elements e and e + 1 would have as one. Leaves their transfer prepared."""
    w, element = s.w, s.w.element
    n, fields, size = element.nodes, w.fields, w.edges[e + 2] - w.edges[e]
    cut = (w.edges[e + 1] - w.edges[e]) / size
    _prepare_merge(s, a, cut)
    old = after(s.y[0], w.globals + e * n * fields)
    _transform(a, 2 * n, n, fields, old)
    error = tail(w, a.values)
    # A feature much thinner than the new element may leave no trace in its coefficients.
    for node in range(1, 2 * n, 2):
        at = element.node_at[node % n]
        interpolation_weights(element, cut * at if node < n else cut + (1.0 - cut) * at, False, w.weights)
        for f in range(fields):
            difference = old[node * fields + f]
            for j in range(n):
                difference -= w.weights[j] * a.values[j * fields + f]
            error = max(error, abs(difference) / w.scales[w.globals + f])
    return max(error * significance(size, a.reference[span_of(w, e)]), a.control.errors[e], a.control.errors[e + 1])


@compiled
def _merge(s: State, a: Adapter, e: int, error: float) -> None:
    _replace(s, a, e, 2, 1)
    a.control.errors[e] = error


@compiled
def _size(s: State, e: int) -> float:
    return s.w.edges[e + 1] - s.w.edges[e]


@compiled
def _can_split(s: State, a: Adapter, e: int) -> bool:
    return _size(s, e) > 2.0 * a.smallest[span_of(s.w, e)]


@compiled
def _is_crushed(s: State, a: Adapter, e: int) -> bool:
    """Whether either of the elements e and e + 1 is."""
    return min(_size(s, e), _size(s, e + 1)) < _CRUSHED * a.smallest[span_of(s.w, e)]


@compiled
def refine(s: State, a: Adapter, limit: float) -> bool:
    """Split the elements whose error is above `limit`. Returns whether there were any."""
    w, before = s.w, s.w.elements
    for e in range(before - 1, -1, -1):
        if a.control.errors[e] > limit and _can_split(s, a, e) and w.elements < w.capacity:
            _split(s, a, e)
    return w.elements > before


@compiled
def coarsen(s: State, a: Adapter) -> None:
    """Merge the neighbours that would be accurate enough as one, and elements that have become too small."""
    w, errors, limit = s.w, a.control.errors, _MERGE_BELOW * a.tolerance
    for e in range(w.elements - 2, -1, -1):
        if w.pinned[e + 1] or w.elements <= 2:
            continue
        crushed = _is_crushed(s, a, e)
        if crushed or max(errors[e], errors[e + 1]) < limit:
            error = _merged_error(s, a, e)
            if crushed or error < limit:
                _merge(s, a, e, error)


@compiled
def redistribute(s: State, a: Adapter) -> bool:
    """Keep the number of elements: merge the cheapest pair, and split the worst element. Returns whether that paid."""
    w, errors = s.w, a.control.errors
    worst, highest = -1, 0.0
    for e in range(w.elements):
        if errors[e] > highest and _can_split(s, a, e):
            worst, highest = e, errors[e]
    pair, lowest = -1, 0.5 * highest
    for e in range(w.elements - 1):
        if w.pinned[e + 1]:
            continue
        if _is_crushed(s, a, e):
            pair, lowest = e, 0.0
        elif max(errors[e], errors[e + 1]) < lowest and highest > 1e-9:
            error = _merged_error(s, a, e)
            if error < lowest:
                pair, lowest = e, error
    if pair < 0:
        return False
    _merge(s, a, pair, _merged_error(s, a, pair))
    worst, highest = 0, -1.0
    for e in range(w.elements):
        score = errors[e] + 1e-300 * _size(s, e) if _can_split(s, a, e) else 0.0
        if score > highest:
            worst, highest = e, score
    _split(s, a, worst)
    return True
