"""A whole model as checked SymPy expressions, sorted into the parts of the kernel."""

import sympy

from pdegrey._errors import InputError
from pdegrey.model import _program as program
from pdegrey.model.language import Refusal, Schema, located
from pdegrey.model.symbolic._algebra import (
    X_INSIDE,
    ZERO,
    Dt,
    Expr,
    Impulse,
    Step,
    Switch,
    T,
    X,
    calls,
    fabs,
    gate,
    holds,
    is_affine,
    partial,
    steps_in_place,
    symbols_in,
)
from pdegrey.model.symbolic._axis import Axis
from pdegrey.model.symbolic._fields import read_fields
from pdegrey.model.symbolic._flux import check_rates
from pdegrey.model.symbolic._initials import Initials
from pdegrey.model.symbolic._limits import checked
from pdegrey.model.symbolic._rates import state_residual, with_state_rates
from pdegrey.model.symbolic._scope import Scope

_SOURCE_PARTS = (program.EQUATION, program.LEFT, program.RIGHT, program.LUMPED)
DYNAMIC_PARTS = (program.FLUX, *_SOURCE_PARTS)
STORAGE_PARTS = (program.STORAGE, program.LUMPED_STORAGE)


class Equations:
    """`parts[which]` holds the rows of each part, in the symbols of `local`, `lumped_rates` and `uniform`."""

    def __init__(self, schema: Schema) -> None:
        self.schema = schema
        self.scope = scope = Scope(schema)
        self.parts: list[list[Expr]] = [[] for _ in range(program.PARTS)]
        self.warnings: list[str] = []
        # By argument, the symbol of each step and impulse in time.
        self.switches: dict[Expr, Expr] = {}
        self.impulses: dict[Expr, Expr] = {}
        # By argument, where each impulse is first used, and whether each step in space is in an equation.
        self.impulse_places: dict[Expr, str] = {}
        self.jumps: dict[Expr, bool] = {}
        self.probes: list[Expr] = []
        self.integrals: list[Expr] = []

        for name in schema.definitions:
            scope.expression(name, schema.source)
        for name in schema.functions:
            scope.function(name)
        self.axis = Axis(scope)
        self.ends = self.axis.ends
        self.fields, storages = read_fields(scope)
        storages = self.axis.lay_out(self.fields, storages)
        self.rates = list(storages.values())
        self.lumped_rates: list[Expr] = []
        self._add_fields(storages)
        self.differential_states = self._add_states()
        self.end_rates = {s: self._finished(program.FLUX, rate, "") for s, rate in self.axis.state_rates.items()}
        self.coupled_probes = len(self.probes)
        self._add_initials()
        self._add_outputs()
        self.places, self.placed = self._add_places()

        self.local = [X, X_INSIDE, *(field.value for field in self.fields), *(field.slope for field in self.fields)]
        self.local += [*self.rates, *(field.flux_x for field in self.fields)]
        self.uniform = [T, *scope.parameters.values(), *self.switches.values(), *self.impulses.values()]
        self.uniform += [*scope.measured.values(), *scope.states.values(), *self.probes]
        self.placing = [*self.ends, *self.jumps, *(self.places[p] for p in self.probes if p not in self.placed)]
        self._check_use()

    def rows(self, *parts: int) -> list[Expr]:
        return [row for part in parts for row in self.parts[part]]

    def _add_fields(self, storages: dict[Expr, Expr]) -> None:
        for storage, rate in storages.items():
            place = next(field.place for field in self.fields if holds(field.residual, {rate}))
            self._add(program.STORAGE, storage, place)
        self.parts[program.EQUATION] = [ZERO] * len(self.fields)
        for index, field in enumerate(self.fields):
            self._add(program.FLUX, field.flux, field.place)
            self.parts[program.EQUATION][index] = self._finished(program.EQUATION, field.residual, field.place)
            for side, part in enumerate((program.LEFT, program.RIGHT)):
                condition = field.conditions.get(side)
                self._add(part, condition.residual if condition else ZERO, condition.place if condition else "")

    def _add_states(self) -> tuple[bool, ...]:
        scope, differential = self.scope, []
        storages: dict[Expr, Expr] = {}
        for name in self.schema.states:
            place = self.schema.place(f"[states.{name}] equation")
            residual = state_residual(name, scope)
            with located(place):
                self._check_lumped(residual, "a state has no position")
                if not holds(residual, {*scope.states.values(), *scope.readings}):
                    raise Refusal(f"the equation holds no state. It must determine {name}.")
                rates = {}
                for call in calls(residual, Dt):
                    if holds(call, scope.readings):
                        raise Refusal("a reading of a field cannot stand in dt(...). Write out what its rate equals.")
                    if call not in storages:
                        storages[call] = sympy.Symbol(f"lumped_rate{len(storages)}")
                        self.lumped_rates.append(storages[call])
                        self._add(program.LUMPED_STORAGE, call.args[0], place)
                    rates[call] = storages[call]
                residual = residual.xreplace(rates)
                check_rates(residual, frozenset(rates.values()))
            self._add(program.LUMPED, residual, place)
            differential.append(bool(rates))
        return tuple(differential)

    def _check_lumped(self, expression: Expr, reason: str, remedy: str = "") -> None:
        scope = self.scope
        if fields := symbols_in(expression) & scope.local:
            name = scope.first_name(fields)
            end = self.schema.some_end(name if name in scope.fields else name.rpartition("_")[0])
            raise Refusal(f"{reason}, so say where '{name}' is read: {name}({end}) or integral({name}).{remedy}")
        if holds(expression, {X}):
            raise Refusal(
                f"{reason}, so it cannot depend on '{scope.coordinates.along(expression)}'. "
                f"Read a definition that varies in space at a point, as in D(0).{remedy}"
            )

    def _add_initials(self) -> None:
        stored = frozenset().union(*map(symbols_in, self.rows(*STORAGE_PARTS)))
        differential = {field.value for field in self.fields if field.differential}
        differential |= {
            s for s, rate in zip(self.scope.states.values(), self.differential_states, strict=True) if rate
        }
        initials = Initials(self.scope, differential & stored)
        variables = self.schema.fields | self.schema.states
        self.steady = frozenset(name for name in map(self.scope.name_of, differential) if variables[name].steady)
        ends = [end for span in self.axis.spans.values() for end in (span.left, span.right)]
        starts = {s: initials.of(s) for s in self.scope.states.values() if any(holds(end, {s}) for end in ends)}
        for field in self.fields:
            known = len(initials.jumps)
            self.parts[program.INITIAL].append(self.axis.initial(initials.of(field.value), field.name, starts))
            for argument in initials.jumps[known:]:
                argument = steps_in_place(self.axis.at_start(argument, field.name, starts))
                if symbols_in(argument) - self.scope.constants == {X}:
                    self.jumps.setdefault(argument, False)
        self.parts[program.LUMPED_INITIAL] = [initials.of(state) for state in self.scope.states.values()]
        for name in self.scope.inlined:
            if self.schema.fields[name].initial is not None:
                initials.of(self.scope.fields[name])  # Not needed, but a fault in it is still a fault.

    def _add_outputs(self) -> None:
        for column in self.schema.layout.outputs:
            place = self.schema.place(f"[outputs] {column.name}")
            value = self.scope.expression(self.schema.outputs[column.name], place)
            with located(place):
                value = with_state_rates(value, self.scope)
                if calls(value, Dt):
                    raise Refusal("an output can hold the time derivative of a state, and no other. Write it out.")
                if column.position is None:
                    remedy = ' If each data row has its own position, add position = "its column".'
                    self._check_lumped(value, "this output has no position", remedy)
                else:
                    self.scope.place = place
                    value = self.scope.at(value, X, str(self.schema.coordinate))
            self._add(program.OUTPUT, value, place)

    def _add_places(self) -> tuple[dict[Expr, Expr], frozenset[Expr]]:
        """Each probe's place on the axis, and the probes that the kernel has to place."""
        places = {probe: steps_in_place(self.axis.place(self.scope.readings[probe])) for probe in self.probes}
        placed = [p for p in places if self.axis.is_mapped and not symbols_in(places[p]) <= self.scope.constants]
        self.parts[program.PLACE] = [places[probe] if probe in placed else ZERO for probe in places if placed]
        return places, frozenset(placed)

    def _add(self, part: int, expression: Expr, place: str) -> None:
        row = self._finished(part, expression, place)
        self.parts[part].append(row)

    def _finished(self, part: int, expression: Expr, place: str, *, impulses: bool = True) -> Expr:
        """`expression` with its steps and impulses replaced. The probes that it reads are noted."""
        expression = self.axis.with_slopes_read(expression)
        with located(place):
            expression = self._without_impulses(expression, place, impulses and part in _SOURCE_PARTS)
            expression = self._without_steps(expression, place, part == program.OUTPUT)
        for probe, reading in self.scope.readings.items():
            if probe in symbols_in(expression) and probe not in self.probes:
                self.probes.append(probe)
                if reading.kind == program.INTEGRAL:
                    self.integrals.append(probe)
                    integrand = self._finished(
                        program.EQUATION, self.axis.integrand(reading), reading.place, impulses=False
                    )
                    self.parts[program.EQUATION].append(integrand)
        return expression

    def _without_impulses(self, expression: Expr, place: str, allowed: bool) -> Expr:
        found = calls(expression, Impulse)
        if not found:
            return expression
        if not allowed:
            raise Refusal("an impulse can only be a source in an equation or a boundary condition, outside dt and dx.")
        replacements = {}
        for call in found:
            (argument,) = call.args
            symbol = self.impulses.setdefault(argument, sympy.Symbol(f"impulse{len(self.impulses)}"))
            self.impulse_places.setdefault(argument, place)
            slope = partial(argument, T)
            replacements[call] = symbol / (abs(slope) if slope.is_Number else fabs(slope))
        expression = checked(expression.xreplace(replacements))
        derivatives = [*self.rates, *self.lumped_rates, *(field.flux_x for field in self.fields)]
        if not is_affine(expression, {*self.impulses.values(), *derivatives}):
            raise Refusal(
                "an impulse must enter linearly: not in a power or a function, and not times another or a derivative. "
                "Use a short pulse, step(t) - step(t - width), instead."
            )
        return expression

    def _without_steps(self, expression: Expr, place: str, in_output: bool) -> Expr:
        scope = self.scope
        replacements: dict[Expr, Expr] = {}
        for call in calls(expression, Step):
            argument = steps_in_place(call.args[0])
            varying = symbols_in(argument) - scope.constants
            if varying == {T}:
                replacements[call] = self.switches.setdefault(argument, Switch(f"switch{len(self.switches)}"))
            elif varying == {X} and not in_output:
                self.jumps[argument] = True
                replacements[call] = gate(argument.xreplace({X: X_INSIDE}))
            else:
                replacements[call] = gate(call.args[0].xreplace(replacements))
                unknowns = varying & {*scope.local, *scope.states.values(), *scope.readings}
                if unknowns and not in_output:
                    self.warnings.append(
                        f"{place}: a step depends on '{scope.first_name(unknowns)}'. Its instant is not located, so "
                        "sensitivities miss its movement. A smooth switch such as (1 + tanh(a / width)) / 2 is safer."
                    )
        return expression.xreplace(replacements) if replacements else expression

    def _check_use(self) -> None:
        scope = self.scope
        solved = frozenset().union(*map(symbols_in, self.rows(*DYNAMIC_PARTS, *STORAGE_PARTS)))
        for symbols in [*({field.value, field.slope} for field in self.fields), *({s} for s in scope.states.values())]:
            if solved.isdisjoint(symbols):
                name = scope.first_name(symbols)
                place = self.schema.place(f"[{self.schema.declared[name]}.{name}] equation")
                raise InputError(f"{place}: no equation holds '{name}', so nothing determines it. Check the names.")
        everything = [*self.rows(*range(program.PARTS)), *self.switches, *self.impulses, *self.placing]
        used = frozenset().union(*map(symbols_in, everything))
        beside = self.schema.used_beside_equations
        for name, parameter in self.schema.parameters.items():
            if parameter.estimated and scope.parameters[name] not in used and name not in beside:
                self.warnings.append(
                    f"{self.schema.place(f'[parameters] {name}')}: nothing uses '{name}', so it cannot be estimated. "
                    "Use it or remove it."
                )
