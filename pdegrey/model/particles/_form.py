"""The equations of one particle, checked as a model of their own in which all that is outside is an input.

So a mistake in them gets the message that it would get along the first coordinate.
"""

import functools
import json
import math
from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np
import sympy

from pdegrey._errors import InputError
from pdegrey._types import Array
from pdegrey.model._program import Geometry
from pdegrey.model.features import GeometryFinder
from pdegrey.model.language import SIDES, Node, Refusal, Schema, located
from pdegrey.model.particles._terms import Terms, written
from pdegrey.model.symbolic import ZERO, Equations, X, holds, indexed, is_affine, numpy_function, partial, symbols_in

FORMULA_KEYS = ("equation", "initial", *SIDES)


class Form:
    """The structure of a particle's equations. `keys` is the model of the particle alone."""

    def __init__(self, keys: dict[str, Any], source: str) -> None:
        schema = Schema(keys, source)
        with located(source):
            self._equations = equations = Equations(schema)
        self._scope = scope = equations.scope
        self.guesses = {name: parameter.value for name, parameter in schema.parameters.items()}
        self.place = schema.place(f"[domain] {schema.coordinate}")
        if equations.ends[1] is sympy.oo:
            raise InputError(
                f"{self.place}: a particle needs a finite size. Give a depth that the solution does not reach: "
                "the grid is graded towards the surface, so that a generous one costs little."
            )
        self._geometry = GeometryFinder(equations)
        self.geometry(self.guesses)
        self.inlined = frozenset(scope.inlined)
        self.differential = frozenset(field.name for field in equations.fields if field.differential)
        # For each field and side, the field under which that condition is written.
        owners = {schema.place(f"[fields.{name}] {side}"): name for name in schema.fields for side in SIDES}
        self.conditions = {
            field.name: {side: owners[condition.place] for side, condition in field.conditions.items()}
            for field in equations.fields
        }
        left, right = (
            any(not self._is_closed(field, side) for field in equations.fields if side in field.conditions)
            for side in (0, 1)
        )
        self.open_ends = left, right
        self.shape = None if left or equations.ends[0] != 0 else self._shape()

    def geometry(self, values: Mapping[str, float]) -> Geometry:
        """It refuses ends in the wrong order, and a reading beyond them."""
        return self._geometry(np.array([values[name] for name in self.guesses]))

    def share(self, position: str, left: str, right: str) -> float | None:
        """How far a position is from `left` to `right`, if that is the same for all values of the parameters."""
        at, first, last = (self._scope.expression(text, self.place) for text in (position, left, right))
        share = sympy.expand(at - first) / sympy.expand(last - first)
        return float(share) if share.is_Number else None

    def is_straight(self, text: str) -> bool:
        return is_affine(self._scope.expression(text, self.place), {X})

    def evaluate(self, texts: Iterable[str], values: Mapping[str, float]) -> Array:
        """Expressions of the parameters."""
        rows = [self._scope.expression(text, self.place) for text in texts]
        function = numpy_function(rows, "values", indexed("values", self._scope.parameters.values()))
        with np.errstate(all="ignore"):
            return np.array(function(np.array([values[name] for name in self.guesses])), float)

    def _is_closed(self, field: Any, side: int) -> bool:
        """Whether the condition says that there is no slope."""
        residual, slopes = field.conditions[side].residual, self._scope.slopes.values()
        return holds(residual, {field.slope}) and residual.xreplace(dict.fromkeys(slopes, ZERO)) == 0

    def _shape(self) -> int | None:
        """The a in u_rr + a / r * u_r, if it is 0, 1 or 2 and the same for all that diffuses."""
        scope, rows = self._scope, []
        for field in self._equations.fields:
            if field.order == 1:
                return None
            if field.order == 2:
                residual = field.residual.xreplace({field.flux_x: scope.along_x(field.flux)})
                rows += [partial(residual, by) for by in (field.slope, scope.curvatures[field.value])]
        symbols = sorted(frozenset().union(*map(symbols_in, rows)), key=str)
        # Off the guesses, so that a shape which is a parameter is not taken for the one that it happens to be.
        values = {name: 1.01 * value for name, value in self.guesses.items()}
        given = {scope.parameters[name]: value for name, value in values.items()}
        given |= dict.fromkeys([*scope.slopes.values(), *scope.curvatures.values()], 0.0)
        # Near the centre, where a / r outweighs the rest. The fields and inputs get a value that is nothing special.
        given[X] = 1e-6 * self.geometry(self.guesses).ends[1]
        with np.errstate(all="ignore"):
            function = numpy_function(rows, "at", indexed("at", symbols))
            found = np.array(function(np.array([given.get(symbol, 0.37) for symbol in symbols])), float)
            shapes = set(np.round(given[X] * found[::2] / found[1::2], 3).tolist())
        shapes = {shape for shape in shapes if math.isfinite(shape)}
        return int(min(shapes)) if len(shapes) == 1 and shapes <= {0, 1, 2} else None


