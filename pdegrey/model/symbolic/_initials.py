"""Initial values, as expressions of the coordinate, the parameters and the inputs at the start."""

import contextlib

from pdegrey._errors import InputError
from pdegrey.model.language import Refusal, Variable, located
from pdegrey.model.symbolic._algebra import (
    ZERO,
    Dt,
    Dx,
    Expr,
    Impulse,
    Step,
    X,
    calls,
    holds,
    steps_in_place,
    symbols_in,
)
from pdegrey.model.symbolic._flux import explicit_value
from pdegrey.model.symbolic._limits import checked
from pdegrey.model.symbolic._scope import Scope


class Initials:
    """`required` holds the variables whose initial value is more than a starting guess."""

    def __init__(self, scope: Scope, required: set[Expr]) -> None:
        self.scope, self.required = scope, required
        # The argument of each step in space.
        self.jumps: list[Expr] = []
        self._known: dict[Expr, Expr] = {}
        self._open: list[Expr] = []

    def of(self, symbol: Expr) -> Expr:
        """A variable's initial value, with those of the others that it names written out."""
        if symbol not in self._known:
            schema, name = self.scope.schema, self.scope.name_of(symbol)
            if symbol in self._open:
                raise Refusal(f"the initial values are circular, through '{name}'. Give one of them as a number.")
            variable = schema.fields.get(name) or schema.states[name]
            place = schema.place(f"[{schema.declared[name]}.{name}]")
            if variable.initial is None and symbol in self.required:
                raise InputError(f"{place}: the initial value is missing. Add one, such as initial = 0.")
            self._open.append(symbol)
            try:
                if variable.initial is None:
                    self._known[symbol] = self._guess(symbol, variable, f"{place} equation")
                else:
                    self._known[symbol] = self._given(variable.initial, name in schema.states, f"{place} initial")
            finally:
                self._open.pop()
        return self._known[symbol]

    def _given(self, text: str, lumped: bool, place: str) -> Expr:
        value = self.scope.expression(text, place)
        with located(place):
            if lumped and holds(value, self.scope.local | {X}):
                raise Refusal("a state has no position, so its initial value cannot hold a field or the coordinate.")
            return self._written_out(value)

    def _guess(self, symbol: Expr, variable: Variable, place: str) -> Expr:
        """What an algebraic equation gives at the start, if it is explicit. A guess of 0 might be divided by."""
        value = explicit_value(self.scope.residual(variable.equation, place), symbol, self.scope)
        if value is not None:
            with contextlib.suppress(Refusal):
                return self._written_out(value)
        return ZERO

    def _written_out(self, value: Expr) -> Expr:
        scope = self.scope
        derived = any(holds(call, scope.local) for call in calls(value, Dx))
        if derived or calls(value, Dt, Impulse) or holds(value, {*scope.readings, *scope.slopes.values()}):
            raise Refusal(
                "an initial value cannot hold a derivative, an impulse or a reading of a field. Write it out."
            )
        value = scope.without_dx(value, "an initial value cannot hold a derivative. Write it out.")
        self.jumps += [call.args[0] for call in calls(value, Step) if symbols_in(call) - scope.constants == {X}]
        others = sorted(symbols_in(value) & {*scope.fields.values(), *scope.states.values()}, key=str)
        variables = scope.schema.fields | scope.schema.states
        steady = [name for name in map(scope.name_of, others) if variables[name].steady]
        given = [
            name for name in map(scope.name_of, self.required.intersection(self._open)) if not variables[name].steady
        ]
        if steady and given:
            raise Refusal(
                f"'{steady[0]}' starts from a steady state, which is not known here yet. "
                f"Give '{min(given)}' initial = \"steady\" too, or a value of its own."
            )
        return checked(steps_in_place(value).xreplace({other: self.of(other) for other in others}))
