"""The memory of one discretized model: its sizes, its mesh, and scratch space for the residual and the Jacobian.

The unknowns are, in order: the states, the probes that equations read, and the fields by element, node and field.
The first two groups are the *globals*. The storages are laid out in the same way.
"""

from functools import lru_cache
from typing import Any

import numpy as np

from pdegrey._native import (
    LANES,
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
    aligned_rows,
)
from pdegrey._types import Indices
from pdegrey.engine._local_fields import (
    FIRST_FIELD as FIRST_FIELD,
    PROGRAMS_KEPT,
    Elimination,
    Flags,
    allocate_elimination,
    local_fields,
)
from pdegrey.engine._stencils import Element
from pdegrey.model import EQUATION, FLUX, LEFT, PARTS, RIGHT, Program

# Below the noise that Newton's method leaves, and so below anything that is resolved.
_FLATNESS = 1e-7

# Columns of `forms`.
ORDER, DIFFERENTIAL, HAS_FLUX, NONLINEAR_DIFFUSION, CONVECTIVE_FLUX = 0, 1, 2, 3, 4
FLUX_OF, CROSS_DIFFUSION, IN_SYSTEM, CONSTRAINT = 5, 6, 7, 8
AT_FACES = 9  # a flux or a condition reads the field, or an equation its slope
SPAN = 10
# It is eliminated node by node. At an element's ends it is extrapolated, even if it is algebraic: an undershoot of the
# other fields there can lie beyond an isotherm's pole, and nothing but an output reads it.
LOCAL = 11
CONDITION = 12

# Columns of `probe_forms`.
KIND, INDEX, AT_SAMPLE, PLACED = 0, 1, 2, 3

# Columns of `ends`. An end node's row is a sum of the first six terms with these coefficients.
BOUNDARY = 0  # the boundary condition
VALUE_JUMP, SLOPE_JUMP, FLUX_JUMP = 1, 2, 3  # own side minus the neighbour's
GAP, NEIGHBOUR_GAP = 4, 5
PENALTY = 6  # times the gap, it corrects the flux that the element's equations see at this end
COLLOCATED = 7  # the row is the field's equation instead
TIED = 8  # finite differences: the next node's row is `gap = 0`, because a condition fixes that node's value
FROM_INSIDE = 9  # finite volumes: the condition reads the value that the flow brings to the end
END_TERMS = 10


class Volumes(Struct):
    """What finite volumes need besides. Face j lies between the cells j - 1 and j, and so the points 2j - 1 and 2j."""

    # [cell]: 1 for a cell of the given mesh. The halves of cell k are 2k and 2k + 1.
    lineage: IntVector
    inverse_distances: Vector  # [face]
    # [point]: what turns the differences to the cells behind and ahead into a change over half of this cell, and the
    # weight of the second in a parabola through all three.
    behind: Vector
    ahead: Vector
    blend: Vector
    # [slot][2 * field + (0 behind, 1 ahead)][point]: the limited change's derivatives by the two differences.
    limiter: Cube
    # Differences below this share of a field's scale are not reconstructed, which keeps the limiter smooth.
    flatness: float

    # Decided at each linearization. [field][face]: the left side's share in the field's value, and in its flux.
    value_shares: Matrix
    flux_shares: Matrix
    slope_factors: Matrix  # [field][point]: each side's slope over the mean, where the diffusivity jumps
    dissipation: Cube  # [field][other][face]: the flux that a jump of the other field drives
    outgoing: Cube  # [side][field][other]: the row of an end without a condition, on the differences to the first cell

    # [0 slowest, 1 fastest][cell]
    speeds: Matrix
    system_speeds: Matrix
    signs: Vector
    # [cell]: the fastest rate at which a disturbance of one field grows there by itself, or 0.
    growth: Vector
    matrix: Matrix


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
    probe_forms: IntMatrix
    probe_at: Vector
    # Whether the kernel places any probe, where it has, and [slot][probe] that place with the reading's slope there.
    placed: bool
    places: Matrix
    probe_bases: Cube
    pattern: IntMatrix
    first_entry: IntVector
    row_entries: IntMatrix  # [part][row]: its first entry, and after the last row the end
    part_rows: IntVector

    # The mesh. Within a time step the edges move at constant velocities.
    element: Element
    elements: int
    # The coordinates; see _spans.py. `first_element` ends with the number of elements.
    spans: int
    first_element: IntVector
    most_elements: IntVector
    capacity: int
    edges: Vector
    velocities: Vector
    pinned: IntVector
    moving: bool
    elapsed: float  # since the edges were where `edges` says
    inverse_sizes: Vector
    ones: Vector
    volumes: Volumes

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
    # Read its rows through `band_row`. Whatever has the row or the column of a local field is in `elimination` instead.
    band: Vector
    row_starts: IntVector
    # The system that is left of the band once the local fields are eliminated: its fields, the unknown of each of its
    # rows, its half-width, and each row's extent.
    kept: int
    unknown_of: IntVector
    lower: int
    first_column: IntVector
    last_column: IntVector
    mass: Matrix
    border: Matrix
    border_mass: Matrix
    bottom: Matrix

    # The factors of `shift * mass + Jacobian`, for each shift.
    elimination: Elimination
    factors: ComplexCube
    corner: ComplexCube
    solved_border: ComplexCube
    profiles: IntCube
    corner_profiles: IntCube
    row_scales: Vector
    column_scales: Vector
    pivot_inverses: ComplexMatrix
    solution: ComplexVector
    reduced_solution: ComplexVector
    turned_row: ComplexVector


