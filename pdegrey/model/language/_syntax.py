"""The text of an expression -> a syntax tree of numbers, names, arithmetic and calls. Nothing else can be written.

Python's parser is not used: it reserves `lambda`, gives `^` the wrong precedence, and merges look-alike letters.
"""

import math
import re
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass

from pdegrey._errors import InputError

MAX_LENGTH = 20_000
MAX_NESTING = 40

# Patterns: of a component's name, and of any name, such as c, c_x[A] or c[A]_x.
LABEL = r"\w[\w+.-]*"
_LETTER = r"(?:\w|[^\x00-\x7f\s])"
NAME = rf"{_LETTER}+(?:\[{LABEL}\]{_LETTER}*)?"

_TYPESET = str.maketrans({"−": "-", "–": "-", "×": "*", "·": "*", "⋅": "*", "÷": "/", "\u200b": " "})
_TOKEN = re.compile(
    r"(?P<number>(?:[0-9]+(?:_[0-9]{3})*\.?[0-9]*|\.[0-9]+)(?:[eE][-+]?[0-9]+)?)"
    rf"|(?P<name>{NAME})|(?P<mark>\*\*|==|\S)"
)
_MARKS = {"+", "-", "*", "/", "^", "(", ")", ",", "="}
_REMEDIES = {
    "<>": "For a condition use step(a - b), which is 1 where a >= b and 0 elsewhere.",
    "[]{}": "Group with round brackets. Square ones hold one component, right after a name: c[A].",
    "'": "Write a derivative as C_t or C_x. Python code is not allowed.",
}


class Refusal(InputError):
    """A fault whose place in the model is not known where it is found. `located` adds the place."""


@contextmanager
def located(place: str) -> Iterator[None]:
    try:
        yield
    except Refusal as error:
        raise InputError(f"{place}: {error}") from None
    except RecursionError:
        raise InputError(f"{place}: the expression is nested too deeply. Simplify it.") from None


@dataclass(frozen=True)
class Node:
    """`kind` is number, name, call, group, negative, power, sum or product.

    `text` is the number or the name; for a sum or a product it holds the operator before each child.
    """

    kind: str
    text: str = ""
    children: tuple["Node", ...] = ()


def parse_expression(text: str) -> Node:
    sides = _Parser(text).sides()
    if len(sides) > 1:
        raise Refusal("this is an expression, not an equation. Leave out the '=' and what stands before it.")
    return sides[0]


def parse_equation(text: str) -> tuple[Node, Node]:
    sides = _Parser(text).sides()
    if len(sides) != 2:
        raise Refusal(f'an equation has one \'=\', as in "C = 1" or "C_t = -k * C"; this has {len(sides) - 1}.')
    return sides[0], sides[1]


def parse_sides(text: str) -> list[Node]:
    """What stands between the '=' signs, however many there are."""
    return _Parser(text).sides()


def text_of(node: Node) -> str:
    """Brackets are nodes of their own: none is added."""
    parts = [text_of(child) for child in node.children]
    if node.kind in ("sum", "product"):
        return "".join(f" {sign} {part}" for sign, part in zip(node.text, parts, strict=True))[3:]
    if node.kind in ("call", "group"):
        return f"{node.text}({', '.join(parts)})"
    return {"negative": "-{}", "power": "{}^{}"}.get(node.kind, node.text).format(*parts)


def steady_guess(initial: object) -> str | None:
    """Where the search for an initial value of `steady` or `steady(guess)` starts. None for any other."""
    try:
        node = parse_expression(initial) if isinstance(initial, str) and "steady" in initial else None
    except Refusal:
        return None
    if node is None or node.text != "steady" or len(node.children) > 1:
        return None
    return text_of(node.children[0]) if node.children else "0"


def is_name(text: str) -> bool:
    return re.sub(rf"(?<=.)\[{LABEL}\]", "", text, count=1).isidentifier()


