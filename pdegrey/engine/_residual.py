"""The residual of the discretized equations, for any reference element."""

from pdegrey._native import Matrix, Vector, after, compiled
from pdegrey.engine._pointwise import LINEARIZE, TANGENT, copy, evaluate
from pdegrey.engine._spans import end_of, first_of, just_inside, span_of
from pdegrey.engine._stencils import apply, apply_row, interpolation_weights
from pdegrey.engine._volumes import close_cells, divide_fluxes, locate_in_cells, place_cells, reconstruct
from pdegrey.engine._workspace import (
    BOUNDARY,
    COLLOCATED,
    FIRST_FIELD,
    FLUX_JUMP,
    FLUX_OF,
    GAP,
    HAS_FLUX,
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

# The share of an element over which a slope is differenced, to find how it changes as its probe moves.
_NEARBY = 1e-5


@compiled
def edge(w: Workspace, index: int) -> float:
    return w.edges[index] + w.elapsed * w.velocities[index]


@compiled
def node_velocity(w: Workspace, e: int, node: int) -> float:
    return w.velocities[e] + w.element.node_at[node] * (w.velocities[e + 1] - w.velocities[e])


@compiled
def _set_positions(w: Workspace, local: Matrix, first: int, count: int, at: Vector, left: float, size: float) -> None:
    x, inside, least = after(local[0], first), after(local[1], first), just_inside(w, left, size)
    for k in range(count):
        x[k] = max(left + size * min(at[k], 1.0), least)
        inside[k] = left + 0.5 * size


@compiled
def place(w: Workspace, elapsed: float) -> None:
    """Put the mesh where it is at `elapsed` into the time step."""
    w.elapsed = elapsed
    element = w.element
    if element.volumes:
        place_cells(w)
        return
    for e in range(w.elements):
        left = edge(w, e)
        size = edge(w, e + 1) - left
        w.inverse_sizes[e] = 1.0 / size
        _set_positions(w, w.at_nodes, e * element.nodes, element.nodes, element.node_at, left, size)
        if element.staggered:
            _set_positions(w, w.at_points, e * element.points, element.points, element.point_at, left, size)


@compiled
def gather(w: Workspace, y: Vector) -> None:
    """Hand the unknowns to the kernel's arguments."""
    copy(y, after(w.uniform, w.first_state), w.globals)
    fields, count = w.fields, w.elements * w.element.nodes
    for f in range(fields):
        values, source = w.at_nodes[FIRST_FIELD + f], after(y, w.globals + f)
        for i in range(count):
            values[i] = source[i * fields]


@compiled
def gather_slopes(w: Workspace) -> None:
    if w.element.volumes:
        reconstruct(w)
        return
    for f in range(w.fields):
        values, slopes = w.at_nodes[FIRST_FIELD + f], w.at_nodes[FIRST_FIELD + w.fields + f]
        if not w.forms[f][LOCAL]:
            apply(w.element.node_slope, w.node_directions[f], w.elements, w.inverse_sizes, values, slopes)


@compiled
def scatter(rows: Matrix, width: int, count: int, target: Vector) -> None:
    for j in range(width):
        source = rows[j]
        for i in range(count):
            target[i * width + j] = source[i]


@compiled
def storages(w: Workspace, y: Vector, m: Vector) -> None:
    gather(w, y)
    if w.lumped_storages:
        evaluate(w, LUMPED_STORAGE, w.lumped, 0, 1, w.results)
        scatter(w.results, w.lumped_storages, 1, m)
    if w.storages:
        count = w.elements * w.element.nodes
        evaluate(w, STORAGE, w.at_nodes, 0, count, w.results)
        scatter(w.results, w.storages, count, after(m, w.lumped_storages))


@compiled
def _element_at(w: Workspace, f: int, position: float) -> int:
    e, last = first_of(w, f) + w.element.volumes, end_of(w, f) - 1 - w.element.volumes
    while e < last and position > edge(w, e + 1):
        e += 1
    return e


@compiled
def locate(w: Workspace, f: int, position: float, derivative: bool) -> int:
    """Set `w.weights` to read a field at a position. Returns the first node that they apply to."""
    if w.element.volumes:
        return locate_in_cells(w, f, position, derivative)
    e = _element_at(w, f, position)
    where = (position - edge(w, e)) * w.inverse_sizes[e]
    first = interpolation_weights(w.element, min(max(where, 0.0), 1.0), derivative, w.weights)
    if derivative:
        for j in range(w.element.window):
            w.weights[j] *= w.inverse_sizes[e]
    return e * w.element.nodes + first


@compiled
def _read_field(w: Workspace, f: int, position: float, derivative: bool) -> float:
    values, end = w.at_nodes[FIRST_FIELD + f], end_of(w, f)
    if not derivative and not w.element.staggered and position >= w.edges[end]:
        return values[end * w.element.nodes - 1]
    first, total = locate(w, f, position, derivative), 0.0
    for j in range(w.element.window):
        total += w.weights[j] * values[first + j]
    return total


@compiled
def place_probes(w: Workspace, position: float) -> None:
    """Find the probes that move along the axis. `position` is the sample's, in the user's coordinate."""
    w.lumped[0][0] = w.lumped[1][0] = position
    if w.placed:
        evaluate(w, PLACE, w.lumped, 0, 1, w.places)


@compiled
def _read_placed(w: Workspace, probe: int, f: int, derivative: bool) -> float:
    """Outside its field's span, a probe reads the nearer end."""
    place, base = w.places[probe][0], w.probe_bases[w.slot][probe]
    if w.mode == TANGENT:
        return _read_field(w, f, base[0], derivative) + base[1] * place
    position = min(max(place, w.edges[first_of(w, f)]), w.edges[end_of(w, f)])
    if w.mode == LINEARIZE:
        base[0], base[1] = position, 0.0
        if position == place and derivative:
            h = _NEARBY / w.inverse_sizes[_element_at(w, f, position)]
            base[1] = (_read_field(w, f, position + h, True) - _read_field(w, f, position - h, True)) / (2.0 * h)
        elif position == place:
            base[1] = _read_field(w, f, position, True)
    return _read_field(w, f, position, derivative)


@compiled
def read_probe(w: Workspace, probe: int, position: float) -> float:
    """A probe of the gathered fields. An integral needs the equations to have been evaluated."""
    kind, index = w.probe_forms[probe][KIND], w.probe_forms[probe][INDEX]
    element = w.element
    total = 0.0
    if kind == INTEGRAL:
        integrand = w.results[w.fields + index]
        for e in range(w.elements):
            size = 1.0 / w.inverse_sizes[e]
            for k in range(element.nodes):
                # The integrand may be singular at an end, which has no weight.
                if size * element.quadrature[k] != 0.0:
                    total += size * element.quadrature[k] * integrand[e * element.nodes + k]
        return total
    if w.probe_forms[probe][PLACED]:
        return _read_placed(w, probe, index, kind == SLOPE)
    return _read_field(w, index, position, kind == SLOPE)


@compiled
def _divide_element_fluxes(w: Workspace) -> None:
    element, fields, elements, width = w.element, w.fields, w.elements, w.storages
    points = w.at_nodes
    if element.staggered:
        points = w.at_points
        for f in range(FIRST_FIELD, FIRST_FIELD + fields):
            apply(element.value, w.point_directions[f - FIRST_FIELD], elements, w.ones, w.at_nodes[f], points[f])
            apply(element.slope, w.centred, elements, w.inverse_sizes, w.at_nodes[f], points[fields + f])
    evaluate(w, FLUX, points, 0, elements * element.points, w.fluxes)
    for f in range(fields):
        if w.forms[f][HAS_FLUX]:
            divergence = w.at_nodes[FIRST_FIELD + 2 * fields + width + f]
            apply(element.divergence, w.centred, elements, w.inverse_sizes, w.fluxes[f], divergence)


@compiled
def _evaluate_equations(w: Workspace, m: Vector, rates: Vector) -> None:
    element, fields, elements = w.element, w.fields, w.elements
    count, width = elements * element.nodes, w.storages
    gather_slopes(w)
    if element.volumes:
        divide_fluxes(w)
    else:
        _divide_element_fluxes(w)
    for j in range(width):
        target, source = w.at_nodes[FIRST_FIELD + 2 * fields + j], after(rates, w.lumped_storages + j)
        if w.moving:
            # A node that moves sees m_t + x_t m_x, and the equation wants m_t.
            row = w.row
            for i in range(count):
                row[i] = m[w.lumped_storages + i * width + j]
            apply(element.node_slope, w.centred, elements, w.inverse_sizes, row, target)
            nodes, at = element.nodes, element.node_at
            for e in range(elements):
                left, spread = w.velocities[e], w.velocities[e + 1] - w.velocities[e]
                for k in range(nodes):
                    i = e * nodes + k
                    target[i] = source[i * width] - (left + spread * at[k]) * target[i]
        else:
            for i in range(count):
                target[i] = source[i * width]
    evaluate(w, EQUATION, w.at_nodes, 0, count, w.results)


@compiled
def _close_elements(w: Workspace, r: Vector) -> None:
    """Write the end nodes' rows, and add their penalties to the rows between."""
    element, fields = w.element, w.fields
    nodes, last = element.nodes, 2 * w.elements - 1
    points = w.at_points if element.staggered else w.at_nodes
    for end in range(last + 1):
        e, side = end >> 1, end & 1
        point, node = e * element.points + side * (element.points - 1), e * nodes + side * (nodes - 1)
        outer = e + side == w.first_element[span_of(w, e) + side]
        if outer:
            evaluate(w, LEFT + side, points, point, 1, w.results)
        across = 2 * side - 1
        for f in range(fields):
            terms = w.ends[end][f]
            if terms[COLLOCATED]:
                continue
            values = after(w.at_nodes[FIRST_FIELD + f], e * nodes)
            gap = apply_row(element.gap, 0, side, values)
            total = terms[GAP] * gap
            if w.forms[f][LOCAL]:
                r[node * fields + f] = total
                continue
            if outer:
                total += terms[BOUNDARY] * w.results[f][point]
            else:
                u, slope = points[FIRST_FIELD + f], points[FIRST_FIELD + fields + f]
                flux = w.fluxes[w.forms[f][FLUX_OF]]
                total += terms[VALUE_JUMP] * (u[point] - u[point + across])
                total += terms[SLOPE_JUMP] * (slope[point] - slope[point + across])
                total += terms[FLUX_JUMP] * (flux[point] - flux[point + across])
                if terms[NEIGHBOUR_GAP]:
                    total += terms[NEIGHBOUR_GAP] * apply_row(element.gap, 0, 1 - side, after(values, across * nodes))
            r[node * fields + f] = total
            if terms[TIED]:
                r[(node - across) * fields + f] = gap
            if terms[PENALTY]:
                penalty = terms[PENALTY] * gap * w.inverse_sizes[e]
                derivative = element.divergence.weights[0]
                for k in range(1, nodes - 1):
                    r[(e * nodes + k) * fields + f] += penalty * derivative[k][side * (nodes - 1)]


@compiled
def residual(w: Workspace, y: Vector, m: Vector, rates: Vector, r: Vector) -> None:
    """`r` for the unknowns `y`, their storages `m`, and the storages' rates of change at the moving nodes."""
    gather(w, y)
    if w.states:
        for j in range(w.lumped_storages):
            w.lumped[j][0] = rates[j]
        evaluate(w, LUMPED, w.lumped, 0, 1, w.results)
        scatter(w.results, w.states, 1, r)
    if w.fields:
        _evaluate_equations(w, m, rates)
        place_probes(w, 0.0)
        for g in range(w.states, w.globals):
            r[g] = y[g] - read_probe(w, g - w.states, w.probe_at[g - w.states])
        scatter(w.results, w.fields, w.elements * w.element.nodes, after(r, w.globals))
        if w.element.volumes:
            close_cells(w, after(r, w.globals))
        else:
            _close_elements(w, after(r, w.globals))
