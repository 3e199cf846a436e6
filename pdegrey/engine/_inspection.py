"""The system at one instant, for callers in Python: consistent values, rates of change, outputs and dense matrices."""

from pdegrey._native import EntryPoint, IntVector, Matrix, Struct, Vector, after, compiled
from pdegrey.engine._consistent import make_consistent
from pdegrey.engine._jacobian import add_probe, assemble, band_row, within_node
from pdegrey.engine._pointwise import VALUES, copy, fill, unknowns
from pdegrey.engine._residual import read_probe
from pdegrey.engine._state import State, evaluate_outputs, read_probes, select, sweep
from pdegrey.engine._steady import start
from pdegrey.engine._stencils import add_row
from pdegrey.engine._workspace import GAP, LOCAL, Workspace
from pdegrey.engine.meshing import Adapter, add_ale_term, measure_errors, measure_motion, measure_transport
from pdegrey.meshcontrol import continuous_velocities

# Tasks, to be added up. They are done in this order.
START, CONSISTENT, TRANSPORT, MATRICES, OBSERVE, MESH_VELOCITIES, OUTPUTS_OF_ROWS = 1, 2, 4, 8, 16, 32, 64


class Inspection(Struct):
    state: State
    adapter: Adapter
    tasks: int
    t: float
    # TRANSPORT: that of the spans from this one on.
    first_span: int
    transport: Vector
    position: float
    outputs: Vector

    # MATRICES: the residual's derivatives by the unknowns and by their rates, then its value at `point` for each row of
    # `uniforms`; and the same for each reading, which is a probe at a position.
    jacobian: Matrix
    mass: Matrix
    point: Vector
    shift: float
    cases: int
    uniforms: Matrix
    residuals: Matrix
    readings: int
    reading_probes: IntVector
    reading_positions: Vector
    reading_rows: Matrix
    reading_values: Matrix

    # OUTPUTS_OF_ROWS: the outputs for `cases` rows of `uniforms`, whose probes have been filled in.
    row_positions: Vector
    row_outputs: Matrix


@compiled
def _export_row(w: Workspace, row: int, jacobian: Vector, mass: Vector) -> None:
    fields, nodes = w.fields, w.element.nodes
    node, f, half = row // fields, row % fields, (w.element.reach + 1) * fields
    e, k = node // nodes, node % nodes
    if not w.forms[f][LOCAL]:
        for column in range(max(row - half, 0), min(row + half + 1, w.elements * nodes * fields)):
            jacobian[column] = band_row(w, row)[column]
    elif k == 0 or k == nodes - 1:
        side = min(k, 1)
        add_row(w.element.gap, 0, side, w.ends[2 * e + side][f][GAP], after(jacobian, row - k * fields), fields)
    for other in range(fields):
        jacobian[row - f + other] = within_node(w, node, f, other, False)
        mass[row - f + other] = within_node(w, node, f, other, True)


@compiled
def _export_matrices(job: Inspection) -> None:
    s, w = job.state, job.state.w
    size, globals_ = unknowns(w), w.globals
    select(s, 0, job.t, 0, True)
    sweep(s, s.y[0], s.m[0], 0.0)
    assemble(w)
    fill(job.jacobian[0], size * size, 0.0)
    fill(job.mass[0], size * size, 0.0)
    fill(job.reading_rows[0], job.readings * size, 0.0)
    for i in range(size):
        copy(w.border[i], job.jacobian[i], globals_)
        copy(w.border_mass[i], job.mass[i], globals_)
        if i >= globals_:
            _export_row(w, i - globals_, after(job.jacobian[i], globals_), after(job.mass[i], globals_))
        elif i >= w.states:
            copy(w.bottom[i - w.states], after(job.jacobian[i], globals_), size - globals_)
    for k in range(job.readings):
        row_k = job.reading_rows[k]
        add_probe(w, job.reading_probes[k], job.reading_positions[k], 1.0, after(row_k, globals_), row_k)


@compiled
def _export_residuals(job: Inspection) -> None:
    s, w = job.state, job.state.w
    for case in range(job.cases):
        select(s, 0, job.t, 0, False)
        copy(job.uniforms[case], w.uniform, w.first_state)
        sweep(s, job.point, s.m[0], job.shift)
        copy(s.r, job.residuals[case], unknowns(w))
        for k in range(job.readings):
            job.reading_values[case][k] = read_probe(w, job.reading_probes[k], job.reading_positions[k])


@compiled
def _downstream_speed(job: Inspection) -> float:
    """The fastest flow in the half that it runs towards. Edges that went faster would leave ahead of the front."""
    measure_transport(job.state.w, 0, job.state.w.spans - 1, 0.5, 1.0, job.transport)
    rightward = job.transport[0]
    measure_transport(job.state.w, 0, job.state.w.spans - 1, 0.0, 0.5, job.transport)
    return max(rightward, job.transport[1])


@EntryPoint
def inspect(job: Inspection) -> int:
    s, w = job.state, job.state.w
    # The speeds and diffusivities only help to plan a grid, on which there may yet be a steady state.
    if job.tasks & START and not start(s, job.t) and not job.tasks & TRANSPORT:
        return 1
    if job.tasks & CONSISTENT and not make_consistent(s, job.t, 0.0, 0, job.tasks & START != 0):
        return 1
    if job.tasks & TRANSPORT:
        measure_transport(w, job.first_span, w.spans - 1, 0.0, 1.0, job.transport)
    if job.tasks & MATRICES:
        _export_matrices(job)
        _export_residuals(job)
    if job.tasks & OBSERVE:
        select(s, 0, job.t, 0, False)
        read_probes(s, s.y[0], job.position)
        evaluate_outputs(s, job.position, job.outputs)
    if job.tasks & MESH_VELOCITIES:
        control = job.adapter.control
        control.floor = 1e-5 + 1e-2 * measure_errors(w, s.y[0], job.adapter.reference, control.errors)
        measure_motion(s, control)
        continuous_velocities(control, w.elements, w.edges, w.pinned, _downstream_speed(job), w.velocities)
        add_ale_term(s, s.y[0], 1.0, s.slope[0])
    for case in range(job.cases if job.tasks & OUTPUTS_OF_ROWS else 0):
        w.mode = VALUES
        copy(job.uniforms[case], w.uniform, w.first_state + w.states + w.probes)
        evaluate_outputs(s, job.row_positions[case], job.row_outputs[case])
    return 0
