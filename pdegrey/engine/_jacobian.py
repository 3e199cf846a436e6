"""The analytic Jacobian of the residual, from the partial derivatives in the current slot. It mirrors _residual.py."""

from pdegrey._native import Vector, after, compiled, independent
from pdegrey.engine._pointwise import fill
from pdegrey.engine._residual import locate, node_velocity
from pdegrey.engine._spans import end_of, first_of, is_dormant
from pdegrey.engine._stencils import add_row, apply
from pdegrey.engine._volumes import add_cell_slope, add_face_argument, difference_weight, dissipates
from pdegrey.engine._workspace import (
    BOUNDARY,
    COLLOCATED,
    FIRST_FIELD,
    FLUX_JUMP,
    FLUX_OF,
    GAP,
    INDEX,
    KIND,
    LOCAL,
    NEIGHBOUR_GAP,
    PENALTY,
    PLACED,
    SLOPE_JUMP,
    TIED,
    VALUE_JUMP,
    Workspace,
)
from pdegrey.model import EQUATION, FLUX, INTEGRAL, LEFT, LUMPED, LUMPED_STORAGE, PLACE, SLOPE, STORAGE


@compiled
def band_row(w: Workspace, row: int) -> Vector:
    """The row of the fields' block, indexed by column."""
    return after(w.band, w.row_starts[row])


@compiled
def _in_block(w: Workspace, f: int, other: int) -> bool:
    return w.kept < w.fields and w.forms[f][LOCAL] + w.forms[other][LOCAL] > 0


