"""The local fields, eliminated from `shift * mass + Jacobian` at all nodes at once; _local_fields.py has the plan.

Every loop runs across the nodes, with real and imaginary parts apart, so that it becomes vector instructions. No kept
row at an element's end holds a local field, so the local fields there are solved last, from the nodes inside.
"""

from pdegrey._native import ComplexVector, Vector, after, compiled
from pdegrey.engine._jacobian import band_row
from pdegrey.engine._pointwise import fill
from pdegrey.engine._workspace import Workspace

# The pivots' order is fixed. One that is under this share of its row is raised to that, as in Li and Demmel's static
# pivoting: half of the digits are kept, and Newton's method makes up for the rest.
_LEAST_PIVOT = 1e-8


@compiled
def _subtract_product(
    a_real: Vector, a_imag: Vector, b_real: Vector, b_imag: Vector, real: Vector, imag: Vector, first: int, end: int
) -> None:
    for i in range(first, end):
        ar, ai, br, bi = a_real[i], a_imag[i], b_real[i], b_imag[i]
        real[i] -= ar * br - ai * bi
        imag[i] -= ar * bi + ai * br


@compiled
def _multiply(by_real: Vector, by_imag: Vector, real: Vector, imag: Vector, first: int, end: int) -> None:
    for i in range(first, end):
        ar, ai, br, bi = real[i], imag[i], by_real[i], by_imag[i]
        real[i], imag[i] = ar * br - ai * bi, ar * bi + ai * br


@compiled
def _number_lanes(w: Workspace) -> None:
    nodes, plan = w.element.nodes, w.elimination
    inner = w.elements * (nodes - 2)
    for e in range(w.elements):
        for k in range(nodes):
            lane = inner + 2 * e if k == 0 else inner + 2 * e + 1 if k == nodes - 1 else e * (nodes - 2) + k - 1
            plan.node_of[lane], plan.lane_of[e * nodes + k] = e * nodes + k, lane


@compiled
def _load_blocks(w: Workspace, index: int, shift: complex, hold: bool) -> None:
    plan, fields, lanes = w.elimination, w.fields, w.elements * w.element.nodes
    for f in range(fields):
        fill(plan.row_sizes[f], lanes, 0.0)
    for entry in range(plan.entries):
        real, imag = plan.real[index][entry], plan.imaginary[index][entry]
        if entry >= plan.first_fill:
            fill(real, lanes, 0.0)
            fill(imag, lanes, 0.0)
            continue
        f, other = plan.row_of[entry], plan.column_of[entry]
        sizes, scale = plan.row_sizes[f], w.scales[w.globals + other]
        for lane in range(lanes):
            first = plan.node_of[lane] * fields
            value, mass = band_row(w, first + f)[first + other], w.mass[first + f][other]
            if hold and w.differential[w.globals + first + f]:
                value, mass = 1.0 if f == other else 0.0, 0.0
            real[lane], imag[lane] = value + shift.real * mass, shift.imag * mass
            sizes[lane] = max(sizes[lane], (abs(real[lane]) + abs(imag[lane])) * scale)


@compiled
def eliminate(w: Workspace, index: int, shift: complex, hold: bool) -> None:
    """Factor each node's block. What it adds to the kept fields is left in the entries `fill_of`."""
    plan, lanes, update = w.elimination, w.elements * w.element.nodes, 0
    real, imag = plan.real[index], plan.imaginary[index]
    _number_lanes(w)
    _load_blocks(w, index, shift, hold)
    for k in range(plan.pivots):
        pivot_real, pivot_imag, sizes = real[k], imag[k], plan.row_sizes[plan.field_of[k]]
        share = _LEAST_PIVOT / w.scales[w.globals + plan.field_of[k]]
        for lane in range(lanes):
            a, b = pivot_real[lane], pivot_imag[lane]
            a = share * sizes[lane] if abs(a) + abs(b) < share * sizes[lane] else a
            # Scaled first, as the squares of a pivot in odd units may overflow.
            unit = 1.0 / (abs(a) + abs(b))
            a, b = a * unit, b * unit
            unit /= a * a + b * b
            pivot_real[lane], pivot_imag[lane] = a * unit, -b * unit
        for i in range(plan.first_below[k], plan.first_below[k + 1]):
            below = plan.below[i]
            _multiply(pivot_real, pivot_imag, real[below], imag[below], 0, lanes)
            for j in range(plan.first_right[k], plan.first_right[k + 1]):
                right, target = plan.right[j], plan.updated[update]
                _subtract_product(
                    real[below], imag[below], real[right], imag[right], real[target], imag[target], 0, lanes
                )
                update += 1


