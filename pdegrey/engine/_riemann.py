"""How finite volumes are joined: the flux of Harten, Lax and van Leer, from bounds on the speeds at each face.

With speeds from s- <= 0 to s+ >= 0, the left side has the share s+ / (s+ - s-) in a face's flux, and a jump in the
storage drives a further flux of -s+ s- / (s+ - s-) times itself. Where all speeds point one way, that is upwinding.
"""

import math

from pdegrey._native import Matrix, Vector, compiled
from pdegrey.engine._coupling import CAPACITY, DIFFUSION, FLUX_FACTOR, is_void, join_elements, transport
from pdegrey.engine._pointwise import fill, partial, solve_small
from pdegrey.engine._spans import end_of, first_of
from pdegrey.engine._volumes import width
from pdegrey.engine._workspace import (
    AT_FACES,
    BOUNDARY,
    COLLOCATED,
    CONDITION,
    CONSTRAINT,
    CONVECTIVE_FLUX,
    DIFFERENTIAL,
    END_TERMS,
    FIRST_FIELD,
    FLUX_OF,
    FROM_INSIDE,
    GAP,
    IN_SYSTEM,
    NONLINEAR_DIFFUSION,
    ORDER,
    SPAN,
    Workspace,
)
from pdegrey.model import EQUATION, FLUX, STORAGE

# The bounds are held over a time step, so they cover this many cells on each side, as far as a front gets in one.
_COVERED = 2
# Across a jump of this share of a field's scale the flux may be steeper than on both sides, as in a waterflood.
_LARGE_JUMP = 0.02


@compiled
def _capacities(w: Workspace, f: int, e: int, row: Vector) -> None:
    """The coefficient of each field's time derivative in the equation of f."""
    partials, first_rate = w.partials[w.slot], FIRST_FIELD + 2 * w.fields
    fill(row, w.fields, 0.0)
    for inner in range(w.first_entry[STORAGE], w.first_entry[STORAGE + 1]):
        if w.pattern[inner][1] >= 0:
            factor = partial(w, EQUATION, f, first_rate + w.pattern[inner][0], e)
            if factor != 0.0:
                row[w.pattern[inner][1] - FIRST_FIELD] += factor * partials[inner][e]


@compiled
def _is_member(w: Workspace, f: int, span: int) -> bool:
    """Whether f is one of the hyperbolic system on this span."""
    return w.forms[f][IN_SYSTEM] != 0 and w.forms[f][SPAN] == span


@compiled
def _bound_system_speeds(w: Workspace, span: int) -> None:
    """Real eigenvalues lie within sqrt(n - 1) standard deviations of their mean, which for two fields is exact."""
    v, a, first, size = w.volumes, w.volumes.matrix, w.first_element[span], 0
    for f in range(w.fields):
        size += _is_member(w, f, span)
    for e in range(first, w.first_element[span + 1] if size else first):
        i = 0
        for f in range(w.fields):
            if _is_member(w, f, span):
                transport(w, f, e, 2 * e + (1 if e == first else 0), 0.0)
                _capacities(w, f, e, w.row)
                j = 0
                for other in range(w.fields):
                    if _is_member(w, other, span):
                        a[i][j], a[i][size + j] = w.row[other], w.speeds[other]
                        j += 1
                i += 1
        solve_small(a, size, 2 * size)
        mean = square = 0.0
        for i in range(size):
            mean += a[i][size + i] / size
            for j in range(size):
                square += a[i][size + j] * a[j][size + i] / size
        spread = math.sqrt((size - 1) * abs(square - mean * mean))
        known = math.isfinite(spread)
        v.system_speeds[0][e], v.system_speeds[1][e] = (mean - spread, mean + spread) if known else (0.0, 0.0)


