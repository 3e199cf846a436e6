"""A pdegrey model behind the simulator protocol."""

import math
import os
from collections.abc import Callable, Mapping, Sequence
from numbers import Real

import numpy as np

from pdegrey._errors import ComputationError, InputError, suggest
from pdegrey._types import Array
from pdegrey.discretize import Discretizer, as_discretizer
from pdegrey.estimation.filtering import Plant, augment
from pdegrey.estimation.reconcile._mesh import Mesh
from pdegrey.estimation.reconcile.surrogate._black_box import ModelBox, SimulatorError
from pdegrey.model import Model, as_checked


class ModelSimulator:
    """Any model as a simulator, to be stepped by hand or wrapped. A field C has the states C_0, C_1, ... on its mesh.

    To reconcile with a surrogate solver, pass the model itself: then parameters are estimated too.

    Args:
        model: A model, or the path of its file.
        values: Replaces guesses and constants.
        inputs: The first value of each measured input. By default, 0.
        discretization: The grid of a PDE. By default, it is chosen as for reconciliation.
    """

    def __init__(
        self,
        model: Model | str | os.PathLike[str],
        *,
        values: Mapping[str, float] | None = None,
        inputs: Mapping[str, float] | None = None,
        discretization: Discretizer | str | None = None,
    ) -> None:
        checked = as_checked(model)
        for output in checked.layout.outputs:
            if output.position is not None:
                raise InputError(
                    f"{checked.source}: a simulator has no positions. Read '{output.name}' at a fixed one."
                )
        augmented = augment(checked, checked.parameters, (), (), ())
        self.name, self._t = checked.source, checked.layout.start
        self.inputs: Sequence[str] = (*augmented.noisy, *augmented.exact)
        self.outputs: Sequence[str] = augmented.outputs
        first = dict.fromkeys(self.inputs, 0.0) | self._numbers(inputs or {}, self.inputs)
        system = Mesh(augmented, checked.values(values), first, as_discretizer(discretization), -math.inf, None).system
        self._box = ModelBox(Plant(augmented, system, first, trends=False, differentiates=False))
        problem = self._box.problem
        labels = [problem.names[k] for k in problem.variable_of[: problem.states]]
        names = [
            f"{label}_{labels[:k].count(label)}" if label in checked.schema.fields else label
            for k, label in enumerate(labels)
        ]
        self.bounds = {name: checked.bounds[name] for name in names if name in checked.schema.states}
        self._variables = dict.fromkeys(names, 0.0) | first
        initial = self._solve(self._box.start, 0.0, 0.0)
        self.states: Mapping[str, float] = dict(zip(names, initial.tolist(), strict=True))
        self._variables |= self.states

    def set_state(self, t: float, values: Mapping[str, float]) -> None:
        """Go to a state.

        Args:
            t: The time.
            values: States and inputs by name. The others keep their values.
        """
        self._variables |= self._numbers(values, list(self._variables))
        self._t = t

    def step(self, dt: float) -> None:
        """Integrate with the inputs held.

        Args:
            dt: The time to advance by.
        """
        if not 0 <= dt < math.inf:
            raise InputError(f"{self.name}: the step is {dt}. Give a finite one that is not negative.")
        self._variables |= zip(self.states, self._solve(self._box.advance, 0.0, dt).tolist(), strict=True)
        self._t += dt

    def read(self) -> dict[str, float]:
        """Evaluate the outputs.

        Returns:
            Every state and output by name.
        """
        outputs = dict(zip(self.outputs, self._solve(self._box.read, 0.0).tolist(), strict=False))
        return {name: self._variables[name] for name in self.states} | outputs

    def _numbers(self, given: Mapping[str, float], known: Sequence[str]) -> dict[str, float]:
        for name, value in given.items():
            if name not in known:
                raise InputError(f"{self.name}: {name!r} cannot be set. {suggest(str(name), known)}")
            if not isinstance(value, Real) or not math.isfinite(value):
                raise InputError(f"{self.name}: {name!r} is {value!r}. Give a finite number.")
        return {name: float(value) for name, value in given.items()}

    def _solve(self, call: Callable[..., Array], *delays: float) -> Array:
        """Call the box with the present variables, and a row for each of `delays` from now."""
        problem, values = self._box.problem, list(self._variables.values())
        unmeasured, exact = [math.nan] * (2 * problem.sensors), values[problem.size :]
        rows = [np.array([self._t + delay, *unmeasured, *exact, math.nan]) for delay in delays]
        try:
            return call(np.array(values[: problem.size]), *rows)
        except SimulatorError as error:
            raise ComputationError(f"{self.name}, at t = {self._t:.10g}: {error}") from None
