"""On-line reconciliation: named samples in, named estimates out, in constant memory."""

import math
from collections import deque
from collections.abc import Collection, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from pdegrey._errors import InputError
from pdegrey._types import Array
from pdegrey.discretize import Discretizer
from pdegrey.estimation.filtering import Augmented, Plant
from pdegrey.estimation.reconcile._course import Course
from pdegrey.estimation.reconcile._mesh import Mesh
from pdegrey.estimation.reconcile._noise import NoiseEstimator
from pdegrey.estimation.reconcile._record import Record
from pdegrey.estimation.reconcile._samples import ABSURD, column_names, read_sample
from pdegrey.estimation.reconcile._settings import by_name, find_solver
from pdegrey.estimation.reconcile.monitor import Monitor
from pdegrey.estimation.reconcile.simulators import SimulatorUse
from pdegrey.estimation.reconcile.solvers import NDDR, Settings, WindowError
from pdegrey.model import CheckedModel

# Taylor's limit is 3 sigma, which would flag one good reading in 370. This one flags one in 2,000.
_GATE = 3.5**2
# A stream's mesh is tried on its course after this many rows, and again whenever that has grown by this factor.
_FIRST_CHECK, _GROWTH = 256, 4


class Outcome(NamedTuple):
    """What became of one sample. `estimate` is None if its window failed, or if it came before the model's start."""

    t: float
    estimate: Array | None
    failed: bool


