"""Syntax trees as they concern one inner coordinate: what varies along it, and how.

Three kinds of node are added: `slope`, the derivative of its child; `total`, its integral; and `reading`, whose
children are what is read, where along the inner coordinate, and perhaps where along the outer.
"""

import re
from collections.abc import Iterator, Mapping
from typing import Any

from pdegrey.model.language import DECLARING, Node, Refusal, located, parse_expression, parse_sides, text_of
from pdegrey.model.particles._grid import EVEN, ODD

STEPS = ("step", "sign")


class Terms:
    """`hosts` gives, for each field along `coordinate`, the outer coordinate that it also lives over, or None."""

    def __init__(self, keys: dict[str, Any], source: str, coordinate: str, hosts: Mapping[str, str | None]) -> None:
        self.keys, self.source, self.coordinate, self.hosts = keys, source, coordinate, dict(hosts)
        self.declared = {name: table for table in DECLARING for name in self.table(table)}
        self.host = next(filter(None, hosts.values()))
        self.formulas = {
            name: str(text)
            for table in ("definitions", "inputs")
            for name, text in self.table(table).items()
            if type(text) in (str, int, float)
        }
        self._letters = re.compile("|".join(map(re.escape, sorted(["t", *self.table("domain")], key=len)[::-1])))
        self._trees: dict[str, Node] = {}
        self._roots: dict[Node, frozenset[str]] = {}
        self._open: list[str] = []

    def table(self, name: str) -> dict[str, Any]:
        table = self.keys.get(name)
        return table if isinstance(table, dict) else {}

    def sides(self, text: str) -> list[Node]:
        return [self._read(side) for side in parse_sides(text)]

    def definition(self, name: str) -> Node:
        if name not in self._trees:
            if name in self._open:
                circle = " -> ".join([*self._open[self._open.index(name) :], name])
                raise Refusal(f"the definitions are circular: {circle}. Make one of them an algebraic state or field.")
            self._open.append(name)
            with located(f"{self.source}, [{self.declared[name]}] {name}"):
                self._trees[name] = self._read(parse_expression(self.formulas[name]))
            self._open.pop()
        return self._trees[name]

    def define(self, name: str, tree: Node) -> None:
        """From now on, read the field `name` as a definition."""
        self.formulas[name], self._trees[name] = "", tree

    def roots(self, node: Node) -> frozenset[str]:
        """The names in it, with definitions written out, but for those that are read at a point or integrated."""
        if node not in self._roots:
            if node.kind == "name":
                is_defined = node.text in self.formulas and node.text not in self.hosts
                found = self.roots(self.definition(node.text)) if is_defined else frozenset([node.text])
            elif node.kind in ("reading", "total") or self.reads_outside(node):
                found = frozenset(["t"])
            else:
                found = frozenset().union(*map(self.roots, node.children))
            self._roots[node] = found
        return self._roots[node]

    def varies(self, node: Node) -> bool:
        return not self.roots(node).isdisjoint([self.coordinate, *self.hosts])

    def is_constant(self, node: Node) -> bool:
        return all(self.declared.get(name, name) in ("parameters", "pi") for name in self.roots(node))

    def is_jump(self, node: Node) -> bool:
        """Whether it is a step at a fixed place along the coordinate."""
        if node.kind != "call" or node.text not in STEPS or not self.is_built_in(node.text):
            return False
        return {name for name in self.roots(node) if not self.is_constant(Node("name", name))} == {self.coordinate}

    def is_built_in(self, name: str) -> bool:
        return self.declared.get(name, "parameters") == "parameters" and self.derivative(name) is None

    def reads_outside(self, node: Node) -> bool:
        """Whether it reads something of the outer model at a point or another time, as c(L) does."""
        return node.kind == "call" and not self.is_built_in(node.text) and self.declared.get(node.text) != "functions"

    def derivative(self, name: str) -> tuple[str, list[str]] | None:
        """For a name such as p_rr, what is differentiated, and by what."""
        for cut in [found.start() for found in re.finditer("_", name)][::-1] if name not in self.declared else []:
            stem, letters = name[:cut], self._letters.findall(name[cut + 1 :])
            can_vary = self.declared.get(stem, "domain") not in ("domain", "parameters")
            if can_vary and letters and "".join(letters) == name[cut + 1 :]:
                return stem, letters
        return None

    def walk(self, node: Node, seen: set[str] | None = None) -> Iterator[Node]:
        """Every node, with those of the definitions that it uses."""
        seen = set() if seen is None else seen
        yield node
        if node.kind == "name" and node.text in self.formulas and node.text not in seen:
            seen.add(node.text)
            yield from self.walk(self.definition(node.text), seen)
        for child in node.children:
            yield from self.walk(child, seen)

    def depth(self, node: Node) -> int:
        """The order of its highest derivative along the coordinate."""
        if not self.varies(node):
            return 0
        if node.kind == "name":
            return self.depth(self.definition(node.text)) if node.text in self.formulas else 0
        return max(map(self.depth, node.children)) + (node.kind == "slope")

    def parity(self, node: Node) -> int | None:
        """EVEN or ODD in the coordinate, given that the fields are even; None if it is neither."""
        if not self.varies(node) or self.is_jump(node):
            return EVEN
        if node.kind == "name":
            is_defined = node.text in self.formulas
            return self.parity(self.definition(node.text)) if is_defined else int(node.text == self.coordinate)
        parts = [self.parity(child) for child in node.children]
        if None in parts:
            return None
        odd = parts.count(ODD)
        if node.kind in ("product", "slope"):
            return (odd + (node.kind == "slope")) % 2
        if node.kind in ("sum", "group", "negative") or (node.kind, node.text) == ("call", "dt"):
            return parts[0] if odd in (0, len(parts)) else None
        if node.kind == "power" and parts == [ODD, EVEN] and node.children[1].text.isdigit():
            return int(node.children[1].text) % 2
        return None if odd else EVEN

    def how_to_read(self, node: Node) -> str:
        """The cause and the remedy, for an expression that varies along the coordinate where nothing may."""
        r, end = self.coordinate, self.table("domain")[self.coordinate][1]
        name = next((part.text for part in self.walk(node) if part.text in self.hosts), None)
        if name is None:
            return (
                f"'{r}' is a place inside a particle, and means nothing here. "
                f'If this is a profile in {r}, give its field over = ["{self.host}", "{r}"].'
            )
        point = ", ".join(filter(None, [self.hosts[name], str(end)]))
        return f"'{name}' varies along {r}, so say where it is read: {name}({point}) or integral({name}, {r})."

    def _read(self, node: Node) -> Node:
        if node.kind == "name":
            return self._name(node.text)
        children = tuple(map(self._read, node.children))
        return self._call(node, children) if node.kind == "call" else Node(node.kind, node.text, children)

    def _name(self, name: str) -> Node:
        stem, letters = self.derivative(name) or (name, [])
        node, r = Node("name", stem), self.coordinate
        if not letters or not (r in letters or self.varies(node)):
            return Node("name", name)
        if not self.varies(node):
            remedy = f' If it does, add over = ["{self.host}", "{r}"].' * (self.declared[stem] == "fields")
            raise Refusal(f"'{stem}' does not vary along {r}, so '{name}' means nothing.{remedy}")
        for letter in letters:
            if letter not in ("t", r):
                raise self._across(name, letter)
            node = Node("call", "dt", (node,)) if letter == "t" else Node("slope", "", (node,))
        return node

    def _across(self, text: str, outer: str) -> Refusal:
        return Refusal(
            f"{text}: a profile in {self.coordinate} has derivatives in {self.coordinate} and t only. "
            f"What moves along {outer} is a field over {outer} alone."
        )

    def _call(self, node: Node, children: tuple[Node, ...]) -> Node:
        name, r = node.text, self.coordinate
        inside = any(map(self.varies, children))
        if not self.is_built_in(name):
            subject = self._name(name)
            if self.varies(subject):
                return self._reading(node, subject, children)
            if self.declared.get(name) != "functions" and inside:
                raise Refusal(f"'{name}' does not vary along {r}, so {text_of(node)} means nothing. Leave out {r}.")
        elif name == f"d{r}":
            if len(children) > 1:
                raise Refusal(f"{name}(...) takes one argument.")
            return Node("slope", "", children) if inside else Node("number", "0")
        elif name == "integral" and children[1:] == (Node("name", r),):
            if any(part.kind == "slope" and self.depth(part) > 1 for part in self.walk(children[0])):
                raise Refusal("a second derivative cannot be integrated. Read the slope at the ends instead.")
            return Node("total", text_of(node), children[:1])
        elif name == "integral" and inside:
            raise Refusal(
                f"what is integrated varies along {r}. Write integral(..., {r}) for one particle, "
                f"or integral(integral(..., {r}), {self.host}) for all."
            )
        elif inside and name in ("dx", *(f"d{outer}" for outer in self.table("domain"))):
            raise self._across(text_of(node), self.host)
        return Node("call", name, children)

    def _reading(self, node: Node, subject: Node, places: tuple[Node, ...]) -> Node:
        r, end = self.coordinate, self.table("domain")[self.coordinate][1]
        hosts = [host for name, host in self.hosts.items() if host and name in self.roots(subject)]
        if len(places) > 2 or (hosts and len(places) < 2):
            usage = f"both places, as in {node.text}({hosts[0]}, {end})" if hosts else f"one place, such as {end}"
            raise Refusal(f"{text_of(node)} needs {usage}.")
        outer = () if places[0].text in hosts or not hosts else places[:1]
        if places[-1] == Node("name", r) and not outer:
            return subject
        if not self.is_constant(places[-1]) or any(map(self.varies, outer)):
            order = f" The order is {node.text}({hosts[0]}, {r})." if hosts else ""
            raise Refusal(f"{text_of(node)} must name a fixed point along {r}: numbers and parameters.{order}")
        return Node("reading", text_of(node), (subject, places[-1], *outer))


def written(node: Node, parts: list[str]) -> str:
    """One of the language's own nodes as text, given that of its children."""
    return text_of(Node(node.kind, node.text, tuple(Node("name", part) for part in parts)))
