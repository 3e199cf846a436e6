"""The simulator protocol, its adapter for Python functions, and the outline of a simulator as a model."""

import copy
import math
from collections.abc import Callable, Collection, Mapping, Sequence
from numbers import Real
from typing import Any, Protocol, runtime_checkable

from pdegrey._errors import ComputationError, InputError, suggest
from pdegrey.model import CheckedModel, Model, as_checked


class FatalError(ComputationError):
    """The simulator must not be called again."""


@runtime_checkable
class Simulator(Protocol):
    """What `surrogate-fd` and `surrogate-ts` need of a black box. Any object with these members will do.

    Optional members: `name`; `bounds`, as {state: (min, max)}; and, if the simulator remembers more than its `states`,
    `save()` and `restore(saved)`, which carry the rest along the estimate.
    """

    # The variables that can be set and are estimated, with their initial values.
    states: Mapping[str, float]
    inputs: Sequence[str]
    # What a sensor may measure. States may be among them.
    outputs: Sequence[str]

    def set_state(self, t: float, values: Mapping[str, float]) -> None:
        """Go to a state.

        Args:
            t: The time.
            values: All states and inputs by name.
        """

    def step(self, dt: float) -> None:
        """Advance with the inputs held.

        Args:
            dt: The time to advance by.
        """

    def read(self) -> Mapping[str, float]:
        """Read the simulator.

        Returns:
            The present value of every state and output, by name.
        """


class FunctionSimulator:
    """A Python function as a simulator.

    ::

        def advance(t, dt, v):
            return {"level": v["level"] + dt * (v["inflow"] - 0.3 * v["level"] ** 0.5)}

        FunctionSimulator(advance, states={"level": 1.0}, inputs=["inflow"], bounds={"level": (0, 5)})

    Args:
        advance: Gets the time, the step and all variables by name, and returns the states after the step.
        states: The variables that are estimated, with their initial values.
        inputs: The names of the inputs.
        outputs: Further outputs, each a function of the variables by name. The states are outputs anyway.
        bounds: For a state, its (min, max).
        hidden: The initial values, of any type, of variables that `advance` also gets and returns but that are not
            estimated.
    """

    def __init__(
        self,
        advance: Callable[[float, float, dict[str, Any]], Mapping[str, Any]],
        *,
        states: Mapping[str, float],
        inputs: Sequence[str] = (),
        outputs: Mapping[str, Callable[[dict[str, Any]], float]] | None = None,
        bounds: Mapping[str, tuple[float, float]] | None = None,
        hidden: Mapping[str, Any] | None = None,
    ) -> None:
        if not callable(advance) or not isinstance(states, Mapping):
            raise InputError("Give a function advance(t, dt, variables), and states by name, as in {'level': 1.0}.")
        if not isinstance(outputs, Mapping | None) or not all(map(callable, (outputs or {}).values())):
            raise InputError("Give each output as a function, as in outputs={'mass': lambda v: 2 * v['level']}.")
        self.name = getattr(advance, "__name__", type(advance).__name__)
        self.states: Mapping[str, float] = dict(states)
        self.inputs: Sequence[str] = (inputs,) if isinstance(inputs, str) else tuple(inputs)
        self.outputs: Sequence[str] = tuple(dict.fromkeys([*states, *(outputs or {})]))
        self.bounds = dict(bounds or {})
        self._advance, self._formulas, self._hidden = advance, dict(outputs or {}), tuple(hidden or ())
        self._t, self._variables = 0.0, {**states, **copy.deepcopy(dict(hidden or {}))}

    def set_state(self, t: float, values: Mapping[str, float]) -> None:
        """Go to a state.

        Args:
            t: The time.
            values: States and inputs by name. The others keep their values.
        """
        self._t = t
        self._variables.update(values)

    def step(self, dt: float) -> None:
        """Call `advance` once.

        Args:
            dt: The time to advance by.
        """
        after = self._advance(self._t, dt, dict(self._variables))
        for name in (*self.states, *self._hidden):
            if not isinstance(after, Mapping) or name not in after:
                raise InputError(f"{self.name} returned no '{name}'. Return a dict of all states and hidden variables.")
            self._variables[name] = after[name]
        self._t += dt

    def read(self) -> dict[str, float]:
        """Evaluate the outputs.

        Returns:
            Every state and output by name.
        """
        states = {name: self._variables[name] for name in self.states}
        return states | {name: formula(self._variables) for name, formula in self._formulas.items()}

    def save(self) -> dict[str, Any] | None:
        """Copy the hidden variables.

        Returns:
            What `restore` takes, or None if there are none.
        """
        return copy.deepcopy({name: self._variables[name] for name in self._hidden}) or None

    def restore(self, saved: dict[str, Any]) -> None:
        """Put the hidden variables back.

        Args:
            saved: What `save` returned.
        """
        self._variables.update(copy.deepcopy(saved))


def name_of(simulator: Simulator) -> str:
    return str(getattr(simulator, "name", type(simulator).__name__))


def outline(simulator: Simulator, noisy: Collection[str]) -> CheckedModel:
    """A model with the simulator's names, bounds and initial values. Its equations are placeholders."""
    name, states, bounds = name_of(simulator), simulator.states, getattr(simulator, "bounds", {})
    if not isinstance(states, Mapping) or not states:
        raise InputError(f"{name} has no states. Give them with their initial values, as in {{'level': 1.0}}.")
    for state, value in states.items():
        if not isinstance(value, Real) or not math.isfinite(value):
            raise InputError(f"{name}: the initial value of {state!r} is {value!r}. Give a finite number.")
    variables = {state: {"equation": f"dt({state}) = 0", "initial": value} for state, value in states.items()}
    for state, pair in bounds.items():
        if state not in states:
            raise InputError(f"{name}: bounds are for states, and {state!r} is none. {suggest(str(state), states)}")
        if not isinstance(pair, Sequence) or len(pair) != 2:
            raise InputError(f"{name}: the bounds of {state!r} are {pair!r}. Give (min, max).")
        variables[state] |= {"min": pair[0], "max": pair[1]}
    outputs = [output for output in simulator.outputs if output not in simulator.inputs]
    keys = {
        "name": name,
        "states": variables,
        # The true sigma of a noisy input is among the reconciler's options.
        "inputs": {each: {"hold": "constant", "sigma": 1.0 if each in noisy else None} for each in simulator.inputs},
        "outputs": {output: output if output in states else next(iter(states)) for output in outputs},
    }
    return CheckedModel(keys, name)


def as_subject(subject: Any, sigma: Any, options: Mapping[str, Any]) -> tuple[CheckedModel, Simulator | None]:
    """What the user asked to reconcile against, as a model and, if it is one, a simulator. That takes no `options`."""
    if isinstance(subject, Model):
        return as_checked(subject), None
    if str(subject).lower().endswith(".fmu"):
        from pdegrey.estimation.reconcile.simulators._fmu import FMUSimulator

        subject = FMUSimulator(subject)
    if not isinstance(subject, Simulator):
        if callable(subject):
            raise InputError("Wrap the function, as in FunctionSimulator(advance, states={'level': 1.0}).")
        if hasattr(subject, "step"):
            raise InputError("A simulator needs all of states, inputs, outputs, set_state, step and read.")
        return as_checked(subject), None
    name = name_of(subject)
    for option, value in options.items():
        if value:
            raise InputError(f"{name} is a simulator, and the option {option} needs a model file. Leave it out.")
    return outline(subject, sigma if isinstance(sigma, Mapping) else ()), subject
