"""Simulation by time stepping, for any system."""

import numpy as np

from pdegrey._errors import ComputationError
from pdegrey._progress import check_time
from pdegrey._types import Array, Indices
from pdegrey.discretize import plans_of
from pdegrey.engine import DAE, Profiles, adapter, allocate, allocate_state, grading, load_mesh
from pdegrey.integrate._diagnosis import diagnose
from pdegrey.integrate._driver import integrate
from pdegrey.integrate._exploration import Exploration, Scales, is_plain, rough_system
from pdegrey.integrate._radau import allocate_step, tableau
from pdegrey.integrate._run import FINISHED, PAUSED, Run
from pdegrey.integrate._schedule import Samples, StopPlanner, Trajectory
from pdegrey.model import LUMPED_STORAGE

# A limiter is not smooth, so that finite volumes gain nothing from a high order in time. Nor does a rough run, which
# with many fields is worth making cheaper.
_STAGES, _FEW_STAGES, _MANY_FIELDS = 4, 2, 6
# Shares of the tolerance: the width over which a root is rounded off, and a correction too small to be made good.
_ROUNDING, _UNIMPORTANT = 0.1, 0.01
# See `Run.shortest`. One step of first order that is this short adds no error that could be seen.
_SHORTEST = 1e-6
# See `Run.stalled`. A layer that grows from a thin film starts on the square of its thickness, and so far quicker.
_STALLED, _STALLED_FILM = 1e-18, 1e-36
# Cells that adapt: the second difference in a cell and the error of a time step, in squares of their nominal spacing,
# so that all errors fall alike; and the growth of their size with distance. They balance the errors of shocks, waves
# and fronts of adsorption, and decide only the cost.
_BEND, _STEP_ERROR, _GRADE = 2.0, 0.4, 0.2
# See `Grading.finest`. A front is sharpened over some five cells of each size, and after a jump for 20 steps on each.
_FOCUS, _FIRST_YOUTH, _AGEING = 0.125, 0.125, 2 ** (1 / 20)
# See `Run.least_share`, here in nominal spacings. With less, a step outruns the fine cells and undershoots.
_LEAST_SHARE = 0.5
# See `Run.of_growth`, here in cube roots of the tolerance, as the steps are of third order.
_OF_GROWTH, _OF_GROWTH_RANGE = 1.5, (0.02, 0.3)
_MOST_ELEMENTS, _MOST_CELLS = 300, 10_000
# A run that needs more attempts than this, beyond a few for each stop, is given up.
_MOST_ATTEMPTS = 20_000
# So are elements whose steps are rejected this often, over several windows of attempts in a row, at a pace that would
# take this many times the limit. Sound runs pass a sharp event with few rejections, or within one window.
_WINDOW, _BAD_WINDOWS, _MOST_REJECTED, _HOPELESS = 100, 2, 0.4, 10
# A front takes a few attempts for each of the smallest finite volumes that it crosses, and may go to and fro.
_ATTEMPTS_A_CELL = 30
# A state is unstable if a disturbance would grow by e to this power within the run.
_UNSTABLE = 5.0
# The work between two looks at the clock; see `Trajectory.work`.
_PAUSE, _SAMPLES_A_PAUSE = 100_000, 5_000
_ROUGH_TOLERANCE, _MOST_ROUGH_ATTEMPTS = 1e-2, 1_000
_NO_SAMPLES = Samples(np.zeros(0), np.zeros(0))