def _tokens(text: str) -> list[tuple[str, str]]:
    if len(text) > MAX_LENGTH:
        raise Refusal(f"the expression is longer than {MAX_LENGTH} characters. Split it into [definitions].")
    tokens = []
    for match in _TOKEN.finditer(re.sub("#.*", "", text).translate(_TYPESET)):
        kind, word = str(match.lastgroup), {"**": "^", "==": "="}.get(match[0], match[0])
        if kind == "name" and not is_name(word):
            kind, word = "mark", next((sign for sign in word if not f"a{sign}".isidentifier()), word[0])
        if kind == "mark" and word not in _MARKS:
            remedy = next((remedy for marks, remedy in _REMEDIES.items() if word in marks), None)
            remedy = remedy or "Use numbers, names, + - * / ^ and functions such as exp(...), not Python code."
            raise Refusal(f"{word!r} cannot stand in an expression. {remedy}")
        if kind == "number" and not math.isfinite(float(word)):
            raise Refusal(f"the number {word[:30]} is too large. Rescale the model.")
        tokens.append((kind, word))
    if not tokens:
        raise Refusal("the expression is empty. Write one, or leave out the key.")
    return [*tokens, ("end", "")]


class _Parser:
    def __init__(self, text: str) -> None:
        self.tokens = _tokens(text)
        self.at = 0
        self.depth = 0

    def sides(self) -> list[Node]:
        sides = [self.sum()]
        while self.take("="):
            sides.append(self.sum())
        if self.tokens[self.at][0] != "end":
            raise self.unexpected()
        return sides

    def take(self, marks: str) -> str:
        kind, word = self.tokens[self.at]
        if kind != "mark" or word not in marks:
            return ""
        self.at += 1
        return word

    def sum(self) -> Node:
        operators, terms = "+", [self.product()]
        while operator := self.take("+-"):
            operators += operator
            terms.append(self.product())
        return Node("sum", operators, tuple(terms)) if len(terms) > 1 else terms[0]

    def product(self) -> Node:
        operators, factors = "*", [self.signed()]
        while operator := self.take("*/"):
            operators += operator
            factors.append(self.signed())
        return Node("product", operators, tuple(factors)) if len(factors) > 1 else factors[0]

    def signed(self) -> Node:
        self.depth += 1
        if self.depth > MAX_NESTING:
            raise Refusal(f"the expression is nested more than {MAX_NESTING} deep. Simplify it.")
        if sign := self.take("+-"):
            node = Node("negative", "", (self.signed(),)) if sign == "-" else self.signed()
        else:
            node = self.atom()
            if self.take("^"):
                node = Node("power", "", (node, self.signed()))
        self.depth -= 1
        return node

    def atom(self) -> Node:
        kind, word = self.tokens[self.at]
        if self.take("("):
            return self.closed(Node("group", "", (self.sum(),)))
        if kind not in ("number", "name"):
            missing = f"before '{word}'" if word else "at the end"
            raise Refusal(f"a number, a name or a bracket is missing {missing}{self.context()}.")
        self.at += 1
        if kind == "name" and self.take("("):
            arguments = [self.sum()]
            while self.take(","):
                arguments.append(self.sum())
            return self.closed(Node("call", word, tuple(arguments)))
        return Node(kind, word)

    def closed(self, node: Node) -> Node:
        if not self.take(")"):
            raise self.unexpected()
        return node

    def unexpected(self) -> Refusal:
        kind, word = self.tokens[self.at]
        if kind == "end" or word == "=":
            return Refusal("a '(' is never closed. Add the ')'.")
        if word == ")":
            return Refusal(f"the ')'{self.context()} closes nothing. Remove it, or add the '('.")
        if word == ",":
            return Refusal(f"a ',' stands{self.context()}, outside min(...) or max(...). Write decimals with a point.")
        if word in ("if", "for", "and", "or", "in"):
            return Refusal(f"'{word}' is Python code, which is not allowed. For a condition use step(a - b).")
        return Refusal(f"an operator is missing before '{word[:40]}'{self.context()}. Write a product with *.")

    def context(self) -> str:
        before = " ".join(word for _, word in self.tokens[max(0, self.at - 4) : self.at])
        return f" after '{before[-60:]}'" if before else ""
