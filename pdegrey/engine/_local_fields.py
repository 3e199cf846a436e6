"""Which fields couple only within a node, and the order in which they are eliminated there.

Pores, bound phases and the points inside a particle have no derivative along the axis. Their block has the same
pattern at every node, so its sparse LU is planned once, by minimum degree. _elimination.py runs it on all nodes.
"""

from functools import lru_cache
from typing import Any

import numpy as np
from numpy.typing import NDArray

from pdegrey._native import Cube, IntMatrix, IntVector, Matrix, Struct, aligned_rows
from pdegrey._types import Indices
from pdegrey.model import EQUATION, FLUX, LEFT, RIGHT, STORAGE, Program

FIRST_FIELD = 2  # the kernel's local row that follows x and x_inside
Flags = NDArray[np.bool_]
PROGRAMS_KEPT = 16


class Elimination(Struct):
    """An *entry* is a place in a node's block whose row or column is a local field's, or one that those fill in."""

    pivots: int
    # [pivot]: its field. Its diagonal is the entry of the same number.
    field_of: IntVector
    # [entry]: the fields of its row and its column. From `first_fill` on, both are kept and the entry starts at zero.
    entries: int
    first_fill: int
    row_of: IntVector
    column_of: IntVector
    # [pivot]: where its lists begin. They hold the entries below it and right of it, and what each pair updates.
    first_below: IntVector
    first_right: IntVector
    below: IntVector
    right: IntVector
    updated: IntVector
    # [field][field]: the entry, or -1.
    entry_of: IntMatrix
    # [term]: the entry that a partial derivative of an equation goes to, its number among `Workspace.partials`, and for
    # one by a rate the number of the storage's own that it is multiplied by, or else -1.
    terms: int
    term_forms: IntMatrix

    # [entry][node]: the Jacobian and the mass matrix.
    jacobian: Matrix
    mass: Matrix
    # [shift][entry][node]: the factors, with the inverse in place of each pivot.
    real: Cube
    imaginary: Cube
    # [field][node]: 1 where the row is the equation's, and each row's size.
    live: Matrix
    row_sizes: Matrix
    # [field][node]: the right-hand side, and then the solution.
    x_real: Matrix
    x_imaginary: Matrix


def _couplings(program: Program) -> Flags:
    """[equation, field]: whether it holds the field's value, on its own or in a storage."""
    fields = len(program.fields)
    stored, found = np.zeros((program.storages, fields), bool), np.zeros((fields, fields), bool)
    for storage, argument in program.patterns[STORAGE].tolist():
        if 0 <= argument - FIRST_FIELD < fields:
            stored[storage, argument - FIRST_FIELD] = True
    for row, argument in program.patterns[EQUATION].tolist():
        value, rate = argument - FIRST_FIELD, argument - FIRST_FIELD - 2 * fields
        if row < fields and 0 <= value < fields:
            found[row, value] = True
        elif row < fields and 0 <= rate < program.storages:
            found[row] |= stored[rate]
    return found


def local_fields(program: Program) -> Flags:
    """None are local unless some are not."""
    fields, couplings = len(program.fields), _couplings(program)
    local = np.array([not (form.order or form.has_flux or form.in_system) for form in program.fields], bool)
    local &= couplings.diagonal() & ~np.array(program.slopes_read)
    for row, argument in program.patterns[EQUATION].tolist():
        if row < fields and 0 <= argument - FIRST_FIELD - fields < fields:
            local[row] = False
    # The rows at the elements' ends must be free of them: fluxes, conditions, and the kept algebraic equations.
    for part in (FLUX, LEFT, RIGHT):
        for argument in program.patterns[part][:, 1].tolist():
            if 0 <= argument - FIRST_FIELD < 2 * fields:
                local[(argument - FIRST_FIELD) % fields] = False
    collocated = np.array([not (form.order or form.differential) for form in program.fields], bool)
    while (read := local & couplings[collocated & ~local].any(axis=0)).any():
        local &= ~read
    return local & ~local.all()


def _terms(program: Program, number: Indices, first_fill: int) -> list[tuple[int, int, int]]:
    fields, found = len(program.fields), []
    starts = np.cumsum([0] + [len(pattern) for pattern in program.patterns])
    stored: dict[int, list[tuple[int, int]]] = {}
    for inner, (storage, argument) in enumerate(program.patterns[STORAGE].tolist(), starts[STORAGE]):
        stored.setdefault(storage, []).append((argument - FIRST_FIELD, inner))
    for outer, (row, argument) in enumerate(program.patterns[EQUATION].tolist(), starts[EQUATION]):
        for other, inner in stored.get(argument - FIRST_FIELD - 2 * fields, [(argument - FIRST_FIELD, -1)]):
            if row < fields and 0 <= other < fields and 0 <= number[row, other] < first_fill:
                found.append((number[row, other], outer, inner))
    return found


def allocate_elimination(program: Program, nodes: int, shifts: int) -> Elimination:
    plan, fields = _plan(program), len(program.fields)
    return Elimination(
        **plan,
        **{name: aligned_rows(plan["first_fill"], nodes) for name in ("jacobian", "mass")},
        **{name: aligned_rows(shifts, plan["entries"], nodes) for name in ("real", "imaginary")},
        **{name: aligned_rows(fields, nodes) for name in ("live", "row_sizes", "x_real", "x_imaginary")},
    )


@lru_cache(maxsize=PROGRAMS_KEPT)
def _plan(program: Program) -> dict[str, Any]:
    local = local_fields(program)
    pattern, left, steps = _couplings(program), local.copy(), []
    pattern[np.ix_(~local, ~local)] = False
    active = np.ones(len(local), bool)
    while left.any():
        # Markowitz's count. Among equals, a differential field has the safer pivot.
        cost = (pattern[active].sum(axis=0) - 1) * (pattern[:, active].sum(axis=1) - 1)
        k = min(np.flatnonzero(left).tolist(), key=lambda f: (cost[f], not program.fields[f].differential))
        left[k] = active[k] = False
        rows, columns = np.flatnonzero(pattern[:, k] & active), np.flatnonzero(pattern[k] & active)
        pattern[np.ix_(rows, columns)] = True
        steps.append((k, rows, columns))
    order, is_fill = [k for k, _, _ in steps], np.outer(~local, ~local)
    places = [[k, k] for k in order]
    places += np.argwhere(pattern & ~is_fill & ~np.eye(len(local), dtype=bool)).tolist()
    first_fill = len(places)
    places += np.argwhere(pattern & is_fill).tolist()
    row_of, column_of = np.array(places, np.int64).T.copy()
    number = np.full(pattern.shape, -1)
    number[row_of, column_of] = np.arange(len(places))
    terms = _terms(program, number, first_fill)
    return {
        "pivots": len(order),
        "field_of": np.array(order),
        "entries": len(places),
        "first_fill": first_fill,
        "row_of": row_of,
        "column_of": column_of,
        "first_below": np.cumsum([0] + [len(rows) for _, rows, _ in steps]),
        "first_right": np.cumsum([0] + [len(columns) for _, _, columns in steps]),
        "below": np.concatenate([number[rows, k] for k, rows, _ in steps]),
        "right": np.concatenate([number[k, columns] for k, _, columns in steps]),
        "updated": np.concatenate([number[np.ix_(rows, columns)].ravel() for _, rows, columns in steps]),
        "entry_of": number,
        "terms": len(terms),
        "term_forms": np.array(terms),
    }
