"""How elements are joined to each other and to the boundary, decided from the direction of the flow.

Collocation joins second-order fields by continuous value and flux. Where the flow has to be respected (first-order
fields, and all fields on a moving mesh) the flux at an end is corrected by `speed * gap` on its upstream side. As
diffusion vanishes this becomes the upwind discontinuous Galerkin method on the same Gauss nodes, and where the solution
is resolved the gap, and so the correction, is negligible. The same flux leaves one element and enters the next.
"""

import math

from pdegrey._native import Vector, compiled
from pdegrey.engine._pointwise import copy, fill, partial
from pdegrey.engine._spans import end_of, end_point, first_of, is_dormant
from pdegrey.engine._stencils import CENTRED, FROM_LEFT, FROM_RIGHT
from pdegrey.engine._workspace import (
    BOUNDARY,
    COLLOCATED,
    CONDITION,
    CONVECTIVE_FLUX,
    CROSS_DIFFUSION,
    DIFFERENTIAL,
    END_TERMS,
    FIRST_FIELD,
    FLUX_JUMP,
    FLUX_OF,
    GAP,
    HAS_FLUX,
    LOCAL,
    NEIGHBOUR_GAP,
    NONLINEAR_DIFFUSION,
    ORDER,
    PENALTY,
    SLOPE_JUMP,
    TIED,
    VALUE_JUMP,
    Workspace,
)
from pdegrey.model import EQUATION, FLUX, LEFT, STORAGE

# After the fields' entries in `w.speeds`: the coefficients of u_t, of the flux's derivative, and of -u_xx.
CAPACITY, FLUX_FACTOR, DIFFUSION = 0, 1, 2


@compiled
def transport(w: Workspace, f: int, node: int, point: int, velocity: float) -> None:
    """Set `w.speeds` to the coefficient of each field's slope in f's equation, seen from a node at `velocity`."""
    fields, speeds, partials = w.fields, w.speeds, w.partials[w.slot]
    fill(speeds, fields + 3, 0.0)
    for entry in range(w.row_entries[EQUATION][f], w.row_entries[EQUATION][f + 1]):
        argument = w.pattern[entry][1] - FIRST_FIELD - fields
        if argument < 0:
            continue
        coefficient = partials[entry][node]
        if argument < fields:
            speeds[argument] += coefficient
        elif argument >= fields + w.storages:
            speeds[fields + FLUX_FACTOR] = coefficient
        else:
            for inner in range(
                w.row_entries[STORAGE][argument - fields], w.row_entries[STORAGE][argument - fields + 1]
            ):
                other = w.pattern[inner][1] - FIRST_FIELD
                if other >= 0:
                    speeds[other] -= velocity * coefficient * partials[inner][node]
                    if other == f:
                        speeds[fields + CAPACITY] += coefficient * partials[inner][node]
    for entry in range(w.row_entries[FLUX][f], w.row_entries[FLUX][f + 1]):
        argument = w.pattern[entry][1] - FIRST_FIELD
        if argument >= 0:
            coefficient = speeds[fields + FLUX_FACTOR] * partials[entry][point]
            if argument < fields:
                speeds[argument] += coefficient
            elif argument == fields + f:
                speeds[fields + DIFFUSION] = -coefficient


@compiled
def _orientation(w: Workspace, f: int) -> float:
    """+1 or -1, so that the equation times it reads `u_t + speed u_x - diffusion u_xx` with diffusion >= 0."""
    leading = w.speeds[w.fields + CAPACITY]
    if not w.forms[f][DIFFERENTIAL]:
        # Without a time derivative, information travels away from the boundary condition.
        towards = 1.0 if w.forms[f][CONDITION] else -1.0
        leading = w.speeds[w.fields + DIFFUSION] if w.forms[f][ORDER] == 2 else towards * w.speeds[f]
    return -1.0 if leading < 0.0 else 1.0


