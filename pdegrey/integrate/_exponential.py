"""Simulation by the matrix exponential, for linear models on a small fixed mesh. It has no time-stepping error."""

import math

import numpy as np
from scipy.linalg import lapack

from pdegrey._engine.inspection import OUTPUTS_OF_ROWS, SETTLE, START, inspect
from pdegrey._engine.snapshot import Snapshot, load_mesh, uniforms_at
from pdegrey._errors import ComputationError
from pdegrey._progress import check_time
from pdegrey._types import Array
from pdegrey.integrate._marching import POINTS, SUBLEVELS, March, march
from pdegrey.integrate._schedule import Samples, StopPlanner, Stops, Trajectory
from pdegrey.model._program import Events
from pdegrey.system import ODESystem, Profiles

_MOST_POSITIONS, _MOST_EVENTS = 12, 40
_TAYLOR = np.array([[1 / math.factorial(4 * block + k) for k in range(4)] for block in range(3)])


def suits(system: ODESystem, samples: Samples) -> bool:
    """Whether this path applies and is the faster one. Its matrices are dense, so their cost is cubic in the size."""
    program = system.model._program
    if not program.linear or system._mesh_tolerance is not None or samples.times[-1] <= system.t0:
        return False
    size = len(program.states) + (len(system._mesh(system._values)[0]) - 1) * system._element.nodes * len(
        program.fields
    )
    knots = sum(len(series.times) for series, _ in system._inputs.values())
    if size > (170 if knots < 300 else 400):
        return False
    if any(probe.at_sample for probe in program.probes) and len(np.unique(samples.positions)) > _MOST_POSITIONS:
        return False
    return len(program.events(system._values, system.t0, samples.times[-1]).times) <= _MOST_EVENTS


def _exponentials(scaled: Array, levels: int) -> Array:
    """exp(scaled * 2**k), for a matrix whose norm is at most 1/2: its series to the 12th power, then squarings."""
    size = len(scaled)
    powers = np.empty((4, size, size))
    powers[0], powers[1] = np.eye(size), scaled
    np.matmul(scaled, scaled, out=powers[2])
    np.matmul(powers[2], scaled, out=powers[3])
    fourth = powers[2] @ powers[2]
    blocks = (_TAYLOR @ powers.reshape(4, -1)).reshape(3, size, size)
    table = np.empty((levels, size, size))
    table[0] = ((blocks[2] + fourth / math.factorial(12)) @ fourth + blocks[1]) @ fourth + blocks[0]
    for level in range(1, levels):
        np.matmul(table[level - 1], table[level - 1], out=table[level])
    return table


