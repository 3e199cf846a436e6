"""The residual of finite volumes, and its gradients.

Each cell has one unknown a field. Each end of the domain is a further cell of no width, which holds the boundary value.
A limited reconstruction gives the values at a cell's two faces, and each face mixes its two sides as _riemann.py says.
"""

import math

from pdegrey._native import Vector, after, compiled
from pdegrey.engine._pointwise import LINEARIZE, TANGENT, evaluate
from pdegrey.engine._spans import clear_dormant, end_of, first_of, is_dormant, just_inside
from pdegrey.engine._workspace import (
    AT_FACES,
    BOUNDARY,
    COLLOCATED,
    FIRST_FIELD,
    FROM_INSIDE,
    GAP,
    HAS_FLUX,
    IN_SYSTEM,
    SPAN,
    Workspace,
)
from pdegrey.model import FLUX, LEFT


@compiled
def width(w: Workspace, e: int) -> float:
    return w.edges[e + 1] - w.edges[e]


@compiled
def centre(w: Workspace, e: int) -> float:
    return 0.5 * (w.edges[e] + w.edges[e + 1])


@compiled
def place_cells(w: Workspace) -> None:
    for span in range(w.spans):
        _place_span(w, w.first_element[span], w.first_element[span + 1])


@compiled
def _place_span(w: Workspace, first: int, end: int) -> None:
    v, least = w.volumes, just_inside(w, w.edges[first], width(w, first + 1))
    for e in range(first, end):
        inside = centre(w, min(max(e, first + 1), end - 2))
        w.at_nodes[0][e], w.at_nodes[1][e] = max(centre(w, e), least), inside
        w.inverse_sizes[e] = 1.0 / width(w, e)
        for side in range(2):
            w.at_points[0][2 * e + side], w.at_points[1][2 * e + side] = max(w.edges[e + side], least), inside
        if e > first:
            v.inverse_distances[e] = 2.0 / (w.edges[e + 1] - w.edges[e - 1])
    for e in range(first + 1, end - 1):
        half, span = 0.5 * width(w, e), 1.0 / (w.edges[e + 2] - w.edges[e - 1])
        v.behind[2 * e + 1] = v.ahead[2 * e] = half * v.inverse_distances[e]
        v.behind[2 * e] = v.ahead[2 * e + 1] = half * v.inverse_distances[e + 1]
        v.blend[2 * e], v.blend[2 * e + 1] = 1.0 - width(w, e - 1) * span, 1.0 - width(w, e + 1) * span


@compiled
def _limit(w: Workspace, f: int) -> None:
    """Each cell's value at its two faces.

    The change towards a face is the weighted harmonic mean of what the cells behind and ahead suggest. That is of third
    order where the two agree, zero at an extremum, and on any mesh it never passes the value of the cell ahead.
    """
    v, u, values = w.volumes, w.at_nodes[FIRST_FIELD + f], w.at_points[FIRST_FIELD + f]
    first, last = 2 * first_of(w, f) + 2, 2 * end_of(w, f) - 3
    by_behind, by_ahead = v.limiter[w.slot][2 * f], v.limiter[w.slot][2 * f + 1]
    flat, mode = (v.flatness * w.scales[w.globals + f]) ** 2, w.mode
    for point in range(first, last + 1):
        e, towards = point >> 1, 2 * (point & 1) - 1
        behind, ahead = u[e] - u[e - towards], u[e + towards] - u[e]
        if mode == TANGENT:
            values[point] = u[e] + by_behind[point] * behind + by_ahead[point] * ahead
            continue
        a, b = behind * v.behind[point], ahead * v.ahead[point]
        change = by_a = by_b = 0.0
        if a * b > 0.0 and not first < point < last:
            # The boundary value stands on the face itself, and has no weight of its own in the mean.
            by_a = 1.0 if abs(a) < abs(b) else 0.0
            by_b = 1.0 - by_a
            change = by_a * a + by_b * b
        elif a * b > 0.0:
            blend = v.blend[point]
            mean = blend * a + (1.0 - blend) * b
            inverse = 1.0 / (mean * mean + flat)
            change = a * b * mean * inverse
            if mode == LINEARIZE:
                common = a * b * inverse * (flat - mean * mean) * inverse
                by_a, by_b = b * mean * inverse + common * blend, a * mean * inverse + common * (1.0 - blend)
        values[point] = u[e] + change
        if mode == LINEARIZE:
            by_behind[point], by_ahead[point] = by_a * v.behind[point], by_b * v.ahead[point]


