"""Linearizing the window's nodes with the compiled integrator: one run with sensitivities for each interval."""

import math

from pdegrey._native import EntryPoint, IntVector, Struct, Vector, call_entry, compiled
from pdegrey.estimation.filtering._window import CURRENT, NEW, Window, clear, move
from pdegrey.integrate import FINISHED, PAUSED, Run


class Sweep(Struct):
    window: Window
    run: Run
    run_address: int
    integrate: int
    # The engine's unknowns, algebraic ones included; which of them are the window's states; and their last good values.
    unknowns: int
    state_rows: IntVector
    consistent: Vector
    outputs: int
    # For each output, the one of the run's samples that reads it at its own position.
    output_samples: IntVector
    # The unknown of the window that each column of sensitivities is seeded with.
    seeds: IntVector
    # For each unknown after the states: its place among the kernel's uniform arguments (-1 for none); its offset if it
    # is a logarithm (else NaN); and the input that it is the trend of (else -1).
    places: IntVector
    offsets: Vector
    trend_of: IntVector
    # A trend dies away over this time, so that a long gap is not extrapolated without bound.
    trend_life: float
    exact_inputs: int
    exact_places: IntVector
    exact_ramps: IntVector
    clock_place: int
    # Python has set the stops, because the interval may hold events. Then only the nodes up to `last_node` are done.
    planned: bool
    last_node: int
    most_attempts: int
    steps: int


@compiled
def _set_inputs(s: Sweep, node: int, following: int) -> None:
    w, run, state = s.window, s.run, s.run.state
    z, row, later, first = w.point[node], w.rows[node], w.rows[following], state.first_measured
    span, at_start = later[0] - row[0], node == 0 and w.has_origin
    for i in range(w.states, w.size):
        if s.places[i] >= 0:
            value = z[i] if math.isnan(s.offsets[i]) else s.offsets[i] + math.exp(z[i])
            state.directions[0][s.places[i]] = value if s.trend_of[i] < 0 or not at_start else 0.0
    state.directions[0][s.clock_place] = row[0]
    for column in range(1, state.columns):
        i = s.seeds[column]
        if i >= w.states:
            idle = s.trend_of[i] >= 0 and at_start
            state.directions[column][s.places[i]] = 0.0 if idle else 1.0 if math.isnan(s.offsets[i]) else math.exp(z[i])
    for stop in range(run.stops):
        for k in range(state.w.first_state - first):
            run.inputs[stop][k] = state.directions[0][first + k]
        for k in range(s.exact_inputs):
            old, new = row[1 + 2 * w.sensors + k], later[1 + 2 * w.sensors + k]
            slope = (new - old) / span if s.exact_ramps[k] and span > 0.0 else 0.0
            arrived = stop > 0 and stop == run.stops - 1
            run.inputs[stop][s.exact_places[k] - first] = (
                new if arrived else old + slope * (run.stop_times[stop] - row[0])
            )
            run.input_slopes[stop][s.exact_places[k] - first] = slope
            if arrived and new != old and not slope and not run.explicit:
                run.jumps[stop] = 1


@compiled
def _prepare(s: Sweep, node: int, following: int) -> None:
    w, run, state = s.window, s.run, s.run.state
    start, end = w.rows[node][0], w.rows[following][0]
    if not s.planned:
        run.stops = 2 if end > start else 1
        run.stop_times[0], run.stop_times[1], run.jumps[1] = start, end, 0
    _set_inputs(s, node, following)
    run.given_start = node > 0 or not w.has_origin
    for column in range(state.columns):
        clear(state.y[column], s.unknowns)
        clear(state.slope[column], s.unknowns)
        if column and s.seeds[column] < w.states:
            state.y[column][s.state_rows[s.seeds[column]]] = 1.0
    move(s.consistent, state.y[0], s.unknowns)
    for i in range(w.states):
        state.y[0][s.state_rows[i]] = w.point[node][i]
    for k in range(run.samples):
        run.sample_times[k] = start
        run.sample_positions[k] = w.rows[node][w.width - run.samples + k]
    run.next_stop = run.attempts = run.pause_at = 0
    run.proposed_dt = (end - start) / max(s.steps - 1, 1) if run.given_start else 1e-3 * (end - start)


@compiled
def _collect_readings(s: Sweep, node: int) -> bool:
    w, run, state = s.window, s.run, s.run.state
    total = 0.0
    for column in range(state.columns):
        for r in range(w.readings):
            entry = run.outputs[column][s.output_samples[r]][r] if r < s.outputs else state.y[column][r - s.outputs]
            if r < w.sensors and not math.isnan(w.rows[node][1 + r]) or r >= s.outputs:
                total += entry
            if column:
                # An output that nothing measures here, such as one without its position, may be undefined.
                w.gradient[node][r][s.seeds[column]] = entry if math.isfinite(entry) else 0.0
            else:
                w.value[node][r] = entry
    return math.isfinite(total)


@compiled
def _collect_transition(s: Sweep, node: int) -> bool:
    w, state, z = s.window, s.run.state, s.window.point[node]
    jacobian, forecast, at_start = w.transition[node], w.forecast[node], node == 0 and w.has_origin
    span, total = 0.0 if at_start else w.rows[node + 1][0] - w.rows[node][0], 0.0
    clear(jacobian[0], w.size * w.size)
    for i in range(w.states):
        forecast[i] = state.y[0][s.state_rows[i]]
        for column in range(1, state.columns):
            jacobian[i][s.seeds[column]] = state.y[column][s.state_rows[i]]
            total += jacobian[i][s.seeds[column]]
        if at_start:
            forecast[i] += z[i]
            jacobian[i][i] = 1.0
        total += forecast[i]
    for i in range(w.states, w.size):
        forecast[i], jacobian[i][i] = z[i], 1.0
        if s.trend_of[i] >= 0:
            fading = math.expm1(-span / s.trend_life)
            jacobian[i][i] += fading
            jacobian[s.trend_of[i]][i] = -fading * s.trend_life
            forecast[i] *= jacobian[i][i]
            forecast[s.trend_of[i]] += jacobian[s.trend_of[i]][i] * z[i]
    return math.isfinite(total)


@compiled
def _linearize(s: Sweep, node: int) -> bool:
    w, run = s.window, s.run
    following = min(node + 1, w.count - 1)
    if w.status[node] == NEW:
        for i in range(w.size):
            w.point[node][i] = min(max(w.forecast[node - 1][i], w.lower[i]), w.upper[i])
    _prepare(s, node, following)
    # With no attempts allowed, the run pauses once the algebraic unknowns and the outputs at its start are known.
    status = call_entry(s.integrate, s.run_address)
    if status != FINISHED and status != PAUSED or not _collect_readings(s, node):
        return False
    move(run.state.y[0], s.consistent, s.unknowns)
    if status == PAUSED:
        run.pause_at = s.most_attempts
        status = call_entry(s.integrate, s.run_address)
        s.steps = min(run.accepted, 10)
    if status != FINISHED or (following > node and not _collect_transition(s, node)):
        return False
    move(w.point[node], w.about[node], w.size)
    w.status[node] = CURRENT
    return True


def _sweep(s: Sweep) -> int:
    """Linearize the nodes that ask for it. Returns 0, or 1 if one fails."""
    for node in range(s.last_node + 1 if s.planned else s.window.count):
        if s.window.status[node] != CURRENT and not _linearize(s, node):
            return 1
    return 0


sweep = EntryPoint(_sweep, "estimation/filtering/_window.py")
