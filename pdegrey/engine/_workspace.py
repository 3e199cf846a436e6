"""The memory of one discretized model: its sizes, its mesh, and scratch space for the residual and the Jacobian.

The unknowns are, in order: the states, the probes that equations read, and the fields by element, node and field.
The first two groups are the *globals*. The storages are laid out in the same way.
"""

import numpy as np

from pdegrey._native import (
    ComplexCube,
    ComplexMatrix,
    ComplexVector,
    Cube,
    IntCube,
    IntMatrix,
    IntVector,
    Matrix,
    Struct,
    Vector,
)
from pdegrey.engine._stencils import Element
from pdegrey.model import PARTS, Program

# Columns of `forms`.
ORDER, DIFFERENTIAL, HAS_FLUX, NONLINEAR_DIFFUSION, CONVECTIVE_FLUX, CONDITION = 0, 1, 2, 3, 4, 5

# Columns of `ends`. An end node's row is a sum of the first six terms with these coefficients.
BOUNDARY = 0  # the boundary condition
VALUE_JUMP, SLOPE_JUMP, FLUX_JUMP = 1, 2, 3  # own side minus the neighbour's
GAP, NEIGHBOUR_GAP = 4, 5
PENALTY = 6  # times the gap, it corrects the flux that the element's equations see at this end
COLLOCATED = 7  # the row is the field's equation instead
TIED = 8  # finite differences: the next node's row is `gap = 0`, because a condition fixes that node's value
END_TERMS = 9


class Workspace(Struct):
    # The model; see model/_program.py.
    kernel: int
    fields: int
    storages: int
    states: int
    lumped_storages: int
    globals: int
    probes: int
    outputs: int
    integrands: int
    first_state: int
    forms: IntMatrix
    probe_forms: IntMatrix  # kind, index, at_sample
    probe_at: Vector
    pattern: IntMatrix
    first_entry: IntVector
    part_rows: IntVector

    # The mesh. Within a time step the edges move at constant velocities.
    element: Element
    elements: int
    capacity: int
    edges: Vector
    velocities: Vector
    pinned: IntVector
    moving: bool
    elapsed: float  # since the edges were where `edges` says
    inverse_sizes: Vector
    ones: Vector

    # Decided from the flow at each linearization, and fixed in between.
    ends: Cube
    node_directions: IntMatrix
    point_directions: IntMatrix
    centred: IntVector
    differential: IntVector
    speeds: Vector
    # The usual size of each global, then of each field.
    scales: Vector

    # The kernel's arguments and results. `uniform` holds values, or their changes during a tangent sweep.
    stride: int
    uniform: Vector
    at_nodes: Matrix
    at_points: Matrix
    lumped: Matrix
    fluxes: Matrix
    results: Matrix
    row: Vector
    weights: Vector
    partials: Cube  # [slot][entry][point]
    slot: int
    mode: int

    # d(residual)/d(unknowns) and d(residual)/d(their rates): a band for the fields, bordered by the globals.
    lower: int
    band: Matrix
    first_column: IntVector
    last_column: IntVector
    mass: Matrix
    border: Matrix
    border_mass: Matrix
    bottom: Matrix

    # The factors of `shift * mass + Jacobian`, for each shift.
    factors: ComplexCube
    corner: ComplexCube
    solved_border: ComplexCube
    profiles: IntCube
    corner_profiles: IntCube
    row_scales: Vector
    pivot_inverses: ComplexMatrix
    solution: ComplexVector


def allocate(program: Program, element: Element, capacity: int, slots: int, shifts: int) -> Workspace:
    """A workspace for up to `capacity` elements, `slots` linearizations and `shifts` factorizations at a time."""
    fields, globals_ = len(program.fields), len(program.states) + program.coupled_probes
    nodes = capacity * element.nodes
    stride = nodes + 8
    size = globals_ + nodes * fields
    lower = (element.reach + 1) * fields
    local_rows = 2 + 3 * fields + program.storages
    part_rows = [program.storages, fields, fields + program.integrands, fields, fields, fields]
    part_rows += [program.lumped_storages, len(program.states), len(program.states), len(program.outputs)]
    entries = np.cumsum([0] + [len(pattern) for pattern in program.patterns])
    assert len(part_rows) == PARTS
    forms = [
        (f.order, f.differential, f.has_flux, f.nonlinear_diffusion, f.convective_flux, *f.conditions)
        for f in program.fields
    ]
    differential = np.zeros(size, np.int64)
    differential[: len(program.states)] = program.differential_states
    return Workspace(
        kernel=program.kernel.address,
        fields=fields,
        storages=program.storages,
        states=len(program.states),
        lumped_storages=program.lumped_storages,
        globals=globals_,
        probes=len(program.probes),
        outputs=len(program.outputs),
        integrands=program.integrands,
        first_state=program.first_state,
        forms=np.array(forms, np.int64).reshape(fields, CONDITION + 2),
        probe_forms=np.array([(p.kind, p.index, p.at_sample) for p in program.probes], np.int64).reshape(-1, 3),
        probe_at=np.zeros(len(program.probes)),
        pattern=np.concatenate([pattern.reshape(-1, 2) for pattern in program.patterns]),
        first_entry=entries,
        part_rows=part_rows,
        element=element,
        capacity=capacity,
        edges=np.zeros(capacity + 1),
        velocities=np.zeros(capacity + 1),
        pinned=np.zeros(capacity + 1, np.int64),
        inverse_sizes=np.zeros(capacity),
        ones=np.ones(capacity),
        ends=np.zeros((2 * capacity, fields, END_TERMS)),
        node_directions=np.zeros((fields, stride), np.int64),
        point_directions=np.zeros((fields, stride), np.int64),
        centred=np.zeros(stride, np.int64),
        differential=differential,
        speeds=np.zeros(fields + 3),
        scales=np.ones(globals_ + fields),
        stride=stride,
        uniform=np.zeros(program.uniforms),
        at_nodes=np.zeros((local_rows, stride)),
        at_points=np.zeros((local_rows, stride)),
        lumped=np.zeros((program.lumped_storages + 2, stride)),
        fluxes=np.zeros((fields, stride)),
        results=np.zeros((max(part_rows), stride)),
        row=np.zeros(stride + fields),
        weights=np.zeros(element.window),
        partials=np.zeros((slots, entries[-1], stride)),
        lower=lower,
        band=np.zeros((nodes * fields, 2 * lower + 1)),
        first_column=np.zeros(size, np.int64),
        last_column=np.zeros(size, np.int64),
        mass=np.zeros((nodes * fields, fields)),
        border=np.zeros((size, globals_)),
        border_mass=np.zeros((size, globals_)),
        bottom=np.zeros((program.coupled_probes, nodes * fields)),
        # Row exchanges widen the band above the diagonal by the width below it.
        factors=np.zeros((shifts, nodes * fields, 3 * lower + 1), complex),
        corner=np.zeros((shifts, globals_, 3 * globals_ + 1), complex),
        solved_border=np.zeros((shifts, globals_, nodes * fields), complex),
        profiles=np.zeros((shifts, 3, nodes * fields), np.int64),
        corner_profiles=np.zeros((shifts, 3, globals_), np.int64),
        row_scales=np.zeros(size),
        pivot_inverses=np.zeros((shifts, size), complex),
        solution=np.zeros(size, complex),
    )
