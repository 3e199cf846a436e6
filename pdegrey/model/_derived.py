"""`[derived]`: functions of the parameters, with their gradients."""

from __future__ import annotations

import copy

import numpy as np

from pdegrey._errors import InputError
from pdegrey._types import Array
from pdegrey.model import symbolic as sym
from pdegrey.model.language import Schema


class Derived:
    def __init__(self, schema: Schema) -> None:
        self.names = tuple(schema.derived)
        self.units = tuple(unit for _, unit in schema.derived.values())
        # Here, and only here, they are definitions, so that one may use another.
        own = {name: text for name, (text, _) in schema.derived.items() if name not in schema.declared}
        extended = copy.copy(schema)
        extended.definitions = schema.definitions | own
        extended.declared = schema.declared | dict.fromkeys(own, "derived")
        scope, formulas = sym.Scope(extended), []
        for name, (text, _) in schema.derived.items():
            place = schema.place(f"[derived] {name}")
            formula = scope.expression(text, place)
            if varying := sym.symbols_in(formula) - scope.constants:
                raise InputError(
                    f"{place}: it depends on '{scope.first_name(varying)}', and a derived quantity is a function of "
                    "the parameters alone. Put what varies in [outputs]."
                )
            formulas.append(sym.steps_in_place(formula))
        symbols = list(scope.parameters.values())
        rows = [row for formula in formulas for row in (formula, *(sym.partial(formula, s) for s in symbols))]
        self._evaluate = sym.numpy_function(rows, "values", sym.indexed("values", symbols))

    def __call__(self, values: Array) -> tuple[Array, Array]:
        """The quantities at these values of all parameters, and their gradients [quantity, parameter]."""
        with np.errstate(all="ignore"):
            table = np.array(self._evaluate(values), float).reshape(len(self.names), 1 + len(values))
        return table[:, 0], table[:, 1:]
