"""The time loop: step size, mesh control and the stops."""

import math

from pdegrey._native import EntryPoint, compiled
from pdegrey.engine import (
    add_ale_term,
    coarsen,
    copy,
    edge,
    fill,
    make_consistent,
    measure_bends,
    measure_errors,
    measure_motion,
    note_sizes,
    place,
    redistribute,
    refine,
    regrade,
    select,
    storages,
    stored,
    unknowns,
)
from pdegrey.integrate._jumps import cross, load_inputs
from pdegrey.integrate._radau import (
    Step,
    estimate_error,
    evaluate_residuals,
    evaluate_storages,
    factorize,
    interpolate,
    keep_polynomial,
    linearize,
    norm,
    predict,
    solve_stages,
)
from pdegrey.integrate._recording import record
from pdegrey.integrate._run import FINISHED, INCONSISTENT, PAUSED, STALLED, Run
from pdegrey.integrate._scaling import has_steep_storage, round_roots, update_scales, update_weights, weigh_storages
from pdegrey.meshcontrol import GAIN, step_velocities

# A step whose end has an element this far above the tolerance is taken again on a finer mesh.
_REPEAT_ABOVE = 3.5
# The share of the tolerance that Newton's method may leave. On a moving mesh it is all that mass is not conserved to.
_NEWTON = 0.012
# A sensitivity is solved to half the tolerance, or to three times it where that is under this share of its size.
_SENSITIVITY_FLOOR = 1e-6
# The step-size controller is the elementary one of Hairer and Wanner, Solving Ordinary Differential Equations II, IV.8.
# A moving mesh changes the error from step to step, and so takes the wider margin.
_SAFETY, _MOVING_SAFETY = 0.8, 0.65
_MOST_GROWTH, _MOST_VOLUME_GROWTH, _MOST_SHRINKAGE = 4.0, 1.8, 0.1
# What is left of a step after Newton's method has failed, and after the mesh has been refined under it.
_AFTER_DIVERGENCE, _AFTER_REFINEMENT = 0.3, 0.7
_GOOD_CONTRACTION, _LEAST_SHRINKAGE = 0.2, 0.5
# The Jacobian is kept while Newton's method contracts this fast, its factors while the step changes this little.
_FAST_CONTRACTION, _KEEP_ABOVE, _KEEP_BELOW = 1e-3, 0.9, 1.25
# No step is longer than this share of the run, so that the error estimate looks at it in several places.
_LONGEST = 0.25
# After this many rejections in a row a step may be forced.
_FORCE_AFTER = 3
# A forced step costs as much as dozens of others, so a run starts with this many, and earns one in this many steps.
_FIRST_FORCES, _STEPS_A_FORCE = 4.0, 20.0
# An instability of more e-foldings than this to the run belongs to a thin layer that holds it in check.
_MOST_FOLDINGS = 300.0
# No step holds more samples than this, so that the run can pause between them.
_MOST_SAMPLES = 5_000
# A nonlinear storage that defeats so many steps in a row is taken to be steep.
_FAILURES_IF_STEEP = 3


@compiled
def _commit(run: Run) -> None:
    s, step, w, adapter = run.state, run.step, run.state.w, run.adapter
    last = step.method.stages - 1
    if w.moving:
        place(w, step.dt)
    keep_polynomial(step)
    for column in range(s.columns):
        interpolate(step, 1.0, True, s.y[column], step.y[column], unknowns(w), s.slope[column])
        copy(step.y[column][last], s.y[column], unknowns(w))
        copy(step.m[column][last], s.m[column], stored(w))
        add_ale_term(s, s.y[column], -1.0, s.slope[column])
    if w.moving:
        for i in range(w.elements + 1):
            w.edges[i] = edge(w, i)
        if adapter.tolerance:
            refine(s, adapter, adapter.tolerance)
            coarsen(s, adapter)
        else:
            redistribute(s, adapter)
    update_scales(run, s.y[0], True)
    if run.graded:
        run.grading.youth = min(run.grading.youth * run.ageing, 1.0)
        measure_bends(s, run.grading)
        regrade(s, run.grading, True)
    run.most_elements = max(run.most_elements, w.elements)
    note_sizes(w)
    run.accepted, run.rejections = run.accepted + 1, 0
    run.forces_left += 1.0 / _STEPS_A_FORCE


