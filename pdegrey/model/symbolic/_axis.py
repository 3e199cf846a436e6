"""The user's coordinates -> the engine's one axis.

A single coordinate with fixed ends is the axis itself. Otherwise the k-th is stretched onto the *span* from k to k + 1,
by `x = left + length * (X - k)`. Where an end moves, that is Landau's transform. With V the velocity of the point at X,

    dt(m) at a fixed x  =  dt(length * m) at a fixed X / length  -  dx(V * m),

which keeps what the user has written inside dt(...) conserved. Outside its span, a field's equation is u = 0.
"""

from dataclasses import dataclass

import sympy

from pdegrey.model._program import INTEGRAL, SLOPE
from pdegrey.model.language import Refusal, located
from pdegrey.model.symbolic._algebra import (
    ONE,
    X_INSIDE,
    ZERO,
    Dt,
    Dx,
    Expr,
    Impulse,
    Step,
    T,
    X,
    calls,
    gate,
    holds,
    partial,
    strict_power,
    symbols_in,
)
from pdegrey.model.symbolic._fields import Field
from pdegrey.model.symbolic._flux import gather_flux
from pdegrey.model.symbolic._limits import checked
from pdegrey.model.symbolic._rates import with_state_rates
from pdegrey.model.symbolic._scope import Reading, Scope


@dataclass(frozen=True)
class Span:
    """One coordinate on the axis. Its ends are in the user's units."""

    name: str
    number: int
    left: Expr
    right: Expr
    moving_ends: tuple[int, ...]

    @property
    def length(self) -> Expr:
        """An endless coordinate is only shifted."""
        return ONE if self.right is sympy.oo else self.right - self.left

    @property
    def per_length(self) -> Expr:
        # Through a root, which has no value once the ends have crossed, so that no time step can pass that instant.
        return strict_power(self.length, 0.5) ** -2 if self.moving_ends and self.length is not ONE else 1 / self.length

    @property
    def position(self) -> Expr:
        """The user's coordinate at X."""
        return self.left + self.length * (X - self.number)

    def place_of(self, position: Expr) -> Expr:
        """X at the user's coordinate."""
        return self.number + (ONE if position == self.right else (position - self.left) / self.length)