@compiled
def _forward(w: Workspace, index: int, first: int, end: int) -> None:
    plan = w.elimination
    real, imag, xr, xi = plan.real[index], plan.imaginary[index], plan.x_real, plan.x_imaginary
    for k in range(plan.pivots):
        f = plan.field_of[k]
        for i in range(plan.first_below[k], plan.first_below[k + 1]):
            entry, row = plan.below[i], plan.row_of[plan.below[i]]
            _subtract_product(real[entry], imag[entry], xr[f], xi[f], xr[row], xi[row], first, end)


@compiled
def _backward(w: Workspace, index: int, first: int, end: int) -> None:
    plan = w.elimination
    real, imag, xr, xi = plan.real[index], plan.imaginary[index], plan.x_real, plan.x_imaginary
    for k in range(plan.pivots - 1, -1, -1):
        f = plan.field_of[k]
        for j in range(plan.first_right[k], plan.first_right[k + 1]):
            entry, column = plan.right[j], plan.column_of[plan.right[j]]
            _subtract_product(real[entry], imag[entry], xr[column], xi[column], xr[f], xi[f], first, end)
        _multiply(real[k], imag[k], xr[f], xi[f], first, end)


@compiled
def reduce_side(w: Workspace, index: int, x: ComplexVector, reduced: ComplexVector) -> None:
    """The right-hand side of the kept fields, from that of all."""
    plan, fields, kept, lanes = w.elimination, w.fields, w.kept, w.elements * w.element.nodes
    for f in range(fields):
        real, imag = plan.x_real[f], plan.x_imaginary[f]
        for lane in range(lanes):
            value = x[plan.node_of[lane] * fields + f]
            real[lane], imag[lane] = value.real, value.imag
    _forward(w, index, 0, lanes - 2 * w.elements)
    for t in range(kept):
        real, imag = plan.x_real[w.unknown_of[t]], plan.x_imaginary[w.unknown_of[t]]
        for lane in range(lanes):
            reduced[plan.node_of[lane] * kept + t] = complex(real[lane], imag[lane])


@compiled
def _extrapolate_to_ends(w: Workspace) -> None:
    """Move what the ends' rows hold of the inner nodes to their right-hand side."""
    plan, fields, nodes = w.elimination, w.fields, w.element.nodes
    inner = w.elements * (nodes - 2)
    for k in range(plan.pivots):
        f = plan.field_of[k]
        real, imag = plan.x_real[f], plan.x_imaginary[f]
        for end in range(2 * w.elements):
            e = end >> 1
            weights = after(band_row(w, plan.node_of[inner + end] * fields + f), (e * nodes + 1) * fields + f)
            total_real = total_imag = 0.0
            for j in range(nodes - 2):
                total_real += weights[j * fields] * real[e * (nodes - 2) + j]
                total_imag += weights[j * fields] * imag[e * (nodes - 2) + j]
            real[inner + end] -= total_real
            imag[inner + end] -= total_imag


@compiled
def complete_solution(w: Workspace, index: int, reduced: ComplexVector, x: ComplexVector) -> None:
    """The solution for all fields, from that of the kept ones. It follows `reduce_side`."""
    plan, fields, kept, lanes = w.elimination, w.fields, w.kept, w.elements * w.element.nodes
    inner = lanes - 2 * w.elements
    for t in range(kept):
        real, imag = plan.x_real[w.unknown_of[t]], plan.x_imaginary[w.unknown_of[t]]
        for lane in range(lanes):
            value = reduced[plan.node_of[lane] * kept + t]
            real[lane], imag[lane] = value.real, value.imag
    _backward(w, index, 0, inner)
    _extrapolate_to_ends(w)
    _forward(w, index, inner, lanes)
    _backward(w, index, inner, lanes)
    for f in range(fields):
        real, imag = plan.x_real[f], plan.x_imaginary[f]
        for lane in range(lanes):
            x[plan.node_of[lane] * fields + f] = complex(real[lane], imag[lane])
