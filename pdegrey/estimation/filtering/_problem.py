"""What a window solver is given: the problem's shape, and its dynamics.

The solvers know nothing of models. Anything that fills in a `Problem` and supplies `Dynamics` can be reconciled.
"""

import math
from abc import ABC, abstractmethod
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Protocol

import numpy as np
from numpy.typing import NDArray

from pdegrey._types import Array, Indices
from pdegrey.estimation.filtering._window import CURRENT, NEW, Window


@dataclass(frozen=True)
class Problem:
    """The unknowns are `states`, then `inputs` noisy inputs, then as many trends or none, then parameters.

    The readings begin with the sensors: the `outputs`, the noisy inputs, and `equalities` that must read zero.
    """

    start: Array
    states: int
    inputs: int
    outputs: int
    readings: int
    # The name of each variable, and for each unknown the variable it belongs to. A field's nodes are one variable.
    names: tuple[str, ...]
    variable_of: Indices
    lower: Array
    upper: Array
    trends: int = 0
    equalities: int = 0
    # The last parameters, which are offsets of sensors.
    drifts: int = 0
    exact_inputs: int = 0
    positions: int = 1
    # Between the unknowns of one field. None: each unknown is a variable of its own.
    correlation: Array | None = None
    # The unknowns that are the logarithm of a parameter.
    logarithms: tuple[int, ...] = ()
    # Bounds by the number of the reading, and the readings that a static model sets to zero.
    limits: Mapping[int, tuple[float, float]] = field(default_factory=dict)
    static: tuple[int, ...] = ()
    # If given, `start` has zeros for the states, and the dynamics supply initial values that hold at this time.
    origin: float | None = None

    @property
    def size(self) -> int:
        return len(self.start)

    @property
    def sensors(self) -> int:
        return self.outputs + self.inputs + self.equalities

    @property
    def first_parameter(self) -> int:
        return self.states + self.inputs + self.trends

    @property
    def nodal(self) -> NDArray[np.bool_]:
        """Which unknowns are nodes of a field."""
        return np.bincount(self.variable_of)[self.variable_of] > 1

    def window(self, capacity: int) -> Window:
        """An empty window."""
        size, sensors, readings = self.size, self.sensors, self.readings
        width = 1 + 2 * sensors + self.exact_inputs + self.positions
        return Window(
            size=size,
            states=self.states,
            readings=readings,
            sensors=sensors,
            capacity=capacity,
            width=width,
            incoming=np.zeros(width),
            rows=np.zeros((capacity, width)),
            variances=np.ones(sensors),
            gate=np.full(sensors, math.inf),
            flags=np.zeros((capacity, sensors)),
            innovations=np.zeros((capacity, sensors)),
            innovation_variances=np.ones((capacity, sensors)),
            streaks=np.zeros(sensors),
            point=np.zeros((capacity, size)),
            status=np.zeros(capacity),
            about=np.zeros((capacity, size)),
            value=np.zeros((capacity, readings)),
            gradient=np.zeros((capacity, readings, size)),
            forecast=np.zeros((capacity, size)),
            transition=np.zeros((capacity, size, size)),
            lower=self.lower,
            upper=self.upper,
            units=np.ones(size),
            tolerances=np.zeros(size),
            reach=np.full(size, math.inf),
            limits=len(self.limits),
            limit_readings=list(self.limits),
            limit_bounds=np.reshape(list(self.limits.values()), (-1, 2)),
        )


class Dynamics(Protocol):
    def linearize(self, window: Window) -> bool:
        """Bring every node that is not CURRENT up to date, oldest first. False if the model fails at one."""

    def rescale(self, accuracies: Array, interval: float) -> None:
        """Learn how large a change of each unknown matters, and the usual time between samples."""


class PointwiseDynamics(ABC):
    """Dynamics written in Python, such as a surrogate: supply `observe` and `transition`."""

    @abstractmethod
    def observe(self, z: Array, row: Array) -> tuple[Array, Array]:
        """The readings at `z`, and their Jacobian. `row` is the sample, laid out as in `Window.rows`."""

    @abstractmethod
    def transition(self, z: Array, row: Array, following: Array) -> tuple[Array, Array]:
        """All of `z` at the `following` sample, and its Jacobian. Inputs and parameters stay as they are."""

    def rescale(self, accuracies: Array, interval: float) -> None:  # noqa: B027
        pass

    def linearize(self, window: Window) -> bool:
        w = window
        for node in range(w.count):
            if w.status[node] == CURRENT:
                continue
            if w.status[node] == NEW:
                w.point[node] = np.clip(w.forecast[node - 1], w.lower, w.upper)
            z = w.point[node].copy()
            w.value[node], w.gradient[node] = self.observe(z, w.rows[node])
            # An output that nothing measures here, such as one without its position, may be undefined.
            measured = np.isfinite(w.rows[node, 1 : 1 + w.sensors])
            total = w.value[node, : w.sensors][measured].sum() + w.gradient[node].sum()
            if node + 1 < w.count:
                w.forecast[node], w.transition[node] = self.transition(z, w.rows[node], w.rows[node + 1])
                total += w.forecast[node].sum() + w.transition[node].sum()
            if not math.isfinite(total):
                return False
            w.about[node], w.status[node] = z, CURRENT
        return True