@compiled
def _differentiate(w: Workspace, f: int, shares: Vector, at_points: Vector, target: Vector) -> None:
    """The difference between each cell's two faces, over its width."""
    first = first_of(w, f) + 1
    before = shares[first] * at_points[2 * first - 1] + (1.0 - shares[first]) * at_points[2 * first]
    for e in range(first, end_of(w, f) - 1):
        face = shares[e + 1] * at_points[2 * e + 1] + (1.0 - shares[e + 1]) * at_points[2 * e + 2]
        target[e] = (face - before) * w.inverse_sizes[e]
        before = face


@compiled
def reconstruct(w: Workspace) -> None:
    """The fields' values and slopes at the points, and their slopes in the cells."""
    v, fields = w.volumes, w.fields
    for f in range(fields):
        start, end = first_of(w, f), end_of(w, f)
        first, last = 2 * start, 2 * end - 1
        u, values = w.at_nodes[FIRST_FIELD + f], w.at_points[FIRST_FIELD + f]
        slopes, in_cells = w.at_points[FIRST_FIELD + fields + f], w.at_nodes[FIRST_FIELD + fields + f]
        clear_dormant(w, f, 2, values)
        clear_dormant(w, f, 2, slopes)
        clear_dormant(w, f, 1, in_cells)
        for face in range(start + 1, end):
            slope = (u[face] - u[face - 1]) * v.inverse_distances[face]
            slopes[2 * face - 1] = slope * v.slope_factors[f][2 * face - 1]
            slopes[2 * face] = slope * v.slope_factors[f][2 * face]
        in_cells[start] = slopes[first] = slopes[first + 1]
        in_cells[end - 1] = slopes[last] = slopes[last - 1]
        if w.forms[f][AT_FACES]:
            _limit(w, f)
            values[first + 1], values[last - 1] = u[start], u[end - 1]
            values[first] = values[first + 2 if w.ends[0][f][FROM_INSIDE] else first + 1]
            values[last] = values[last - 2 if w.ends[1][f][FROM_INSIDE] else last - 1]
            _differentiate(w, f, v.value_shares[f], values, in_cells)


@compiled
def divide_fluxes(w: Workspace) -> None:
    """Set the flux's derivative in each cell, from the reconstructed fields."""
    evaluate(w, FLUX, w.at_points, 0, 2 * w.elements, w.fluxes)
    for f in range(w.fields):
        if w.forms[f][HAS_FLUX]:
            target = w.at_nodes[FIRST_FIELD + 2 * w.fields + w.storages + f]
            clear_dormant(w, f, 1, target)
            _differentiate(w, f, w.volumes.flux_shares[f], w.fluxes[f], target)


@compiled
def dissipates(w: Workspace, f: int, other: int) -> bool:
    """Whether a jump of `other` at a face can drive a flux in the equation of `f`."""
    return w.forms[other][AT_FACES] != 0 and (other == f or w.forms[f][IN_SYSTEM] * w.forms[other][IN_SYSTEM] != 0)


@compiled
def close_cells(w: Workspace, r: Vector) -> None:
    """Add the numerical dissipation to the cells' rows, and write the rows of the two ends."""
    v, fields = w.volumes, w.fields
    for f in range(fields):
        first, end = first_of(w, f), end_of(w, f)
        for other in range(fields):
            values, coefficients = w.at_points[FIRST_FIELD + other], v.dissipation[f][other]
            for face in range(first + 1, end if dissipates(w, f, other) else 0):
                if coefficients[face] != 0.0:
                    flux = coefficients[face] * (values[2 * face - 1] - values[2 * face])
                    if face > first + 1:
                        r[(face - 1) * fields + f] += flux * w.inverse_sizes[face - 1]
                    if face < end - 1:
                        r[face * fields + f] -= flux * w.inverse_sizes[face]
    for boundary in range(2 * w.spans):
        span, side = boundary >> 1, boundary & 1
        end = w.first_element[span + side] - side
        point, inward = 2 * end + side, 1 - 2 * side
        evaluate(w, LEFT + side, w.at_points, point, 1, w.results)
        for f in range(fields):
            if w.forms[f][SPAN] != span:
                continue
            terms, own = w.ends[side][f], w.at_nodes[FIRST_FIELD + f]
            if terms[BOUNDARY]:
                r[end * fields + f] = w.results[f][point]
            elif not terms[COLLOCATED]:
                total = terms[GAP] * (own[end + 2 * inward] - own[end + inward])
                for other in range(fields):
                    u = w.at_nodes[FIRST_FIELD + other]
                    total += v.outgoing[side][f][other] * (u[end] - u[end + inward])
                r[end * fields + f] = total


