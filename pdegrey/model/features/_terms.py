"""The terms of the fields' equations that a grid can get wrong without any sign of it."""

from functools import cached_property
from typing import Any

import numpy as np
import sympy

from pdegrey.model._program import EQUATION, STORAGE
from pdegrey.model.symbolic import (
    X_INSIDE,
    ZERO,
    Equations,
    X,
    holds,
    indexed,
    is_affine,
    numpy_function,
    partial,
)


class Terms:
    """What stands outside `dt(...)` and `dx(...)` is only sampled at the nodes, and no scheme conserves it."""

    def __init__(self, equations: Equations) -> None:
        self._equations, fields = equations, equations.fields
        self._rates = {field.value: sympy.Symbol(f"{field.value.name}_t") for field in fields}
        storages = zip(equations.rates, equations.parts[STORAGE], strict=True)
        kept = {rate: self._rates.get(storage, ZERO) for rate, storage in storages}
        kept |= {field.flux_x: ZERO for field in fields}
        self._rows = [row.xreplace(kept) for row in equations.parts[EQUATION][: len(fields)]]
        varying = {X, *equations.scope.local, *self._rates.values()}
        # The fields with terms that the nodes' quadrature does not integrate exactly.
        self.sampled = [k for k, row in enumerate(self._rows) if not is_affine(row, varying)]
        transported = {field.value for field in fields if field.order == 1}
        # The fields whose speed depends on the solution, in a form that leaves the speed of a shock open.
        self.quasilinear = [
            k
            for k, (field, row) in enumerate(zip(fields, equations.parts[EQUATION], strict=False))
            if field.order == 1
            and field.differential
            and any(holds(partial(row, s), transported) for s in (*equations.rates, *(f.slope for f in fields)))
        ]
        # Waves run both ways, at speeds that do not depend on the solution.
        self.linear_waves = (
            any(field.differential and (field.in_system or field.flux_of is not None) for field in fields)
            and all(is_affine(field.flux, equations.scope.local) for field in fields)
            and not self.quasilinear
        )

    def __call__(self, x: Any, x_inside: Any, u: Any, u_x: Any, u_t: Any, uniform: Any) -> list[Any]:
        """The terms of each field in `sampled`. The arguments are those of `Program.strong_form`."""
        with np.errstate(all="ignore"):
            return list(self._function(x, x_inside, u, u_x, u_t, uniform))

    @cached_property
    def _function(self) -> Any:
        equations = self._equations
        reads = {X: "x", X_INSIDE: "x_inside"} | indexed("uniform", equations.uniform)
        reads |= indexed("u", self._rates) | indexed("u_t", self._rates.values())
        reads |= indexed("u_x", (field.slope for field in equations.fields))
        return numpy_function([self._rows[k] for k in self.sampled], "x, x_inside, u, u_x, u_t, uniform", reads)
