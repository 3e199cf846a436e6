from ._consistent import make_consistent as make_consistent
from ._dae import DAE as DAE, Profiles as Profiles
from ._inspection import (
    CONSISTENT as CONSISTENT,
    MATRICES as MATRICES,
    MESH_VELOCITIES as MESH_VELOCITIES,
    OBSERVE as OBSERVE,
    OUTPUTS_OF_ROWS as OUTPUTS_OF_ROWS,
    START as START,
    Inspection as Inspection,
    inspect as inspect,
)
from ._jacobian import assemble as assemble, within_node as within_node
from ._linear_solver import factor as factor, solve as solve
from ._nodewise import correct_tangents as correct_tangents, correct_values as correct_values
from ._pointwise import add_scaled as add_scaled, copy as copy, fill as fill, stored as stored, unknowns as unknowns
from ._residual import edge as edge, place as place, residual as residual, storages as storages
from ._riemann import couple as couple
from ._snapshot import (
    Mesh as Mesh,
    Snapshot as Snapshot,
    input_at as input_at,
    load_mesh as load_mesh,
    uniforms_at as uniforms_at,
)
from ._spans import note_sizes as note_sizes, span_length as span_length, span_of as span_of
from ._state import (
    State as State,
    allocate_state as allocate_state,
    evaluate_outputs as evaluate_outputs,
    read_probes as read_probes,
    select as select,
    sweep as sweep,
    variable_names as variable_names,
)
from ._steady import start as start, why_not_steady as why_not_steady
from ._stencils import (
    CENTRED as CENTRED,
    FROM_LEFT as FROM_LEFT,
    FROM_RIGHT as FROM_RIGHT,
    Element as Element,
    stencil as stencil,
    volume_element as volume_element,
)
from ._workspace import FIRST_FIELD as FIRST_FIELD, SPAN as SPAN, Workspace as Workspace, allocate as allocate
from .meshing import (
    Adapter as Adapter,
    Grading as Grading,
    adapter as adapter,
    add_ale_term as add_ale_term,
    coarsen as coarsen,
    grading as grading,
    measure_bends as measure_bends,
    measure_errors as measure_errors,
    measure_motion as measure_motion,
    measure_transport as measure_transport,
    redistribute as redistribute,
    refine as refine,
    regrade as regrade,
    significance as significance,
)
