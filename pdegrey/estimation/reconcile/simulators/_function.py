"""A Python function as a simulator."""

import copy
from collections.abc import Callable, Mapping, Sequence
from typing import Any

from pdegrey._errors import InputError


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
