"""A simulator as the surrogates see it: arrays in, arrays out, no derivatives, and every call counted."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Hashable, Sequence

import numpy as np

from pdegrey._progress import check_time
from pdegrey._types import Array
from pdegrey.estimation.filtering import CURRENT, STALE, Plant, Problem
from pdegrey.estimation.reconcile.simulators import SimulatorUse


class SimulatorError(Exception):
    """One call gave no usable answer. The text gives the cause and the remedy."""


class BlackBox(ABC):
    """`z` is the window's unknown at a sample, and a row is that sample, laid out as in `Window.rows`."""

    # The step of a finite difference in time, as a share of the sampling interval.
    difference_share = 1 / 8
    # Whether the simulator remembers more than the states that are estimated.
    hides_states = False
    # Whether the next step takes those from where the last one ended, and not from the run along the estimate.
    continues = False

    def __init__(self, problem: Problem, name: str) -> None:
        self.problem, self.name, self.use = problem, name, SimulatorUse()
        self._first_condition = 1 + 2 * problem.sensors

    def read(self, z: Array, row: Array) -> Array:
        return self._call(lambda: self._read(z, row), row, steps=False)

    def advance(self, z: Array, row: Array, following: Array, *, nominal: bool = False) -> Array:
        """The states at the `following` sample. A `nominal` run is the one along the estimate."""
        return self._call(lambda: self._advance(z, row, following, nominal), row, steps=True)

    def follow(self, path: Array, rows: Sequence[Array], imposed: int, *, nominal: bool = False) -> Array:
        """The states at each of `rows` but the first, in one run whose hidden states are carried from step to step.

        Each step starts from its z in `path`. After the first `imposed` steps, that is only for the inputs.
        """
        found: list[Array] = []
        for number, (z, row, following) in enumerate(zip(path, rows, rows[1:], strict=False)):
            start = z if number < imposed else np.concatenate([found[-1], z[self.problem.states :]])
            self.continues = number > 0
            try:
                found.append(self.advance(start, row, following, nominal=nominal))
            finally:
                self.continues = False
        return np.array(found)

    @abstractmethod
    def start(self, z: Array, row: Array, following: Array) -> Array:
        """The states at the first sample, `following`, from the simulator's own initial values."""

    def conditions(self, row: Array) -> Array:
        """The exact inputs, and the positions at which outputs are read."""
        return row[self._first_condition :]

    def identity(self, row: Array) -> Hashable:
        """Equal for two rows only if a call with the same `z` gives the same answer."""
        return row[0], self.conditions(row).tobytes()

    def _call(self, work: Callable[[], Array], row: Array, steps: bool) -> Array:
        use = self.use
        if use.stopped:
            raise SimulatorError
        check_time()
        use.calls += 1
        use.steps += bool(steps)
        try:
            return work()
        except SimulatorError as error:
            use.failed_calls += 1
            use.failed_steps += bool(steps)
            use.first_failure = use.first_failure or use.stopped or f"{self.name}, at t = {row[0]:.10g}: {error}"
            raise

    @abstractmethod
    def _read(self, z: Array, row: Array) -> Array: ...

    @abstractmethod
    def _advance(self, z: Array, row: Array, following: Array, nominal: bool) -> Array: ...


class ModelBox(BlackBox):
    """A model with its equations hidden: the integrator runs it without sensitivities."""

    def __init__(self, plant: Plant) -> None:
        super().__init__(plant.problem, plant.system.model.source)
        self.plant, self._window = plant, plant.problem.window(2)

    def _read(self, z: Array, row: Array) -> Array:
        self._run(z, [row], from_origin=False)
        return self._window.value[0].copy()

    def _advance(self, z: Array, row: Array, following: Array, nominal: bool) -> Array:
        self._run(z, [row, following], from_origin=False)
        return self._window.forecast[0, : self.problem.states].copy()

    def start(self, z: Array, row: Array, following: Array) -> Array:
        return self._call(lambda: self._start(z, row, following), following, steps=following[0] > row[0])

    def _start(self, z: Array, row: Array, following: Array) -> Array:
        self._run(np.where(np.arange(len(z)) < self.problem.states, 0.0, z), [row, following], from_origin=True)
        return self._window.forecast[0, : self.problem.states].copy()

    def _run(self, z: Array, rows: list[Array], from_origin: bool) -> None:
        w = self._window
        w.count, w.has_origin = len(rows), from_origin
        w.rows[: len(rows)], w.point[0], w.status[:] = rows, z, (STALE, CURRENT)
        if not self.plant.linearize(w):
            raise SimulatorError("the model could not be solved. Give its states a min and max where they have one.")