def allocate(program: Program, element: Element, capacity: int, slots: int, shifts: int, moves: bool) -> Workspace:
    """A workspace for up to `capacity` elements, `slots` linearizations and `shifts` factorizations at a time."""
    fields, globals_ = len(program.fields), len(program.states) + program.coupled_probes
    capacity += 2 * element.volumes * program.spans
    nodes = capacity * element.nodes
    stride = (capacity * max(element.nodes, element.points) + 2 * LANES - 1) & -LANES
    size = globals_ + nodes * fields
    # Seen from a node that `moves`, every field is transported.
    eliminates = not (element.staggered or element.volumes or moves)
    of_model = _of_model(program, bool(element.volumes), eliminates and fields > 1)
    kept, is_kept = of_model["kept"], of_model["forms"][:, LOCAL] == 0
    lower = (element.reach + 1) * kept
    # Each kept row has the whole band, in the columns of all fields.
    half, unknown_of = (element.reach + 1) * fields, np.flatnonzero(np.tile(is_kept, nodes))
    row_starts = np.zeros(nodes * fields, np.int64)
    row_starts[unknown_of] = (2 * half + 1) * np.arange(len(unknown_of)) + half - unknown_of
    local_rows = 2 + 3 * fields + program.storages
    differential = np.zeros(size, np.int64)
    differential[: len(program.states)] = program.differential_states
    w = Workspace(
        **of_model,
        probe_at=np.zeros(len(program.probes)),
        places=np.zeros((len(program.probes), stride)),
        probe_bases=np.zeros((slots, len(program.probes), 2)),
        first_element=np.zeros(program.spans + 1, np.int64),
        most_elements=np.zeros(program.spans, np.int64),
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
        uniform=np.zeros(program.uniforms + 2 * fields),
        at_nodes=aligned_rows(local_rows, stride),
        at_points=aligned_rows(local_rows, stride),
        lumped=np.zeros((program.lumped_storages + 2, stride)),
        fluxes=aligned_rows(fields, stride),
        results=aligned_rows(of_model["row_entries"].shape[1] - 1, stride),
        row=np.zeros(stride + fields),
        weights=np.zeros(element.window),
        partials=aligned_rows(slots, len(of_model["pattern"]), stride),
        lower=lower,
        band=np.zeros((2 * half + 1) * len(unknown_of)),
        row_starts=row_starts,
        unknown_of=unknown_of,
        first_column=np.zeros(size, np.int64),
        last_column=np.zeros(size, np.int64),
        mass=np.zeros((nodes * fields, fields)),
        border=np.zeros((size, globals_)),
        border_mass=np.zeros((size, globals_)),
        bottom=np.zeros((program.coupled_probes, nodes * fields)),
        # Row exchanges widen the band above the diagonal by the width below it.
        factors=np.zeros((shifts, nodes * kept, 3 * lower + 1), complex),
        corner=np.zeros((shifts, globals_, 3 * globals_ + 1), complex),
        solved_border=np.zeros((shifts, globals_, nodes * fields), complex),
        profiles=np.zeros((shifts, 3, nodes * fields), np.int64),
        corner_profiles=np.zeros((shifts, 3, globals_), np.int64),
        row_scales=np.zeros(size),
        column_scales=np.zeros(size),
        pivot_inverses=np.zeros((shifts, size), complex),
        solution=np.zeros(size, complex),
        reduced_solution=np.zeros(nodes * kept, complex),
        turned_row=np.zeros(2 * lower + globals_ + 1, complex),
    )
    if kept < fields:
        w.set(elimination=allocate_elimination(program, nodes, shifts))
    return w.set(volumes=_allocate_volumes(fields, capacity, slots)) if element.volumes else w


