"""The equations as the user typed them, in the LaTeX that Matplotlib's mathtext can draw."""

import re
from typing import Any

from pdegrey.model.language._schema import DECLARING
from pdegrey.model.language._syntax import Node, parse_equation, parse_expression

_GREEK = re.compile(
    "alpha|beta|[gG]amma|[dD]elta|epsilon|zeta|eta|[tT]heta|kappa|[lL]ambda|mu|nu|xi|[pP]i|rho|[sS]igma|tau|[pP]hi|chi"
    "|[pP]si|[oO]mega"
)


def latex_lines(keys: dict[str, Any]) -> list[tuple[str, str]]:
    """(label, formula without dollar signs) for each equation, condition, definition and output of checked `keys`."""
    writer, lines = _Writer(keys), []
    states = keys.get("states", {})
    for name, entry in (keys.get("fields", {}) | states).items():
        if "equation" not in entry:
            continue
        for key, label in (("equation", name), ("left", f"{name}, left"), ("right", f"{name}, right")):
            if key in entry:
                lines.append((label, " = ".join(map(writer.write, parse_equation(entry[key])))))
        for key, subject in (("initial", name), ("initial_rate", f"{name}_t")):
            if key in entry:
                lines.append((f"{name}, {key.replace('_', ' ')}", writer.assignment(subject, entry[key])))
    for table in ("definitions", "inputs"):
        formulas = {name: text for name, text in keys.get(table, {}).items() if not isinstance(text, dict)}
        lines += [(f"{table[:-1]} {name}", writer.assignment(name, text)) for name, text in formulas.items()]
    implied = {name: name for name, entry in states.items() if "equation" in entry}
    for name, entry in (keys.get("outputs") or implied).items():
        value = entry.get("value", name) if isinstance(entry, dict) else entry
        lines.append((f"output {name}", writer.assignment(name, value)))
    return lines


class _Writer:
    def __init__(self, keys: dict[str, Any]) -> None:
        self.declared = {name for table in DECLARING for name in keys.get(table, {})}
        self.coordinates = list(keys.get("domain", {})) or ["x"]

    def assignment(self, name: str, value: str | float) -> str:
        return f"{self._name(name)} = {self.write(parse_expression(str(value)))}"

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
        for by in ("t", *self.coordinates) if name not in self.declared and stem in self.declared else ():
            if suffix == by:
                return rf"\frac{{\partial {_symbol(stem)}}}{{\partial {_symbol(by)}}}"
            if suffix == 2 * by:
                return rf"\frac{{\partial^2 {_symbol(stem)}}}{{\partial {{{_symbol(by)}}}^2}}"
        return _symbol(name)

    def _call(self, node: Node) -> str:
        name, first = node.text, self.coordinates[0]
        inner = ", ".join(map(self.write, node.children))
        if name not in self.declared:
            if by := ({"dx": first} | {f"d{each}": each for each in ("t", *self.coordinates)}).get(name):
                return rf"\frac{{\partial}}{{\partial {_symbol(by)}}}{_bracketed(inner)}"
            if name == "integral":
                integrand, *over = map(self.write, node.children)
                integrand = _bracketed(integrand) if node.children[0].kind == "sum" else integrand
                return rf"\int {integrand} \, \mathrm{{d}}{over[0] if over else _symbol(first)}"
            if name in ("sqrt", "abs"):
                return rf"\sqrt{{{inner}}}" if name == "sqrt" else rf"\left|{inner}\right|"
        return self._name(name) + _bracketed(inner)


def _bracketed(text: str) -> str:
    return rf"\left({text}\right)"


def _symbol(name: str) -> str:
    if component := re.fullmatch(r"(\w+)\[(\S+)\]", name):
        return f"{{{_symbol(component[1])}}}_{{{_word(component[2])}}}"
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
    escaped = re.sub(r"[^\w/().,%+-]", r"\\ ", word).replace("_", r"\_").replace("%", r"\%")
    return rf"\mathrm{{{escaped}}}"