@compiled
def within_node(w: Workspace, node: int, f: int, other: int, of_mass: bool) -> float:
    """The entry of the Jacobian, or of the mass matrix, that joins two fields at a node."""
    if not _in_block(w, f, other):
        row = node * w.fields + f
        return w.mass[row][other] if of_mass else band_row(w, row)[row - f + other]
    plan, k = w.elimination, node % w.element.nodes
    if k == 0 or k == w.element.nodes - 1 or is_dormant(w, f, node // w.element.nodes):
        return f == other and not of_mass
    entry = plan.entry_of[f][other]
    return (plan.mass if of_mass else plan.jacobian)[entry][node] if entry >= 0 else 0.0


@compiled
def _add_global(w: Workspace, border: Vector, argument: int, value: float) -> None:
    index = -1 - argument - w.first_state
    if 0 <= index < w.globals:
        border[index] += value


@compiled
def _add_point_argument(w: Workspace, entries: Vector, argument: int, e: int, point: int, factor: float) -> None:
    """Add the gradient of a field's value or slope at a flux point."""
    element, fields = w.element, w.fields
    f = argument - FIRST_FIELD
    entries = after(entries, e * element.nodes * fields)
    if f < fields:
        add_row(
            element.value, w.point_directions[f][e * element.points + point], point, factor, after(entries, f), fields
        )
    else:
        add_row(element.slope, 0, point, factor * w.inverse_sizes[e], after(entries, f - fields), fields)


@compiled
def _add_point_part(w: Workspace, row: int, part: int, f: int, e: int, point: int, factor: float) -> None:
    """Add the gradient of a flux or a boundary condition."""
    for entry in range(w.row_entries[part][f], w.row_entries[part][f + 1]):
        value = factor * w.partials[w.slot][entry][e * w.element.points + point]
        if w.pattern[entry][1] < 0:
            _add_global(w, w.border[w.globals + row], w.pattern[entry][1], value)
        elif w.element.volumes:
            add_face_argument(w, band_row(w, row), w.pattern[entry][1], 2 * e + point, value)
        else:
            _add_point_argument(w, band_row(w, row), w.pattern[entry][1], e, point, value)


@compiled
def _add_node_argument(w: Workspace, entries: Vector, border: Vector, argument: int, node: int, factor: float) -> None:
    """Add the gradient of a global, or of a field's value or slope at a node."""
    nodes, fields = w.element.nodes, w.fields
    f = argument - FIRST_FIELD
    if argument < 0:
        _add_global(w, border, argument, factor)
    elif f < fields:
        entries[node * fields + f] += factor
    elif w.element.volumes:
        add_cell_slope(w, entries, f - fields, node, factor)
    else:
        e, f = node // nodes, f - fields
        target = after(entries, e * nodes * fields + f)
        add_row(
            w.element.node_slope,
            w.node_directions[f][node],
            node - e * nodes,
            factor * w.inverse_sizes[e],
            target,
            fields,
        )


@compiled
def _add_rate(w: Workspace, row: int, storage: int, e: int, k: int, factor: float) -> None:
    nodes, fields = w.element.nodes, w.fields
    for entry in range(w.row_entries[STORAGE][storage], w.row_entries[STORAGE][storage + 1]):
        partial, f = after(w.partials[w.slot][entry], e * nodes), w.pattern[entry][1] - FIRST_FIELD
        if f < 0:
            _add_global(w, w.border_mass[w.globals + row], w.pattern[entry][1], factor * partial[k])
            continue
        if _in_block(w, row - (e * nodes + k) * fields, f):
            continue
        w.mass[row][f] += factor * partial[k]
        if w.moving:
            ale = factor * node_velocity(w, e, k) * w.inverse_sizes[e]
            derivative, entries = w.element.node_slope.weights[0][k], after(band_row(w, row), e * nodes * fields + f)
            for j in range(nodes):
                entries[j * fields] -= ale * derivative[j] * partial[j]


@compiled
def _add_full_divergence(w: Workspace, row: int, f: int, e: int, k: int, factor: float) -> None:
    """For collocation, whose points are its nodes. The flux's gradient by one field is then a vector along them."""
    element, fields, nodes = w.element, w.fields, w.element.nodes
    weights, gradient = element.divergence.weights[0][k], w.row
    for entry in range(w.row_entries[FLUX][f], w.row_entries[FLUX][f + 1]):
        partial, other = after(w.partials[w.slot][entry], e * nodes), w.pattern[entry][1] - FIRST_FIELD
        if w.pattern[entry][1] < 0:
            for j in range(nodes):
                _add_global(w, w.border[w.globals + row], w.pattern[entry][1], factor * weights[j] * partial[j])
            continue
        entries = after(band_row(w, row), e * nodes * fields + (other if other < fields else other - fields))
        if other < fields:
            for j in range(nodes):
                entries[j * fields] += factor * weights[j] * partial[j]
            continue
        for j in independent(nodes):
            gradient[j] = factor * weights[j] * partial[j]
        apply(element.slope_transposed, w.centred, 1, after(w.inverse_sizes, e), gradient, w.weights)
        for j in range(nodes):
            entries[j * fields] += w.weights[j]


@compiled
def _add_divergence(w: Workspace, row: int, f: int, e: int, k: int, factor: float) -> None:
    if w.element.volumes:
        for point in range(-1, 3):
            weight = difference_weight(w, w.volumes.flux_shares[f], 2 * e + point, e)
            if weight != 0.0:
                _add_point_part(w, row, FLUX, f, e, point, factor * weight)
        return
    if not w.element.staggered:
        _add_full_divergence(w, row, f, e, k, factor * w.inverse_sizes[e])
        return
    divergence = w.element.divergence
    first, weights = divergence.first[0][k], divergence.weights[0][k]
    for j in range(divergence.width):
        _add_point_part(w, row, FLUX, f, e, first + j, factor * w.inverse_sizes[e] * weights[j])


@compiled
def _add_equation(w: Workspace, f: int, e: int, k: int) -> None:
    fields, node = w.fields, e * w.element.nodes + k
    row, first_rate = node * fields + f, FIRST_FIELD + 2 * fields
    for entry in range(w.row_entries[EQUATION][f], w.row_entries[EQUATION][f + 1]):
        argument, value = w.pattern[entry][1], w.partials[w.slot][entry][node]
        if FIRST_FIELD <= argument < FIRST_FIELD + fields and _in_block(w, f, argument - FIRST_FIELD):
            continue
        if argument < first_rate:
            _add_node_argument(w, band_row(w, row), w.border[w.globals + row], argument, node, value)
        elif argument < first_rate + w.storages:
            _add_rate(w, row, argument - first_rate, e, k, value)
        else:
            _add_divergence(w, row, f, e, k, value)


@compiled
def _add_gap(w: Workspace, row: int, f: int, end: int, factor: float) -> None:
    if factor != 0.0:
        entries = after(band_row(w, row), (end >> 1) * w.element.nodes * w.fields + f)
        add_row(w.element.gap, 0, end & 1, factor, entries, w.fields)


@compiled
def _add_end(w: Workspace, f: int, end: int) -> None:
    element, fields, terms = w.element, w.fields, w.ends[end][f]
    e, side, nodes = end >> 1, end & 1, element.nodes
    across = 2 * side - 1
    row = (e * nodes + side * (nodes - 1)) * fields + f
    if terms[COLLOCATED]:
        _add_equation(w, f, e, side * (nodes - 1))
    _add_gap(w, row, f, end, terms[GAP])
    _add_gap(w, row, f, end + across, terms[NEIGHBOUR_GAP])
    _add_gap(w, row - across * fields, f, end, terms[TIED])
    if terms[BOUNDARY]:
        _add_point_part(w, row, LEFT + side, f, e, side * (element.points - 1), 1.0)
    for neighbour in range(2):
        there, sign = e + neighbour * across, 1.0 - 2.0 * neighbour
        point = (side ^ neighbour) * (element.points - 1)
        if terms[VALUE_JUMP]:
            _add_point_argument(w, band_row(w, row), FIRST_FIELD + f, there, point, sign)
        if terms[SLOPE_JUMP]:
            _add_point_argument(w, band_row(w, row), FIRST_FIELD + fields + f, there, point, sign * terms[SLOPE_JUMP])
        if terms[FLUX_JUMP]:
            _add_point_part(w, row, FLUX, w.forms[f][FLUX_OF], there, point, sign)
    if terms[PENALTY]:
        for k in range(1, nodes - 1):
            lift = element.divergence.weights[0][k][side * (nodes - 1)] * w.inverse_sizes[e]
            _add_gap(w, (e * nodes + k) * fields + f, f, end, terms[PENALTY] * lift)


@compiled
def _add_cell(w: Workspace, f: int, e: int) -> None:
    v, fields = w.volumes, w.fields
    row, side = e * fields + f, 1 if e > first_of(w, f) else 0
    entries, terms = band_row(w, row), w.ends[side][f]
    inner = first_of(w, f) < e < end_of(w, f) - 1
    if inner or terms[COLLOCATED]:
        _add_equation(w, f, e, 0)
    if inner:
        for other in range(fields):
            for face in range(e, e + 2 if dissipates(w, f, other) else e):
                factor = v.dissipation[f][other][face] * (w.inverse_sizes[e] if face > e else -w.inverse_sizes[e])
                if factor != 0.0:
                    add_face_argument(w, entries, FIRST_FIELD + other, 2 * face - 1, factor)
                    add_face_argument(w, entries, FIRST_FIELD + other, 2 * face, -factor)
    elif terms[BOUNDARY]:
        _add_point_part(w, row, LEFT + side, f, e, side, 1.0)
    elif not terms[COLLOCATED]:
        inward = (1 - 2 * side) * fields
        entries[row + 2 * inward] += terms[GAP]
        entries[row + inward] -= terms[GAP]
        for other in range(fields):
            entries[e * fields + other] += v.outgoing[side][f][other]
            entries[e * fields + inward + other] -= v.outgoing[side][f][other]


@compiled
def add_probe(w: Workspace, probe: int, position: float, factor: float, entries: Vector, border: Vector) -> None:
    """Add a probe's gradient with respect to the fields and the globals."""
    kind, index = w.probe_forms[probe][KIND], w.probe_forms[probe][INDEX]
    element = w.element
    if w.probe_forms[probe][PLACED]:
        position, slope = w.probe_bases[w.slot][probe][0], w.probe_bases[w.slot][probe][1]
        for entry in range(w.first_entry[PLACE], w.first_entry[PLACE + 1]):
            if w.pattern[entry][0] == probe:
                _add_global(w, border, w.pattern[entry][1], factor * slope * w.partials[w.slot][entry][0])
    if kind != INTEGRAL:
        first = locate(w, index, position, kind == SLOPE)
        for j in range(element.window):
            entries[(first + j) * w.fields + index] += factor * w.weights[j]
        return
    for entry in range(w.first_entry[EQUATION], w.first_entry[EQUATION + 1]):
        if w.pattern[entry][0] == w.fields + index:
            for e in range(w.elements):
                for k in range(element.nodes):
                    node, weight = e * element.nodes + k, element.quadrature[k] / w.inverse_sizes[e]
                    if weight != 0.0:
                        value = factor * weight * w.partials[w.slot][entry][node]
                        _add_node_argument(w, entries, border, w.pattern[entry][1], node, value)


@compiled
def _add_states(w: Workspace) -> None:
    partials = w.partials[w.slot]
    for entry in range(w.first_entry[LUMPED], w.first_entry[LUMPED + 1]):
        row, argument, value = w.pattern[entry][0], w.pattern[entry][1], partials[entry][0]
        if argument < 0:
            _add_global(w, w.border[row], argument, value)
            continue
        for inner in range(w.first_entry[LUMPED_STORAGE], w.first_entry[LUMPED_STORAGE + 1]):
            if w.pattern[inner][0] == argument:
                _add_global(w, w.border_mass[row], w.pattern[inner][1], value * partials[inner][0])


@compiled
def _find_profile(w: Workspace) -> None:
    """The columns of each kept row that can be nonzero, so that the factorization skips the rest of the band."""
    fields, unknown_of = w.kept, w.unknown_of
    block = w.element.nodes * fields
    rows = w.elements * block
    for row in range(rows):
        first, last = max(row - w.lower, 0), min(row + w.lower, rows - 1)
        own = row - row % fields
        if not w.element.staggered and fields <= row % block < block - fields:
            first = row - row % block
            last = first + block - 1
        entries = band_row(w, unknown_of[row])
        while first < own and entries[unknown_of[first]] == 0.0:
            first += 1
        while last >= own + fields and entries[unknown_of[last]] == 0.0:
            last -= 1
        w.first_column[row], w.last_column[row] = first, last


@compiled
def _clear_band(w: Workspace) -> None:
    rows = w.elements * w.element.nodes * w.kept
    if w.kept == w.fields:
        fill(w.band, rows * (2 * w.lower + 1), 0.0)
        fill(w.mass[0], rows * w.fields, 0.0)
        return
    for row in range(rows):
        entries = band_row(w, w.unknown_of[row])
        fill(w.mass[w.unknown_of[row]], w.fields, 0.0)
        for column in range(max(row - w.lower, 0), min(row + w.lower + 1, rows)):
            entries[w.unknown_of[column]] = 0.0


@compiled
def _assemble_blocks(w: Workspace) -> None:
    """The entries of the local fields, across all nodes at once. Those at the elements' ends are not used."""
    plan, partials, count = w.elimination, w.partials[w.slot], w.elements * w.element.nodes
    for entry in range(plan.first_fill):
        jacobian, mass = plan.jacobian[entry], plan.mass[entry]
        for i in independent(count):
            jacobian[i] = mass[i] = 0.0
    for term in range(plan.terms):
        entry, outer, inner = plan.term_forms[term][0], partials[plan.term_forms[term][1]], plan.term_forms[term][2]
        target, factors = plan.jacobian[entry] if inner < 0 else plan.mass[entry], partials[max(inner, 0)]
        for i in independent(count):
            target[i] += outer[i] * (1.0 if inner < 0 else factors[i])


@compiled
def assemble(w: Workspace) -> None:
    nodes, fields = w.element.nodes, w.fields
    rows = w.elements * nodes * fields
    _clear_band(w)
    if w.kept < fields:
        _assemble_blocks(w)
    fill(w.border[0], (w.globals + rows) * w.globals, 0.0)
    fill(w.border_mass[0], (w.globals + rows) * w.globals, 0.0)
    _add_states(w)
    for g in range(w.states, w.globals):
        probe = g - w.states
        fill(w.bottom[probe], rows, 0.0)
        w.border[g][g] = 1.0
        add_probe(w, probe, w.probe_at[probe], -1.0, w.bottom[probe], w.border[g])
    for e in range(w.elements):
        for f in range(fields):
            if w.forms[f][LOCAL]:
                # Only its part in the border is left.
                for k in range(1, nodes - 1 if w.globals and not is_dormant(w, f, e) else 0):
                    _add_equation(w, f, e, k)
                continue
            if is_dormant(w, f, e):
                for node in range(e * nodes, (e + 1) * nodes):
                    band_row(w, node * fields + f)[node * fields + f] = 1.0
                continue
            if w.element.volumes:
                _add_cell(w, f, e)
                continue
            for k in range(1 + int(w.ends[2 * e][f][TIED]), nodes - 1 - int(w.ends[2 * e + 1][f][TIED])):
                _add_equation(w, f, e, k)
            _add_end(w, f, 2 * e)
            _add_end(w, f, 2 * e + 1)
    _find_profile(w)