def form_of(terms: Terms, readings: Iterable[tuple[str, Node]]) -> Form:
    """`readings` holds each reading of the particle in the whole model, with its place."""
    alone = _Alone(terms)
    fields = {name: alone.field(name) for name in terms.hosts}
    ends = terms.table("domain")[terms.coordinate]
    with located(f"{terms.source}, [domain] {terms.coordinate}"):
        for end in ends:
            if isinstance(end, str) and end.strip("+ ") != "inf":
                alone.check_end(terms.sides(end)[0])
    for _, reading in readings:
        alone.text(reading.children[1])
    functions = {name: alone.function(name) for name in terms.table("functions")}
    keys = {"domain": {terms.coordinate: ends}, "parameters": terms.table("parameters"), "fields": fields}
    outside = [name for name, table in terms.declared.items() if table not in ("parameters", "functions")]
    inside = (*fields, *alone.defined, terms.coordinate)
    inputs: dict[str, dict[str, str]] = {name: {} for name in [*outside, alone.unknown] if name not in inside}
    keys |= {"functions": functions, "definitions": alone.defined, "inputs": inputs, "outputs": {alone.unknown: "0"}}
    form = _form(json.dumps(keys, default=str), terms.source)
    left, right = form.geometry(form.guesses).ends
    for place, reading in readings:
        (at,) = form.evaluate([alone.text(reading.children[1])], form.guesses)
        if not left - 1e-12 * abs(left) <= at <= right + 1e-12 * abs(right):
            raise InputError(
                f"{place}: {reading.text} reads at {terms.coordinate} = {at:g}, outside the particle, which runs from "
                f"{left:g} to {right:g}. Move the point or widen the domain."
            )
    return form


@functools.lru_cache(maxsize=64)
def _form(keys: str, source: str) -> Form:
    return Form(json.loads(keys), source)


class _Alone:
    """Writes expressions for the model of the particle alone, and collects the definitions that they need."""

    def __init__(self, terms: Terms) -> None:
        self.terms, self.defined = terms, dict[str, str]()
        # The input that stands for whatever is worked out in the outer model.
        self.unknown = "outside"
        while self.unknown in terms.declared:
            self.unknown += "_"

    def field(self, name: str) -> dict[str, Any]:
        entry = {key: value for key, value in self.terms.table("fields")[name].items() if key != "over"}
        place = f"{self.terms.source}, [fields.{name}]"
        for key in {"process_noise", "initial_sd"} & set(entry):
            raise InputError(f"{place}: a profile in a particle cannot have {key}. Give it to a field outside.")
        for key in FORMULA_KEYS:
            if isinstance(entry.get(key), str):
                with located(f"{place} {key}"):
                    sides = self.terms.sides(entry[key])
                    is_steady = key == "initial" and sides[0].text == "steady" and "steady" not in self.terms.declared
                    sides = list(sides[0].children) or [Node("number", "0")] if is_steady else sides
                    entry[key] = " = ".join(map(self.text, sides))
        return entry

    def function(self, name: str) -> Any:
        """Its entry. At a constant it may give a place or a size, so the definitions in its points are needed too."""
        entry = self.terms.table("functions")[name]
        ordinates = entry.get("y") if isinstance(entry, dict) else None
        with located(f"{self.terms.source}, [functions] {name}"):
            for y in ordinates if isinstance(ordinates, list) else ():
                if isinstance(y, str):
                    self.text(self.terms.sides(y)[0])
        return entry

    def check_end(self, end: Node) -> None:
        for name in self.terms.roots(end):
            if self.terms.declared.get(name, "parameters") != "parameters" or name == "t":
                raise Refusal(f"the size of a particle cannot depend on '{name}'. Use numbers and parameters.")
        self.text(end)

    def text(self, node: Node) -> str:
        terms, name = self.terms, node.text
        if node.kind == "name" and name in terms.formulas and name not in self.defined:
            tree = terms.definition(name)
            known = all(root in (*terms.declared, "t", "pi") or terms.derivative(root) for root in terms.roots(tree))
            if terms.varies(tree) or terms.is_constant(tree) or not known:
                self.defined[name] = self.text(tree)
        if node.kind in ("reading", "total") or terms.reads_outside(node) or self._is_outer_derivative(node):
            return self.unknown
        parts = [self.text(child) for child in node.children]
        if node.kind == "slope":
            return f"d{terms.coordinate}({parts[0]})"
        if node.kind == "call" and terms.declared.get(name) == "functions" and not terms.is_constant(node):
            # Only its structure counts here. Unlike a table, this is nowhere zero or flat, and so hides no term.
            return f"exp(tanh({' + '.join(parts)}))"
        return written(node, parts)

    def _is_outer_derivative(self, node: Node) -> bool:
        if node.kind == "name":
            return self.terms.derivative(node.text) is not None
        operators = ("dt", "dx", "integral", *(f"d{name}" for name in self.terms.table("domain")))
        return node.kind == "call" and node.text in operators and not self.terms.varies(node)
