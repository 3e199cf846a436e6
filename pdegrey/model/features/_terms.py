"""The terms of the fields' equations that a grid can get wrong without any sign of it."""

from __future__ import annotations

from typing import Any

import numpy as np

from pdegrey.model import symbolic as sym
from pdegrey.model._program import EQUATION, STORAGE


class Terms:
    """What stands outside `dt(...)` and `dx(...)` is only sampled at the nodes, and no scheme conserves it."""

    def __init__(self, equations: sym.Equations) -> None:
        import sympy

        fields = equations.fields
        rates = {field.value: sympy.Symbol(f"{field.value.name}_t") for field in fields}
        storages = zip(equations.rates, equations.parts[STORAGE], strict=True)
        kept = {rate: rates.get(storage, sym.ZERO) for rate, storage in storages}
        kept |= {field.flux_x: sym.ZERO for field in fields}
        rows = [row.xreplace(kept) for row in equations.parts[EQUATION][: len(fields)]]
        varying = {sym.X, *equations.scope.local, *rates.values()}
        # The fields with terms that the nodes' quadrature does not integrate exactly.
        self.sampled = [k for k, row in enumerate(rows) if not sym.is_affine(row, varying)]
        transported = {field.value for field in fields if field.order == 1}
        # The fields whose speed depends on the solution, in a form that leaves the speed of a shock open.
        self.quasilinear = [
            k
            for k, (field, row) in enumerate(zip(fields, equations.parts[EQUATION], strict=False))
            if field.order == 1
            and field.differential
            and any(sym.holds(sym.partial(row, s), transported) for s in (*equations.rates, *(f.slope for f in fields)))
        ]
        # Waves run both ways, at speeds that do not depend on the solution.
        self.linear_waves = (
            any(field.differential and (field.in_system or field.flux_of is not None) for field in fields)
            and all(sym.is_affine(field.flux, equations.scope.local) for field in fields)
            and not self.quasilinear
        )
        reads = {sym.X: "x", sym.X_INSIDE: "x_inside"} | sym.indexed("uniform", equations.uniform)
        reads |= sym.indexed("u", rates) | sym.indexed("u_t", rates.values())
        reads |= sym.indexed("u_x", (field.slope for field in fields))
        self._function = sym.numpy_function([rows[k] for k in self.sampled], "x, x_inside, u, u_x, u_t, uniform", reads)

    def __call__(self, x: Any, x_inside: Any, u: Any, u_x: Any, u_t: Any, uniform: Any) -> list[Any]:
        """The terms of each field in `sampled`. The arguments are those of `Program.strong_form`."""
        with np.errstate(all="ignore"):
            return list(self._function(x, x_inside, u, u_x, u_t, uniform))
