"""The simulator protocol, its adapter for Python functions, and the outline of a simulator as a model."""

import copy
import math
from collections.abc import Callable, Collection, Mapping, Sequence
from numbers import Real
from typing import Any, Protocol, runtime_checkable

from pdegrey._errors import InputError, suggest
from pdegrey.model import CheckedModel, Model, as_checked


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
        """Go to time `t`, with these values of all states and inputs."""

    def step(self, dt: float) -> None:
        """Advance by `dt`, with the inputs held."""

    def read(self) -> Mapping[str, float]:
        """The present value of every state and output."""


class FunctionSimulator:
    """A Python function as a simulator.

    ::

        def advance(t, dt, v):
            return {"level": v["level"] + dt * (v["inflow"] - 0.3 * v["level"] ** 0.5)}

        FunctionSimulator(advance, states={"level": 1.0}, inputs=["inflow"], bounds={"level": (0, 5)})

    `advance` gets all variables by name, and returns the states after `dt`. `outputs` maps further names to functions
    of those variables; the states are outputs anyway. `hidden` holds the initial values, of any type, of variables that
    `advance` also gets and returns but that are not estimated.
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
        self._t = t
        self._variables.update(values)

    def step(self, dt: float) -> None:
        after = self._advance(self._t, dt, dict(self._variables))
        for name in (*self.states, *self._hidden):
            if not isinstance(after, Mapping) or name not in after:
                raise InputError(f"{self.name} returned no '{name}'. Return a dict of all states and hidden variables.")
            self._variables[name] = after[name]
        self._t += dt

    def read(self) -> dict[str, float]:
        states = {name: self._variables[name] for name in self.states}
        return states | {name: formula(self._variables) for name, formula in self._formulas.items()}

    def save(self) -> dict[str, Any] | None:
        return copy.deepcopy({name: self._variables[name] for name in self._hidden}) or None

    def restore(self, saved: dict[str, Any]) -> None:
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


def as_subject(
    subject: Any, solver: str, sigma: Any, options: Mapping[str, Any]
) -> tuple[CheckedModel, Simulator | None]:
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
    if not solver.startswith("surrogate"):
        raise InputError(
            f"{name} is a simulator and shows no equations. Choose the solver surrogate-ts or surrogate-fd."
        )
    for option, value in options.items():
        if value:
            raise InputError(f"{name} is a simulator, and the option {option} needs a model file. Leave it out.")
    return outline(subject, sigma if isinstance(sigma, Mapping) else ()), subject
