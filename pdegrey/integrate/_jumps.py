"""Starting, and crossing the instants at which an input jumps."""

import math

from pdegrey._native import after, compiled
from pdegrey.engine import (
    add_scaled,
    coarsen,
    copy,
    fill,
    make_consistent,
    measure_bends,
    measure_errors,
    measure_transport,
    place,
    redistribute,
    refine,
    regrade,
    select,
    span_length,
    start,
    storages,
    stored,
    sweep,
    unknowns,
)
from pdegrey.integrate._run import Run
from pdegrey.integrate._scaling import update_scales

# A jump is a backward Euler step of this share of the whole run.
_INSTANT = 1e-14
# A step that projects the start is longer, as it has to tell rates from rounding.
_PROJECTION = 1e-9
# Shares of the domain: the bounds of a front's reference width, and the size below which an element's nodes are lost
# in the rounding of its second derivatives.
_NARROWEST, _WIDEST, _SMALLEST = 5e-4, 0.1, 3e-8
# The reference width is at most this many of the smallest elements at the start.
_FEATURE = 100.0
# A jump is tried on so many meshes. The last ones are only refined, so that merging cannot undo that for ever.
_MOST_MESHES, _MOST_COARSENED = 60, 40


@compiled
def load_inputs(run: Run, stop: int) -> None:
    s = run.state
    measured = s.w.first_state - s.first_measured
    copy(run.inputs[stop], after(s.directions[0], s.first_measured), measured)
    copy(run.input_slopes[stop], s.input_slopes, measured * s.input_degree)
    s.input_time = run.stop_times[stop]
    if run.events[stop] >= 0:
        copy(run.switches[run.events[stop]], after(s.directions[0], run.first_switch), run.switch_count)


@compiled
def _add_residual_at_rest(run: Run, t: float, sign: float) -> None:
    s, w = run.state, run.state.w
    moving, w.moving = w.moving, False
    place(w, 0.0)
    select(s, 0, t, 0, False)
    sweep(s, s.y[0], s.m[0], 0.0)
    add_scaled(s.r, sign, s.forcing, unknowns(w))
    w.moving = moving


@compiled
def _project_start(run: Run, shift: float) -> bool:
    """Let the fields give way where holding them leaves the start undetermined: at a clamped end, whose two conditions
    bind one field, or where a capacity is zero. The first step makes them consistent, and the second forgets its rate.
    """
    s, t, slower = run.state, run.stop_times[0], shift * _INSTANT / _PROJECTION
    return s.w.fields > 0 and make_consistent(s, t, slower, 0, False) and make_consistent(s, t, slower, 0, False)


@compiled
def _cross(run: Run, stop: int) -> bool:
    s, w, t, event = run.state, run.state.w, run.stop_times[stop], run.events[stop]
    shift = 1.0 / (_INSTANT * max(run.stop_times[run.stops - 1] - run.stop_times[0], 1e-100))
    first_impulse = run.first_switch + run.switch_count
    impulses, strikes, shifts = s.first_measured - first_impulse, False, False
    if event >= 0:
        for k in range(impulses):
            strikes = strikes or run.impulses[event][k] != 0.0
        for column in range(1, s.columns):
            shifts = shifts or run.shifts[event][column] != 0.0
    if shifts:
        # A later switch leaves the old rate of change in force for longer, which makes the sensitivities jump.
        fill(s.forcing, unknowns(w), 0.0)
        make_consistent(s, t, shift, 0, True)
        _add_residual_at_rest(run, t, -1.0)
    load_inputs(run, stop)
    if stop == 0:
        if not (run.given_start or start(s, t)):
            return False
        if run.explicit or not make_consistent(s, t, 0.0, 0, True):
            for column in range(s.columns):
                select(s, column, t, 0, True)
                storages(w, s.y[column], s.m[column])
            if not (run.explicit or _project_start(run, shift)):
                return False
    if strikes:
        for k in range(impulses):
            s.directions[0][first_impulse + k] = run.impulses[event][k] * shift
        struck = make_consistent(s, t, shift, 1 if s.affine else 8, True)
        fill(after(s.directions[0], first_impulse), impulses, 0.0)
        # The end nodes held the impulse's huge value. A second pass removes the rounding that the first one leaves.
        if not (struck and make_consistent(s, t, shift, 2, True)):
            return False
    if (strikes or (stop > 0 and not run.explicit)) and not make_consistent(s, t, shift, 0, True):
        return False
    if shifts:
        _add_residual_at_rest(run, t, 1.0)
        copy(run.shifts[event], s.forcing_factors, s.columns)
        make_consistent(s, t, shift, 0, True)
        fill(s.forcing_factors, s.columns, 0.0)
    return True


