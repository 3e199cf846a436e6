"""Solves with `shift * mass + Jacobian`: banded LU for the fields, and a Schur complement for the globals.

LAPACK's banded routines would work on the whole band. Collocation fills about a third of it, so this LU follows each
row's own extent. Fields that couple only within a node are eliminated before it.
"""

from pdegrey._native import ComplexMatrix, ComplexVector, IntMatrix, after, as_reals, compiled, independent
from pdegrey.engine._elimination import complete_solution, eliminate, reduce_side
from pdegrey.engine._jacobian import band_row
from pdegrey.engine._pointwise import unknowns
from pdegrey.engine._workspace import Workspace

# Rows of a profile: each row's last column, the last row that reaches each column, and the row exchanges.
_LAST, _DEEPEST, _PIVOT = 0, 1, 2
# The diagonal stays the pivot unless it is this much smaller than the best one, because an exchange causes fill.
_THRESHOLD = 0.02


@compiled
def _size(z: complex) -> float:
    return abs(z.real) + abs(z.imag)


@compiled
def _decompose(w: Workspace, a: ComplexMatrix, n: int, lower: int, profile: IntMatrix, inverses: ComplexVector) -> None:
    """In place. A singular matrix leaves inf or NaN, which the caller meets in the solution."""
    last, deepest, pivots = profile[_LAST], profile[_DEEPEST], profile[_PIVOT]
    scales, turned = w.row_scales, w.turned_row
    for k in range(n):
        top = after(a[k], lower - k)
        pivot, largest = k, _size(top[k]) * scales[k] / _THRESHOLD
        for i in range(k + 1, deepest[k] + 1):
            candidate = _size(a[i][lower - i + k]) * scales[i]
            if candidate > largest:
                pivot, largest = i, candidate
        pivots[k] = pivot
        if pivot != k:
            other = after(a[pivot], lower - pivot)
            for j in range(k, max(last[k], last[pivot]) + 1):
                mine = top[j] if j <= last[k] else 0j
                top[j] = other[j] if j <= last[pivot] else 0j
                other[j] = mine
            last[k], last[pivot] = last[pivot], max(last[k], last[pivot])
            scales[pivot] = scales[k]
        size = _size(top[k])
        unit = top[k] * (1.0 / size)
        inverse = complex(unit.real, -unit.imag) * (1.0 / (size * (unit.real**2 + unit.imag**2)))
        inverses[k] = inverse
        end = last[k]
        # With the pivot's row times i at hand, a complex multiple of it is two real ones, in vector instructions.
        for j in range(k + 1, end + 1):
            turned[j - k - 1] = complex(-top[j].imag, top[j].real)
        for i in range(k + 1, deepest[k] + 1):
            row = after(a[i], lower - i)
            if row[k] != 0.0:
                multiplier = row[k] * inverse
                row[k] = multiplier
                for j in range(last[i] + 1, end + 1):
                    row[j] = 0j
                last[i] = max(last[i], end)
                target, along, across = as_reals(after(row, k + 1)), as_reals(after(top, k + 1)), as_reals(turned)
                for j in independent(2 * (end - k)):
                    target[j] = target[j] - multiplier.real * along[j] - multiplier.imag * across[j]


@compiled
def _substitute(
    a: ComplexMatrix, n: int, lower: int, profile: IntMatrix, inverses: ComplexVector, x: ComplexVector
) -> None:
    last, deepest, pivots = profile[_LAST], profile[_DEEPEST], profile[_PIVOT]
    for k in range(n):
        value = x[pivots[k]]
        x[pivots[k]] = x[k]
        x[k] = value
        for i in range(k + 1, deepest[k] + 1):
            x[i] -= a[i][lower - i + k] * value
    for k in range(n - 1, -1, -1):
        row, total = after(a[k], lower - k), x[k]
        for j in range(last[k], k, -1):
            total -= row[j] * x[j]
        x[k] = total * inverses[k]


@compiled
def _solve_fields(w: Workspace, index: int, x: ComplexVector) -> None:
    n, inverses = w.elements * w.element.nodes * w.kept, after(w.pivot_inverses[index], w.globals)
    reduced = w.reduced_solution if w.kept < w.fields else x
    if w.kept < w.fields:
        reduce_side(w, index, x, reduced)
    _substitute(w.factors[index], n, w.lower, w.profiles[index], inverses, reduced)
    if w.kept < w.fields:
        complete_solution(w, index, reduced, x)


