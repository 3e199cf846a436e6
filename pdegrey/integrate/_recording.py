"""The samples and snapshots that fall within a time step."""

from pdegrey._native import Vector, after, compiled
from pdegrey.engine import add_ale_term, copy, edge, evaluate_outputs, place, read_probes, select, unknowns
from pdegrey.integrate._radau import interpolate
from pdegrey.integrate._run import Run

# A cell that starts a step with under this share of its last value was empty, but for noise.
_EMPTY = 0.01


@compiled
def _solution_at(run: Run, column: int, fraction: float) -> Vector:
    s, step = run.state, run.step
    if fraction <= 0.0:
        return s.y[column]
    interpolate(step, fraction, False, s.y[column], step.y[column], unknowns(s.w), step.dense)
    if s.w.element.volumes and column == 0:
        # Where a front arrives within the step, the polynomial dips first. Values that run one way stay between them.
        first, middle, last = s.y[0], step.y[0][0], step.y[0][step.method.stages - 1]
        for i in range(s.w.globals, unknowns(s.w)):
            if (middle[i] - first[i]) * (last[i] - middle[i]) >= 0.0 or abs(first[i]) < _EMPTY * abs(last[i]):
                step.dense[i] = min(max(step.dense[i], min(first[i], last[i])), max(first[i], last[i]))
    return step.dense


@compiled
def _take_readings(run: Run) -> None:
    s, step = run.state, run.step
    for column in range(s.columns):
        select(s, column, step.t, 0, False)
        for node in range(step.method.stages + 1):
            read_probes(s, step.y[column][node - 1] if node else s.y[column], 0.0)
            kept = run.readings[column][node - 1] if node else run.first_readings[column]
            copy(after(s.w.uniform, s.w.first_state), kept, s.w.states + s.w.probes)


@compiled
def record(run: Run, until: float, stepped: bool) -> None:
    """Record what is due up to `until`: from the step just solved, or else from the state as it is."""
    s, step, w = run.state, run.step, run.state.w
    # Among many samples, the readings are interpolated in place of all the unknowns that they are read from.
    ahead = run.next_sample + step.method.stages
    by_readings = stepped and run.linear_readings and ahead < run.samples and run.sample_times[ahead] <= until
    if by_readings:
        _take_readings(run)
    while run.next_sample < run.samples and run.sample_times[run.next_sample] <= until:
        t = run.sample_times[run.next_sample]
        fraction = (t - step.t) / step.dt if stepped else 0.0
        if w.moving:
            place(w, fraction * step.dt)
        for column in range(s.columns):
            select(s, column, t, 0, s.columns > 1)
            position, outputs = run.sample_positions[run.next_sample], run.outputs[column][run.next_sample]
            if by_readings:
                first, stages = run.first_readings[column], run.readings[column]
                interpolate(step, fraction, False, first, stages, w.states + w.probes, after(w.uniform, w.first_state))
            else:
                read_probes(s, _solution_at(run, column, fraction), position)
            evaluate_outputs(s, position, outputs)
        run.next_sample += 1
    while run.next_snapshot < run.snapshots and run.snapshot_times[run.next_snapshot] <= until:
        k = run.next_snapshot
        fraction = (run.snapshot_times[k] - step.t) / step.dt if stepped else 0.0
        place(w, fraction * step.dt)
        copy(_solution_at(run, 0, fraction), run.snapshot_y[k], unknowns(w))
        copy(s.slope[0], run.snapshot_slope[k], unknowns(w))
        if stepped:
            interpolate(step, fraction, True, s.y[0], step.y[0], unknowns(w), run.snapshot_slope[k])
            add_ale_term(s, run.snapshot_y[k], -1.0, run.snapshot_slope[k])
        for i in range(w.elements + 1):
            run.snapshot_edges[k][i] = edge(w, i)
        run.snapshot_elements[k] = w.elements
        run.next_snapshot += 1
