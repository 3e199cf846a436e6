"""The fields' equations in canonical form, with their orders and boundary conditions."""

from dataclasses import dataclass, field

import sympy

from pdegrey._errors import InputError
from pdegrey.model._program import INTEGRAL, SLOPE, FieldForm
from pdegrey.model.language import SIDES, Refusal, located
from pdegrey.model.symbolic._algebra import ZERO, Dt, Dx, Expr, Step, X, calls, holds, partial, symbols_in
from pdegrey.model.symbolic._flux import explicit_value, gather_flux
from pdegrey.model.symbolic._limits import checked
from pdegrey.model.symbolic._rates import exchange_with_state, with_state_rates
from pdegrey.model.symbolic._scope import Scope


@dataclass
class Condition:
    residual: Expr
    place: str


@dataclass
class Field:
    name: str
    value: Expr
    slope: Expr
    flux_x: Expr
    place: str
    residual: Expr
    flux: Expr
    differential: bool
    order: int = 0
    flux_of: int | None = None
    in_system: bool = False
    span: int = 0
    # By side: 0 left, 1 right.
    conditions: dict[int, Condition] = field(default_factory=dict)

    def form(self, scope: Scope, fields: list["Field"]) -> FieldForm:
        left, right = (
            1 + holds(self.conditions[side].residual, {self.slope}) if side in self.conditions else 0 for side in (0, 1)
        )
        nonlinear = holds(partial(self.flux, self.slope), scope.local)
        has_flux, convective = self.flux is not ZERO, self.flux.xreplace({self.slope: ZERO}) != 0
        slopes = set(scope.slopes.values())
        flux = self.flux if self.flux_of is None else fields[self.flux_of].flux
        return FieldForm(
            *(self.name, self.order, self.differential, has_flux, nonlinear, convective, (left, right)),
            flux_of=self.flux_of,
            cross_diffusion=self.order == 2 and holds(flux, slopes - {self.slope} if self.flux_of is None else slopes),
            in_system=self.in_system,
            span=self.span,
            constraint=not (self.differential or has_flux or holds(self.residual, slopes)),
        )


def read_fields(scope: Scope) -> tuple[list[Field], dict[Expr, Expr]]:
    """The fields that are solved for, and for each storage the symbol of its rate."""
    storages: dict[Expr, Expr] = {}
    fields = [_canonical(name, residual, storages, scope) for name, residual in _residuals(scope).items()]
    systems = _set_orders(fields, scope)
    _lend_fluxes(fields, scope)
    _mark_systems(fields)
    for member in fields:
        member.conditions = _conditions(member.name, scope)
    for name, value in scope.inlined.items():
        heirs = [member for member in fields if holds(value, {member.value, member.slope})]
        for side, condition in _conditions(name, scope).items():
            if not _hand_over(condition, side, heirs):
                raise InputError(f"{condition.place}: this boundary condition is one too many. Remove it.")
    for member, partners in systems:
        _share_conditions(member, partners)
    for member in fields:
        over = str(scope.schema.fields[member.name].over)
        if member.order == 2 and scope.coordinates.ends(over)[1] is sympy.oo:
            member.conditions.setdefault(1, Condition(member.slope, member.place))
        # A field that stays in place may say what it is where a moving end adds to its domain.
        fed = set(scope.coordinates.moving_ends(over, scope.constants)) if member.differential else set()
        if member.order or not member.conditions.keys() <= fed:
            with located(scope.schema.place(f"[fields.{member.name}]")):
                _check_count(member, over)
    for member, partners in systems:
        _give_to_subject(member, partners)
    return fields, storages


def _residuals(scope: Scope) -> dict[str, Expr]:
    """Each field's lhs - rhs.

    An explicit algebraic field that others differentiate, such as a flux or an isotherm, becomes a definition. That
    shows the true order of their equations, and needs no consistent initial value.
    """
    schema = scope.schema
    while True:
        residuals = {
            name: _residual(variable.equation, schema.place(f"[fields.{name}] equation"), scope)
            for name, variable in schema.fields.items()
            if name not in scope.inlined
        }
        for name, residual in residuals.items():
            symbol = scope.fields[name]
            others = [other for key, other in residuals.items() if key != name]
            inside = any(holds(call, {symbol}) for other in others for call in calls(other, Dt, Dx))
            if inside or any(holds(other, {scope.slopes[symbol]}) for other in others):
                with located(schema.place(f"[fields.{name}] equation")):
                    value = explicit_value(residual, symbol, scope)
                    if value is not None and _inline(name, value, scope):
                        break
        else:
            return residuals