def allocate_run(system: DAE, columns: int, tolerance: float, graded: bool = False, rough: bool = False) -> Run:
    """A run with its mesh loaded, and no stops, samples or snapshots yet. If `graded`, finite volumes may be halved."""
    program, element = system.model.program, system.element
    moving = system.mesh_tolerance is not None
    mesh = system.mesh(system.values)
    elements = len(mesh[0]) - 1
    # A jump that a trial value moves into the domain adds an element.
    capacity = max(elements, _MOST_ELEMENTS) if system.mesh_tolerance else elements + 4 * bool(program.geometric)
    stages = _FEW_STAGES if element.volumes or (rough and len(program.fields) > _MANY_FIELDS) else _STAGES
    if graded:
        capacity = max(capacity, min(capacity << element.splits, _MOST_CELLS))
    w = allocate(program, element, capacity, slots=stages, shifts=stages // 2, moves=moving).set(moving=moving)
    load_mesh(w, mesh, program.geometry(system.values).probe_positions)
    state = allocate_state(program, w, columns)
    variables = len(w.scales)
    run = Run(
        state=state,
        step=allocate_step(state, tableau(stages), program.linear and not moving and not element.volumes),
        tolerance=tolerance,
        first_switch=1 + len(program.parameters),
        switch_count=program.switches,
        explicit=not program.fields and all(program.differential_states) and _stores_only_states(system),
        seeded=any(plan.seeds is not None for plan in plans_of(system)),
        floors=np.zeros(variables),
        lowest=np.zeros(variables),
        highest=np.zeros(variables),
        saved_uniform=np.zeros(program.first_state),
        transport=np.zeros(4),
    )
    if not (moving or element.volumes or w.integrands or any(p.at_sample or p.placed for p in program.probes)):
        first, readings = (np.zeros((columns, *rows, w.states + w.probes)) for rows in ([], [stages]))
        run.set(linear_readings=True, first_readings=first, readings=readings)
    width = max(w.fields, w.storages)
    run.adapter = adapter(element.nodes if moving else 2, capacity, width, system.mesh_tolerance or 0.0)
    if graded:
        cells = grading(w).set(tolerance=_BEND * element.spacing**2, grade=_GRADE, focus=_FOCUS)
        cells.finest = 2.0 ** (element.local_splits - element.splits)
        run.set(graded=True, grading=cells, first_youth=_FIRST_YOUTH, ageing=_AGEING)
        run.tolerance = _STEP_ERROR * element.spacing**2
    if element.volumes:
        run.least_share = _LEAST_SHARE * (element.spacing or 1 / elements)
        run.of_growth = np.clip(_OF_GROWTH * run.tolerance ** (1 / 3), *_OF_GROWTH_RANGE)
    if state.careful:
        state.nodewise.unimportant = _UNIMPORTANT * run.tolerance
    run.set(rounding=_ROUNDING * run.tolerance, shortest=_SHORTEST * bool(program.fields))
    run.stalled = _STALLED_FILM if system.model.analysis.coordinates.moving else _STALLED
    # Finite volumes are the way out where elements have failed.
    run.steep_from_start = state.careful and bool(element.volumes or state.nodewise.constraints or program.saturating)
    if moving or graded:
        run.set(saved_y=np.zeros(state.y.shape), saved_m=np.zeros(state.m.shape))
    return run


def _stores_only_states(system: DAE) -> bool:
    """Whether no storage holds an input, so that no state jumps when an input does."""
    program = system.model.program
    arguments = -1 - program.patterns[LUMPED_STORAGE].reshape(-1, 2)[:, 1]
    return len(arguments) == program.lumped_storages and bool(np.all(arguments >= program.first_state))


def _profiles(run: Run) -> Profiles:
    w, y, slope = run.state.w, run.snapshot_y, run.snapshot_slope
    if not w.element.volumes:
        return Profiles(run.snapshot_times, y, slope, run.snapshot_edges, run.snapshot_elements)
    # Without the cells of no width, which hold the boundary values.
    edges = run.snapshot_edges.copy()
    for k, count in enumerate(run.snapshot_elements):
        cells = np.flatnonzero(np.diff(edges[k, : count + 1]))
        edges[k, 1 : len(cells) + 1] = edges[k, cells + 1]
        kept = w.globals + (w.fields * cells[:, None] + np.arange(w.fields)).ravel()
        for array in (y, slope):
            array[k, w.globals :][: len(kept)] = array[k, kept]
    return Profiles(run.snapshot_times, y, slope, edges, run.snapshot_elements - 2 * w.spans)


class _Watch:
    """Tells a run that is stuck from one that is only long, so that another method can be tried soon."""

    def __init__(self, run: Run) -> None:
        self._run, self._last, self._bad = run, (0, 0, run.step.t), 0

    def is_hopeless(self, limit: int) -> bool:
        run, (attempts, accepted, t) = self._run, self._last
        if run.adapter.tolerance and run.most_elements == run.state.w.capacity:
            return True
        if run.attempts - attempts < _WINDOW:
            return False
        self._last = run.attempts, run.accepted, run.step.t
        tried, gained = run.attempts - attempts, run.step.t - t
        rejected = 1 - (run.accepted - accepted) / tried
        # After a jump the steps start small, but the time since then soon doubles.
        slow = gained < t - run.last_jump and gained * _HOPELESS * limit < tried * (run.stop_times[-1] - t)
        self._bad = self._bad + 1 if slow and rejected > _MOST_REJECTED else 0
        return self._bad >= _BAD_WINDOWS


class Stepper:
    """Simulates one system at one set of samples, again and again with other parameter values."""

    def __init__(self, system: DAE, samples: Samples, tolerance: float, end: float | None = None) -> None:
        self.system, self.samples, self.tolerance = system, samples, tolerance
        self._planner = StopPlanner(system, samples.times[-1] if end is None else end, tolerance)
        self._run: Run | None = None
        self._scales: tuple[list[float], list[float]] | None = None
        cells = len(system.mesh(system.values)[0]) << (system.element.splits - system.element.local_splits)
        self._attempt_limit = _MOST_ATTEMPTS + _ATTEMPTS_A_CELL * cells * system.element.volumes

    def simulate(self, values: Array, varied: Indices, profile_times: Array | None = None) -> Trajectory:
        if self._scales is None:
            self._scales = _scales_for(self.system, values, self._planner.end).of(self.system.model.program)
        run = self._prepare(values, varied)
        w, program = run.state.w, self.system.model.program
        run.floors[:], capacities = self._scales
        w.uniform[len(w.uniform) - w.fields :] = run.rounding * np.array(capacities)
        count = 0 if profile_times is None else len(profile_times)
        run.snapshots = count
        if count:
            run.set(snapshot_times=profile_times, snapshot_elements=np.zeros(count, np.int64))
            run.set(snapshot_y=np.empty((count, len(w.solution))), snapshot_slope=np.empty((count, len(w.solution))))
            run.snapshot_edges = np.empty((count, len(w.edges)))
        self._integrate(run)
        odes = int(w.differential[: w.globals + w.elements * w.element.nodes * w.fields].sum())
        most = [int(w.most_elements[form.span]) for form in program.fields if form.differential]
        if w.moving:
            free_edges = int(w.most_elements.sum()) - w.spans
            odes = sum(program.differential_states) + sum(most) * (w.element.nodes - 2) + free_edges
        elif run.graded:
            odes = sum(program.differential_states) + sum(most) - 2 * len(most)
        outputs = run.outputs[: 1 + len(varied)]
        return Trajectory(outputs[0], outputs[1:], odes, _profiles(run) if count else None, run.work)

    def _prepare(self, values: Array, varied: Indices) -> Run:
        system, program, columns = self.system, self.system.model.program, 1 + len(varied)
        if self._run is None or len(self._run.state.y) < columns:
            self._run = allocate_run(
                system, columns, self.tolerance, system.element.splits > 0, self.samples is _NO_SAMPLES
            )
            samples = self.samples
            self._run.set(samples=len(samples.times), sample_times=samples.times, sample_positions=samples.positions)
        run = self._run
        state, w = run.state, run.state.w
        mesh = system.mesh(values)
        if len(mesh[0]) + 2 * w.element.volumes * w.spans > len(w.edges):
            raise ComputationError("These parameter values move too many jumps into the domain.")
        load_mesh(w, mesh, program.geometry(values).probe_positions)
        state.columns = columns
        state.directions[:] = 0.0
        state.directions[0, 1 : 1 + len(values)] = values
        state.directions[np.arange(1, columns), 1 + varied] = 1.0
        events = program.events(values, system.t0, self._planner.end)
        stops = self._planner.stops(events)
        shifts = np.zeros((len(events.times), columns))
        shifts[:, 1:] = events.shifts[:, varied]
        run.set(stops=len(stops.times), stop_times=stops.times, jumps=stops.jumps, events=stops.events)
        run.set(inputs=stops.inputs, input_slopes=stops.slopes)
        state.input_degree = stops.slopes.shape[1] // max(len(program.measured), 1)
        state.input_slopes = np.zeros(stops.slopes.shape[1])
        run.set(switches=events.switches, impulses=events.impulses, shifts=shifts)
        run.outputs = np.empty((columns, run.samples, len(program.outputs)))
        if run.graded:
            run.grading.unstable = _UNSTABLE / max(stops.times[-1] - stops.times[0], 1e-300)
        run.set(
            next_stop=0,
            next_sample=0,
            pause_sample=0,
            attempts=0,
            proposed_dt=1e-4 * (stops.times[-1] - stops.times[0]),
        )
        run.adapter.control.set(rate=0.0, target=self.system.mesh_tolerance or 0.0, floor=1e-12)
        return run

    def _integrate(self, run: Run) -> None:
        w = run.state.w
        jumps = int(run.jumps.sum())
        limit = self._attempt_limit + 4 * run.stops + (300 if w.fields else 10) * jumps
        run.pause_at = 0
        status = integrate(run.address)
        start = run.state.y[0, : w.globals + w.elements * w.element.nodes * w.fields].copy()
        watch = _Watch(run) if w.fields and not w.element.volumes else None
        while status == PAUSED and run.attempts < limit and not (watch and watch.is_hopeless(limit)):
            check_time()
            # Often enough to notice a time limit or Ctrl-C within a fraction of a second.
            size = (w.globals + w.elements * w.element.nodes * w.fields) * run.state.columns
            run.pause_at = min(run.attempts + min(max(_PAUSE // size, 1), _WINDOW if watch else limit), limit)
            run.pause_sample = run.next_sample + _SAMPLES_A_PAUSE
            status = integrate(run.address)
        if self.system.mesh_tolerance and run.most_elements == w.capacity:
            raise ComputationError(
                f"The mesh needs more than {w.capacity} elements. Use a higher degree, or a looser tolerance."
            )
        if status == FINISHED:
            # A trial value that needs far more work than the last good one is as good as broken.
            self._attempt_limit = max(min(self._attempt_limit, 2_000), 10 * run.attempts)
            return
        raise ComputationError(diagnose(self.system, run, status, start))


def _scales_for(system: DAE, values: Array, end: float) -> Scales:
    key = values.tobytes(), end, *(len(series.times) for series, _ in system.inputs.values())
    known = system.memo if is_plain(system) else {}
    if key not in known:
        known[key] = _explore(rough_system(system, values), end)
    scales: Scales = known[key]
    return scales


def _explore(rough: DAE, end: float, retry: bool = True) -> Scales:
    stepper = Stepper(rough, _NO_SAMPLES, _ROUGH_TOLERANCE, end)
    stepper._attempt_limit = _MOST_ROUGH_ATTEMPTS
    run = stepper._prepare(rough.values, np.zeros(0, np.int64)).set(exploring=True, pause_at=0)
    integrate(run.address)
    exploration = Exploration(rough.model.program, run)
    try:
        stepper._integrate(run)
    except ComputationError:
        # The real run will say what is wrong. The scales come from before it, not from a value that has run away.
        check_time()
        if retry and run.step.t > rough.t0:
            return _explore(rough, rough.t0 + 0.9 * (run.step.t - rough.t0), retry=False)
    return exploration.scales()
