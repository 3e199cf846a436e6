"""A particle's equations, written out at the nodes of its grid.

A field has its equation at the Gauss points. At an element's ends it has a boundary condition, or is joined to the next
element, or is extrapolated. A derivative is that of the polynomial through an expression's values at the nodes, so that
a flux stays whole and mass is conserved.
"""

from collections.abc import Callable, Iterable
from typing import Any

import numpy as np

from pdegrey.model.language import SIDES, Node, Refusal, located
from pdegrey.model.particles._form import FORMULA_KEYS, Form
from pdegrey.model.particles._grid import EVEN, pieces
from pdegrey.model.particles._particle import Particle
from pdegrey.model.particles._terms import Terms, written

# An element's number, and the node's within it.
Point = tuple[int, int]

# The left end is kept this share of its element inside, so that 2 / r stays finite at the centre of a sphere.
_HAIR = 1e-15


class Nodes:
    """`fresh(wanted, origin)` gives an unused name. `sought` holds the readings and integrals of the whole model."""

    def __init__(
        self, terms: Terms, form: Form, level: int, sought: list[Node], fresh: Callable[[str, str], str]
    ) -> None:
        self.terms, self.form, self._fresh = terms, form, fresh
        # What the model gains, by table.
        self.added: dict[str, dict[str, Any]] = {"definitions": {}, "fields": {}, "states": {}}
        self._entries = {name: terms.table("fields")[name] for name in terms.hosts}
        self._texts: dict[tuple[Node, Point | None], str] = {}
        self._unknowns: dict[tuple[str, Point], str] = {}
        self._pending: list[tuple[dict[str, Any], Callable[[], str]]] = []
        self._define_explicit_fields()
        self._trees = {
            (name, key): terms.sides(str(entry[key]))
            for name, entry in self._entries.items()
            for key in FORMULA_KEYS
            if key in entry
        }
        self._bounds = self._find_bounds(sought)
        shape = form.shape if self._is_even(sought) else None
        self._pieces = pieces(level, len(self._bounds) - 1, shape, form.open_ends)

    def finish(self) -> Particle:
        """Write the fields' equations, once the outer model has been written."""
        solved = [name for name in self._entries if name not in self.terms.formulas]
        for e, piece in enumerate(self._pieces):
            for k in piece.inner:
                for name in solved:
                    self._field(name, (e, k))
        while self._pending:
            entry, equation = self._pending.pop()
            entry["equation"] = equation()
        nodes = {name: tuple(dict[int, str]() for _ in self._pieces) for name in solved}
        for (name, (e, k)), unknown in self._unknowns.items():
            nodes[name][e][k] = unknown
        hosts = {name: self.terms.hosts[name] for name in solved}
        return Particle(self.terms.coordinate, hosts, self.form, self._bounds, tuple(self._pieces), nodes)

    def text(self, node: Node, point: Point | None = None) -> str:
        """An expression at a point, or with None one that does not vary."""
        key = node, point if self.terms.varies(node) else None
        if key not in self._texts:
            self._texts[key] = self._written(*key)
        return self._texts[key]

    def _written(self, node: Node, point: Point | None) -> str:
        if node.kind == "reading":
            return self._reading(node)
        if node.kind == "total":
            return self._defined(self._total(node.children[0]), node.text)
        if point is None:
            return written(node, [self.text(child) for child in node.children])
        if self.terms.is_jump(node):
            # Each side of a jump sees its own coefficients.
            middle = self._pieces[point[0]].points // 2
            return written(node, [self.text(child, (point[0], middle)) for child in node.children])
        if node.kind == "slope":
            return self._slope(node, point)
        if node.kind != "name":
            return written(node, [self.text(child, point) for child in node.children])
        if node.text == self.terms.coordinate:
            return self._position(point[0], self._pieces[point[0]].at[point[1]])
        if node.text in self.terms.formulas:
            return self._defined(self.text(self.terms.definition(node.text), point), node.text)
        return self._field(node.text, point)

    def _define_explicit_fields(self) -> None:
        """A field such as `q = K * p` that others differentiate is a definition. The core would be slow to see it."""
        for name in sorted(self.form.inlined):
            left, right = self.terms.sides(self._entries[name]["equation"])
            if left == Node("name", name) and all(part != left for part in self.terms.walk(right)):
                self.terms.define(name, right)

    def _find_bounds(self, sought: list[Node]) -> tuple[str, ...]:
        terms, r = self.terms, self.terms.coordinate
        left, right = (f"({end})" for end in terms.table("domain")[r])
        jumps = []
        for tree in [*(side for sides in self._trees.values() for side in sides), *sought]:
            for step in filter(terms.is_jump, terms.walk(tree)):
                with located(self.form.place):
                    if not self.form.is_straight(self._at(step.children[0], r)):
                        raise Refusal(f"a step along {r} must name its place, as in step({r} - a). Write it so.")
                first, second = (self._at(step.children[0], place) for place in "01")
                jumps.append(f"({first} / ({first} - {second}))")
        ends, places = np.split(self.form.evaluate([left, right, *jumps], self.form.guesses), [2])
        shares = np.round((places - ends[0]) / (ends[1] - ends[0]), 12)
        inside = {share: jump for share, jump in zip(shares, jumps, strict=True) if 0 < share < 1}
        return left, *(inside[share] for share in sorted(inside)), right

    def _at(self, node: Node, place: str) -> str:
        """An expression of the coordinate and the parameters, with its definitions written out."""
        if node.kind == "name" and node.text in self.terms.formulas:
            return self._at(self.terms.definition(node.text), place)
        if node == Node("name", self.terms.coordinate):
            return place
        return f"({written(node, [self._at(child, place) for child in node.children])})"

    def _is_even(self, sought: list[Node]) -> bool:
        """Whether the equations keep even profiles even, and all that is read of them has a parity."""
        terms = self.terms
        for (name, key), sides in self._trees.items():
            parities = {terms.parity(side) for side in sides if side != Node("number", "0")}
            if key in ("equation", "initial") and name not in terms.formulas and not parities <= {EVEN}:
                return False
        trees = [*(side for sides in self._trees.values() for side in sides), *sought]
        parts = (part for tree in trees for part in terms.walk(tree) if part.kind in ("slope", "total", "reading"))
        return all(terms.parity(part.children[0]) is not None for part in parts)

    def _defined(self, text: str, origin: str) -> str:
        """A name for an expression, which keeps those that use it short."""
        if text in self.added["definitions"] or text in self.added["fields"]:
            return text
        name = self._fresh(f"along__{len(self.added['definitions'])}", origin)
        self.added["definitions"][name] = text
        return name

    def _position(self, e: int, where: float) -> str:
        piece = self._pieces[e]
        share = float(piece.left + (piece.right - piece.left) * (where or _HAIR * (piece.shape is None and not e)))
        left, right = self._bounds[piece.layer : piece.layer + 2]
        return {0: left, 1: right}.get(share) or f"({left} + {share!r} * ({right} - {left}))"  # type: ignore[call-overload]

    def _size(self, e: int) -> str:
        piece = self._pieces[e]
        left, right = self._bounds[piece.layer : piece.layer + 2]
        return f"({piece.right - piece.left!r} * ({right} - {left}))"

    def _combination(self, node: Node, e: int, nodes: Iterable[int], weights: Iterable[Any]) -> str:
        values = [(weight, self.text(node, (e, k))) for k, weight in zip(nodes, weights, strict=True)]
        return " + ".join(f"{weight} * {self._defined(value, self.terms.coordinate)}" for weight, value in values)

    def _parity(self, node: Node) -> int:
        return self.terms.parity(node) or EVEN

    def _slope(self, node: Node, point: Point) -> str:
        (e, k), order = point, 0
        while node.kind == "slope":
            node, order = node.children[0], order + 1
        piece = self._pieces[e]
        (weights,) = piece.weights(piece.nodes, piece.at[k : k + 1], self._parity(node), order)
        total = self._combination(node, e, piece.nodes, weights.tolist())
        return self._defined(f"({total}) / {self._size(e)}^{order}", f"d{self.terms.coordinate}(...)")

    def _total(self, node: Node) -> str:
        parts = []
        for e, piece in enumerate(self._pieces):
            weights = piece.quadrature(self._parity(node), with_centre=not self._divides(node))
            parts.append(f"{self._size(e)} * ({self._combination(node, e, weights, weights.values())})")
        return " + ".join(self._defined(part, "integral(...)") for part in parts)

    def _divides(self, node: Node) -> bool:
        """Whether it may have no value at the centre itself."""
        divisors = [
            child
            for part in self.terms.walk(node)
            for sign, child in zip(part.text if part.kind == "product" else "", part.children, strict=False)
            if sign == "/"
        ]
        return any(self.terms.parity(part) != EVEN for divisor in divisors for part in self.terms.walk(divisor))

    def _reading(self, reading: Node) -> str:
        subject, position, *outer = reading.children
        at, parts = self._at(position, ""), []
        for e, piece in enumerate(self._pieces):
            share = self.form.share(at, *self._bounds[piece.layer : piece.layer + 2])
            where = None if share is None else (share - piece.left) / (piece.right - piece.left)
            if where is not None and 0 <= where <= 1:
                parts = [self._value_at(subject, e, where)]
                break
            if where is None:
                # The place moves with the parameters, and so may the element that it is in.
                offset = self._defined(f"({at} - {self._position(e, 0.0)}) / {self._size(e)}", self.terms.coordinate)
                after = f"(1 - step(-{offset}))" if e else "1"
                before = f"step(1 - {offset})" if e < len(self._pieces) - 1 else "1"
                parts.append(f"{after} * {before} * {self._polynomial(subject, e, offset)}")
        name = self._defined(" + ".join(parts), reading.text.partition("(")[0])
        return f"{name}({self.text(outer[0])})" if outer else name

    def _value_at(self, node: Node, e: int, where: float) -> str:
        piece = self._pieces[e]
        if where == 1 or (where == 0 and piece.shape is None):
            return self.text(node, (e, piece.nodes[-1 if where else 0]))
        (weights,) = piece.weights(piece.nodes, np.array([where]), self._parity(node))
        return self._combination(node, e, piece.nodes, weights.tolist())

    def _polynomial(self, node: Node, e: int, where: str) -> str:
        """Lagrange's form, for a place that is an expression."""
        piece = self._pieces[e]
        power, odd = (1, 0) if piece.shape is None else (2, self._parity(node))
        z, weights = (piece.at**power).tolist(), []
        for j in piece.nodes:
            others = [k for k in piece.nodes if k != j]
            scale = 1 / float(np.prod([z[j] - z[k] for k in others]) * piece.at[j] ** odd)
            weights.append(" * ".join([f"{scale} * {where}^{odd}", *(f"({where}^{power} - {z[k]})" for k in others)]))
        return self._defined(self._combination(node, e, piece.nodes, weights), self.terms.coordinate)

    def _field(self, name: str, point: Point) -> str:
        if (name, point) in self._unknowns:
            return self._unknowns[name, point]
        (e, k), conditions = point, self.form.conditions.get(name, {})
        piece, side = self._pieces[e], int(k > 0)
        if k in piece.inner or (k in piece.nodes and not conditions and name not in self.form.differential):
            return self._unknown(name, [point], lambda: self._equation(name, "equation", point))
        if k not in piece.nodes or side not in conditions:
            known = sorted([*piece.inner, *(end * piece.nodes[-1] for end in conditions if end or piece.shape is None)])
            (weights,) = piece.weights(known, piece.at[k : k + 1])
            return self._defined(self._combination(Node("name", name), e, known, weights.tolist()), name)
        if not 0 <= (other := e + 2 * side - 1) < len(self._pieces):
            return self._unknown(name, [point], lambda: self._equation(conditions[side], SIDES[side], point))
        across = other, 0 if side else self._pieces[other].nodes[-1]
        return self._unknown(name, [point, across][: len(conditions)], lambda: self._joint(name, point, across))

    def _unknown(self, name: str, points: list[Point], equation: Callable[[], str]) -> str:
        host, given, (e, k) = self.terms.hosts[name], self._entries[name], points[0]
        unknown = self._fresh(f"{name}__{e}_{k}", name)
        self._unknowns |= {(name, point): unknown for point in points}
        entry = self.added["fields" if host else "states"][unknown] = {"over": host} if host else {}
        is_inner = k in self._pieces[e].inner
        if "initial" in given:
            (initial,) = self._trees[name, "initial"]
            if not is_inner and initial.text == "steady" and "steady" not in self.terms.declared:
                initial = (*initial.children, Node("number", "0"))[0]
            # At an end it is only a guess, and where an initial profile jumps the next node gives as good a one.
            entry["initial"] = self.text(initial, (e, min(max(k, 1), self._pieces[e].points)))
        entry |= {key: given[key] for key in ("min", "max") if key in given and is_inner}
        self._pending.append((entry, equation))
        return unknown

    def _equation(self, name: str, key: str, point: Point) -> str:
        return " = ".join(self.text(side, point) for side in self._trees[name, key])

    def _joint(self, name: str, point: Point, across: Point) -> str:
        """Within a layer a profile is smooth. Between two layers, what leaves one enters the other."""
        field = Node("name", name)
        if self._pieces[point[0]].layer != self._pieces[across[0]].layer:
            left, right = (self._flux_jump(side, point, across) for side in self._trees[name, "equation"])
            if left or right:
                return f"{left or 0} = {right or 0}"
        smooth = Node("slope", "", (field,)) if len(self.form.conditions[name]) == 2 else field
        return f"{self.text(smooth, point)} = {self.text(smooth, across)}"

    def _flux_jump(self, node: Node, point: Point, across: Point) -> str | None:
        """The integral of an expression over a joint, to which only its derivatives add anything."""
        terms = self.terms
        if not terms.depth(node):
            return None
        if node.kind == "slope":
            return f"({self.text(node.children[0], point)} - ({self.text(node.children[0], across)}))"
        if node.kind == "name":
            inner = self._flux_jump(terms.definition(node.text), point, across)
            return inner and f"({inner})"
        if node.kind == "product":
            depths = [terms.depth(child) * (sign == "*") for sign, child in zip(node.text, node.children, strict=True)]
            parts: list[str | None] = [
                self._flux_jump(child, point, across) if k == np.argmax(depths) else self.text(child, point)
                for k, child in enumerate(node.children)
            ]
            return written(node, list(map(str, parts))) if all(parts) else None
        parts = [self._flux_jump(child, point, across) for child in node.children]
        linear = node.kind in ("sum", "group", "negative")
        return written(node, [part or "0" for part in parts]) if linear and any(parts) else None