def _residual(text: str, place: str, scope: Scope) -> Expr:
    residual = scope.residual(text, place)
    with located(place):
        return with_state_rates(residual, scope)


def _inline(name: str, value: Expr, scope: Scope) -> bool:
    symbol = scope.fields[name]
    if any(scope.reads(known, symbol) for known in scope.inlined.values()):
        return False
    replacements = {symbol: value, scope.slopes[symbol]: scope.along_x(value)}
    updated = {key: checked(known.xreplace(replacements)) for key, known in scope.inlined.items()}
    if any(holds(known, scope.curvatures.values()) for known in updated.values()):
        return False
    for key, known in {**updated, name: value}.items():
        scope.inline(key, known)
    return True


def _canonical(name: str, residual: Expr, storages: dict[Expr, Expr], scope: Scope) -> Field:
    place = scope.schema.place(f"[fields.{name}] equation")
    value = scope.fields[name]
    flux_x = sympy.Symbol(f"{value.name}_flux_x")
    with located(place):
        rates = {}
        for call in calls(residual, Dt):
            if readings := symbols_in(call) & scope.readings.keys():
                raise Refusal(
                    f"a field's equation cannot hold the time derivative of '{scope.first_name(readings)}'. "
                    "Write out what that rate equals, in a definition or an algebraic state."
                )
            rates[call] = storages.setdefault(call.args[0], sympy.Symbol(f"rate{len(storages)}"))
        scope.coordinates.check_field(residual, name)
        if not holds(residual, scope.local):
            raise Refusal(f"the equation holds no field. It must determine {name}.")
        residual, flux = gather_flux(residual.xreplace(rates), value, flux_x, frozenset(rates.values()), scope)
    return Field(name, value, scope.slopes[value], flux_x, place, residual, flux, bool(rates))


def _set_orders(fields: list[Field], scope: Scope) -> list[tuple[Field, list[Field]]]:
    """Gives, for each field, the others with which it forms a system in space, as pressure and flow do in a wave."""

    def order(of: Field, within: Field) -> int:
        if holds(within.flux, {of.slope}):
            return 2
        return int(holds(within.flux, {of.value}) or holds(within.residual, {of.slope}))

    for member in fields:
        member.order = order(member, member)
    own = {member.name: member.order for member in fields}
    systems = []
    for member in fields:
        partners = [other for other in fields if other is not member and order(member, other) and order(other, member)]
        systems.append((member, partners))
        # Beside a viscous partner, as density is beside velocity, a field may do without a condition.
        given = any(scope.schema.fields[member.name].conditions)
        coupled = [other for other in partners if given or own[other.name] < 2]
        # A film's thickness stands in its own mobility, which does not make its equation one of first order.
        if coupled and (member.order == 0 or all(scope.schema.fields[member.name].conditions)):
            member.order = max(member.order, *(min(order(member, other), order(other, member)) for other in coupled))
    return systems


def _reach(links: list[set[int]]) -> list[set[int]]:
    """For each vertex of a directed graph, those that a path leads to."""
    reach = [set(targets) for targets in links]
    for through, onward in enumerate(reach):
        for targets in reach:
            if through in targets:
                targets |= onward
    return reach


def _lend_fluxes(fields: list[Field], scope: Scope) -> None:
    """A field is of second order if it is curved in another's equation that acts back on it, as in a wave."""
    reach = _reach(
        [
            {k for k, other in enumerate(fields) if holds(member.residual + member.flux, {other.value, other.slope})}
            for member in fields
        ]
    )
    for member, reached in zip(fields, reach, strict=True):
        given = all(scope.schema.fields[member.name].conditions)
        # A beam's moment lends its own flux to the deflection, and borrows that of the velocity.
        if holds(member.flux, scope.slopes.values()) and (member.order == 2 or member.differential):
            continue
        for k, lender in enumerate(fields):
            free = (lender.order < 2 or lender.flux_of is not None) and all(other.flux_of != k for other in fields)
            if free and holds(lender.flux, {member.slope}) and (given or k in reached):
                member.order, member.flux_of = 2, k
                break


