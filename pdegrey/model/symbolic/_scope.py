"""Syntax trees -> SymPy expressions, with every definition inlined and every symbol named by its role and number."""

import functools
import math
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Any

import sympy

from pdegrey._errors import InputError, suggest
from pdegrey.model._program import INTEGRAL, SLOPE, VALUE
from pdegrey.model.language import Node, Refusal, Schema, located, parse_equation, parse_expression, text_of
from pdegrey.model.symbolic import _algebra as algebra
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
    steps_in_place,
    symbols_in,
)
from pdegrey.model.symbolic._coordinates import Coordinates
from pdegrey.model.symbolic._functions import Interpolant
from pdegrey.model.symbolic._limits import as_number, checked, checked_exponent, folded

# For each name: the symbolic function, and the one for numbers.
_FUNCTIONS: dict[str, tuple[Any, Any]] = {
    **{
        name: (getattr(algebra, name), getattr(math, name))
        for name in ("exp", "log", "sin", "cos", "tan", "sinh", "cosh", "tanh", "erf", "erfc", "atan", "asin", "acos")
    },
    "log10": (lambda value: algebra.log(value) / math.log(10), math.log10),
    # As two steps, so that a change of sign in time or space is located like any other jump.
    "sign": (lambda value: Step(value) - Step(-value), lambda value: float(value > 0) - float(value < 0)),
    "abs": (algebra.fabs, abs),
    "min": (algebra.fmin, min),
    "max": (algebra.fmax, max),
    "step": (Step, lambda value: float(value >= 0)),
}
_OPERATORS = ("sqrt", "impulse", "integral", "dt", "dx")
# A declared name wins over these. Model files rely on it: `sign(0)` may read a definition at x = 0.
_YIELDING = frozenset(["erfc", "atan", "asin", "acos", "log10", "sign"])
_OTHER_NAMES = {"ln": "log(a)", "pow": "a^b", "heaviside": "step(a)", "arctan": "atan(a)", "sgn": "sign(a)"}


@dataclass(frozen=True)
class Reading:
    """What a probe's symbol stands for. `subject` is a field, or an integrand."""

    kind: int
    subject: Expr
    position: Expr
    label: str
    place: str

    @property
    def is_point(self) -> bool:
        return self.kind != INTEGRAL


