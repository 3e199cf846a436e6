"""The public `ODESystem`: a DAE as explicit ODEs, for other people's integrators. pdegrey's own take the DAE."""

import threading
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike

from pdegrey._errors import ComputationError, InputError
from pdegrey._types import Array
from pdegrey.engine import CONSISTENT, DAE, MESH_VELOCITIES, OBSERVE, adapter
from pdegrey.model import Model, as_public


@dataclass(frozen=True, eq=False, repr=False)
class ODESystem:
    """A model as explicit ODEs, `dy/dt = rhs(t, y)`. Make one with a discretizer's `discretize`.

    ::

        system = OCFE(elements=5, degree=6).discretize(model)
        solution = solve_ivp(system.rhs, (system.t0, 2), system.y0, method="Radau")
        system.outputs(solution.t, solution.y)["outlet"]

    `y` holds the differential unknowns, then the edges of a moving mesh. Boundary values and other algebraic unknowns
    are solved for in each call. `fit` and `simulate` do not go through `rhs`, and are much faster.

    Threads may share a system. They take turns, so to work side by side each needs its own.

    Attributes:
        model: The model that was discretized.
        method: The name of the discretizer.
        t0: The time of the start.
        odes: The number of ODEs.
        y0: The values just after `t0`.
    """

    _dae: DAE
    # Every evaluation goes through the one workspace of the DAE, in compiled code that releases the GIL.
    _lock: "threading.RLock" = field(default_factory=threading.RLock, init=False)

    @property
    def model(self) -> Model:
        return as_public(self._dae.model)

    @property
    def method(self) -> str:
        return self._dae.method

    @property
    def t0(self) -> float:
        return self._dae.t0

    @property
    def odes(self) -> int:
        return len(self.y0)

    @property
    def y0(self) -> Array:
        """The values just after `t0`, so an impulse at the start is included. Later impulses are not in `rhs`."""
        with self._lock:
            return self._start[0].copy()

    def rhs(self, t: float, y: ArrayLike) -> Array:
        """The right-hand side.

        Args:
            t: The time.
            y: The state, with `odes` entries.

        Returns:
            dy/dt, or NaN throughout where the algebraic unknowns have no solution.
        """
        with self._lock:
            return self._rates(t, y)

    def outputs(self, t: ArrayLike, y: ArrayLike, position: float = np.nan) -> dict[str, Array]:
        """The model's outputs.

        Args:
            t: One time, or the `t` of a `solve_ivp` solution.
            y: The state at that time, or the solution's `y`.
            position: Where outputs such as `C(x)` are read.

        Returns:
            Each output by name, in the shape of `t`.
        """
        with self._lock:
            return self._outputs(t, y, position)

    def _rates(self, t: float, y: ArrayLike) -> Array:
        snapshot, rows = self._dae.snapshot, self._start[1]
        try:
            now = self._make_consistent(t, y)
        except ComputationError:
            # An implicit solver tries wild states, and takes a shorter step when it meets NaN.
            return np.full(self.odes, np.nan)
        # A second evaluation a moment later accounts for storages and constraints that depend on t itself.
        moment = 1e-8 * abs(t) + 1e-300
        later = self._dae.uniform(t + moment)
        first_switch, last_switch = 1 + len(self._dae.values), self._dae.model.program.first_measured
        later[first_switch:last_switch] = now[first_switch:last_switch]
        snapshot.job.shift = 1 / moment
        job = snapshot.matrices(np.array([now, later]), snapshot.y)
        differential = snapshot.w.differential[:, None] != 0
        change = np.where(differential[:, 0], job.residuals[1], (job.residuals[1] - job.residuals[0]) / moment)
        rates = snapshot.state.slope[0]
        rates[:] = -np.linalg.solve(np.where(differential, job.mass, job.jacobian), change)
        if self._dae.mesh_tolerance is None:
            return rates[rows]
        snapshot.w.moving = True
        snapshot.run(MESH_VELOCITIES, now)
        snapshot.w.moving = False
        return np.append(rates[rows], snapshot.w.velocities[self._free_edges])

    def _outputs(self, t: ArrayLike, y: ArrayLike, position: float) -> dict[str, Array]:
        times = np.asarray(t, float)
        found = np.empty((times.size, len(self._dae.model.program.outputs)))
        self._dae.snapshot.job.position = position
        for k, (time, state) in enumerate(zip(times.flat, np.reshape(y, (-1, times.size)).T, strict=True)):
            self._dae.snapshot.run(OBSERVE, self._make_consistent(time, state))
            found[k] = self._dae.snapshot.job.outputs
        return {name: found[:, k].reshape(times.shape) for k, name in enumerate(self._dae.model.program.outputs)}

    def __repr__(self) -> str:
        return f"<ODESystem of {self.model.name!r}: {self.method}, {self.odes} ODEs>"

    @cached_property
    def _free_edges(self) -> Array:
        return np.flatnonzero((self._dae.snapshot.w.pinned == 0) & (self._dae.mesh_tolerance is not None))

    @cached_property
    def _start(self) -> tuple[Array, Array]:
        """`y0`, and where its entries stand among all the unknowns."""
        program, snapshot, before = self._dae.model.program, self._dae.snapshot, self._dae.uniform(self.t0)
        w = snapshot.w
        if self._dae.mesh_tolerance is not None:
            self._prepare_mesh_control()
        rows, y = self._dae.initialize(), snapshot.y.copy()
        if program.impulses:
            struck = before.copy()
            areas = program.events(self._dae.values, self.t0, self.t0).impulses[0]
            struck[program.first_measured - program.impulses : program.first_measured] = areas
            snapshot.job.shift = 0.0
            job = snapshot.matrices(np.array([before, struck]), y)
            # The residual's integral over the impulse: storages jump, and algebraic unknowns carry an area.
            unknown_is_stored = w.differential != 0
            y -= np.linalg.solve(np.where(unknown_is_stored, job.mass, job.jacobian), np.diff(job.residuals, axis=0)[0])
        return np.append(y[rows], w.edges[self._free_edges]), rows

    def _prepare_mesh_control(self) -> None:
        """Continuous control cannot remesh, so an even start has its elements packed where the flow enters."""
        w = self._dae.snapshot.w
        right, left, diffusion, _ = self._dae.transport
        length = w.edges[-1] - w.edges[0]
        control = adapter(self._dae.element.nodes, w.elements, 1, 0.0)
        control.reference[:] = 1e-3 * length / w.spans
        control.control.rate = 10 * (max(right, left) / length + diffusion / length**2) + 1e-300
        self._dae.snapshot.job.adapter = control
        inner = self._dae.snapshot.y[w.globals :].reshape(w.elements, -1, w.fields)[:, 1:-1]
        even = not np.ptp(inner, axis=(0, 1)).any() and len(self._free_edges) == w.elements - 1 > 0
        if even and max(right, left) * length > 100 * diffusion:
            packed = np.append(np.linspace(0, 0.02 * length, w.elements), length)
            w.edges[:] = w.edges[0] + (packed if right > left else length - packed[::-1])

    def _make_consistent(self, t: float, y: ArrayLike) -> Array:
        snapshot, rows = self._dae.snapshot, self._start[1]
        given = np.asarray(y, float)
        if given.shape != (self.odes,):
            raise InputError(f"The system has {self.odes} ODEs, but y has the shape {given.shape}.")
        if not np.isfinite(snapshot.y).all():
            snapshot.y[:] = 0.0
        snapshot.y[rows] = given[: len(rows)]
        snapshot.w.edges[self._free_edges] = given[len(rows) :]
        if len(self._free_edges) and not (np.diff(snapshot.w.edges) > 0).all():
            raise ComputationError("The mesh's edges in y are not in order.")
        uniform = self._dae.uniform(t)
        snapshot.run(CONSISTENT, uniform)
        return uniform
