"""What the user asks to reconcile against: a model, or a simulator and its outline as a model."""

import math
from collections.abc import Collection, Mapping, Sequence
from numbers import Real
from typing import Any

from pdegrey._errors import InputError, suggest
from pdegrey.estimation.reconcile.simulators._fmu import FMUSimulator
from pdegrey.estimation.reconcile.simulators._simulator import Simulator, name_of
from pdegrey.model import CheckedModel, Model, as_checked


def _outline(simulator: Simulator, noisy: Collection[str]) -> CheckedModel:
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
    return _outline(subject, sigma if isinstance(sigma, Mapping) else ()), subject
