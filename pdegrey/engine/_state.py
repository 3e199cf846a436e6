"""The solution at one instant, with its sensitivities."""

import math

import numpy as np

from pdegrey._native import IntVector, Matrix, Struct, Vector, after, compiled
from pdegrey.engine._nodewise import Nodewise, allocate_nodewise
from pdegrey.engine._pointwise import LINEARIZE, TANGENT, VALUES, copy, evaluate, fill, stored, unknowns
from pdegrey.engine._residual import gather, gather_slopes, place, place_probes, read_probe, residual, scatter, storages
from pdegrey.engine._workspace import AT_SAMPLE, Workspace
from pdegrey.model import EQUATION, INITIAL, LUMPED_INITIAL, OUTPUT, Program


class State(Struct):
    """Column 0 holds values, and each further column their derivative along one direction."""

    w: Workspace
    columns: int
    y: Matrix
    # Time steps continue from the storages, not from the unknowns, so that a change of mesh conserves them exactly.
    m: Matrix
    # dy/dt at fixed positions. It is only a prediction, for the next step and for the mesh.
    slope: Matrix
    # The kernel's uniform arguments before the states: their values, then each direction.
    directions: Matrix
    first_measured: int
    input_time: float
    # The measured inputs' terms in the time since then: all those of the first power, then of the second, and so on.
    input_slopes: Vector
    input_degree: int
    affine: bool
    # Whether a storage is nonlinear, and whether it has proved steep. Then Newton's corrections in the time steps are
    # made good node by node.
    careful: bool
    steep: bool
    nodewise: Nodewise
    start: Vector
    # Added to the differential rows of each column by `make_consistent`, times that column's `forcing_factors`.
    forcing: Vector
    forcing_factors: Vector
    trial_m: Vector
    rates: Vector
    r: Vector
    change: Vector
    sizes: Vector
    # For a steady start: whether each global and field has one, whether any does, and whether others are to be held.
    steady: IntVector
    starts_steady: bool
    partly_steady: bool
    # While it is sought: the others are held, `y` before the step, the last step's change, and each variable's size.
    holding: bool
    earlier: Matrix
    last_change: Vector
    largest: Vector
    # Whether none was found, and the variable that changed most at last.
    no_steady_state: bool
    unsteady: int


def variable_names(program: Program) -> list[str]:
    """Of each global, and then each field."""
    probes = (probe.label for probe in program.probes[: program.coupled_probes])
    return [*program.states, *probes, *(form.name for form in program.fields)]


def allocate_state(program: Program, w: Workspace, columns: int) -> State:
    size = len(w.solution)
    storage = w.lumped_storages + w.capacity * w.element.nodes * w.storages
    state = State(
        w=w,
        columns=columns,
        y=np.zeros((columns, size)),
        m=np.zeros((columns, storage)),
        slope=np.zeros((columns, size)),
        directions=np.zeros((columns, program.first_state)),
        first_measured=program.first_measured,
        input_slopes=np.zeros(len(program.measured)),
        input_degree=1,
        affine=program.affine and not w.element.volumes,
        careful=program.nonlinear_storage,
        start=np.zeros(size),
        forcing=np.zeros(size),
        forcing_factors=np.zeros(columns),
        trial_m=np.zeros(storage),
        rates=np.zeros(storage),
        r=np.zeros(size),
        change=np.zeros(size),
        sizes=np.zeros(len(w.scales)),
    )
    if program.steady:
        names = variable_names(program)
        differential = sum(program.differential_states) + sum(form.differential for form in program.fields)
        steady = [name in program.steady for name in names]
        state.set(
            steady=steady, starts_steady=True, partly_steady=sum(steady) < differential, unsteady=steady.index(True)
        )
        state.set(earlier=np.zeros((columns, size)), last_change=np.zeros(size), largest=np.zeros(len(names)))
    return state.set(nodewise=allocate_nodewise(w)) if program.nonlinear_storage else state


@compiled
def select(s: State, column: int, t: float, slot: int, linearize: bool) -> None:
    """Prepare a sweep for one column. A tangent uses the partial derivatives that column 0 left in `slot`."""
    w = s.w
    copy(s.directions[column], w.uniform, w.first_state)
    w.slot = slot
    w.mode = TANGENT if column else LINEARIZE if linearize else VALUES
    if column == 0:
        w.uniform[0] = t
        measured = w.first_state - s.first_measured
        for k in range(measured):
            change = 0.0
            for power in range(s.input_degree - 1, -1, -1):
                change = (change + s.input_slopes[power * measured + k]) * (t - s.input_time)
            w.uniform[s.first_measured + k] += change


@compiled
def sweep(s: State, y: Vector, m_before: Vector, shift: float) -> None:
    """`s.trial_m` and `s.r` at `y`, for storages that change at `shift` times their distance from `m_before`."""
    w, m, rates = s.w, s.trial_m, s.rates
    storages(w, y, m)
    for i in range(stored(w)):
        rates[i] = shift * (m[i] - m_before[i]) if shift else 0.0
    residual(w, y, m, rates, s.r)


@compiled
def set_initial(s: State, t: float) -> None:
    w = s.w
    place(w, 0.0)
    for column in range(s.columns):
        select(s, column, t, 0, True)
        fill(s.y[column], w.globals, 0.0)
        fill(s.slope[column], unknowns(w), 0.0)
        evaluate(w, LUMPED_INITIAL, w.lumped, 0, 1, w.results)
        scatter(w.results, w.states, 1, s.y[column])
        evaluate(w, INITIAL, w.at_nodes, 0, w.elements * w.element.nodes, w.results)
        scatter(w.results, w.fields, w.elements * w.element.nodes, after(s.y[column], w.globals))
    gather(w, s.y[0])
    for g in range(w.states, w.globals):
        if not math.isnan(w.probe_at[g - w.states]):
            s.y[0][g] = read_probe(w, g - w.states, w.probe_at[g - w.states])


@compiled
def read_probes(s: State, y: Vector, position: float) -> None:
    """Put the states and all probes at `y` among the kernel's arguments, for the column that is selected."""
    w = s.w
    gather(w, y)
    if w.integrands:
        gather_slopes(w)
        evaluate(w, EQUATION, w.at_nodes, 0, w.elements * w.element.nodes, w.results)
    place_probes(w, position)
    for probe in range(w.globals - w.states, w.probes):
        where = position if w.probe_forms[probe][AT_SAMPLE] else w.probe_at[probe]
        w.uniform[w.first_state + w.states + probe] = read_probe(w, probe, where)


@compiled
def evaluate_outputs(s: State, position: float, outputs: Vector) -> None:
    w = s.w
    w.lumped[0][0] = w.lumped[1][0] = position
    evaluate(w, OUTPUT, w.lumped, 0, 1, w.results)
    scatter(w.results, w.outputs, 1, outputs)
