"""A model without time derivatives, as functions of a vector of unknowns."""

import math
from collections.abc import Mapping, Sequence

import numpy as np
import sympy

from pdegrey._errors import InputError
from pdegrey._types import Array
from pdegrey.model import CheckedModel
from pdegrey.model.language import located
from pdegrey.model.symbolic import Expr, T, indexed, numpy_function, partial, symbols_in


def is_static(model: CheckedModel) -> bool:
    return not model.schema.fields and not any(model.analysis.differential_states)


class Balances:
    """The unknowns are the noisy inputs, the states and the parameters to estimate.

    The *readings* are what is measured or reported, by `names`. The *relations* are the states' equations, the
    constraints and the bounds, each between `lower` and `upper`.
    """

    def __init__(
        self, model: CheckedModel, fixed: Mapping[str, float], constraints: Sequence[str], shown: Sequence[str]
    ) -> None:
        schema, scope = model.schema, model.analysis.equations.scope
        self.noisy = [entry.name for entry in model.layout.inputs if entry.sigma is not None]
        self.exact = [entry.name for entry in model.layout.inputs if entry.sigma is None]
        values = dict(zip(model.parameters, model.values(fixed).tolist(), strict=True))
        free = [name for name, entry in model.parameters.items() if entry.estimated and name not in fixed]
        free = [name for name in free if name not in schema.noise_parameters]
        constants = {name: value for name, value in values.items() if name not in free}
        symbols = scope.measured | scope.states | scope.parameters
        self.unknowns = [*self.noisy, *schema.states, *free]
        self._constants = list(constants.values())
        unknown = {symbols[name]: k for k, name in enumerate(self.unknowns)}
        reads = indexed("x", unknown) | indexed("known", [T, *(symbols[name] for name in (*self.exact, *constants))])

        formulas = {name: name for name in self.noisy} | schema.outputs
        formulas |= {name: name for name in (*self.unknowns, *shown) if name not in formulas}
        self.names = list(formulas)
        readings = [scope.expression(text, schema.place(repr(name))) for name, text in formulas.items()]
        relations = {
            state.equation: (scope.residual(state.equation, schema.source), 0.0, 0.0)
            for state in schema.states.values()
        }
        for text in constraints:
            with located(model.source):
                formula, low, high = schema.relation(text)
            relations[text] = scope.expression(formula, schema.place(f"in the constraint {text!r}")), low, high
        bounds = model.bounds | {name: (model.parameters[name].lower, model.parameters[name].upper) for name in free}
        for name, (low, high) in bounds.items():
            if math.isfinite(low) or math.isfinite(high):
                relations[f"the bounds of {name}"] = symbols[name], low, high
        self.relations = list(relations)
        self.lower, self.upper = np.reshape([entry[1:] for entry in relations.values()], (-1, 2)).T
        if not (self.lower == self.upper).any() and formulas.keys() <= set(self.unknowns) and not constraints:
            raise InputError(
                f'{model.source} has no equation and no constraint. Add constraints = ["F1 = F2 + F3"] at its top.'
            )

        rows: list[Expr] = [*readings, *(entry[0] for entry in relations.values())]
        for label, row in zip((*self.names, *self.relations), rows, strict=True):
            if any(call.func.__name__ in ("Dt", "Impulse") for call in row.atoms(sympy.Function)):
                raise InputError(f"{model.source}: {label!r} holds a rate or an impulse, and a flowsheet is steady.")
        entries = [(i, symbol) for i, row in enumerate(rows) for symbol in symbols_in(row) if symbol in unknown]
        self._pattern = tuple(np.reshape([(i, unknown[symbol]) for i, symbol in entries], (-1, 2)).astype(int).T)
        self._function = numpy_function(
            [*rows, *(partial(rows[i], symbol) for i, symbol in entries)], "x, known", reads
        )
        # At 0, the product of two unknowns would have no slope in either.
        starts = [scope.expression(state.initial or "1", schema.source) for state in schema.states.values()]
        self._starts = numpy_function(starts, "x, known", reads)
        self._guesses = [values[name] for name in free]
        self._bounds = np.reshape([bounds.get(name, (-math.inf, math.inf)) for name in self.unknowns], (-1, 2)).T

    def known(self, t: float, exact: Sequence[float]) -> Array:
        return np.array([t, *exact, *self._constants])

    def start(self, readings: Array, known: Array) -> Array:
        """Each unknown's own reading if it has one, else its initial value or guess."""
        own = readings[[self.names.index(name) for name in self.unknowns]]
        inputs = own[: len(self.noisy)]
        typical = np.median(np.abs(inputs[inputs == inputs])) if (inputs == inputs).any() else 1.0
        x = np.ones(len(own))
        x[: len(inputs)], x[len(own) - len(self._guesses) :] = np.nan_to_num(inputs, nan=typical), self._guesses
        with np.errstate(all="ignore"):
            x[len(inputs) : len(own) - len(self._guesses)] = self._starts(x, known)
        start: Array = np.clip(np.where(own == own, own, x), *self._bounds)
        return start

    def evaluate(self, x: Array, known: Array) -> tuple[Array, Array]:
        """The readings and then the relations, and their Jacobian."""
        count = len(self.names) + len(self.relations)
        with np.errstate(all="ignore"):
            results = np.array(self._function(x, known), dtype=float)
        jacobian = np.zeros((count, len(x)))
        jacobian[self._pattern] = results[count:]
        return results[:count], jacobian
