"""What a simulation is asked for, and what it gives."""

from dataclasses import dataclass, field

import numpy as np

from pdegrey._engine.snapshot import input_at
from pdegrey._types import Array, Indices
from pdegrey.model._program import Events
from pdegrey.system import ODESystem


@dataclass(frozen=True)
class Samples:
    """Sorted times from the start on, each with the position at which outputs such as `C(x)` are read."""

    times: Array
    positions: Array


@dataclass(frozen=True)
class Profiles:
    """The whole solution at some times. Of each row, only the part for that time's `elements` is in use."""

    times: Array
    y: Array
    slope: Array
    edges: Array
    elements: Indices


@dataclass(frozen=True)
class Trajectory:
    outputs: Array  # [sample, output]
    sensitivities: Array  # [parameter, sample, output]
    odes: int
    profiles: Profiles | None = None
    # The time steps and the changes of mesh that it took.
    steps: int = 0
    remeshes: int = 0


@dataclass(frozen=True)
class Stops:
    """The instants between which every input is smooth; see `Run`."""

    times: Array
    jumps: Array
    events: Indices
    inputs: Array
    slopes: Array


@dataclass
class StopPlanner:
    system: ODESystem
    end: float
    _knots: Array = field(init=False)
    _steps: Array = field(init=False)
    _last: tuple[Events, Stops] | None = None

    def __post_init__(self) -> None:
        knots, steps = [np.array([self.end])], [np.zeros(0)]
        for series, hold in self.system._inputs.values():
            times, change = series.times, np.diff(series.values)
            if hold == "constant":
                steps.append(times[1:][change != 0])
            else:
                steps.append(times[1:][(np.diff(times) == 0) & (change != 0)])
                moves = np.concatenate([[False], change != 0, [False]])
                knots.append(times[moves[:-1] | moves[1:]])
        self._steps = self._within(np.concatenate(steps))
        self._knots = self._within(np.concatenate([*knots, self._steps]))

    def _within(self, times: Array) -> Array:
        return np.unique(times[(times > self.system.t0) & (times <= self.end)])

    def stops(self, events: Events) -> Stops:
        if self._last and np.array_equal(events.times, self._last[0].times) and not len(events.pauses):
            return self._last[1]
        times = np.unique(np.concatenate([events.times, events.pauses, self._knots]))
        numbers = np.full(len(times), -1)
        numbers[np.searchsorted(times, events.times)] = np.arange(len(events.times))
        jumps = numbers >= 0
        jumps[np.searchsorted(times, self._steps)] = True
        measured = self.system.model._program.measured
        inputs, slopes = np.zeros((2, len(times), len(measured)))
        for k, name in enumerate(measured):
            inputs[:, k], slopes[:, k] = input_at(*self.system._inputs[name], times)
        self._last = events, Stops(times, jumps, numbers, inputs, slopes)
        return self._last[1]
