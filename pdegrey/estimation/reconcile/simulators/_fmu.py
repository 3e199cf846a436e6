"""An FMI 2 or FMI 3 co-simulation FMU as a simulator, through FMPy."""

import math
import os
from collections import deque
from collections.abc import Mapping, Sequence

import numpy as np

from pdegrey._errors import ComputationError, InputError, suggest
from pdegrey._types import Array
from pdegrey.estimation.reconcile.simulators._fmu_instance import Instance
from pdegrey.estimation.reconcile.simulators._fmu_variables import Variables, holder_hint

# Times that differ by less than this share of a step, or than their rounding, are the same.
_SAME_TIME = 1e-7
# A state that reads back to this share of its size has been taken. An FMU may iterate for it, or convert its unit.
_SAME_STATE = 1e-7
# A step that gets nowhere is doubled this often at most, which finds an internal step ten thousand times as long.
_MOST_DOUBLINGS = 15
# Between internal steps, a parabola. A chord would err as Euler's method does, anew in every interval.
_POINTS = 3


class FMUSimulator:
    """A co-simulation FMU as a simulator. Needs the extra `fmi`. An FMU is native code: load only one that you trust.

    The standard lets a state be set only as a start value, so `set_state` resets the FMU and initializes it again. In
    names, whatever is not a letter or digit becomes an underscore: `tank.T` is `tank_T`. The elements of an array `x`
    are `x_1`, `x_2`, ..., and those of a matrix `A_1_1`, `A_1_2`, ...

    Args:
        path: The FMU, of FMI 2 or 3.
        states: All that the FMU remembers. By default, the variables whose derivatives it lists. A mapping gives for
            each the parameter that holds its start value.
        values: Parameters to set. The name of an array sets all its elements.
    """

    def __init__(
        self,
        path: str | os.PathLike[str],
        *,
        states: Sequence[str] | Mapping[str, str] | None = None,
        values: Mapping[str, float] | None = None,
    ) -> None:
        self.name = os.fspath(path)
        self._instance = Instance(self.name)
        description = self._instance.description
        self.fixed_step = not description.coSimulation.canHandleVariableCommunicationStepSize
        self._internal_step = float(description.coSimulation.fixedInternalStepSize or 0.0)
        variables = Variables(self.name, description)
        self._elements, holders = variables.elements, variables.holders(states)
        self.inputs: Sequence[str] = tuple(variables.with_causality("input"))
        self.outputs: Sequence[str] = tuple(dict.fromkeys([*variables.with_causality("output"), *holders]))
        self._read = [self._elements[name] for name in self.outputs]
        self._settable = holders | {name: self._elements[name] for name in self.inputs}
        self._parameters = {each: float(v) for name, v in (values or {}).items() for each in variables.settable(name)}
        self.states: Mapping[str, float] = {
            name: self._parameters.get(holder, holder.starts[holder.index]) for name, holder in holders.items()
        }
        self.bounds = {name: self._elements[name].bounds for name in holders}
        # The states of which the standard promises nothing, until they are seen to leave their start value.
        self._unproven = {
            name
            for name, each in holders.items()
            if each.variable.initial == "approx" or each is not self._elements[name]
        }
        self._instance.load()
        # The time that was asked for, the FMU's communication point, and its latest outputs with their own times.
        self._t = self._point = self._slack = 0.0
        self._trail: deque[tuple[float, Array]] = deque(maxlen=_POINTS)

    def set_state(self, t: float, values: Mapping[str, float]) -> None:
        """Initialize the FMU anew, and check that it took the states.

        Args:
            t: The time to start at.
            values: States and inputs by name. One left out has its start value.
        """
        for name in values.keys() - self._settable.keys():
            raise InputError(f"{self.name}: {name!r} is no state or input. {suggest(str(name), self._settable)}")
        self._instance.initialize(t, self._parameters | {self._settable[name]: v for name, v in values.items()})
        self._t = self._point = t
        self._trail.clear()
        self._trail.append((t, np.array(self._instance.get(self._read))))
        for name, found in self.read().items():
            if name in self.states and name in values:
                self._check_taken(name, values[name], found)

    def step(self, dt: float) -> None:
        """Advance with the inputs held. An FMU with an internal step of its own is run to the next one beyond.

        Args:
            dt: The time to advance by.
        """
        if not 0 <= dt < math.inf:
            raise InputError(f"{self.name}: the step is {dt}. Give a finite one that is not negative.")
        if not self._trail:
            self.set_state(0.0, self.states)
        self._t += dt
        self._slack = _SAME_TIME * dt + 4 * math.ulp(self._t)
        if (gap := self._t - self._trail[-1][0]) > self._slack:
            self._approach(gap)
        stride = self._internal_step or (dt if self.fixed_step else abs(self._t - self._trail[-1][0]) / 2)
        while not self._on_a_point() and (self._trail[-1][0] < self._t or len(self._trail) < _POINTS):
            self._move_on(stride)

    def read(self) -> dict[str, float]:
        """Read the FMU.

        Returns:
            Every state and output by name, interpolated if the time lies between the FMU's internal steps.
        """
        if not self._trail:
            self.set_state(0.0, self.states)
        times, values = map(np.array, zip(*self._trail, strict=True))
        found = values[np.argmin(np.abs(times - self._t))]
        if not self._on_a_point():
            weights = [math.prod((self._t - other) / (own - other) for other in times if other != own) for own in times]
            found = found + np.array(weights) @ (values - found)
        return dict(zip(self.outputs, found.tolist(), strict=True))

    def _on_a_point(self) -> bool:
        return any(abs(time - self._t) <= self._slack for time, _ in self._trail)

    def _approach(self, gap: float) -> None:
        """As near to the end of `gap` as whole internal steps get."""
        if not (size := self._internal_step):
            if self._t - self._point > self._slack:
                self._do_step(self._t - self._point)
            return
        count = math.floor((gap + self._slack) / size)
        for steps in [1] * count if self.fixed_step else [count] * bool(count):
            self._do_step(steps * size)

    def _move_on(self, stride: float) -> None:
        """To a later time, however long the FMU's internal step is."""
        for doublings in range(_MOST_DOUBLINGS):
            if self._do_step(stride if self.fixed_step else stride * 2**doublings):
                return
        # Neither its time nor any variable has moved in all that while, so it is at rest.
        self._trail.append((self._point, self._trail[-1][1]))

    def _do_step(self, dt: float) -> bool:
        self._point, reached = self._instance.step(self._point, dt)
        (latest, before), found = self._trail[-1], np.array(self._instance.get(self._read))
        if reached <= latest and (found != before).any():
            # It has moved, so its time is one that it keeps only for steps that fail.
            self._instance.tells_time, reached = False, self._point
        if moved := reached > latest:
            self._trail.append((reached, found))
        return moved

    def _check_taken(self, name: str, wanted: float, found: float) -> None:
        start = self.states[name]
        allowed = _SAME_STATE * max(abs(wanted), abs(start)) + 1e-14
        if abs(found - wanted) <= allowed:
            if abs(wanted - start) > 2 * allowed:
                self._unproven.discard(name)
            return
        message = f"{self.name}: '{name}' was set to {wanted:.8g}, but is {found:.8g} after initialization."
        if name in self._unproven:
            raise InputError(f"{message} The FMU takes it for a guess at most. {holder_hint(name)}")
        raise ComputationError(message)
