"""A model's ODE system as the problem and the dynamics of a window solver."""

import math
from collections.abc import Mapping

import numpy as np

from pdegrey._errors import ComputationError, InputError
from pdegrey._types import Array
from pdegrey.engine import DAE
from pdegrey.estimation.filtering._augment import CLOCK, Augmented, level_of, trend_of
from pdegrey.estimation.filtering._disturbance import correlation_of, node_places, variables_of
from pdegrey.estimation.filtering._problem import Problem
from pdegrey.estimation.filtering._sweep import Sweep, sweep
from pdegrey.estimation.filtering._window import CURRENT, NEW, Window
from pdegrey.integrate import allocate_run, integrate

# Of the accuracies that `rescale` is given, which are at most a hundred times what the sensors resolve.
_TOLERANCE = 1e-4
# Without sensitivities, slopes are differences of runs, which need more digits.
_DIFFERENCED_TOLERANCE = 1e-5
_TREND_LIFE = 12.0  # sampling intervals
_MOST_ATTEMPTS = 5_000  # time steps in one interval
# A parameter's logarithm stays this near to that of its guess, so that it can neither overflow nor vanish.
_LOG_RANGE = 25


class Plant:
    """Its readings are the outputs of the augmented model, then all of the engine's unknowns."""

    def __init__(
        self,
        augmented: Augmented,
        system: DAE,
        inputs: Mapping[str, float],
        trends: bool,
        differentiates: bool = True,
        tolerance: float | None = None,
    ) -> None:
        self._tolerance = tolerance or (_TOLERANCE if differentiates else _DIFFERENCED_TOLERANCE)
        self.augmented, self.system, self._differentiates = augmented, system, differentiates
        model = system.model
        program = self._program = model.program
        for name in program.geometric.intersection(augmented.parameters):
            raise InputError(
                f"{model.source}: '{name}' moves an end, a jump or a probe, and so cannot be estimated on line. "
                f"Fix it with --set {name}=VALUE."
            )
        self.state_rows = system.initialize()
        w = system.snapshot.w
        self.outputs = len(program.outputs)
        self.first_node = w.globals
        self.places = node_places(system)
        coordinates, ends = model.analysis.coordinates, w.edges[[0, w.elements]]
        # The range of the positions that a sample may have.
        self.sampled = coordinates.sampled(system.values) if coordinates.is_mapped else tuple(ends)
        self._unknowns = w.globals + len(self.places) * w.fields
        self._positioned = [column.name for column in model.layout.outputs if column.position is not None]
        self.problem = self._describe(inputs, trends)
        self._job = self._allocate(system.snapshot.y)
        self._window: Window | None = None
        self._has_events = bool(program.switches or program.impulses or model.analysis.events.pauses.signals)

    def nodes_of(self, span: int) -> tuple[Array, Array]:
        """The distinct nodes of one coordinate, in its own units, and their numbers."""
        system, element = self.system, self.system.element
        first, end = system.snapshot.w.first_element[span : span + 2] * element.nodes
        # Neighbouring elements share an end, and finite differences have ghosts outside the domain.
        own = np.arange(first + element.staggered, end - element.staggered)
        places, kept = np.unique(self.places[own], return_index=True)
        return system.model.analysis.coordinates.position(span, places, system.uniform(system.t0)), own[kept]

    def _describe(self, inputs: Mapping[str, float], trends: bool) -> Problem:
        augmented, program, model, rows = self.augmented, self._program, self.system.model, self.state_rows
        in_field = rows >= self.first_node
        self._engine_variable, labels = variables_of(self.system, rows)
        # A field's undershoots belong to the discretization, and clipping them would create mass.
        free = -math.inf, math.inf
        bounds = [free if nodal else model.bounds[label] for label, nodal in zip(labels, in_field, strict=True)]
        trend_names = [trend_of(name) for name in augmented.noisy] if trends else []
        labels += [*augmented.noisy, *trend_names]
        start = [0.0] * len(rows) + [inputs[name] for name in augmented.noisy] + [0.0] * len(trend_names)
        bounds += [free] * (len(labels) - len(rows))
        logarithms = []
        for name in augmented.parameters:
            entry = model.parameters[name]
            if 0 <= entry.lower < entry.value:
                logarithms.append(len(start))
                start.append(math.log(entry.value - entry.lower))
                bounds.append(
                    (start[-1] - _LOG_RANGE, min(math.log(entry.upper - entry.lower), start[-1] + _LOG_RANGE))
                )
            else:
                start.append(entry.value)
                bounds.append((entry.lower, entry.upper))
        labels += augmented.parameters
        names = tuple(dict.fromkeys(labels))
        variable_of = np.array([names.index(label) for label in labels], np.int64)
        correlation = None
        if program.fields:
            correlation = np.eye(len(start))
            correlation[: len(rows), : len(rows)] = correlation_of(self.system, rows)
        limits = {self.outputs + k: model.bounds[name] for k, name in enumerate(program.states)}
        lower, upper = np.reshape(bounds, (-1, 2)).T
        return Problem(
            start=np.array(start),
            states=len(rows),
            inputs=len(augmented.noisy),
            outputs=len(augmented.outputs),
            readings=self.outputs + self._unknowns,
            names=names,
            variable_of=variable_of,
            lower=lower,
            upper=upper,
            trends=len(trend_names),
            equalities=augmented.equalities,
            drifts=len(augmented.drifting),
            exact_inputs=len(augmented.exact),
            positions=max(len(self._positioned), 1),
            correlation=correlation,
            logarithms=tuple(logarithms),
            limits={k: pair for k, pair in (limits | augmented.limits).items() if pair != free},
            static=augmented.static,
            origin=self.system.t0,
        )

    def _allocate(self, consistent: Array) -> Sweep:
        augmented, program, problem, system = self.augmented, self._program, self.problem, self.system
        place = {name: program.first_measured + k for k, name in enumerate(program.measured)}
        places = [-1] * problem.states + [place[level_of(name)] for name in augmented.noisy]
        places += [place.get(trend_of(name), -1) for name in augmented.noisy[: problem.trends]]
        places += [1 + program.parameters.index(name) for name in augmented.parameters]
        self._parameter_places = np.array(places[problem.first_parameter :], np.int64) - 1
        seeds = [-1, *(i for i, where in enumerate(places) if i < problem.states or where >= 0)]
        seeds = seeds if self._differentiates else seeds[:1]
        offsets, inputs_of_trends = np.full(problem.size, math.nan), np.full(problem.size, -1)
        for i in problem.logarithms:
            offsets[i] = system.model.parameters[augmented.parameters[i - problem.first_parameter]].lower
        inputs_of_trends[problem.states + problem.inputs :][: problem.trends] = problem.states + np.arange(
            problem.trends
        )
        run = allocate_run(system, len(seeds), self._tolerance)
        run.state.directions[0, 1 : 1 + len(system.values)] = system.values
        run.set(samples=problem.positions, outputs=np.zeros((len(seeds), problem.positions, self.outputs)))
        run.set(sample_times=np.zeros(problem.positions), sample_positions=np.zeros(problem.positions))
        run.set(stop_times=np.zeros(2), jumps=[1, 0], events=[-1, -1])
        run.set(inputs=np.zeros((2, len(place))), input_slopes=np.zeros((2, len(place))))
        run.floors[:] = max(np.abs(consistent).max(initial=0.0) * 1e-3, 1e-9)
        holds = {entry.name: entry.hold for entry in system.model.layout.inputs}
        positioned = self._positioned
        return Sweep(
            run=run,
            run_address=run.address,
            integrate=integrate.machine_address,
            unknowns=self._unknowns,
            state_rows=self.state_rows,
            consistent=consistent.copy(),
            outputs=self.outputs,
            output_samples=[positioned.index(name) if name in positioned else 0 for name in program.outputs],
            seeds=seeds,
            places=places,
            offsets=offsets,
            trend_of=inputs_of_trends,
            trend_life=1e300,
            exact_inputs=len(augmented.exact),
            exact_places=[place[level_of(name)] for name in augmented.exact],
            exact_ramps=[holds[level_of(name)] == "linear" for name in augmented.exact],
            clock_place=place[CLOCK],
            most_attempts=_MOST_ATTEMPTS,
        )

    def rescale(self, accuracies: Array, interval: float) -> None:
        job = self._job
        job.trend_life = _TREND_LIFE * interval
        job.run.floors[self._engine_variable] = accuracies[: self.problem.states]

    def linearize(self, window: Window) -> bool:
        job = self._job
        if window is not self._window:
            job.window = self._window = window
        if not self._has_events:
            return not sweep(job.address)
        job.planned = True
        for node in np.flatnonzero(window.status[: window.count] != CURRENT).tolist():
            job.last_node = node
            try:
                self._plan(window, node)
            except ComputationError:
                return False
            if sweep(job.address):
                return False
        return True

    def values_at(self, z: Array) -> Array:
        """All of the model's parameters, with the estimated ones as they are in `z`."""
        values, first = self.system.values.copy(), self.problem.first_parameter
        pairs = zip(z[first:], self._job.offsets[first:], strict=True)
        values[self._parameter_places] = [v if math.isnan(low) else low + math.exp(v) for v, low in pairs]
        return values

    def _plan(self, window: Window, node: int) -> None:
        """Stop at the events between a node and the next. A node's state is that just after any event at its time."""
        job, run, first = self._job, self._job.run, self.problem.first_parameter
        start, end = window.rows[node, 0], window.rows[min(node + 1, window.count - 1), 0]
        point = window.forecast[node - 1] if window.status[node] == NEW else window.point[node]
        z, values, offsets = point[first:], self.values_at(point), job.offsets[first:]
        events = self._program.events(values, self.system.t0 if self._program.impulses else start, end)
        current = max(int(np.searchsorted(events.times, start, side="right")) - 1, 0)
        later = events.times[current + 1 :]
        times = np.array(sorted({start, end, *later, *events.pauses[events.pauses > start]}))
        numbers = np.full(len(times), -1)
        numbers[np.searchsorted(times, later)] = current + 1 + np.arange(len(later))
        numbers[0] = current
        impulses, shifts = events.impulses.copy(), np.zeros((len(events.times), len(job.seeds)))
        if node or not window.has_origin:
            impulses[current] = 0.0
        if len(z) and self._differentiates:
            slopes = np.where(np.isnan(offsets), 1.0, values[self._parameter_places] - offsets)
            shifts[current + 1 :, -len(z) :] = events.shifts[current + 1 :, self._parameter_places] * slopes
        run.set(stops=len(times), stop_times=times, jumps=numbers >= 0, events=numbers)
        run.set(switches=events.switches, impulses=impulses, shifts=shifts)
        if len(times) > len(run.inputs):
            shape = len(times), run.inputs.shape[1]
            run.set(inputs=np.zeros(shape), input_slopes=np.zeros(shape))