@compiled
def _outflow(w: Workspace, f: int, end: int) -> float:
    """The speed at which f leaves its element through this end, or 0; in the units and sign of its equation."""
    e, side, nodes = end >> 1, end & 1, w.element.nodes
    node = e * nodes + (nodes - 2 if side else 1)
    velocity = w.velocities[e + side] if w.moving else 0.0
    transport(w, f, node, node, velocity)
    sign = _orientation(w, f)
    speed = sign * w.speeds[f] * (2 * side - 1)
    if w.forms[f][ORDER] == 2 and not w.element.upwind_traces:
        return 0.0
    if (end == 2 * first_of(w, f) or end == 2 * end_of(w, f) - 1) and speed <= 0.0:
        return 0.0
    # Coupled fields have several speeds, which lie within the mean of the two couplings from the field's own.
    fields, own = w.fields, w.row
    copy(w.speeds, own, fields + 3)
    for other in range(fields):
        if other != f and own[other] != 0.0 and w.forms[other][DIFFERENTIAL]:
            transport(w, other, node, node, velocity)
            product = own[other] * w.speeds[f] * own[fields + CAPACITY]
            if product != 0.0 and w.speeds[fields + CAPACITY] != 0.0:
                speed += math.sqrt(abs(product / w.speeds[fields + CAPACITY]))
    copy(own, w.speeds, fields + 3)
    return sign * max(speed, 0.0)


@compiled
def is_void(w: Workspace, f: int, side: int) -> bool:
    """Whether a boundary condition has become 0 = 0, as a balance of flux does when the flow stops."""
    point = end_point(w, f, side)
    for entry in range(w.first_entry[LEFT + side], w.first_entry[LEFT + side + 1]):
        if w.pattern[entry][0] == f and w.pattern[entry][1] >= 0 and w.partials[w.slot][entry][point] != 0.0:
            return False
    return w.results[f][point] == 0.0


@compiled
def _join_boundary(w: Workspace, f: int, end: int) -> None:
    terms, side = w.ends[end][f], end & 1
    condition = w.forms[f][CONDITION + side]
    if not condition or is_void(w, f, side):
        terms[GAP] = 1.0
        return
    terms[BOUNDARY] = 1.0
    if w.element.staggered:
        # A half cell needs the slope from the condition, and at r = 0 its coefficients are singular.
        singular = side == 0 and w.element.singular_origin != 0
        terms[TIED] = 1.0 if condition == 1 or w.forms[f][ORDER] == 1 or singular else 0.0
        return
    speed = _outflow(w, f, end)
    outward = 2 * side - 1
    terms[PENALTY] = -outward * speed
    if speed != 0.0:
        # A condition on the slope is imposed through the flux, so an unresolved outlet layer does no harm.
        on_slope = partial(w, LEFT + side, f, FIRST_FIELD + w.fields + f, end_point(w, f, side))
        diffusion = abs(w.speeds[w.fields + DIFFUSION]) + 1e-12 * abs(speed) / w.inverse_sizes[end >> 1]
        terms[GAP] = outward * on_slope * abs(speed) / diffusion


@compiled
def _diffuses_across(w: Workspace, f: int, index: int) -> bool:
    """Whether the slope of another field drives the flux of f at the edge `index`."""
    for other in range(w.fields if w.forms[f][CROSS_DIFFUSION] else 0):
        if partial(w, FLUX, f, FIRST_FIELD + w.fields + other, index * w.element.points) != 0.0:
            return True
    return False


@compiled
def _join_collocation(w: Workspace, f: int, index: int) -> None:
    """The two rows at the edge `index`: a balance of flux on its left, a continuous value on its right."""
    left, right = w.ends[2 * index - 1][f], w.ends[2 * index][f]
    fields, linear = w.fields, not w.forms[f][NONLINEAR_DIFFUSION]
    from_left = _outflow(w, f, 2 * index - 1)
    left_factor, diffusion = w.speeds[fields + FLUX_FACTOR], w.speeds[fields + DIFFUSION]
    from_right = _outflow(w, f, 2 * index)
    right_factor = w.speeds[fields + FLUX_FACTOR]
    diffusion = 0.5 * (diffusion + w.speeds[fields + DIFFUSION])
    right[VALUE_JUMP] = 1.0
    if w.forms[f][FLUX_OF] != f:
        left[FLUX_JUMP] = 1.0
        return
    left[PENALTY], right[PENALTY] = -from_left, from_right
    if from_left == 0.0 and from_right == 0.0 and diffusion == 0.0 and not _diffuses_across(w, f, index):
        left[GAP] = left[NEIGHBOUR_GAP] = 1.0
    elif left_factor * right_factor != 0.0 and (w.pinned[index] or linear):
        left[FLUX_JUMP] = 1.0
        left[GAP], left[NEIGHBOUR_GAP] = -from_left / left_factor, -from_right / right_factor
    else:
        # D(u) * [u_x] = 0 has false roots where D(u) = 0, and says no more than [u_x] = 0.
        left[SLOPE_JUMP] = diffusion
        left[GAP], left[NEIGHBOUR_GAP] = from_left, from_right