@compiled
def _add_fill(w: Workspace, index: int, node: int, f: int, own: ComplexVector) -> None:
    plan = w.elimination
    for j in range(w.kept):
        entry = plan.entry_of[w.unknown_of[f]][w.unknown_of[j]]
        if entry >= 0:
            own[j] += complex(plan.real[index][entry][node], plan.imaginary[index][entry][node])


@compiled
def _factor_fields(w: Workspace, index: int, shift: complex, hold: bool) -> None:
    fields, lower, globals_, unknown_of = w.kept, w.lower, w.globals, w.unknown_of
    n = w.elements * w.element.nodes * fields
    a, profile, scales = w.factors[index], w.profiles[index], after(w.scales, globals_)
    if fields < w.fields:
        eliminate(w, index, shift, hold)
    deepest = profile[_DEEPEST]
    for i in range(n):
        deepest[i] = i
    for i in range(n):
        deepest[w.first_column[i]] = i
    for i in range(1, n):
        deepest[i] = max(deepest[i], deepest[i - 1])
    for i in range(0, n, fields):
        for j in range(fields):
            w.column_scales[i + j] = scales[unknown_of[j]]
    begin, f = 0, 0
    for i in range(n):
        row, source, last = after(a[i], lower - i), band_row(w, unknown_of[i]), w.last_column[i]
        while deepest[begin] < i:
            begin += 1
        held = hold and w.differential[globals_ + unknown_of[i]] != 0
        # The row's size is that of its largest term. What is added below lies within its own node.
        largest = 1e-300
        for j in range(begin, last + 1):
            value = 0.0 if held else source[unknown_of[j]]
            row[j], largest = value, max(largest, abs(value) * w.column_scales[j])
        if held:
            row[i] = 1.0
        else:
            for j in range(fields):
                row[i - f + j] += shift * w.mass[unknown_of[i]][unknown_of[j]]
            if fields < w.fields:
                _add_fill(w, index, i // fields, f, after(row, i - f))
        for j in range(i - f, i - f + fields):
            largest = max(largest, _size(row[j]) * w.column_scales[j])
        w.row_scales[i] = 1.0 / largest
        profile[_LAST][i] = last
        f = f + 1 if f + 1 < fields else 0
    _decompose(w, a, n, lower, profile, after(w.pivot_inverses[index], globals_))
    for g in range(globals_):
        column_g = w.solved_border[index][g]
        for i in range(globals_, unknowns(w)):
            held = hold and w.differential[i] != 0
            column_g[i - globals_] = 0j if held else w.border[i][g] + shift * w.border_mass[i][g]
        _solve_fields(w, index, column_g)


@compiled
def _through_probe(w: Workspace, g: int, x: ComplexVector) -> complex:
    total = 0j
    if g >= w.states:
        entries = w.bottom[g - w.states]
        for i in range(w.elements * w.element.nodes * w.fields):
            total += entries[i] * x[i]
    return total


@compiled
def factor(w: Workspace, index: int, shift: complex, hold: bool) -> None:
    """With `hold`, the differential rows are replaced by those of the identity."""
    if w.fields:
        _factor_fields(w, index, shift, hold)
    n, corner, profile = w.globals, w.corner[index], w.corner_profiles[index]
    for i in range(n):
        row, largest = after(corner[i], n - i), 1e-300
        for j in range(n):
            if hold and w.differential[i]:
                row[j] = 1.0 if i == j else 0.0
            else:
                through = _through_probe(w, i, w.solved_border[index][j])
                row[j] = w.border[i][j] + shift * w.border_mass[i][j] - through
            largest = max(largest, _size(row[j]) * w.scales[j])
        w.row_scales[i] = 1.0 / largest
        profile[_LAST][i] = profile[_DEEPEST][i] = n - 1
    _decompose(w, corner, n, n, profile, w.pivot_inverses[index])


@compiled
def solve(w: Workspace, index: int) -> None:
    """Replace `w.solution` by the matrix's inverse times it."""
    globals_, n = w.globals, w.elements * w.element.nodes * w.fields
    x, inverses = w.solution, w.pivot_inverses[index]
    fields = after(x, globals_)
    _solve_fields(w, index, fields)
    if globals_:
        for g in range(w.states, globals_):
            x[g] -= _through_probe(w, g, fields)
        _substitute(w.corner[index], globals_, globals_, w.corner_profiles[index], inverses, x)
        for g in range(globals_):
            column, value = w.solved_border[index][g], x[g]
            for i in range(n):
                fields[i] -= value * column[i]