@compiled
def _bound_own_speeds(w: Workspace, f: int) -> None:
    """In the units of the equation, so that they need no capacity, which may be zero or huge."""
    v, fields, values = w.volumes, w.fields, w.at_points[FIRST_FIELD + f]
    slowest, fastest = v.speeds[0], v.speeds[1]
    # Without a time derivative, information travels away from the boundary condition.
    flows = w.forms[f][DIFFERENTIAL] or w.forms[f][ORDER] == 2
    first, end = first_of(w, f), end_of(w, f)
    for e in range(first, end):
        slowest[e] = fastest[e] = 0.0
        for point in range(max(2 * e, 2 * first + 1), min(2 * e + 2, 2 * end - 1) if flows else 0):
            transport(w, f, e, point, 0.0)
            leading = w.speeds[fields + CAPACITY]
            v.signs[e] = -1.0 if (leading if leading != 0.0 else w.speeds[fields + DIFFUSION]) < 0.0 else 1.0
            speed = secant = v.signs[e] * w.speeds[f]
            across = point + 2 * (point & 1) - 1
            jump = values[across] - values[point]
            if w.forms[f][CONVECTIVE_FLUX] and abs(jump) > _LARGE_JUMP * w.scales[w.globals + f]:
                steeper = (w.fluxes[f][across] - w.fluxes[f][point]) / jump - partial(
                    w, FLUX, f, FIRST_FIELD + f, point
                )
                same_material = _diffusivity(w, f, point) == _diffusivity(w, f, across)
                if same_material or w.forms[f][NONLINEAR_DIFFUSION]:
                    secant += v.signs[e] * w.speeds[fields + FLUX_FACTOR] * steeper
            if math.isfinite(secant):
                slowest[e], fastest[e] = min(slowest[e], speed, secant), max(fastest[e], speed, secant)


@compiled
def _diffusivity(w: Workspace, f: int, point: int) -> float:
    return partial(w, FLUX, w.forms[f][FLUX_OF], FIRST_FIELD + w.fields + f, point)


@compiled
def _extreme(w: Workspace, f: int, speeds: Matrix, face: int, side: int) -> float:
    """The greatest speed to the left (0) or the right (1) near a face, or 0. At an end, only the face's own count."""
    first, end = first_of(w, f), end_of(w, f)
    covered, greatest = _COVERED if first + 1 < face < end - 1 else 1, 0.0
    for e in range(max(face - covered, first), min(face + covered, end)):
        greatest = max(greatest, (2 * side - 1) * speeds[side][e])
    return greatest


@compiled
def _join_cells(w: Workspace, f: int, speeds: Matrix) -> None:
    v, fields, system = w.volumes, w.fields, w.forms[f][IN_SYSTEM]
    at_rest = 0.5 if w.forms[f][ORDER] != 1 or system else 1.0 if w.forms[f][CONDITION] else 0.0
    harmonic = w.forms[f][ORDER] == 2 and not w.forms[f][NONLINEAR_DIFFUSION]
    first, end = first_of(w, f), end_of(w, f)
    for face in range(first + 1, end):
        left, right = _extreme(w, f, speeds, face, 0), _extreme(w, f, speeds, face, 1)
        share = right / (left + right) if left + right > 0.0 else at_rest
        v.value_shares[f][face] = v.flux_shares[f][face] = share
        v.slope_factors[f][2 * face - 1] = v.slope_factors[f][2 * face] = 1.0
        v.dissipation[f][f][face] = v.signs[face] * left * share
        if system:
            # The capacities of the cell on either side would serve. The mean keeps a symmetric problem symmetric.
            _capacities(w, f, face - 1, w.row)
            _capacities(w, f, face, v.matrix[0])
            for other in range(fields):
                v.dissipation[f][other][face] = 0.5 * (w.row[other] + v.matrix[0][other]) * left * share
        if harmonic and first + 1 < face < end - 1:
            # Two half cells in series carry the same flux.
            before, behind = _diffusivity(w, f, 2 * face - 1), _diffusivity(w, f, 2 * face)
            resistance = width(w, face - 1) * behind + width(w, face) * before
            if before != behind and before * behind >= 0.0:
                distance = (width(w, face - 1) + width(w, face)) / resistance
                v.slope_factors[f][2 * face - 1], v.slope_factors[f][2 * face] = behind * distance, before * distance
                if not w.forms[f][CONVECTIVE_FLUX] and w.forms[f][FLUX_OF] == f:
                    v.flux_shares[f][face] = width(w, face - 1) * behind / resistance