class Scope:
    """The names of one model."""

    def __init__(self, schema: Schema) -> None:
        self.schema = schema
        self.parameters = _numbered("p", schema.parameters)
        self.measured = _numbered("m", schema.measured)
        self.states = _numbered("s", schema.states)
        self.fields = _numbered("u", schema.fields)
        self.slopes = {field: sympy.Symbol(f"{field.name}_x") for field in self.fields.values()}
        self.curvatures = {field: sympy.Symbol(f"{field.name}_xx") for field in self.fields.values()}
        owners = {symbol: name for name, field in self.fields.items() for symbol in (field, self.slopes[field])}
        self.coordinates = Coordinates(schema, owners, self.expression)
        self.constants = frozenset([*self.parameters.values(), *self.coordinates.unmarked])
        self.local = frozenset([*self.slopes, *self.slopes.values()])
        self.readings: dict[Expr, Reading] = {}
        self.inlined: dict[str, Expr] = {}
        # The functions that are used, and the states whose equation was written as a boundary condition.
        self.functions: dict[str, Interpolant] = {}
        self.exchanged: dict[str, Expr] = {}
        self.place = schema.source
        self._symbols = {"t": T, **self.parameters, **self.measured, **self.states, **self.fields}
        self._symbols |= {name: self.coordinates.value(name) for name in schema.domain}
        self._defined: dict[str, Expr] = {}
        self._open: list[str] = []
        self._probes: dict[tuple[int, Expr, Expr], Expr] = {}

    def expression(self, text: str, place: str) -> Expr:
        outer, self.place = self.place, place
        with located(place):
            result = self._build(parse_expression(text))
        self.place = outer
        return result

    def residual(self, text: str, place: str) -> Expr:
        self.place = place
        with located(place):
            left, right = map(self._build, parse_equation(text))
            return checked(left - right)

    def inline(self, name: str, value: Expr) -> None:
        """From now on, read the field `name` as a definition."""
        self.inlined[name] = value
        self._defined.clear()

    def name_of(self, symbol: Expr) -> str:
        for field, slope in self.slopes.items():
            if symbol == slope:
                return f"{self.name_of(field)}_{self.coordinates.along(field)}"
        if symbol == X:
            return " or ".join(self.schema.domain)
        if symbol in self.readings:
            return self.readings[symbol].label
        return next(name for name, known in self._symbols.items() if known == symbol)

    def first_name(self, symbols: Iterable[Expr]) -> str:
        return min(map(self.name_of, symbols))

    def reads(self, expression: Expr, field: Expr) -> bool:
        """Whether `expression` holds a probe of `field`."""
        probes = symbols_in(expression) & self.readings.keys()
        return any(holds(self.readings[probe].subject, {field, self.slopes.get(field)}) for probe in probes)

    def along_x(self, expression: Expr) -> Expr:
        """The space derivative, by the chain rule."""
        second = {self.slopes[field]: curvature for field, curvature in self.curvatures.items()}
        return derivative(expression, {X: ONE, **self.slopes, **second})

    def without_dx(self, expression: Expr, complaint: str) -> Expr:
        """`expression` with each dx(...) worked out. It must then hold no second derivative."""
        found = calls(expression, Dx)
        result = expression.xreplace({call: self.along_x(call.args[0]) for call in found}) if found else expression
        if holds(result, self.curvatures.values()):
            raise Refusal(complaint)
        return checked(result)

    def at(self, expression: Expr, position: Expr, label: str) -> Expr:
        """`expression` read at a point. `label` is the point as it is shown."""
        expression = self._readable(expression, self.local)
        replacements = {X: position, **self.coordinates.unmarked}
        for name, field in self.fields.items():
            slope_name = f"{name}_{self.schema.fields[name].over}"
            for kind, symbol, shown in ((VALUE, field, name), (SLOPE, self.slopes[field], slope_name)):
                if symbol in symbols_in(expression):
                    replacements[symbol] = self._probe(kind, field, position, f"{shown}({label})")
        return checked(expression.xreplace(replacements))

    def _readable(self, expression: Expr, without_rates: Iterable[Expr]) -> Expr:
        if any(holds(call, without_rates) for call in calls(expression, Dt)):
            raise Refusal("a time derivative cannot be read at a point or integrated. Write out what it equals.")
        return self.without_dx(expression, "a second derivative cannot be read here. Read a value or a slope.")

    def _probe(self, kind: int, subject: Expr, position: Expr, label: str) -> Expr:
        if (kind, subject, position) not in self._probes:
            symbol = self._probes[kind, subject, position] = sympy.Symbol(f"probe{len(self._probes)}")
            self.readings[symbol] = Reading(kind, subject, position, label, self.place)
        return self._probes[kind, subject, position]

    def _build(self, node: Node) -> Expr:
        if node.kind == "number":
            return as_number(float(node.text))
        if node.kind == "name":
            return self._named(node.text)
        if node.kind == "call":
            return checked(self._call(node))
        parts = [self._build(child) for child in node.children]
        if node.kind == "sum":
            return checked(sympy.Add(*(-p if sign == "-" else p for sign, p in zip(node.text, parts, strict=True))))
        if node.kind == "product":
            factors = [self._power(p, -ONE) if sign == "/" else p for sign, p in zip(node.text, parts, strict=True)]
            return checked(sympy.Mul(*factors))
        if node.kind == "power":
            return checked(self._power(*parts))
        return -parts[0] if node.kind == "negative" else parts[0]

    def _power(self, base: Expr, exponent: Expr) -> Expr:
        if base.is_Number and exponent.is_Number:
            if base.is_zero and exponent.is_negative:
                raise Refusal("it divides by zero. Check the denominator.")
            if exponent != -1:
                return folded(math.pow, (base, exponent), f"({float(base):g})^({float(exponent):g})")
        if exponent.is_Number:
            exponent = checked_exponent(exponent)
            if exponent.is_Integer:
                return base**exponent
        # A negative parameter under a root is a fault. A slightly negative concentration is round-off.
        return (algebra.strict_power if symbols_in(base) <= self.constants else algebra.power)(base, exponent)

    def _named(self, name: str) -> Expr:
        value = self._lookup(name)
        if value is not None:
            return value
        if name == "pi":
            return sympy.Float(math.pi)
        if name in self.schema.functions:
            raise Refusal(f"'{name}' is a function. Give it an argument: {name}(...).")
        if name in _FUNCTIONS or name in _OPERATORS:
            raise Refusal(f"'{name}' is a function. Write {name}(...), or declare it in [parameters].")
        raise Refusal(f"unknown name '{name[:60]}'. {self._hint(name, [])}")

    def _hint(self, name: str, functions: list[str]) -> str:
        overs = {field: str(variable.over) for field, variable in self.schema.fields.items()}
        stem, _, suffix = name.rpartition("_")
        if suffix in ("x", "xx") and (coordinate := overs.get(stem)):
            return f"The coordinate is {coordinate}. Did you mean '{stem}_{coordinate * len(suffix)}'?"
        derived = [f"{field}_{by}" for field, over in overs.items() for by in ("t", over, 2 * over)]
        derived += [f"{state}_t" for state in self.states]
        return suggest(name[:60], [*functions, *self.schema.declared, *(derived if stem else []), "t", "pi"])

    def _lookup(self, name: str) -> Expr | None:
        """A declared name, or a derivative of one."""
        if name in self.inlined:
            return self.inlined[name]
        if name in self._symbols:
            return self._symbols[name]
        if name in self.schema.definitions:
            return self._definition(name)
        domain = self.schema.domain
        for stem in sorted((known for known in self.schema.declared if name.startswith(f"{known}_")), key=len)[::-1]:
            suffix = name[len(stem) + 1 :]
            coordinate = next((x for x in domain if not suffix.replace(x, "").strip("t")), None)
            in_space = suffix.replace(coordinate, "\0") if coordinate else suffix
            if (
                stem in self.parameters
                or stem in self.schema.functions
                or stem in domain
                or not suffix
                or in_space.strip("\0t")
            ):
                continue
            value = self._named(stem)
            for letter in in_space:
                value = self._dt(value) if letter == "t" else self._dx(value, coordinate)
            # `k_t` of a constant k is a misspelt name far more often than a way to write 0.
            return None if value is ZERO else value
        return None

    def _definition(self, name: str) -> Expr:
        if name not in self._defined:
            place = self.schema.place(f"[{self.schema.declared[name]}] {name}")
            with self._reading(name):
                self._defined[name] = self.expression(self.schema.definitions[name], place)
        return self._defined[name]

    @contextmanager
    def _reading(self, name: str) -> Iterator[None]:
        if name in self._open:
            circle = " -> ".join([*self._open[self._open.index(name) :], name])
            raise Refusal(f"the definitions are circular: {circle}. Make one of them an algebraic state or field.")
        self._open.append(name)
        yield
        self._open.pop()

    def function(self, name: str) -> Interpolant:
        if name not in self.functions:
            points, place = self.schema.functions[name], self.schema.place(f"[functions] {name}")
            with self._reading(name):
                y = [self._ordinate(each, place) if isinstance(each, str) else each for each in points.y]
            with located(place):
                self.functions[name] = Interpolant(list(self.schema.functions).index(name), points.x, y)
        return self.functions[name]

    def _ordinate(self, text: str, place: str) -> Expr:
        value = self.expression(text, place)
        if varying := symbols_in(value) - self.constants:
            name = self.first_name(varying)
            raise InputError(f"{place}: a y cannot depend on '{name}'. Use numbers and parameters.")
        return float(value) if value.is_Number else steps_in_place(value)

    def _call(self, node: Node) -> Expr:
        if node.text not in self.schema.functions:
            return self._built_in_or_reading(node)
        if len(node.children) > 1:
            raise Refusal(f"{node.text}(...) takes one argument.")
        argument = self._build(node.children[0])
        if calls(argument, Dt, Impulse):
            raise Refusal(f"{node.text}(...) cannot hold a time derivative or an impulse. Write out what it equals.")
        complaint = f"{node.text}(...) cannot hold a second derivative. Add a field for it."
        return self.function(node.text)(self.without_dx(argument, complaint))

    def _built_in_or_reading(self, node: Node) -> Expr:
        name = node.text
        if name.startswith("d") and name[1:] in self.schema.domain and name not in self.fields:
            name = "dx"
        # A constant called dt or min hides nothing, since a constant cannot be called.
        built_in = (name in _FUNCTIONS or name in _OPERATORS) and name not in self.fields
        built_in &= not (name in _YIELDING and name in self.schema.declared and name not in self.parameters)
        subject = None if built_in else self._lookup(name)
        if not built_in and subject is None:
            other = _OTHER_NAMES.get(name.lower())
            hint = f"Write {other}." if other else self._hint(name, [*_FUNCTIONS, *_OPERATORS])
            raise Refusal(f"unknown function or field '{name[:60]}'. {hint}")
        if built_in and name == "integral" and len(node.children) == 2:
            return self._integral(self._build(node.children[0]), node, text_of(node.children[1]))
        several = built_in and name in ("min", "max")
        if several != (len(node.children) > 1):
            raise Refusal(f"{name}(...) takes {'two or more arguments' if several else 'one argument'}.")
        arguments = [self._build(child) for child in node.children]
        if subject is not None:
            return self._read(name, subject, arguments[0], text_of(node.children[0]))
        if name not in _FUNCTIONS:
            return self._operate(name, arguments[0], node)
        symbolic, numeric = _FUNCTIONS[name]
        if all(argument.is_Number for argument in arguments):
            return folded(numeric, arguments, text_of(node))
        return functools.reduce(lambda a, b: checked(symbolic(a, b)), arguments) if several else symbolic(*arguments)

    def _operate(self, name: str, argument: Expr, node: Node) -> Expr:
        if name == "sqrt":
            return self._power(argument, sympy.Float(0.5))
        if name == "dt":
            return self._dt(argument)
        if name == "impulse":
            if symbols_in(argument) - self.constants != {T} or calls(argument, Step, Impulse, Dt):
                raise Refusal(
                    "impulse(...) takes t and parameters only, as in impulse(t - t0). "
                    "For a source at a point use a narrow pair of steps."
                )
            return Impulse(argument)
        if self.schema.coordinate is None:
            raise Refusal(f"{name}(...) needs a coordinate, and a lumped model has none. Add a [domain] and a field.")
        if name == "dx":
            return self._dx(argument, node.text[1:] if node.text[1:] in self.schema.domain else None)
        return self._integral(argument, node, self.coordinates.along(argument))

    def _integral(self, argument: Expr, node: Node, coordinate: str | None) -> Expr:
        if coordinate not in self.schema.domain:
            example = f"integral({text_of(node.children[0])[:60]}, {self.schema.coordinate or 'x'})"
            raise Refusal(f"name a coordinate of [domain] to integrate over, as in {example}.")
        self.coordinates.check(argument, coordinate, f"the integral is over {coordinate}")
        if holds(argument, self.readings):
            raise Refusal("an integral cannot hold another reading of a field. Take it outside, or make it a state.")
        integrand = self._readable(argument, symbols_in(argument))
        if self.coordinates.along(integrand) is None:
            integrand += self.coordinates.mark(coordinate)
        return self._probe(INTEGRAL, integrand, ZERO, text_of(node))

    def _read(self, name: str, subject: Expr, argument: Expr, label: str) -> Expr:
        if holds(subject, self.local | {X}):
            coordinate = str(self.coordinates.along(subject))
            if argument == self.coordinates.value(coordinate):
                return subject
            varying = symbols_in(argument) - self.constants
            follows = argument != T and varying <= {T, *self.states.values()} and not calls(argument, Dt, Impulse)
            if varying and not (follows and self.coordinates.moving_ends(coordinate, self.constants)):
                raise Refusal(
                    f"{name}({label}) must name a fixed point: numbers and parameters, "
                    f"or {coordinate} alone in an output with a position."
                )
            return self.at(subject, argument, label)
        if argument == T and not symbols_in(subject) <= self.constants:
            return subject
        if symbols_in(subject) - self.constants == {T} and holds(argument, {T}) and not calls(subject, Dt):
            return subject.xreplace({T: argument})
        raise Refusal(f"'{name}' does not vary in space, so {name}({label}) means nothing. For a product write *.")

    def _dt(self, argument: Expr) -> Expr:
        if calls(argument, Dt):
            raise Refusal(
                "second time derivatives are taken only of a variable whose own equation holds one, as u_tt. "
                "Add a variable for the rate: v = u_t."
            )
        if holds(argument, self.slopes.values()) or calls(argument, Dx):
            raise _mixed()
        if symbols_in(argument) <= self.constants | {T, X} and not calls(argument, Step, Impulse):
            return algebra.partial(argument, T)
        return Dt(argument) if symbols_in(argument) - self.constants - {X} else ZERO

    def _dx(self, argument: Expr, coordinate: str | None) -> Expr:
        self.coordinates.check_derivative(argument, coordinate)
        # A state's rate is the same everywhere, and is written out later.
        if any(holds(call, self.local) or not holds(call, self.states.values()) for call in calls(argument, Dt)):
            raise _mixed()
        if argument in self.slopes:
            return self.slopes[argument]
        complaint = "third and higher space derivatives are not supported. Add a field for the second derivative."
        argument = self.without_dx(argument, complaint)
        return Dx(argument) if holds(argument, self.local | {X}) else ZERO


def _mixed() -> Refusal:
    return Refusal("mixed derivatives in time and space are not supported. Add a field for the inner derivative.")


def _numbered(prefix: str, names: Iterable[str]) -> dict[str, Expr]:
    return {name: sympy.Symbol(f"{prefix}{index}") for index, name in enumerate(names)}
