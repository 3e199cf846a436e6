"""The local fields, eliminated from `shift * mass + Jacobian` at all nodes at once; _local_fields.py has the plan.

Every loop runs across the nodes, with real and imaginary parts apart, so that it becomes vector instructions. No kept
row at an element's end holds a local field, so the block there is the identity, and its fields are extrapolated last.
"""

from pdegrey._native import LANES, ComplexVector, Vector, after, compiled, independent, inlined
from pdegrey.engine._spans import is_dormant
from pdegrey.engine._workspace import GAP, Workspace

# The pivots' order is fixed. One that is under this share of its row is raised to that, as in Li and Demmel's static
# pivoting: half of the digits are kept, and Newton's method makes up for the rest.
_LEAST_PIVOT = 1e-8


@inlined
def _subtract_product(
    a_real: Vector, a_imag: Vector, b_real: Vector, b_imag: Vector, real: Vector, imag: Vector, count: int
) -> None:
    for i in independent(count):
        ar, ai, br, bi = a_real[i], a_imag[i], b_real[i], b_imag[i]
        real[i], imag[i] = real[i] - ar * br + ai * bi, imag[i] - ar * bi - ai * br


@inlined
def _multiply(by_real: Vector, by_imag: Vector, real: Vector, imag: Vector, count: int) -> None:
    for i in independent(count):
        ar, ai, br, bi = real[i], imag[i], by_real[i], by_imag[i]
        real[i], imag[i] = ar * br - ai * bi, ar * bi + ai * br


@inlined
def _lanes(w: Workspace) -> int:
    """The nodes, and as many more as fill the last vector. The rows have room for them."""
    return (w.elements * w.element.nodes + LANES - 1) & -LANES


@compiled
def _load_blocks(w: Workspace, index: int, shift: complex, hold: bool) -> None:
    plan, fields, nodes, lanes = w.elimination, w.fields, w.element.nodes, _lanes(w)
    for f in range(fields):
        live, sizes = plan.live[f], plan.row_sizes[f]
        for i in independent(lanes):
            live[i] = sizes[i] = 0.0
        for e in range(w.elements):
            for node in range(e * nodes + 1, 0 if is_dormant(w, f, e) else (e + 1) * nodes - 1):
                live[node] = not (hold and w.differential[w.globals + node * fields + f])
    for entry in range(plan.first_fill):
        real, imag, f = plan.real[index][entry], plan.imaginary[index][entry], plan.row_of[entry]
        jacobian, mass, live, sizes = plan.jacobian[entry], plan.mass[entry], plan.live[f], plan.row_sizes[f]
        scale, unit = w.scales[w.globals + plan.column_of[entry]], float(entry < plan.pivots)
        for i in independent(lanes):
            a, b = jacobian[i] + shift.real * mass[i], shift.imag * mass[i]
            a, b = a if live[i] else unit, b if live[i] else 0.0
            real[i], imag[i], sizes[i] = a, b, max(sizes[i], (abs(a) + abs(b)) * scale)
    for entry in range(plan.first_fill, plan.entries):
        real, imag = plan.real[index][entry], plan.imaginary[index][entry]
        for i in independent(lanes):
            real[i] = imag[i] = 0.0


