"""The equations as the user typed them, in the LaTeX that Matplotlib's mathtext can draw."""

import re

from pdegrey.model.language._schema import Schema
from pdegrey.model.language._syntax import Node, parse_equation, parse_expression

_GREEK = re.compile(
    "alpha|beta|[gG]amma|[dD]elta|epsilon|zeta|eta|[tT]heta|kappa|[lL]ambda|mu|nu|xi|[pP]i|rho|[sS]igma|tau|[pP]hi|chi"
    "|[pP]si|[oO]mega"
)


def latex_lines(schema: Schema) -> list[tuple[str, str]]:
    """(label, formula without dollar signs) for each equation, condition, definition and output."""
    writer = _Writer(schema)
    lines = []
    for name, variable in (schema.fields | schema.states).items():
        for label, text in zip(
            (name, f"{name}, left", f"{name}, right"), (variable.equation, *variable.conditions), strict=True
        ):
            if text is not None:
                lines.append((label, " = ".join(map(writer.write, parse_equation(text)))))
        if variable.initial is not None:
            lines.append((f"{name}, initial", writer.assignment(name, variable.initial)))
    for name, text in schema.definitions.items():
        lines.append((f"{schema.declared[name].removesuffix('s')} {name}", writer.assignment(name, text)))
    lines += [(f"output {name}", writer.assignment(name, text)) for name, text in schema.outputs.items()]
    return lines


class _Writer:
    def __init__(self, schema: Schema) -> None:
        self.schema = schema

    def assignment(self, name: str, text: str) -> str:
        return f"{_symbol(name)} = {self.write(parse_expression(text))}"

    def write(self, node: Node) -> str:
        if node.kind == "number":
            mantissa, _, exponent = node.text.replace("_", "").lower().partition("e")
            return rf"{mantissa} \times 10^{{{exponent.lstrip('+')}}}" if exponent else mantissa
        if node.kind == "name":
            return self._name(node.text)
        if node.kind == "call":
            return self._call(node)
        if node.kind == "product":
            return self._product(node)
        first = self.write(node.children[0])
        if node.kind == "power":
            plain = node.children[0].kind != "number" and not first.startswith(r"\frac") or first.isdigit()
            return f"{{{first if plain else _bracketed(first)}}}^{{{self._bare(node.children[1])}}}"
        if node.kind == "sum":
            rest = zip(node.text[1:], node.children[1:], strict=True)
            return first + "".join(f" {sign} {self._operand(child)}" for sign, child in rest)
        return f"-{first}" if node.kind == "negative" else _bracketed(first)

    def _bare(self, node: Node) -> str:
        return self.write(node.children[0] if node.kind == "group" else node)

    def _operand(self, node: Node) -> str:
        return _bracketed(self.write(node)) if node.kind == "negative" else self.write(node)

    def _product(self, node: Node) -> str:
        first, *others = node.children
        text, bare = self.write(first), self._bare(first)
        for sign, child in zip(node.text[1:], others, strict=True):
            if sign == "/":
                text = rf"\frac{{{bare}}}{{{self._bare(child)}}}"
            else:
                factor = self._operand(child)
                text += (r" \cdot " if re.match(r"\{*[0-9.]", factor) else r" \, ") + factor
            bare = text
        return text

    def _name(self, name: str) -> str:
        stem, _, suffix = name.rpartition("_")
        coordinate = self.schema.coordinate or "t"
        if name not in self.schema.declared and stem in self.schema.declared:
            if suffix in ("t", coordinate):
                return rf"\frac{{\partial {_symbol(stem)}}}{{\partial {_symbol(suffix)}}}"
            if suffix == 2 * coordinate:
                return rf"\frac{{\partial^2 {_symbol(stem)}}}{{\partial {{{_symbol(coordinate)}}}^2}}"
        return _symbol(name)

    def _call(self, node: Node) -> str:
        name, coordinate = node.text, self.schema.coordinate or "x"
        inner = ", ".join(map(self.write, node.children))
        if name not in self.schema.declared:
            if name in ("dt", "dx", f"d{coordinate}"):
                return (
                    rf"\frac{{\partial}}{{\partial {_symbol('t' if name == 'dt' else coordinate)}}}{_bracketed(inner)}"
                )
            if name == "integral":
                inner = _bracketed(inner) if node.children[0].kind == "sum" else inner
                return rf"\int {inner} \, \mathrm{{d}}{_symbol(coordinate)}"
            if name in ("sqrt", "abs"):
                return rf"\sqrt{{{inner}}}" if name == "sqrt" else rf"\left|{inner}\right|"
        return self._name(name) + _bracketed(inner)


def _bracketed(text: str) -> str:
    return rf"\left({text}\right)"


def _symbol(name: str) -> str:
    found = re.fullmatch(r"([^\W_]+)_(.+)|([^\W\d_]+)([0-9]+)", name)
    if found is None:
        return _word(name)
    stem, index = filter(None, found.groups())
    return f"{{{_word(stem)}}}_{{{_word(index)}}}"


def _word(word: str) -> str:
    if _GREEK.fullmatch(word):
        return f"{{\\{word}}}"
    if word.isdigit() or (len(word) == 1 and word.isalpha()):
        return word
    escaped = re.sub(r"[^\w/().,%-]", r"\\ ", word).replace("_", r"\_").replace("%", r"\%")
    return rf"\mathrm{{{escaped}}}"