@compiled
def _extrapolation(w: Workspace, f: int, side: int) -> float:
    """The weight that continues a field to the end in a straight line, or 0 if it bends there or would change sign."""
    u, inward = w.at_nodes[FIRST_FIELD + f], 1 - 2 * side
    e = (end_of(w, f) - 1 if side else first_of(w, f)) + inward
    inverse = w.volumes.inverse_distances
    near, far = inverse[e + 1 - side], inverse[e + 1 - side + inward]
    first, second = (u[e] - u[e + inward]) * near, (u[e + inward] - u[e + 2 * inward]) * far
    reach = 0.5 * width(w, e)
    return reach * near if abs(first - second) <= abs(first) and abs(reach * first) <= abs(u[e]) else 0.0


@compiled
def _close_end(w: Workspace, f: int, side: int, speeds: Matrix) -> None:
    v, terms, row = w.volumes, w.ends[side][f], w.volumes.outgoing[side][f]
    end = end_of(w, f) - 1 if side else first_of(w, f)
    face = end + 1 - side
    condition, system = w.forms[f][CONDITION + side], w.forms[f][IN_SYSTEM]
    inward, outward = _extreme(w, f, speeds, face, 1 - side), _extreme(w, f, speeds, face, side)
    fill(row, w.fields, 0.0)
    row[f] = 1.0
    if condition and not is_void(w, f, side):
        terms[BOUNDARY] = 1.0
        if condition == 1 and not system and outward > 0.0:
            return  # A value that the flow may carry away is one side of a face like any other.
        terms[FROM_INSIDE] = 1.0 if condition == 2 and not system and outward > inward else 0.0
    elif system and inward > 0.0 and _is_driven(w, w.forms[f][SPAN], side):
        # The end differs from the first cell by the entering wave alone, which (A - speed M) annuls.
        transport(w, f, end, 2 * end + 1 - side, 0.0)
        _capacities(w, f, end, row)
        for other in range(w.fields):
            row[other] = w.speeds[other] - (1 - 2 * side) * inward * row[other] if w.forms[other][IN_SYSTEM] else 0.0
    elif w.forms[f][CONSTRAINT] and w.forms[f][AT_FACES]:
        terms[COLLOCATED] = 1.0
    elif w.forms[f][ORDER] == 0:
        terms[GAP] = _extrapolation(w, f, side)
    v.value_shares[f][face] = v.flux_shares[f][face] = 1.0 if terms[FROM_INSIDE] == side else 0.0
    for other in range(w.fields):
        v.dissipation[f][other][face] = 0.0


@compiled
def _is_driven(w: Workspace, span: int, side: int) -> bool:
    """Whether the system has a condition at this end, and so a wave that enters."""
    conditions = 0
    for f in range(w.fields):
        conditions += _is_member(w, f, span) * w.forms[f][CONDITION + side]
    return conditions > 0


@compiled
def _measure_growth(w: Workspace) -> None:
    growth, partials = w.volumes.growth, w.partials[w.slot]
    fill(growth, w.elements, 0.0)
    for entry in range(w.first_entry[EQUATION], w.first_entry[EQUATION + 1]):
        f = w.pattern[entry][0]
        if f < w.fields and w.pattern[entry][1] == FIRST_FIELD + f and w.forms[f][DIFFERENTIAL]:
            for e in range(first_of(w, f) + 1, end_of(w, f) - 1):
                _capacities(w, f, e, w.row)
                if partials[entry][e] * w.row[f] < 0.0:
                    growth[e] = max(growth[e], -partials[entry][e] / w.row[f])


@compiled
def _join_volumes(w: Workspace) -> None:
    v = w.volumes
    fill(w.ends[0][0], 2 * w.fields * END_TERMS, 0.0)
    _measure_growth(w)
    for span in range(w.spans):
        _bound_system_speeds(w, span)
    for f in range(w.fields):
        speeds = v.system_speeds if w.forms[f][IN_SYSTEM] else v.speeds
        if not w.forms[f][IN_SYSTEM]:
            _bound_own_speeds(w, f)
        _join_cells(w, f, speeds)
        for side in range(2):
            _close_end(w, f, side, speeds)
        first, last = first_of(w, f), end_of(w, f) - 1
        for e in range(w.elements):
            w.differential[w.globals + e * w.fields + f] = w.forms[f][DIFFERENTIAL] if first < e < last else 0


@compiled
def couple(w: Workspace) -> None:
    """Decide how the elements or cells are joined, from the partial derivatives in the current slot."""
    if w.element.volumes:
        _join_volumes(w)
    else:
        join_elements(w)
