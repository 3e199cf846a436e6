"""The model's `[derived]` quantities as functions of a problem's unknowns."""

from dataclasses import dataclass

import numpy as np

from pdegrey._types import Array
from pdegrey.estimation.problem._problem import Problem


@dataclass(frozen=True)
class Quantity:
    label: str
    unit: str | None
    value: float
    gradient: Array  # by the unknowns


def derived_quantities(problem: Problem, estimate: Array) -> list[Quantity]:
    """One that differs between the experiments appears once for each, labelled `name[1]`, `name[2]`, ..."""
    derived, count = problem.model.derived, len(problem.experiments)
    if derived is None:
        return []
    values, gradients = np.empty((count, len(derived.names))), np.zeros((count, len(derived.names), len(estimate)))
    for k in range(count):
        values[k], by_parameter = derived(problem.values(estimate, k))
        gradients[k][:, problem.columns[k]] = by_parameter[:, problem.varied[k]]
    found = []
    for i, (name, unit) in enumerate(zip(derived.names, derived.units, strict=True)):
        shared = all(
            np.array_equal(a[k, i], a[0, i], equal_nan=True) for a in (values, gradients) for k in range(count)
        )
        for k in range(1 if shared else count):
            found.append(Quantity(name if shared else f"{name}[{k + 1}]", unit, float(values[k, i]), gradients[k, i]))
    return found