@compiled
def _plan_step(run: Run, end: float) -> None:
    s, step, w = run.state, run.step, run.state.w
    remaining = end - step.t
    dt = run.proposed_dt
    if w.element.volumes:
        fastest, duration = 1e-300, run.stop_times[run.stops - 1] - run.stop_times[0]
        for e in range(w.elements):
            fastest = max(fastest, w.volumes.growth[e])
        dt = min(dt, run.of_growth * max(1.0 / fastest, duration / _MOST_FOLDINGS))
    if run.next_sample + _MOST_SAMPLES < run.samples:
        dt = min(dt, max(run.sample_times[run.next_sample + _MOST_SAMPLES] - step.t, 1e-3 * dt))
    dt = remaining if remaining <= 1.05 * dt else min(dt, 0.5 * remaining)
    if w.moving:
        place(w, 0.0)
        measure_motion(s, run.adapter.control)
        dt = step_velocities(run.adapter.control, w.elements, w.edges, w.pinned, dt, w.velocities)
        if dt < 1e-9 * (step.t - run.last_jump):
            # On a coarse mesh the motion can feed on its own error. A step at rest ends that.
            fill(w.velocities, w.elements + 1, 0.0)
    step.dt = dt


@compiled
def _reconcile_storages(run: Run) -> None:
    """A change of mesh carries storages and values over separately. Under a steep isotherm they can end up too far
    apart for Newton's method at any step, and then the storages give way, at the cost of a local error in mass."""
    s = run.state
    place(s.w, 0.0)
    for column in range(s.columns):
        select(s, column, run.step.t, 0, True)
        storages(s.w, s.y[column], s.m[column])
        fill(s.slope[column], unknowns(s.w), 0.0)


@compiled
def _after_divergence(step: Step) -> float:
    """Where the equations are smooth, Newton's contraction is about proportional to the step."""
    if step.state.steep or step.state.w.element.volumes or not step.contraction > 0.0:
        return _AFTER_DIVERGENCE
    return max(_MOST_SHRINKAGE, min(_GOOD_CONTRACTION / step.contraction, _LEAST_SHRINKAGE))


@compiled
def _attempt(run: Run, end: float) -> None:
    """Try one step towards `end`, and propose the length of the next."""
    s, step, w, adapter = run.state, run.step, run.state.w, run.adapter
    last = step.method.stages - 1
    _plan_step(run, end)
    update_weights(run)
    s.steep |= s.careful and run.failures >= _FAILURES_IF_STEEP
    predict(step, 0)
    fresh = run.stale or w.moving or w.element.volumes or s.careful
    converged = False
    # Where Newton's method fails, these may take one more Jacobian, at the last iterate.
    for again in range(2 if s.steep or w.element.volumes else 1):
        if fresh or again:
            linearize(step)
        if s.careful and not s.steep and has_steep_storage(w):
            s.steep = True
            predict(step, 0)
            linearize(step)
        if s.careful and not again:
            weigh_storages(run)
        factorize(step)
        converged = solve_stages(step, 0, _NEWTON)
        if converged or not math.isfinite(norm(step, step.dense)):
            break
    if run.exploring and math.isfinite(step.y[0][last][0]):
        # What starts from zero has no scale until it has moved.
        update_scales(run, step.y[0][last], False)
        update_weights(run)
        converged = solve_stages(step, 0, _NEWTON)
        update_scales(run, step.y[0][last] if converged else s.y[0], False)
    error = estimate_error(step) if converged else math.nan
    run.stale = not step.constant and not (error <= 1.0 and step.contraction < _FAST_CONTRACTION)
    run.failures = 0 if math.isfinite(error) else run.failures + 1
    if run.failures:
        if w.moving and run.failures % 4 == 0:
            _reconcile_storages(run)
        run.proposed_dt = step.dt * (_after_divergence(step) if fresh or step.constant else 1.0)
        return
    growth = (_MOVING_SAFETY if w.moving else _SAFETY) * math.pow(error + 1e-10, -1.0 / (last + 2))
    if error > 1.0:
        run.proposed_dt = step.dt * max(_MOST_SHRINKAGE, min(growth, _SAFETY / math.pow(error, 0.3)))
        return
    if w.moving:
        place(w, step.dt)
        worst = measure_errors(w, step.y[0][last], adapter.reference, adapter.control.errors)
        if adapter.tolerance and worst > _REPEAT_ABOVE * adapter.tolerance and refine(s, adapter, adapter.tolerance):
            run.proposed_dt = _AFTER_REFINEMENT * step.dt
            return
        adapter.control.floor = max(adapter.tolerance * 0.15, 1e-4 * worst, 1e-12)
        adapter.control.target = adapter.tolerance if adapter.tolerance else worst
    if s.columns > 1:
        evaluate_storages(step, 0, True)
        evaluate_residuals(step, 0, True)
    for column in range(1, s.columns):
        predict(step, column)
        if not solve_stages(step, column, min(max(_SENSITIVITY_FLOOR, 0.5 * run.tolerance), 3.0 * run.tolerance)):
            run.proposed_dt, run.stale = _AFTER_DIVERGENCE * step.dt, True
            return
    arrived = step.dt >= end - step.t
    reached = end if arrived else step.t + step.dt
    # A sample exactly at a stop belongs to what follows it.
    record(run, reached - 1e-15 * abs(reached) if arrived else reached, True)
    if w.element.volumes and run.rejections > 1:
        growth = min(growth, 1.0)  # what has just stopped a step will be there again at the next cell
    if step.t == run.last_jump:
        run.first_dt = step.dt
    _commit(run)
    step.t = reached
    growth = min(
        growth, _MOST_VOLUME_GROWTH if w.element.volumes else _MOST_GROWTH, 0.5 / max(step.contraction, 0.01) + 0.5
    )
    if not run.stale and not w.moving and _KEEP_ABOVE < growth < _KEEP_BELOW:
        growth = 1.0  # keeps the factorization
    longest = (
        _LONGEST * (run.stop_times[run.stops - 1] - run.stop_times[0]) if run.stops > 2 or run.samples > 1 else math.inf
    )
    run.proposed_dt = min(max(step.dt * growth, run.proposed_dt if arrived and growth >= 1.0 else 0.0), longest)
    # A gain that followed ever shorter steps would make them shorter still.
    adapter.control.rate = GAIN / max(run.proposed_dt, 0.02 * (step.t - run.last_jump))