class Axis:
    def __init__(self, scope: Scope) -> None:
        self._scope, self._coordinates = scope, scope.coordinates
        with located(scope.schema.place("[domain]")):
            # The axis can run on for ever only at its end.
            names = sorted(scope.schema.domain, key=lambda name: self._checked_ends(name)[1] is sympy.oo)
            self.spans = {
                name: Span(
                    name, k, *self._coordinates.ends(name), tuple(self._coordinates.moving_ends(name, scope.constants))
                )
                for k, name in enumerate(names)
            }
            endless = [name for name, span in self.spans.items() if span.right is sympy.oo]
            if len(endless) > 1:
                raise Refusal(f"only one coordinate may be endless. End '{endless[0]}' far enough away.")
        self.is_mapped = len(self.spans) > 1 or any(span.moving_ends for span in self.spans.values())
        self.ends: tuple[Expr, ...] = tuple(end for span in self.spans.values() for end in (span.left, span.right))
        if self.is_mapped:
            self.ends = ZERO, sympy.oo if endless else sympy.Integer(len(names))
        # The rate of each state that an end holds.
        self.state_rates: dict[Expr, Expr] = {}
        # The fields that stay in place, and each side at which a moving end would bring in values that nothing gives.
        self.unfed: list[tuple[str, int]] = []

    def span_of(self, field: str) -> Span:
        return self.spans[str(self._scope.schema.fields[field].over)]

    def lay_out(self, fields: list[Field], storages: dict[Expr, Expr]) -> dict[Expr, Expr]:
        """Write the `fields` on the axis, in place. Gives the storages there, each with the symbol of its rate."""
        if not self.is_mapped:
            return storages
        on_axis: dict[Expr, Expr] = {}
        for field in fields:
            span = self.span_of(field.name)
            own = {rate: storage for storage, rate in storages.items() if holds(field.residual, {rate})}
            if span.moving_ends and own:
                with located(field.place):
                    own = self._follow_ends(field, span, own)
            within, rates = self._within(span), {field.flux_x: field.flux_x * span.per_length}
            for rate, storage in own.items():
                stored = within * self._mapped(storage, span)
                rates[rate] = on_axis.setdefault(stored, sympy.Symbol(f"rate{len(on_axis)}"))
            field.residual = within * self._mapped(field.residual, span).xreplace(rates) + (1 - within) * field.value
            field.flux, field.span = within * self._mapped(field.flux, span), span.number
            for condition in field.conditions.values():
                condition.residual = self._mapped(condition.residual, span)
        return on_axis

    def initial(self, value: Expr, field: str, starts: dict[Expr, Expr]) -> Expr:
        """A field's initial value on the axis. `starts` holds those of the states in its ends."""
        span = self.span_of(field)
        with located(self._scope.schema.place(f"[fields.{field}] initial")):
            self._coordinates.check_field(value, field)
        return self._within(span) * self.at_start(value, field, starts) if self.is_mapped else value

    def at_start(self, expression: Expr, field: str, starts: dict[Expr, Expr]) -> Expr:
        return self._mapped(expression, self.span_of(field)).xreplace(starts) if self.is_mapped else expression

    def integrand(self, reading: Reading) -> Expr:
        if not self.is_mapped:
            return reading.subject
        span = self.span_read(reading)
        return self._within(span) * span.length * self._mapped(reading.subject, span)

    def place(self, reading: Reading) -> Expr:
        """Where on the axis a probe stands. X in that is the position of a sample."""
        if not self.is_mapped or reading.kind == INTEGRAL:
            return reading.position
        return self.span_read(reading).place_of(reading.position)

    def span_read(self, reading: Reading) -> Span:
        return self.spans[str(self._coordinates.along(reading.subject))]

    def with_slopes_read(self, expression: Expr) -> Expr:
        """The engine reads a slope along the axis."""
        readings = self._scope.readings
        probes = symbols_in(expression) & readings.keys() if self.is_mapped else ()
        slopes = {p: p * self.span_read(readings[p]).per_length for p in probes if readings[p].kind == SLOPE}
        return expression.xreplace(slopes) if slopes else expression

    def _checked_ends(self, name: str) -> tuple[Expr, Expr]:
        scope, ends = self._scope, self._coordinates.ends(name)
        for end in ends:
            if varying := symbols_in(end) - scope.constants - {T, *scope.states.values()}:
                culprit = scope.first_name(varying)
                raise Refusal(
                    f"an end cannot depend on '{culprit}'. Use numbers, parameters, t and states. "
                    "A state's own equation may hold a reading or an input."
                )
            if any(holds(call, symbols_in(end) - scope.constants) for call in calls(end, Step, Impulse, Dt)):
                raise Refusal("an end cannot jump, nor hold a rate. Make it a state, whose rate may jump.")
        return ends

    def _follow_ends(self, field: Field, span: Span, storages: dict[Expr, Expr]) -> dict[Expr, Expr]:
        """Landau's transform of the rates, still in the user's coordinate. Gives the storages that it makes."""
        left = self._velocity(span.left)
        spread = ZERO if span.right is sympy.oo else self._velocity(span.right) - left
        velocity = left + spread * (X - span.left) / span.length
        if self._scope.schema.fields[field.name].steady:
            # The steady state is that between ends at rest, so they set off just after the start.
            velocity *= 1 - gate(self._scope.schema.layout.start - T)
        seen = {rate: rate / span.length - Dx(velocity * storage) for rate, storage in storages.items()}
        seen[field.flux_x] = Dx(field.flux)
        residual = checked(field.residual.xreplace(seen))
        field.residual, field.flux = gather_flux(residual, field.value, field.flux_x, frozenset(storages), self._scope)
        if field.order == 0:
            field.order = 1
            self.unfed += [(field.name, side) for side in span.moving_ends if side not in field.conditions]
        return {rate: span.length * storage for rate, storage in storages.items()}

    def _velocity(self, end: Expr) -> Expr:
        scope, velocity = self._scope, partial(end, T)
        for state in sorted(symbols_in(end) & {*scope.states.values()}, key=str):
            if state not in self.state_rates:
                with located(scope.schema.place(f"[states.{scope.name_of(state)}] equation")):
                    self.state_rates[state] = rate = with_state_rates(Dt(state), scope)
                    if calls(rate, Dt, Impulse):
                        raise Refusal(
                            "this state moves an end, so its rate must be finite and known: it cannot hold an impulse "
                            "or the rate of a measured input. Let it follow with a short lag."
                        )
            velocity += partial(end, state) * self.state_rates[state]
        return velocity

    def _mapped(self, expression: Expr, span: Span) -> Expr:
        slopes = {slope: slope * span.per_length for slope in self._scope.slopes.values()}
        return checked(expression.xreplace({X: span.position, **slopes, **self._coordinates.unmarked}))

    def _within(self, span: Span) -> Expr:
        """1 on the span and 0 elsewhere."""
        after = gate(X_INSIDE - span.number) if span.number else ONE
        return after * (gate(span.number + 1 - X_INSIDE) if span.number + 1 < len(self.spans) else ONE)
