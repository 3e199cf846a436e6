"""Calls of the model's kernel, as values or as a tangent."""

from pdegrey._native import Matrix, Vector, after, call, compiled, independent
from pdegrey.engine._workspace import Workspace
from pdegrey.model import PARTS

# A sweep computes values; or values, keeping their partial derivatives in the current slot; or, from those, the change
# of the values for a change of the arguments. All but the kernel is linear, so one sweep serves all three.
VALUES, LINEARIZE, TANGENT = 0, 1, 2


@compiled
def unknowns(w: Workspace) -> int:
    return w.globals + w.elements * w.element.nodes * w.fields


@compiled
def stored(w: Workspace) -> int:
    return w.lumped_storages + w.elements * w.element.nodes * w.storages


@compiled
def fill(target: Vector, count: int, value: float) -> None:
    for i in range(count):
        target[i] = value


@compiled
def copy(source: Vector, target: Vector, count: int) -> None:
    for i in range(count):
        target[i] = source[i]


@compiled
def add_scaled(source: Vector, factor: float, target: Vector, count: int) -> None:
    for i in independent(count):
        target[i] += factor * source[i]


@compiled
def variable(w: Workspace, index: int) -> int:
    """The global or the field that an unknown belongs to."""
    return index if index < w.globals else w.globals + (index - w.globals) % w.fields


@compiled
def partial(w: Workspace, part: int, row: int, argument: int, point: int) -> float:
    """One partial derivative from the current slot."""
    for entry in range(w.row_entries[part][row], w.row_entries[part][row + 1]):
        if w.pattern[entry][1] == argument:
            return w.partials[w.slot][entry][point]
    return 0.0


@compiled
def solve_small(a: Matrix, n: int, columns: int) -> None:
    """Gauss-Jordan on the first `n` columns of `a`, leaving the solutions in the others; not finite if singular."""
    for k in range(n):
        pivot = k
        for i in range(k + 1, n):
            if abs(a[i][k]) > abs(a[pivot][k]):
                pivot = i
        top, other = a[k], a[pivot]
        inverse = 1.0 / other[k]
        for j in range(k, columns):
            value = other[j] * inverse
            other[j] = top[j]
            top[j] = value
        for i in range(n):
            multiplier = a[i][k]
            if i != k and multiplier != 0.0:
                for j in range(k, columns):
                    a[i][j] -= multiplier * top[j]


@compiled
def evaluate(w: Workspace, part: int, local: Matrix, first: int, count: int, out: Matrix) -> None:
    """One part of the model at `count` points from `first` on."""
    begin, end = w.first_entry[part], w.first_entry[part + 1]
    partials = w.partials[w.slot]
    if w.mode != TANGENT:
        arguments = after(local[0], first)
        call(w.kernel, part, arguments, w.uniform, after(out[0], first), w.stride, count)
        if w.mode == LINEARIZE and end > begin:
            call(w.kernel, part + PARTS, arguments, w.uniform, after(partials[begin], first), w.stride, count)
        return
    for row in range(w.part_rows[part]):
        fill(after(out[row], first), count, 0.0)
    for entry in range(begin, end):
        target, partial = after(out[w.pattern[entry][0]], first), after(partials[entry], first)
        argument = w.pattern[entry][1]
        if argument >= 0:
            change = after(local[argument], first)
            for i in independent(count):
                target[i] += partial[i] * change[i]
        elif w.uniform[-1 - argument] != 0.0:
            add_scaled(partial, w.uniform[-1 - argument], target, count)