def _mark_systems(fields: list[Field]) -> None:
    reach = _reach(
        [
            {
                k
                for k, other in enumerate(fields)
                if other is not member and member.differential and other.differential
                if holds(member.flux, {other.value}) or holds(member.residual, {other.slope})
            }
            for member in fields
        ]
    )
    for member, reached in zip(fields, reach, strict=True):
        member.in_system = any(k in reach[k] for k in reached)


def _conditions(name: str, scope: Scope) -> dict[int, Condition]:
    conditions, over = {}, str(scope.schema.fields[name].over)
    ends = scope.coordinates.ends(over)
    for side, text in enumerate(scope.schema.fields[name].conditions):
        if text is None:
            continue
        place = scope.schema.place(f"[fields.{name}] {SIDES[side]}")
        residual = scope.residual(text, place)
        with located(place):
            residual = with_state_rates(
                exchange_with_state(residual, ends[side], scope.schema.domain[over][side], scope), scope
            )
            if calls(residual, Dt):
                raise Refusal(
                    "a boundary condition can hold the time derivative of a state, and no other. "
                    f'Add a state with that equation, and write "{name} = the_state" here.'
                )
            residual = scope.without_dx(residual, "a boundary condition holds values and first derivatives only.")
            here = {
                probe: scope.slopes[reading.subject] if reading.kind == SLOPE else reading.subject
                for probe, reading in scope.readings.items()
                if reading.kind != INTEGRAL and reading.position == ends[side]
                if scope.coordinates.along(reading.subject) == over
            }
            scope.coordinates.check_field(residual, name)
            residual = residual.xreplace(here)
            if ends[side] is not sympy.oo:
                # Steps keep the coordinate, so that they are read just inside the end.
                steps = {call: call for call in calls(residual, Step)}
                residual = checked(residual.xreplace({X: ends[side], **steps}))
            if not holds(residual, scope.local):
                raise Refusal(f'the condition holds no field at this end. Write one such as "{name} = 0".')
        conditions[side] = Condition(residual, place)
    return conditions


def _hand_over(condition: Condition, side: int, heirs: list[Field]) -> bool:
    for heir in heirs:
        if side not in heir.conditions and len(heir.conditions) < heir.order:
            heir.conditions[side] = condition
            return True
    return False


def _share_conditions(member: Field, partners: list[Field]) -> None:
    """In a wave system both conditions may be written under one field. Each field needs its share."""
    for side in (1, 0):
        surplus = len(member.conditions) > member.order and side in member.conditions
        if surplus and _hand_over(member.conditions[side], side, partners):
            del member.conditions[side]


def _give_to_subject(member: Field, partners: list[Field]) -> None:
    """Once counted, a condition goes to a field that it holds, because it has to determine that field's end value."""
    for side, condition in list(member.conditions.items()):
        subjects = [other for other in (member, *partners) if holds(condition.residual, {other.value, other.slope})]
        if subjects and side not in subjects[0].conditions:
            subjects[0].conditions[side] = member.conditions.pop(side)


def _check_count(member: Field, coordinate: str) -> None:
    name, given = member.name, len(member.conditions)
    if member.order == 2 and given < 2:
        missing = [side for index, side in enumerate(SIDES) if index not in member.conditions]
        raise Refusal(
            f"the equation is of second order, so it needs a boundary condition at each end; {' and '.join(missing)} "
            f'{"is" if given else "are"} missing. Add one such as {missing[-1]} = "{name}_{coordinate} = 0".'
        )
    if member.order == 1 and given != 1:
        remedy = "Remove left or right, whichever is the outflow" if given else f'Add one such as left = "{name} = 0"'
        raise Refusal(
            f"the equation is of first order, so it takes one boundary condition, at the inflow, not {given}. {remedy}."
        )
    if member.order == 0 and given:
        surplus = " and ".join(SIDES[side] for side in member.conditions)
        raise Refusal(
            f"the equation holds no space derivative of {name}, so it takes no boundary condition. Remove {surplus}."
        )