@lru_cache(maxsize=PROGRAMS_KEPT)
def _of_model(program: Program, volumes: bool, eliminates: bool) -> dict[str, Any]:
    """The workspace's fields that no grid changes, and that nothing writes to."""
    fields, states = len(program.fields), len(program.states)
    local = local_fields(program) if eliminates else np.zeros(fields, bool)
    part_rows = [program.storages, fields, fields + program.integrands, fields, fields, fields]
    part_rows += [program.lumped_storages, states, states, len(program.outputs), len(program.probes)]
    assert len(part_rows) == PARTS
    entries, rows = np.cumsum([0] + [len(pattern) for pattern in program.patterns]), np.arange(max(part_rows) + 1)
    probe_forms = [(p.kind, p.index, p.at_sample, p.placed) for p in program.probes]
    return {
        "kernel": program.kernel.address,
        "fields": fields,
        "kept": fields - int(local.sum()),
        "storages": program.storages,
        "states": states,
        "lumped_storages": program.lumped_storages,
        "globals": states + program.coupled_probes,
        "probes": len(program.probes),
        "outputs": len(program.outputs),
        "integrands": program.integrands,
        "first_state": program.first_state,
        "spans": program.spans,
        "forms": _forms(program, volumes, local),
        "probe_forms": np.array(probe_forms, np.int64).reshape(-1, 4),
        "placed": any(probe.placed for probe in program.probes),
        "pattern": np.concatenate(program.patterns),
        "first_entry": entries,
        "row_entries": entries[:-1, None] + [np.searchsorted(pattern[:, 0], rows) for pattern in program.patterns],
        "part_rows": np.array(part_rows),
    }


def _forms(program: Program, volumes: bool, local: Flags) -> Indices:
    fields = len(program.fields)
    forms = np.zeros((fields, CONDITION + 2), np.int64)
    for k, f in enumerate(program.fields):
        flux_of = k if f.flux_of is None else f.flux_of
        own = f.order, f.differential, f.has_flux, f.nonlinear_diffusion, f.convective_flux
        forms[k] = *own, flux_of, f.cross_diffusion, f.in_system, f.constraint, False, f.span, False, *f.conditions
    forms[:, LOCAL] = local
    if volumes:
        values = np.concatenate([program.patterns[part][:, 1] for part in (FLUX, LEFT, RIGHT)])
        slopes = program.patterns[EQUATION][:, 1] - fields
        forms[:, AT_FACES] = np.isin(FIRST_FIELD + np.arange(fields), np.append(values, slopes))
    return forms


def _allocate_volumes(fields: int, cells: int, slots: int) -> Volumes:
    return Volumes(
        lineage=np.ones(cells, np.int64),
        inverse_distances=np.zeros(cells),
        behind=np.zeros(2 * cells),
        ahead=np.zeros(2 * cells),
        blend=np.zeros(2 * cells),
        limiter=np.zeros((slots, 2 * fields, 2 * cells)),
        flatness=_FLATNESS,
        value_shares=np.full((fields, cells), 0.5),
        flux_shares=np.full((fields, cells), 0.5),
        slope_factors=np.ones((fields, 2 * cells)),
        dissipation=np.zeros((fields, fields, cells)),
        outgoing=np.zeros((2, fields, fields)),
        speeds=np.zeros((2, cells)),
        system_speeds=np.zeros((2, cells)),
        growth=np.zeros(cells),
        signs=np.zeros(cells),
        matrix=np.zeros((fields, 2 * fields)),
    )
