"""Simulation by the matrix exponential, for linear models on a small fixed mesh. It has no time-stepping error."""

import numpy as np

from pdegrey._progress import check_time
from pdegrey._types import Array
from pdegrey.engine import (
    CONSISTENT,
    DAE,
    MATRICES,
    OUTPUTS_OF_ROWS,
    START,
    Inspection,
    Profiles,
    Snapshot,
    inspect,
    load_mesh,
    uniforms_at,
)
from pdegrey.integrate._marching import POINTS, March, march
from pdegrey.integrate._reduction import MOST_LEVELS, Reduction, reduce
from pdegrey.integrate._schedule import Samples, StopPlanner, Stops, Trajectory
from pdegrey.model import Events

# Where time stepping becomes the faster path, as measured on columns; they decide only the cost. A long record of a
# measured input keeps time steps short, so that dense matrices pay up to a larger size.
_MOST_POSITIONS, _MOST_EVENTS = 12, 40
_MOST_UNKNOWNS, _MOST_UNKNOWNS_MEASURED, _LONG_RECORD = 170, 400, 300
# Work in the products of a matrix multiplication: one of a matrix with a vector, a sample, and about a millisecond.
_SLOWER_BY_VECTOR, _A_SAMPLE, _LENGTHY = 5, 1000, 2e7


def suits(system: DAE, samples: Samples) -> bool:
    """Whether this path applies and is the faster one. Its matrices are dense, so their cost is cubic in the size."""
    program = system.model.program
    if not program.linear or system.mesh_tolerance is not None or samples.times[-1] <= system.t0:
        return False
    if any(probe.placed for probe in program.probes):
        return False  # their readings are no fixed rows
    if system.element.volumes:
        return False  # their limiter is nonlinear
    size = len(program.states) + (len(system.mesh(system.values)[0]) - 1) * system.element.nodes * len(program.fields)
    knots = sum(len(series.times) for series, _ in system.inputs.values())
    if size > (_MOST_UNKNOWNS if knots < _LONG_RECORD else _MOST_UNKNOWNS_MEASURED):
        return False
    if any(probe.at_sample for probe in program.probes) and len(np.unique(samples.positions)) > _MOST_POSITIONS:
        return False
    return len(program.events(system.values, system.t0, samples.times[-1]).times) <= _MOST_EVENTS


