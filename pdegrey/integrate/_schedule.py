"""What a simulation is asked for, and what it gives."""

from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from pdegrey._types import Array, Indices
from pdegrey.discretize import Setting
from pdegrey.engine import DAE, Profiles
from pdegrey.integrate._pieces import Pieces, pieces_of
from pdegrey.model import Events

# No sample of an input is missed by more than this many tolerances. What is missed has no mean, and so does not add up
# as the time steps' own errors do.
_OF_TOLERANCE = 3.0
# Refinement soon takes the time steps far below the accuracy that is asked for. An input follows them only from this
# many tolerances on, and until then stays at a tenth of the usual accuracy. A stricter one scales all of this down.
_OF_FINE_TOLERANCE, _USUAL_ACCURACY = 20.0, 5e-4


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
    # [stop, term]; see `State.input_slopes`.
    slopes: Array


@dataclass
class StopPlanner:
    system: DAE
    end: float
    # That of the time steps. With 0, the measured inputs are followed exactly.
    tolerance: float = 0.0
    _pieces: list[Pieces] = field(init=False)
    _knots: Array = field(init=False)
    _steps: Array = field(init=False)
    _last: tuple[tuple[bytes, bytes], Stops] | None = None

    def __post_init__(self) -> None:
        inputs = (self.system.inputs[name] for name in self.system.model.program.measured)
        self._pieces = [pieces_of(*each, _input_tolerance(self.tolerance, self.system.accuracy)) for each in inputs]
        self._steps = self._within(np.concatenate([[], *(pieces.jumps for pieces in self._pieces)]))
        self._knots = self._within(np.concatenate([[self.end], *(pieces.starts for pieces in self._pieces)]))

    def _within(self, times: Array) -> Array:
        times = times[(times > self.system.t0) & (times <= self.end)]
        return np.unique(times) if len(times) > 1 else times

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
        terms = np.zeros((len(times), max([2, *(pieces.terms.shape[1] for pieces in self._pieces)]), len(self._pieces)))
        for k, pieces in enumerate(self._pieces):
            terms[:, : pieces.terms.shape[1], k] = pieces.expanded(times)
        return Stops(times, jumps, numbers, terms[:, 0], terms[:, 1:].reshape(len(times), -1))


def _input_tolerance(tolerance: float, accuracy: float | None) -> float:
    if accuracy is None:
        return _OF_TOLERANCE * tolerance
    usual = max(_OF_TOLERANCE * tolerance, min(_OF_FINE_TOLERANCE * tolerance, _USUAL_ACCURACY / 10))
    return usual * min(accuracy / _USUAL_ACCURACY, 1.0)


def count_stops(setting: Setting, tolerance: float) -> int:
    """About how often the measured inputs stop time steps of this tolerance."""
    allowed = _input_tolerance(tolerance, setting.accuracy)
    return sum(len(pieces_of(*each, allowed).starts) for each in setting.inputs.values())
