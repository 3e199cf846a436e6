"""Which fields couple only within a node, and the order in which they are eliminated there.

Pores, bound phases and the points inside a particle have no derivative along the axis. Their block has the same
pattern at every node, so its sparse LU is planned once, by minimum degree. _elimination.py runs it on all nodes.
"""

import numpy as np
from numpy.typing import NDArray

from pdegrey._native import Cube, IntMatrix, IntVector, Matrix, Struct
from pdegrey.model import EQUATION, FLUX, LEFT, RIGHT, STORAGE, Program

FIRST_FIELD = 2  # the kernel's local row that follows x and x_inside
Flags = NDArray[np.bool_]


class Elimination(Struct):
    """An *entry* is a place in a node's block. A *lane* is a node: the elements' inner nodes first, then their ends."""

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
    # [kept field][kept field]: the entry that the elimination adds there, or -1.
    fill_of: IntMatrix

    node_of: IntVector
    lane_of: IntVector
    # [shift][entry][lane]: the factors, with the inverse in place of each pivot.
    real: Cube
    imaginary: Cube
    row_sizes: Matrix  # [field][lane]
    # [field][lane]: the right-hand side, and then the solution.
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
    local &= couplings.diagonal()
    for row, argument in program.patterns[EQUATION].tolist():
        if 0 <= (slope := argument - FIRST_FIELD - fields) < fields:
            local[[slope, row] if row < fields else slope] = False
    # The rows at the elements' ends must be free of them: fluxes, conditions, and the kept algebraic equations.
    for part in (FLUX, LEFT, RIGHT):
        for argument in program.patterns[part][:, 1].tolist():
            if 0 <= argument - FIRST_FIELD < 2 * fields:
                local[(argument - FIRST_FIELD) % fields] = False
    collocated = np.array([not (form.order or form.differential) for form in program.fields], bool)
    while (read := local & couplings[collocated & ~local].any(axis=0)).any():
        local &= ~read
    return local & ~local.all()


def plan_elimination(program: Program, local: Flags, lanes: int, shifts: int) -> Elimination:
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
    return Elimination(
        pivots=len(order),
        field_of=order,
        entries=len(places),
        first_fill=first_fill,
        row_of=row_of,
        column_of=column_of,
        first_below=np.cumsum([0] + [len(rows) for _, rows, _ in steps]),
        first_right=np.cumsum([0] + [len(columns) for _, _, columns in steps]),
        below=np.concatenate([number[rows, k] for k, rows, _ in steps]),
        right=np.concatenate([number[k, columns] for k, _, columns in steps]),
        updated=np.concatenate([number[np.ix_(rows, columns)].ravel() for _, rows, columns in steps]),
        fill_of=number[np.ix_(~local, ~local)],
        node_of=np.zeros(lanes, np.int64),
        lane_of=np.zeros(lanes, np.int64),
        **{name: np.zeros((shifts, len(places), lanes)) for name in ("real", "imaginary")},
        **{name: np.zeros((len(local), lanes)) for name in ("row_sizes", "x_real", "x_imaginary")},
    )