@compiled
def eliminate(w: Workspace, index: int, shift: complex, hold: bool) -> None:
    """Factor each node's block. What it adds to the kept fields is left in the entries from `first_fill` on."""
    plan, lanes, update = w.elimination, _lanes(w), 0
    real, imag = plan.real[index], plan.imaginary[index]
    _load_blocks(w, index, shift, hold)
    for k in range(plan.pivots):
        pivot_real, pivot_imag, sizes = real[k], imag[k], plan.row_sizes[plan.field_of[k]]
        share = _LEAST_PIVOT / w.scales[w.globals + plan.field_of[k]]
        for lane in independent(lanes):
            a, b, least = pivot_real[lane], pivot_imag[lane], share * sizes[lane]
            a = least if abs(a) + abs(b) < least else a
            # Scaled first, as the squares of a pivot in odd units may overflow.
            unit = 1.0 / (abs(a) + abs(b))
            a, b = a * unit, b * unit
            unit /= a * a + b * b
            pivot_real[lane], pivot_imag[lane] = a * unit, -b * unit
        for i in range(plan.first_below[k], plan.first_below[k + 1]):
            below = plan.below[i]
            _multiply(pivot_real, pivot_imag, real[below], imag[below], lanes)
            for j in range(plan.first_right[k], plan.first_right[k + 1]):
                right, target = plan.right[j], plan.updated[update]
                _subtract_product(real[below], imag[below], real[right], imag[right], real[target], imag[target], lanes)
                update += 1


@compiled
def reduce_side(w: Workspace, index: int, x: ComplexVector, reduced: ComplexVector) -> None:
    """The right-hand side of the kept fields, from that of all."""
    plan, fields, kept, count, lanes = w.elimination, w.fields, w.kept, w.elements * w.element.nodes, _lanes(w)
    real, imag, xr, xi = plan.real[index], plan.imaginary[index], plan.x_real, plan.x_imaginary
    for node in range(lanes):
        for f in range(fields):
            value = x[node * fields + f] if node < count else 0j
            xr[f][node], xi[f][node] = value.real, value.imag
    for k in range(plan.pivots):
        f = plan.field_of[k]
        for i in range(plan.first_below[k], plan.first_below[k + 1]):
            entry, row = plan.below[i], plan.row_of[plan.below[i]]
            _subtract_product(real[entry], imag[entry], xr[f], xi[f], xr[row], xi[row], lanes)
    for node in range(count):
        for t in range(kept):
            reduced[node * kept + t] = complex(xr[w.unknown_of[t]][node], xi[w.unknown_of[t]][node])


@compiled
def _extrapolate_to_ends(w: Workspace, f: int) -> None:
    plan, nodes = w.elimination, w.element.nodes
    left, right = w.element.gap.weights[0][0], w.element.gap.weights[0][1]
    for e in range(w.elements):
        real, imag, first, last = after(plan.x_real[f], e * nodes), after(plan.x_imaginary[f], e * nodes), 0j, 0j
        for k in range(1, nodes - 1 if w.ends[2 * e][f][GAP] else 0):
            first += left[k] * complex(real[k], imag[k])
            last += right[k] * complex(real[k], imag[k])
        real[0], imag[0] = real[0] - first.real, imag[0] - first.imag
        real[nodes - 1], imag[nodes - 1] = real[nodes - 1] - last.real, imag[nodes - 1] - last.imag


@compiled
def complete_solution(w: Workspace, index: int, reduced: ComplexVector, x: ComplexVector) -> None:
    """The solution for all fields, from that of the kept ones. It follows `reduce_side`."""
    plan, fields, kept, count, lanes = w.elimination, w.fields, w.kept, w.elements * w.element.nodes, _lanes(w)
    real, imag, xr, xi = plan.real[index], plan.imaginary[index], plan.x_real, plan.x_imaginary
    for node in range(count):
        for t in range(kept):
            value = reduced[node * kept + t]
            xr[w.unknown_of[t]][node], xi[w.unknown_of[t]][node] = value.real, value.imag
    for k in range(plan.pivots - 1, -1, -1):
        f = plan.field_of[k]
        for j in range(plan.first_right[k], plan.first_right[k + 1]):
            entry, column = plan.right[j], plan.column_of[plan.right[j]]
            _subtract_product(real[entry], imag[entry], xr[column], xi[column], xr[f], xi[f], lanes)
        _multiply(real[k], imag[k], xr[f], xi[f], lanes)
    for k in range(plan.pivots):
        _extrapolate_to_ends(w, plan.field_of[k])
    for node in range(count):
        for f in range(fields):
            x[node * fields + f] = complex(xr[f][node], xi[f][node])
