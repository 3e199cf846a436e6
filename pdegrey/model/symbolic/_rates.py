"""A state's rate outside the states' equations. It is replaced by what those equations make it."""

import sympy

from pdegrey.model.language import Refusal, located
from pdegrey.model.symbolic._algebra import (
    ONE,
    ZERO,
    Dt,
    Dx,
    Expr,
    Impulse,
    Step,
    T,
    X,
    calls,
    derivative,
    holds,
    partial,
    symbols_in,
)
from pdegrey.model.symbolic._flux import check_rates
from pdegrey.model.symbolic._limits import checked
from pdegrey.model.symbolic._scope import Scope


def with_state_rates(expression: Expr, scope: Scope) -> Expr:
    """`expression` with each dt(...) of states written out. One that holds a field too stays, as a storage."""
    found = [
        call for call in calls(expression, Dt) if holds(call, scope.states.values()) and not holds(call, scope.local)
    ]
    if not found:
        return expression
    system = _RateSystem(scope)
    expression = expression.xreplace({call: system.expanded(call.args[0]) for call in found})
    expression = checked(expression.xreplace(system.solved(expression)))
    if any(calls(call, Dt) for call in calls(expression, Dx)):
        raise Refusal("a rate that follows a measured input's cannot stand in dx(...). Take it outside.")
    return expression


def state_residual(name: str, scope: Scope) -> Expr:
    """The lhs - rhs of a state's equation."""
    if name in scope.exchanged:
        return scope.exchanged[name]
    outer = scope.place
    residual = scope.residual(scope.schema.states[name].equation, scope.schema.place(f"[states.{name}] equation"))
    scope.place = outer
    return residual


def exchange_with_state(condition: Expr, end: Expr, label: str, scope: Scope) -> Expr:
    """A condition with the rate of a state that is only tied to the field's end, `s = u(0)`, is that state's equation.

    Gives the tie, which is then the condition; or else the condition as it is.
    """
    for name, state in scope.states.items():
        if end is not sympy.oo and any(holds(call, {state}) for call in calls(condition, Dt)):
            tie = state_residual(name, scope)
            readings = [scope.readings[probe] for probe in symbols_in(tie) & scope.readings.keys()]
            if not calls(tie, Dt) and any(reading.is_point and reading.position == end for reading in readings):
                scope.exchanged[name] = scope.at(condition, end, label)
                return tie
    return condition


class _RateSystem:
    """The states' equations, which are linear in their rates."""

    def __init__(self, scope: Scope) -> None:
        self._scope = scope
        self._rates = {name: sympy.Symbol(f"{state.name}_t") for name, state in scope.states.items()}

    def expanded(self, stored: Expr, owner: str | None = None) -> Expr:
        """The time derivative, by the chain rule. `owner` is the state in whose equation `stored` stands."""
        scope = self._scope
        readings = symbols_in(stored) & scope.readings.keys()
        if readings or any(not symbols_in(call) <= scope.constants | {X} for call in calls(stored, Step, Impulse)):
            cause = f"the rate of '{scope.first_name(readings)}'" if readings else "the rate of a jump"
            subject = f"the rate of '{owner}' takes, by its equation," if owner else "this takes"
            raise Refusal(f"{subject} {cause}, which is not known. Write out what that rate equals.")
        rates = {state: self._rates[name] for name, state in scope.states.items()}
        return derivative(stored, {T: ONE, **rates, **{symbol: Dt(symbol) for symbol in scope.measured.values()}})

    def solved(self, expression: Expr) -> dict[Expr, Expr]:
        """Each rate that `expression` holds, by Gauss-Jordan elimination."""
        rows: dict[str, Expr] = {}
        while wanted := [
            name
            for name, rate in self._rates.items()
            if name not in rows and any(holds(row, {rate}) for row in (expression, *rows.values()))
        ]:
            rows |= {name: self._row(name) for name in wanted}
        known: dict[Expr, Expr] = {}
        for name in list(rows):
            rate = self._rates[name]
            # Its own equation comes first.
            holders = [key for key in (name, *rows) if key in rows and partial(rows[key], rate) is not ZERO]
            if not holders:
                raise Refusal(f"the states' equations do not determine the rate of '{name}'. Give it an equation.")
            row = rows.pop(holders[0])
            value = {rate: checked(-row.xreplace({rate: ZERO}) / partial(row, rate))}
            rows = {key: checked(other.xreplace(value)) for key, other in rows.items()}
            known = {key: checked(other.xreplace(value)) for key, other in known.items()} | value
        return known

    def _row(self, name: str) -> Expr:
        scope = self._scope
        residual = state_residual(name, scope)
        if holds(residual, scope.local | {X}):
            raise Refusal(f"the equation of the state '{name}' varies in space. Say there where each field is read.")
        if not (found := calls(residual, Dt)):
            return self.expanded(residual, name)
        marks = {call: sympy.Symbol(f"mark{index}") for index, call in enumerate(found)}
        with located(scope.schema.place(f"[states.{name}] equation")):
            check_rates(residual.xreplace(marks), frozenset(marks.values()))
        return residual.xreplace({call: self.expanded(call.args[0], name) for call in found})