@compiled
def add_face_argument(w: Workspace, entries: Vector, argument: int, point: int, factor: float) -> None:
    """Add the gradient of a field's value or slope at a point."""
    v, fields = w.volumes, w.fields
    is_slope = argument >= FIRST_FIELD + fields
    f = argument - FIRST_FIELD - fields * is_slope
    first, last = 2 * first_of(w, f), 2 * end_of(w, f) - 1
    if is_slope:
        point = min(max(point, first + 1), last - 1)
        face = (point + 1) >> 1
        factor *= v.inverse_distances[face] * v.slope_factors[f][point]
        entries[face * fields + f] += factor
        entries[(face - 1) * fields + f] -= factor
        return
    if not first < point < last and w.ends[point & 1][f][FROM_INSIDE]:
        point = last - 2 if point == last else first + 2
    own, towards = after(entries, (point >> 1) * fields + f), (2 * (point & 1) - 1) * fields
    own[0] += factor
    if first + 1 < point < last - 1:
        behind, ahead = factor * v.limiter[w.slot][2 * f][point], factor * v.limiter[w.slot][2 * f + 1][point]
        own[0] += behind - ahead
        own[-towards] -= behind
        own[towards] += ahead


@compiled
def difference_weight(w: Workspace, shares: Vector, point: int, e: int) -> float:
    """The weight of a point, from 2e - 1 to 2e + 2, in the difference across the cell `e`."""
    face = (point + 1) >> 1
    share = shares[face] if point & 1 else 1.0 - shares[face]
    return share * (w.inverse_sizes[e] if face > e else -w.inverse_sizes[e])


@compiled
def add_cell_slope(w: Workspace, entries: Vector, f: int, e: int, factor: float) -> None:
    if is_dormant(w, f, e):
        return
    if e == first_of(w, f) or e == end_of(w, f) - 1:
        add_face_argument(w, entries, FIRST_FIELD + w.fields + f, 2 * e, factor)
        return
    for point in range(2 * e - 1, 2 * e + 3):
        weight = difference_weight(w, w.volumes.value_shares[f], point, e)
        if weight != 0.0:
            add_face_argument(w, entries, FIRST_FIELD + f, point, factor * weight)


@compiled
def locate_in_cells(w: Workspace, f: int, position: float, derivative: bool) -> int:
    """As `locate`. A value is interpolated between two centres, and a slope between the two faces of its cell."""
    if math.isnan(position):
        w.weights[0] = w.weights[1] = w.weights[2] = math.nan
        return 0
    e, beyond, factors = first_of(w, f) + 1, end_of(w, f) - 1, w.volumes.slope_factors[f]
    while beyond - e > 1:
        middle = (e + beyond) >> 1
        e, beyond = (middle, beyond) if position > w.edges[middle] else (e, middle)
    before, behind = w.volumes.inverse_distances[e], w.volumes.inverse_distances[e + 1]
    before, behind = before * factors[2 * e], behind * factors[2 * e + 1]
    if derivative:
        where = min(max((position - w.edges[e]) * w.inverse_sizes[e], 0.0), 1.0)
        w.weights[0], w.weights[2] = (where - 1.0) * before, where * behind
        w.weights[1] = -w.weights[0] - w.weights[2]
    else:
        offset = min(max(position, w.edges[e]), w.edges[e + 1]) - centre(w, e)
        w.weights[0], w.weights[2] = max(-offset, 0.0) * before, max(offset, 0.0) * behind
        w.weights[1] = 1.0 - w.weights[0] - w.weights[2]
    return e - 1