class Exponential:
    """Simulates one system at one set of samples, again and again with other parameter values.

    What the parameters cannot change is set up once, because for a small system that takes longer than the arithmetic.
    """

    def __init__(self, system: DAE, samples: Samples) -> None:
        self.system, self.samples = system, samples
        self._program = program = system.model.program
        self._planner = StopPlanner(system, samples.times[-1])
        # The outputs' own probes are read by rows of the engine, once for each position that they are wanted at.
        places, self._place_of_sample = np.full(1, np.nan), np.zeros(1, np.int64)
        if any(probe.at_sample for probe in program.probes):
            places, self._place_of_sample = np.unique(samples.positions, return_inverse=True)
        free = range(program.coupled_probes, len(program.probes))
        self._wanted = [(k, x) for k in free for x in (places if program.probes[k].at_sample else [np.nan])]
        self._snapshot: Snapshot | None = None
        self._stops: Stops | None = None
        self._profile_times = self._switches = np.zeros(0)
        self._march = March(samples=len(samples.times), sample_times=samples.times)
        self._reduction = Reduction(march=self._march, impulses=program.impulses)
        self._reduction.set(measured=len(program.measured), duration=self._planner.end - system.t0)
        self._reduction.unit = self._planner.spacing or self._reduction.duration
        self._rows = Inspection(tasks=OUTPUTS_OF_ROWS, cases=len(samples.times), row_positions=samples.positions)

    @property
    def stiffness(self) -> float:
        return self._reduction.stiffness

    @property
    def is_lengthy(self) -> bool:
        """Whether the last simulation's products took far longer than the Python around them."""
        m = self._march
        return m.size**2 * (m.size * m.levels + _SLOWER_BY_VECTOR * m.stops) + _A_SAMPLE * m.samples > _LENGTHY

    def simulate(self, values: Array, profile_times: Array | None = None) -> Trajectory:
        check_time()
        program, m = self._program, self._march
        if profile_times is not None and profile_times.tobytes() != self._profile_times.tobytes():
            # Later runs stop at the same instants, so that their differences hold no change of the march.
            self._profile_times, self._stops = profile_times, None
        if self._snapshot is None or program.geometric:
            self._place(values)
        if self._stops is None or program.switches or program.impulses:
            self._schedule(values)
        snapshot = self._snapshot
        assert snapshot is not None
        snapshot.job.uniforms[:, 1 : 1 + len(values)] = values
        snapshot.run(START | CONSISTENT | MATRICES, snapshot.job.uniforms[0])
        if not m.size:
            self._allocate(snapshot)
        reduce(self._reduction)
        m.next_stop = 0
        while march(m.address):
            check_time()
        profiles = None
        if profile_times is not None:
            responses, count, w = self._reduction.responses[: m.size], len(profile_times), snapshot.w
            y, slope = m.kept_z @ responses, m.kept_z @ m.matrix.T @ responses
            profiles = Profiles(profile_times, y, slope, w.edges + np.zeros((count, 1)), np.full(count, w.elements))
        outputs = self._outputs(values, snapshot.w.globals)
        return Trajectory(outputs, np.zeros((0, *outputs.shape)), m.differential, profiles)

    def _place(self, values: Array) -> None:
        mesh, probe_at = self.system.mesh(values), self._program.geometry(values).probe_positions
        if self._snapshot is None or self._snapshot.w.elements != len(mesh[0]) - 1:
            self._snapshot, self._stops = Snapshot(self._program, self.system.element, len(mesh[0]) - 1), None
            self._reduction.job, self._rows.state = self._snapshot.job, self._snapshot.state
        load_mesh(self._snapshot.w, mesh, probe_at)
        positions = [probe_at[k] if np.isnan(x) else x for k, x in self._wanted]
        self._snapshot.job.set(reading_probes=[k for k, _ in self._wanted], reading_positions=positions)

    def _schedule(self, values: Array) -> None:
        program, m = self._program, self._march
        events = program.events(values, self.system.t0, self._planner.end)
        stops, count = self._planner.stops(events, self._profile_times), len(events.times)
        if stops is self._stops and np.array_equal(events.switches, self._switches):
            return
        assert self._snapshot is not None
        if self._stops is None or count != self._reduction.stretches:
            m.size = 0
        self._stops, self._switches = stops, events.switches
        self._reduction.set(stretches=count, areas=events.impulses)
        self._snapshot.ask_for(self._cases(events, stops), np.zeros(len(self._snapshot.y)), len(self._wanted))
        stretch = np.maximum.accumulate(stops.events)[:, None] == np.arange(count)
        kept = np.full(len(stops.times), -1)
        kept[np.searchsorted(stops.times, self._profile_times)] = np.arange(len(self._profile_times))
        m.set(stops=len(stops.times), stop_times=stops.times, events=stops.events, kept=kept)
        m.channels = np.hstack([stretch, stops.inputs, stops.slopes])
        self._rows.uniforms = uniforms_at(program, values, self.system.inputs, self.system.t0, self.samples.times)

    def _cases(self, events: Events, stops: Stops) -> Array:
        """The uniform arguments of the cases that `_reduction` describes, without the parameters."""
        program, count = self._program, len(events.times)
        units = program.impulses + len(program.measured)
        first_switch, first_unit = 1 + len(program.parameters), program.first_state - units
        cases = np.zeros((2 + count + units, program.first_state))
        cases[:, 0], cases[:, first_switch:first_unit] = self.system.t0, events.switches[0]
        cases[2 : 2 + count, first_switch:first_unit] = events.switches
        cases[0, program.first_measured :] = stops.inputs[0]
        cases[2 + count :, first_unit:] = np.eye(units)
        return cases

    def _allocate(self, snapshot: Snapshot) -> None:
        r, m, unknowns = self._reduction, self._march, len(snapshot.y)
        n = int(np.count_nonzero(snapshot.w.differential))
        size, readings = n + r.stretches + 2 * r.measured, snapshot.w.globals + len(self._wanted)
        r.set(responses=np.empty((size + r.impulses, unknowns)), rates=np.empty((n, size + r.impulses)))
        r.set(readings=np.empty((readings, size)), powers=np.empty((5, size, size)))
        r.set(scales=np.empty(unknowns))
        m.set(size=size, differential=n, readings=readings, z=np.empty(size), scratch=np.empty((2, size)))
        m.set(matrix=np.empty((size, size)), table=np.empty((MOST_LEVELS, size, size)), rows=np.empty((readings, size)))
        m.set(kicks=np.empty((r.stretches, n)), kept_z=np.zeros((len(self._profile_times), size)))
        m.set(values=np.empty((m.samples, readings)), differences=np.empty((readings, POINTS + 1)))
        m.set(point_rows=np.empty((MOST_LEVELS, POINTS * readings, size)), filled=np.empty(MOST_LEVELS, np.int64))

    def _outputs(self, values: Array, globals_: int) -> Array:
        program, read, uniforms = self._program, self._march.values, self._rows.uniforms
        uniforms[:, 1 : 1 + len(values)] = values
        if len(self._wanted) == len(program.probes) - program.coupled_probes:
            uniforms[:, program.first_state :] = read
        else:
            uniforms[:, program.first_state : program.first_state + globals_] = read[:, :globals_]
            probes = [k for k, _ in self._wanted]
            for k in range(program.coupled_probes, len(program.probes)):
                column = globals_ + probes.index(k) + self._place_of_sample * program.probes[k].at_sample
                uniforms[:, program.first_state + len(program.states) + k] = read[np.arange(len(read)), column]
        self._rows.row_outputs = np.empty((len(read), len(program.outputs)))
        inspect(self._rows.address)
        return self._rows.row_outputs
