"""What a simulation is asked for, and what it gives."""

from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from pdegrey._types import Array, Indices
from pdegrey.engine import DAE, Profiles, input_at
from pdegrey.model import Events


@dataclass(frozen=True)
class Samples:
    """Sorted times from the start on, each with the position at which outputs such as `C(x)` are read."""

    times: Array
    positions: Array
    # The time that each is a mean over, for outputs whose `average` is a column. None reads them at an instant.
    widths: Array | None = None


@dataclass(frozen=True)
class Trajectory:
    outputs: Array  # [sample, output]
    sensitivities: Array  # [parameter, sample, output]
    odes: int
    profiles: Profiles | None = None
    # The sum of the unknowns over all time steps tried. Each costs about a microsecond.
    work: int = 0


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
    system: DAE
    end: float
    _knots: Array = field(init=False)
    _steps: Array = field(init=False)
    _last: tuple[tuple[bytes, bytes], Stops] | None = None

    def __post_init__(self) -> None:
        knots, steps = [np.array([self.end])], [np.zeros(0)]
        for series, hold in self.system.inputs.values():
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

    @cached_property
    def spacing(self) -> float | None:
        """The usual time between the samples of the measured inputs, if there are many."""
        return float(np.median(np.diff(self._knots))) if len(self._knots) > 16 else None

    def stops(self, events: Events, more: Array | None = None) -> Stops:
        """With `more` instants to stop at. The last answer is kept, as it rarely depends on the parameters."""
        extra = events.pauses if more is None else np.concatenate([events.pauses, more])
        key = events.times.tobytes(), extra.tobytes()
        if self._last is None or self._last[0] != key:
            self._last = key, self._merge(events, extra)
        return self._last[1]

    def _merge(self, events: Events, more: Array) -> Stops:
        times = np.unique(np.concatenate([events.times, more, self._knots]))
        numbers = np.full(len(times), -1)
        numbers[np.searchsorted(times, events.times)] = np.arange(len(events.times))
        jumps = numbers >= 0
        jumps[np.searchsorted(times, self._steps)] = True
        measured = self.system.model.program.measured
        inputs, slopes = np.zeros((2, len(times), len(measured)))
        for k, name in enumerate(measured):
            inputs[:, k], slopes[:, k] = input_at(*self.system.inputs[name], times)
        return Stops(times, jumps, numbers, inputs, slopes)