class Exponential:
    """Simulates one system at one set of samples, again and again with other parameter values."""

    def __init__(self, system: ODESystem, samples: Samples) -> None:
        self.system, self.samples = system, samples
        self._program = program = system.model._program
        self._planner = StopPlanner(system, samples.times[-1])
        self._snapshot: Snapshot | None = None
        self._uniforms: Array | None = None
        self._profile_times = np.zeros(0)
        self._stops: Stops | None = None
        self._probe_at = program.geometry(system._values).probe_positions
        # The outputs' own probes are read by rows of the engine, once for each position that they are wanted at.
        places, place_of_sample = np.full(1, np.nan), np.zeros(1, np.int64)
        if any(probe.at_sample for probe in program.probes):
            places, place_of_sample = np.unique(samples.positions, return_inverse=True)
        self._place_of_sample = place_of_sample
        free = range(program.coupled_probes, len(program.probes))
        wanted = [(k, x) for k in free for x in (places if program.probes[k].at_sample else [np.nan])]
        self._probes = np.array([k for k, _ in wanted], np.int64)
        self._places = np.array([x for _, x in wanted])
        self._march = March(samples=len(samples.times), sample_times=samples.times)
        self._march_shape: tuple[int, int] | None = None
        # The norm of the matrix times the duration, which is by how much rounding errors can grow.
        self.stiffness = 1.0

    def simulate(self, values: Array, profile_times: Array | None = None) -> Trajectory:
        check_time()
        program, m = self._program, self._march
        events = program.events(values, self.system.t0, self._planner.end)
        if profile_times is not None:
            # Later runs stop at the same instants, so that their differences hold no change of the march.
            self._profile_times = profile_times
        stops = self._planner.stops(events, self._profile_times)
        to_unknowns = self._reduce(values, events, stops)
        self._plan(events, stops)
        march(m.address)
        profiles = None
        if profile_times is not None:
            edges, count = self.system._mesh(values)[0], len(profile_times)
            y, slope = m.kept_z @ to_unknowns.T, m.kept_z @ m.matrix.T @ to_unknowns.T
            profiles = Profiles(profile_times, y, slope, edges + np.zeros((count, 1)), np.full(count, len(edges) - 1))
        return Trajectory(
            self._outputs(values), np.zeros((0, m.samples, len(program.outputs))), m.differential, profiles
        )

    def _cases(self, values: Array, events: Events, stops: Stops) -> Array:
        """Uniform arguments for each stretch between events, then for a unit of each impulse and measured input."""
        program, count = self._program, len(events.times)
        units = program.impulses + len(program.measured)
        cases = np.zeros((2 + count + units, program.first_state))
        cases[:, 0], cases[:, 1 : 1 + len(values)] = self.system.t0, values
        first_unit = program.first_state - units
        cases[:, 1 + len(values) : first_unit] = events.switches[0]
        cases[2 : 2 + count, 1 + len(values) : first_unit] = events.switches
        # Case 0 is the true start, and case 1 is what the units are measured against.
        cases[0, program.first_measured :] = stops.inputs[0]
        cases[2 + count :, first_unit:] = np.eye(units)
        return cases

    def _reduce(self, values: Array, events: Events, stops: Stops) -> Array:
        """Eliminate the algebraic unknowns, leaving `z' = A z` in the march. Returns the map from z to all unknowns.

        z holds the storages, which stay continuous where inputs jump; then an indicator for each stretch between
        events, the measured inputs, and their slopes.
        """
        program, m, mesh = self._program, self._march, self.system._mesh(values)
        if self._snapshot is None or self._snapshot.w.elements != len(mesh[0]) - 1:
            self._snapshot = Snapshot(program, self.system._element, len(mesh[0]) - 1)
        snapshot = self._snapshot
        probe_at = program.geometry(values).probe_positions if program.geometric else self._probe_at
        load_mesh(snapshot.w, mesh, probe_at)
        places = np.where(np.isnan(self._places), probe_at[self._probes], self._places)
        job = snapshot.matrices(
            START | SETTLE, self._cases(values, events, stops), np.zeros(len(snapshot.y)), self._probes, places
        )
        stored = snapshot.w.differential != 0
        rows, count, measured = np.flatnonzero(stored), len(events.times), len(program.measured)
        n = len(rows)
        size = n + count + 2 * measured

        def by_channel(responses: Array) -> Array:
            """Columns for the channels of z and then for the impulses, from a response to each case."""
            if len(responses) == 2 + count:
                return responses[2:].T
            units = (responses[2 + count :] - responses[1]).T
            impulses, inputs = units[:, : program.impulses], units[:, program.impulses :]
            return np.hstack([responses[2 : 2 + count].T, inputs, 0 * inputs, impulses])

        forcing = by_channel(job.residuals)
        matrix = np.where(stored[:, None], job.mass, job.jacobian)
        scales = 1 / np.abs(matrix).max(axis=1)
        right = np.zeros((len(stored), size + program.impulses), order="F")
        right[:, n:] = forcing * np.where(stored, 0.0, -scales)[:, None]
        right[rows, np.arange(n)] = 1.0
        matrix *= scales[:, None]
        *_, to_unknowns, singular = lapack.dgesv(matrix, right, overwrite_b=True)
        rates = job.jacobian[rows] @ to_unknowns
        rates[:, n:] += forcing[rows]
        rates *= -scales[rows, None]
        if singular or not np.isfinite(rates.sum()):
            raise ComputationError("The equations do not determine their time derivatives at these parameter values.")
        to_unknowns = to_unknowns[:, :size]
        generator = np.zeros((size, size))
        generator[:n] = rates[:, :size]
        generator[size - 2 * measured : size - measured, size - measured :] = np.eye(measured)
        readings = job.reading_rows @ to_unknowns
        readings[:, n:] += by_channel(job.reading_values)[:, : size - n]
        z = np.zeros(size)
        z[:n] = matrix[rows] @ snapshot.y
        m.set(size=size, differential=n, matrix=generator, z=z, kicks=events.impulses @ rates[:, size:].T)
        m.rows = np.vstack([to_unknowns[: snapshot.w.globals], readings])
        return to_unknowns

    def _plan(self, events: Events, stops: Stops) -> None:
        m, n = self._march, self._march.differential
        duration = stops.times[-1] - stops.times[0]
        # Balanced, so that fields in very different units do not inflate the norm.
        norm = np.abs(lapack.dgebal(m.matrix[:n, :n], scale=True)[0]).sum(axis=0).max() if n else 0.0
        self.stiffness = max(norm * duration, 1.0)
        if self.stiffness > 1e13:
            raise ComputationError("The model's time scales are too far apart at these parameter values.")
        # With a measured input's usual spacing in the table, most of its intervals take one product.
        unit = self._planner.spacing or duration
        halvings = math.ceil(math.log2(max(2 * norm * unit, 16 * 2**SUBLEVELS * unit / duration, 1.0)))
        shortest = unit / 2**halvings
        levels = max(int(math.log2(duration / 16 / shortest) + 1e-9), SUBLEVELS) + 1
        with np.errstate(over="ignore", invalid="ignore"):
            m.set(shortest=shortest, levels=levels, table=_exponentials(m.matrix * shortest, levels))
        if stops is not self._stops or m.size != m.kept_z.shape[1]:
            self._stops, current = stops, np.maximum.accumulate(stops.events)
            channels = np.hstack([current[:, None] == np.arange(len(events.times)), stops.inputs, stops.slopes])
            kept, count = np.full(len(stops.times), -1), len(self._profile_times)
            kept[np.searchsorted(stops.times, self._profile_times)] = np.arange(count)
            m.set(stops=len(stops.times), stop_times=stops.times, channels=channels, events=stops.events)
            m.set(kept=kept, kept_z=np.zeros((count, m.size)))
        readings = len(m.rows)
        if self._march_shape != (readings, m.size):
            self._march_shape = readings, m.size
            m.set(readings=readings, values=np.empty((m.samples, readings)), scratch=np.empty((2, m.size)))
            m.set(differences=np.empty((readings, POINTS + 1)), filled=np.empty(64, np.int64))
            m.point_rows = np.empty((64, POINTS * readings, m.size))

    def _outputs(self, values: Array) -> Array:
        program, read, times = self._program, self._march.values, self.samples.times
        assert self._snapshot is not None
        if self._uniforms is None or program.switches:
            self._uniforms = uniforms_at(program, values, self.system._inputs, self.system.t0, times)
        uniforms, globals_ = self._uniforms, self._snapshot.w.globals
        uniforms[:, 1 : 1 + len(values)] = values
        uniforms[:, program.first_state : program.first_state + globals_] = read[:, :globals_]
        for k in range(program.coupled_probes, len(program.probes)):
            column = globals_ + np.searchsorted(self._probes, k)
            own = read[np.arange(len(times)), column + self._place_of_sample] if program.probes[k].at_sample else None
            uniforms[:, program.first_state + len(program.states) + k] = read[:, column] if own is None else own
        job, outputs = self._snapshot.job, np.empty((len(times), len(program.outputs)))
        cases = job.cases
        job.set(tasks=OUTPUTS_OF_ROWS, cases=len(times), uniforms=uniforms, row_outputs=outputs)
        job.row_positions = self.samples.positions
        inspect(job.address)
        job.cases = cases
        return outputs