@compiled
def _force_step(run: Run, end: float) -> None:
    """Pass an instant at which the solution has a jump or an infinite rate, as when a node of soil saturates.

    No step is short enough for the error estimate there, but one of backward Euler lands beyond it, and conserves mass.
    """
    s, step = run.state, run.step
    reached = min(step.t + run.shortest * (step.t - run.last_jump), end)
    run.forces_left -= 1.0
    if reached > step.t and make_consistent(s, reached, 1.0 / (reached - step.t), 0, False):
        for column in range(s.columns):
            fill(s.slope[column], unknowns(s.w), 0.0)
        record(run, reached - 1e-15 * abs(reached), False)
        run.proposed_dt, run.stale = reached - step.t, True
        step.t, step.earlier_dt, run.rejections = reached, 0.0, 0


@EntryPoint
def integrate(run: Run) -> int:
    s, step = run.state, run.step
    if run.next_stop == 0:
        run.state.steep = run.steep_from_start
        step.t, step.factored_dt, step.contraction = run.stop_times[0], 0.0, 0.0
        run.next_sample = run.next_snapshot = run.attempts = run.accepted = run.failures = 0
        run.rejections, run.work, run.forces_left = 0, 0, _FIRST_FORCES
        run.stale, run.first_dt = True, math.inf
        for v in range(s.w.globals + s.w.fields):
            run.lowest[v], run.highest[v] = math.inf, -math.inf
            s.w.scales[v] = max(run.floors[v], 1e-100)
        round_roots(run)
    while run.next_stop < run.stops:
        stop = run.next_stop
        end = run.stop_times[stop]
        while step.t < end:
            if run.attempts >= run.pause_at or 0 < run.pause_sample <= run.next_sample:
                return PAUSED
            if not run.proposed_dt > max(1e-15 * abs(step.t), run.stalled * (end - step.t)):
                return STALLED
            run.attempts, run.rejections = run.attempts + 1, run.rejections + 1
            run.work += unknowns(s.w) * s.columns
            if run.exploring:
                round_roots(run)
            _attempt(run, end)
            stuck = run.rejections > 0 and run.rejections % _FORCE_AFTER == 0 and run.forces_left >= 1.0
            if stuck and step.dt < run.shortest * (step.t - run.last_jump):
                _force_step(run, end)
        if stop == 0 or run.jumps[stop]:
            if not cross(run, stop):
                return INCONSISTENT
            run.stale, run.last_jump = run.stale or not run.explicit, end
            step.factored_dt = step.earlier_dt = 0.0
            if stop > 0 and s.w.fields and not s.w.element.volumes:
                # A field's layer after this jump is probably as quick as after the last.
                run.proposed_dt = min(run.proposed_dt, _MOST_GROWTH * run.first_dt)
            run.most_elements = max(run.most_elements if stop else 0, s.w.elements)
            note_sizes(s.w)
        else:
            load_inputs(run, stop)
        record(run, end, False)
        run.next_stop += 1
    return FINISHED