@compiled
def _join_differences(w: Workspace, f: int, index: int) -> None:
    left, right = w.ends[2 * index - 1][f], w.ends[2 * index][f]
    if w.forms[f][ORDER] == 2:
        left[FLUX_JUMP] = right[VALUE_JUMP] = left[TIED] = right[TIED] = 1.0
        return
    upstream, downstream = (left, right) if w.forms[f][CONDITION] else (right, left)
    upstream[GAP] = downstream[TIED] = 1.0
    downstream[FLUX_JUMP if w.forms[f][HAS_FLUX] else VALUE_JUMP] = 1.0


@compiled
def _upwind_direction(speed: float, default: int) -> int:
    return FROM_LEFT if speed > 0.0 else FROM_RIGHT if speed < 0.0 else default


@compiled
def _choose_directions(w: Workspace, f: int) -> None:
    nodes, points = w.element.nodes, w.element.points
    default = CENTRED
    if w.forms[f][ORDER] == 1:
        default = FROM_LEFT if w.forms[f][CONDITION] else FROM_RIGHT
    for e in range(first_of(w, f), end_of(w, f)):
        before = 0.0
        for k in range(1, nodes - 1):
            transport(w, f, e * nodes + k, e * points + k, 0.0)
            speed = _orientation(w, f) * w.speeds[f]
            w.node_directions[f][e * nodes + k] = _upwind_direction(speed, default)
            # A diffusivity that depends on the field looks like a speed, but is no flow.
            carries = w.forms[f][CONVECTIVE_FLUX]
            w.point_directions[f][e * points + k - 1] = (
                _upwind_direction(before + speed, default) if carries else CENTRED
            )
            before = speed


@compiled
def _leave_unjoined(w: Workspace, f: int, terms: Vector) -> None:
    extrapolated = w.forms[f][DIFFERENTIAL] or w.forms[f][LOCAL] or w.element.staggered
    terms[GAP if extrapolated else COLLOCATED] = 1.0


@compiled
def join_elements(w: Workspace) -> None:
    """Decide the end rows and the upwind directions from the partial derivatives in the current slot."""
    nodes, fields, elements = w.element.nodes, w.fields, w.elements
    fill(w.ends[0][0], 2 * elements * fields * END_TERMS, 0.0)
    for f in range(fields):
        order, differential = w.forms[f][ORDER], w.forms[f][DIFFERENTIAL]
        first, last = first_of(w, f), end_of(w, f)
        stays = not differential or not w.element.upwind_traces or w.forms[f][LOCAL]
        for index in range(first, last + 1):
            if order == 0 and (w.pinned[index] or stays):
                # A field that stays in place is transported only as seen from an edge that can move.
                for end in range(max(2 * index - 1, 2 * first), min(2 * index + 1, 2 * last)):
                    _leave_unjoined(w, f, w.ends[end][f])
            elif not first < index < last:
                _join_boundary(w, f, max(2 * index - 1, 2 * first))
            elif w.element.staggered:
                _join_differences(w, f, index)
            else:
                _join_collocation(w, f, index)
        if w.element.upwinded and order:
            _choose_directions(w, f)
        for e in range(elements):
            dormant = is_dormant(w, f, e)
            if dormant:
                w.ends[2 * e][f][COLLOCATED] = w.ends[2 * e + 1][f][COLLOCATED] = 1.0
            for k in range(nodes):
                inner = w.ends[2 * e][f][TIED] < k < nodes - 1 - w.ends[2 * e + 1][f][TIED]
                w.differential[w.globals + (e * nodes + k) * fields + f] = differential if inner and not dormant else 0