class OnLine:
    """A dynamic model behind a `Reconciler`."""

    def __init__(
        self,
        checked: CheckedModel,
        augmented: Augmented,
        solver: str,
        settings: Settings,
        fixed: Mapping[str, float],
        mesh: Discretizer | None,
        sigma: Mapping[str, float] | None,
        weights: Mapping[str, float] | None,
    ) -> None:
        self.solver, self._kind, self._settings = solver, find_solver(solver), settings
        self.model, self.augmented, self._fixed, self._given_mesh = checked, augmented, fixed, mesh
        self.window, self.lag = self._settings.window, self._settings.lag
        self.sensors = (*augmented.outputs, *augmented.noisy)
        self.layout = layout = checked.layout
        stated = {entry.name: entry.sigma for entry in layout.entries}
        self.given_sigmas = {
            name: float(level) for name in self.sensors if isinstance(level := stated[name], int | float)
        }
        self.given_sigmas |= by_name("sigma", sigma, self.sensors)
        self._weights = dict.fromkeys(self.sensors, 1.0) | by_name("weights", weights, self.sensors)
        cautious = len(augmented.parameters) > len(augmented.drifting)
        self.estimators = {
            k: NoiseEstimator(cautious) for k, name in enumerate(self.sensors) if name not in self.given_sigmas
        }
        positions = {output.name: output.position for output in layout.outputs if output.position is not None}
        drifting = [name for name in augmented.drifting if name in positions]
        self._positioned = [*(name for name in augmented.outputs if name in positions), *drifting]
        self._known = (*self.sensors, *augmented.exact)
        self.name_columns(self.sensors)
        # The latest value of each measured input, and the furthest position that samples are known to have.
        self._inputs = dict.fromkeys((*augmented.noisy, *augmented.exact), math.nan)
        self._furthest = -math.inf
        self.monitor: Monitor | None = None
        self._mesh: Mesh | None = None
        # For a PDE: the rows so far, or all of them where a file has been read `ahead`.
        self._course = Course(augmented, self.given_sigmas) if checked.program.fields else None
        self._reads_ahead, self._next_check, self._checked_duration = False, _FIRST_CHECK, 0.0
        self._time = -math.inf
        # The time of each sample that has no outcome yet, and the sensors whose readings were kept from the solver.
        self._times: deque[tuple[float, Sequence[int]]] = deque()
        self._ready: deque[Outcome] = deque()
        self._notes: list[str] = list(checked.warnings)
        self._unused = 0
        self.discretization: Discretizer | None = None
        self.grid_error = 0.0
        self.failures = 0
        self._first_failure = math.nan

    @property
    def sigma(self) -> dict[str, float]:
        """Each sensor's noise level, as given or as estimated so far."""
        estimated = {self.sensors[k]: estimator.sigma for k, estimator in self.estimators.items()}
        return {name: self.given_sigmas.get(name, estimated.get(name, math.nan)) for name in self.sensors}

    @property
    def simulator_use(self) -> SimulatorUse | None:
        """For the surrogate solvers, the calls of the simulator so far and how they went."""
        return self.monitor.solver.simulator_use if self.monitor else None

    @property
    def alarms(self) -> list[str]:
        return [*self._mesh.alarms, *self.monitor.warnings] if self._mesh and self.monitor else []

    @property
    def warnings(self) -> tuple[str, ...]:
        notes = self._notes + self.alarms + (self.simulator_use.warnings if self.simulator_use else [])
        if self._unused:
            notes.append(
                f"No estimate for the first {self._unused} row(s): before the start, or an input had no value."
            )
        if self.monitor is not None and self.augmented.parameters:
            notes += self._parameter_warnings(self.monitor.solver)
        if self.failures:
            notes.append(
                f"The window failed for {self.failures} row(s), first at t = {self._first_failure:.10g}: the model "
                "cannot be solved there. Those rows are flagged and have no estimate. Check the inputs near that time."
            )
        return tuple(notes)

    def step(
        self,
        t: float,
        measurements: Mapping[str, float | None],
        sigmas: Mapping[str, float] | None,
        positions: Mapping[str, float] | None,
    ) -> dict[str, float] | None:
        outcome = self.advance(t, measurements, sigmas, positions)
        return None if outcome is None else self._named(outcome)

    def finish(self) -> list[dict[str, float]]:
        return [self._named(outcome) for outcome in self.drain()]

    def _parameter_warnings(self, solver: NDDR) -> list[str]:
        remedy = "start from the values that `pdegrey fit` finds."
        if solver.model_doubted:
            return [
                "The model alone did not follow the data, so the parameters may be further off than their sd says. "
                f"Check the model, or {remedy}"
            ]
        # A drift is there to wander, and is no parameter of the user's model.
        own = [name for name in self.augmented.parameters if name in self.model.parameters]
        if wandered := [name for name in own if name in solver.wandered]:
            return [
                f"The data were followed only by letting {', '.join(wandered)} change over time. Unless that is real, "
                f"the parameters may be further off than their sd says. Check the model, or {remedy}"
            ]
        if own and self.solver == "incremental" and self._settings.moving:
            return [
                "The solver incremental has no covariance, and its parameters may be further off than their sd says. "
                f"Compare with the solver mhe, or {remedy}"
            ]
        return []

    def name_columns(self, measured: Collection[str]) -> None:
        """Only what is `measured` gets a flag."""
        flagged = [name for name in self.sensors if name in measured]
        self.columns = column_names(self.model.source, self.augmented.reported, flagged)
        self.flag_columns = [f"{name}_flag" for name in flagged]

    def _named(self, outcome: Outcome) -> dict[str, float]:
        if outcome.estimate is None:
            row = dict.fromkeys(self.columns, math.nan) | dict.fromkeys(self.flag_columns, int(outcome.failed))
        else:
            row = dict(zip(self.columns, outcome.estimate[self.picks].tolist(), strict=True))
            for name in self.flag_columns:
                row[name] = int(row[name])
        row["t"] = outcome.t
        return row

    def read_ahead(self, record: Record) -> None:
        """A file, unlike a stream, can be searched for each input's first value, the deepest sample and its course."""
        self.name_columns(record.measured)
        self._inputs = {name: float(x[x == x][0]) for name, x in record.measured.items() if name in self._inputs}
        self._furthest = max((x[x == x].max(initial=-math.inf) for x in record.positions.values()), default=-math.inf)
        self._reads_ahead = True
        if self._course is None:
            return
        for k in np.flatnonzero(record.times >= self.model.layout.start):
            measured = {name: values[k] for name, values in record.measured.items() if abs(values[k]) <= ABSURD}
            self._course.add(record.times[k], measured, [x[k] for x in record.positions.values()])

    def _follow_course(self, course: Course, row: list[float], positions: Mapping[str, float] | None) -> None:
        measured = self._inputs | dict(zip(self.sensors, row[1:], strict=False))
        course.add(row[0], measured, [*(positions or {}).values()])
        assert self._mesh is not None
        if course.count >= self._next_check:
            self._next_check *= _GROWTH
            self._check_mesh()
        elif course.duration > _GROWTH * self._checked_duration and self._mesh.is_outrun(course.duration / _GROWTH):
            self._check_mesh()

    def _check_mesh(self) -> None:
        if self._course and self._course.count and self._mesh and self.monitor and self.monitor.solver.window.count:
            w, self._checked_duration = self.monitor.solver.window, self._course.duration
            self._mesh.check(self._course, self.plant.values_at(w.point[w.count - 1]))

    def _open(self) -> Monitor:
        augmented = self.augmented
        values = augmented.model.values(self._fixed)
        ahead = self._course if self._reads_ahead else None
        mesh = self._mesh = Mesh(augmented, values, self._inputs, self._given_mesh, self._furthest, ahead)
        system, self.discretization, self.grid_error = mesh.system, mesh.discretizer, mesh.error
        self._notes += mesh.notes
        self.plant = Plant(augmented, system, self._inputs, self._kind.wants_trends, self._kind.differentiates)
        problem = self.plant.problem
        solver = self._kind(problem, self.plant, self._settings)
        w, gate = solver.window, _GATE if self._settings.gross_errors else math.inf
        for k, name in enumerate(self.sensors):
            w.variances[k] = self.given_sigmas.get(name, 1.0) ** 2 / self._weights[name]
            w.gate[k] = gate * self._weights[name]
        w.variances[len(self.sensors) :] = 0.0
        self._gates = w.gate.tolist()
        self._filler = [0.0] * problem.equalities + [math.nan] * problem.sensors
        picks = dict(augmented.reported)
        picks |= {f"{name}_sd": problem.readings + k for name, k in augmented.reported.items()}
        picks |= {f"{name}_flag": 2 * problem.readings + k for k, name in enumerate(self.sensors)}
        self.picks = np.array([picks.get(name, 0) for name in self.columns])
        return Monitor(solver, self.sensors)

    def advance(
        self,
        t: float,
        measurements: Mapping[str, float | None],
        sigmas: Mapping[str, float] | None,
        positions: Mapping[str, float] | None,
    ) -> Outcome | None:
        """`step` without the names. The estimate in the outcome is valid until the next call."""
        row, withheld = self._read(t, measurements)
        self._time = t = row[0]
        monitor = self.monitor
        if monitor is None:
            self._furthest = max([self._furthest, *(x for x in (positions or {}).values() if x == x)])
            first = dict(zip(self.sensors, row[1:], strict=False))
            self._inputs |= {name: first[name] for name in self.augmented.noisy if first[name] == first[name]}
            if t < self.model.layout.start or any(map(math.isnan, self._inputs.values())):
                self._unused += 1
                self._ready.append(Outcome(t, None, False))
                return self._ready.popleft() if len(self._ready) > self.lag else None
            monitor = self.monitor = self._open()
        if self._course and not self._reads_ahead:
            self._follow_course(self._course, row, positions)
        row += self._filler
        row += [self._inputs[name] for name in self.augmented.exact]
        row += self._place(row, positions) if self._positioned else (math.nan,)
        if sigmas:
            self._set_sigmas(row, sigmas)
        withheld += monitor.withhold_frozen(row)
        learners = self._expect_noise(row, monitor.solver) if self.estimators else ()
        self._times.append((t, withheld))
        try:
            estimate = monitor.step(row)
        except WindowError:
            self._ready.extend(self._outcome(each) for each in (*monitor.abandon(), None))
        else:
            w = monitor.solver.window
            for k in learners:
                self.estimators[k].learn(t, row[1 + k], w.innovations[w.count - 1, k], w.flags[w.count - 1, k])
            if estimate is not None:
                if not self._ready:
                    return self._outcome(estimate)
                self._ready.append(self._outcome(estimate.copy()))
        return self._ready.popleft() if len(self._ready) + len(self._times) > self.lag else None

    def _outcome(self, estimate: Array | None) -> Outcome:
        t, withheld = self._times.popleft()
        if estimate is None:
            self._first_failure = self._first_failure if self.failures else t
            self.failures += 1
        elif withheld:
            estimate[[2 * self.plant.problem.readings + k for k in withheld]] = 1
        return Outcome(t, estimate, estimate is None)

    def drain(self) -> list[Outcome]:
        """`finish` without the names."""
        self._check_mesh()
        outcomes = list(self._ready)
        self._ready.clear()
        try:
            outcomes += [self._outcome(each) for each in (self.monitor.finish() if self.monitor else ())]
        except WindowError:
            outcomes += [self._outcome(None) for _ in range(len(self._times))]
        return outcomes

    def _read(self, t: float, measurements: Mapping[str, Any]) -> tuple[list[float], list[int]]:
        """The time and each sensor's value; and the sensors whose value is too large to be one."""
        sample, count = read_sample(self.model.source, t, measurements, self._known), 1 + len(self.sensors)
        row = sample[:count]
        if not self._time <= row[0] < math.inf or row[0] == -math.inf:
            raise InputError(f"Time goes from {self._time:.10g} to {row[0]:.10g}. Give the samples in order of time.")
        for name, value in zip(self.augmented.exact, sample[count:], strict=True):
            if math.isfinite(value):
                self._inputs[name] = value
        absurd = [k for k, value in enumerate(row[1:]) if abs(value) > ABSURD]
        for k in absurd:
            row[1 + k] = math.nan
        return row, absurd

    def _place(self, row: list[float], positions: Mapping[str, float] | None) -> list[float]:
        places, nodes = [(positions or {}).get(name, math.nan) for name in self._positioned], self.plant.sampled
        for name, place in zip(self._positioned, places, strict=True):
            if not nodes[0] <= place <= nodes[-1] and not math.isnan(row[1 + self.sensors.index(name)]):
                raise InputError(
                    f"At t = {row[0]:.10g} the position of '{name}' is {place:g}. Give one from {nodes[0]:g} to "
                    f"{nodes[-1]:g}, as in positions={{'{name}': {nodes[-1] / 2:g}}}."
                )
        return places

    def _set_sigmas(self, row: list[float], sigmas: Mapping[str, float]) -> None:
        first = 1 + len(self.sensors) + self.augmented.equalities
        given = {name: sigma for name, sigma in sigmas.items() if sigma == sigma}
        for name, sigma in by_name("sigmas", given, self.sensors).items():
            row[first + self.sensors.index(name)] = sigma * sigma / self._weights[name]

    def _expect_noise(self, row: list[float], solver: NDDR) -> list[int]:
        """Set the noise of the sensors that have to estimate theirs and have a value now, and list them."""
        w = solver.window
        learners = [k for k in self.estimators if row[1 + k] == row[1 + k] and math.isnan(row[1 + w.sensors + k])]
        for k in learners:
            sigma, gate_factor = self.estimators[k].expect(row[1 + k])
            w.variances[k], w.gate[k] = sigma * sigma / self._weights[self.sensors[k]], self._gates[k] * gate_factor
        return learners