@compiled
def _set_reference(run: Run, span: int) -> None:
    """The diffusion length over one passage through the domain: the width that a sharp feature will have by then."""
    w, found = run.state.w, run.transport
    measure_transport(w, span, span, 0.0, 1.0, found)
    length = span_length(w, span)
    passage = min(run.stop_times[run.stops - 1] - run.stop_times[0], length / max(found[0], found[1], 1e-300))
    width = math.sqrt(found[3] * passage) if found[3] < math.inf else length
    reference = min(max(run.adapter.reach * width, _NARROWEST * length), _WIDEST * length)
    smallest = reference * run.adapter.fineness
    if not run.state.affine and 0.0 < found[3] < math.inf:
        # A shock stays as thin as the diffusivity over the speed.
        smallest = min(smallest, 2.0 * found[3] * passage / length)
    for e in range(w.first_element[span], w.first_element[span + 1]):
        # Small elements that are free to move have been put there for a narrow feature, which they are to follow.
        if not (w.pinned[e] and w.pinned[e + 1]):
            size = w.edges[e + 1] - w.edges[e]
            reference, smallest = min(reference, _FEATURE * size), min(smallest, 0.5 * size)
    run.adapter.reference[span], run.adapter.smallest[span] = reference, max(smallest, _SMALLEST * length)


@compiled
def cross(run: Run, stop: int) -> bool:
    """Cross a jump. A mesh that adapts first gathers its elements wherever the jump turns out to make a front."""
    s, w, adapter = run.state, run.state.w, run.adapter
    adapts = w.moving or run.graded
    if run.graded:
        run.grading.youth = run.first_youth
    for attempt in range(_MOST_MESHES):
        for column in range(s.columns if adapts else 0):
            copy(s.y[column], run.saved_y[column], unknowns(w))
            copy(s.m[column], run.saved_m[column], stored(w))
        copy(s.directions[0], run.saved_uniform, w.first_state)
        if not _cross(run, stop):
            return False
        for span in range(w.spans if w.moving and stop == 0 and attempt == 0 else 0):
            _set_reference(run, span)
        update_scales(run, s.y[0], not adapts)
        if not adapts or attempt == _MOST_MESHES - 1:
            break
        if run.graded:
            measure_bends(s, run.grading)
        else:
            measure_errors(w, s.y[0], adapter.reference, adapter.control.errors)
        if stop > 0 or run.given_start:
            _exchange_saved(run)
        if run.graded:
            changed = regrade(s, run.grading, False)
        else:
            changed = refine(s, adapter, adapter.tolerance) if adapter.tolerance else redistribute(s, adapter)
        if not changed:
            if stop > 0 or run.given_start:
                _exchange_saved(run)
            break
        # Initial values are evaluated anew on each mesh, and a narrow peak could be lost on a merged one.
        if adapter.tolerance and attempt < _MOST_COARSENED and (stop > 0 or run.given_start or not run.seeded):
            coarsen(s, adapter)
        copy(run.saved_uniform, s.directions[0], w.first_state)
    return True


@compiled
def _exchange_saved(run: Run) -> None:
    s = run.state
    for column in range(s.columns):
        y, m = s.y[column], s.m[column]
        for i in range(unknowns(s.w)):
            y[i], run.saved_y[column][i] = run.saved_y[column][i], y[i]
        for i in range(stored(s.w)):
            m[i], run.saved_m[column][i] = run.saved_m[column][i], m[i]
