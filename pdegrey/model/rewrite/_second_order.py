"""`u_tt`: a variable of second order in time becomes two of first order.

The second is called `u_t`. A declared name wins over a derivative, so every `u_t` that the user wrote now means it.
"""

import re
from collections.abc import Iterator
from typing import Any

from pdegrey.model.language import Node, Refusal, located, parse_sides, steady_guess, text_of
from pdegrey.model.rewrite._draft import Draft
from pdegrey.model.rewrite._trees import replaced

_VARIABLES = ("fields", "states")
_FORMULA_KEYS = ("equation", "initial", "left", "right", "value")
_MAY_HOLD_RATE = re.compile(r"_t+\b|\bdt\b")


def reduce_order(draft: Draft) -> None:
    finder, second = _Finder(draft), {}
    for table in _VARIABLES:
        for name, entry in draft.table(table).items():
            if not isinstance(entry, dict):
                continue
            sides = _parsed(entry.get("equation"))
            with located(draft.place(f"[{table}.{name}] equation")):
                order = max((finder.order(side, name) for side in sides), default=0)
                if order > 2:
                    raise Refusal(f"time derivatives end at {name}_tt. Add a variable for a higher one.")
            if order == 2:
                second[name] = table
            elif "initial_rate" in entry and (sides or _is_plain(entry.get("equation"))):
                with located(draft.place(f"[{table}.{name}] initial_rate")):
                    raise Refusal(f"the equation holds no {name}_tt, so it fixes the rate itself. Remove initial_rate.")
            else:
                entry.pop("initial_rate", None)
    if not second:
        return
    if not draft.table("outputs") and not draft.table("fields") and draft.keys.get("outputs", {}) == {}:
        draft.keys["outputs"] = {name: name for name in draft.table("states")}
    rates = {name: _rate_name(draft, name) for name in second}
    for holder, key in _formulas(draft):
        if sides := _parsed(holder[key]):
            holder[key] = " = ".join(text_of(_with_rates(side, rates, finder.declared)) for side in sides)
    for name, table in second.items():
        draft.keys[table][rates[name]] = _split(draft, table, name, rates[name])


def _parsed(text: Any) -> list[Node]:
    """Nothing where there is no rate to look for, or where a later check will refuse the text."""
    try:
        return parse_sides(text) if isinstance(text, str) and _MAY_HOLD_RATE.search(text) else []
    except Refusal:
        return []


def _is_plain(text: Any) -> bool:
    return isinstance(text, str) and not _MAY_HOLD_RATE.search(text)


class _Finder:
    def __init__(self, draft: Draft) -> None:
        self.declared = draft.declared
        self._definitions = draft.table("definitions")
        self._known: dict[tuple[str, str], int] = {}

    def order(self, node: Node, variable: str) -> int:
        """Of the highest time derivative of `variable` in `node`. Without one: 0 if `node` is the variable, else -1."""
        if node.kind == "group":
            return self.order(node.children[0], variable)
        inner = max((self.order(child, variable) for child in node.children), default=-1)
        if node.kind == "call" and node.text == "dt":
            return inner + (inner >= 0)
        if node.kind == "name":
            return self._of_name(node.text, variable)
        return inner or -1

    def _of_name(self, name: str, variable: str) -> int:
        if name == variable:
            return 0
        if name not in self.declared:
            stem, _, suffix = name.rpartition("_")
            inner = self._of_name(stem, variable) if stem in self.declared and set(suffix) == {"t"} else -1
            return inner + len(suffix) if inner > 0 or stem == variable else -1
        if (name, variable) not in self._known:
            # Stays so while the definition is read, which ends a circle.
            self._known[name, variable] = -1
            orders = [self.order(side, variable) for side in _parsed(self._definitions.get(name))]
            self._known[name, variable] = max(orders, default=-1) or -1
        return self._known[name, variable]


def _rate_name(draft: Draft, name: str) -> str:
    rate = f"{name}_t"
    return draft.fresh(f"{name}__rate", f"dt({name})") if rate in draft.declared else rate


def _formulas(draft: Draft) -> Iterator[tuple[dict[str, Any], str]]:
    for table in ("definitions", "outputs", *_VARIABLES):
        for name, entry in draft.table(table).items():
            if isinstance(entry, dict):
                yield from ((entry, key) for key in _FORMULA_KEYS if key in entry)
            else:
                yield draft.table(table), name


def _with_rates(root: Node, rates: dict[str, str], declared: dict[str, str]) -> Node:
    def change(node: Node) -> Node | None:
        if node.kind == "call" and node.text == "dt" and len(node.children) == 1:
            subject = node.children[0]
            while subject.kind == "group":
                subject = subject.children[0]
            return Node("name", rates[subject.text]) if subject.kind == "name" and subject.text in rates else None
        stem = node.text.removesuffix("_tt")
        if node.kind == "name" and stem != node.text and stem in rates and node.text not in declared:
            return Node("call", "dt", (Node("name", rates[stem]),))
        return None

    return replaced(root, change)


def _split(draft: Draft, table: str, name: str, rate: str) -> dict[str, Any]:
    """The rate's entry. It takes the user's equation and its disturbance. The conditions stay with the variable."""
    entry, own = draft.table(table)[name], f"[{table}.{name}]"
    is_steady = "steady" not in draft.declared and steady_guess(entry.get("initial")) is not None
    if is_steady and "initial_rate" in entry:
        with located(draft.place(f"{own} initial_rate")):
            raise Refusal("a steady start is at rest. Remove initial_rate, or give an initial value.")
    made = {"equation": entry["equation"], "initial": entry.pop("initial_rate", "steady" if is_steady else 0)}
    made |= {key: entry.pop(key) for key in ("process_noise", "correlation_length") if key in entry}
    made |= {"over": entry["over"]} if "over" in entry else {}
    entry["equation"] = f"dt({name}) = {rate}"
    draft.places |= {
        f"[{table}.{rate}] equation": f"{own} equation",
        f"[{table}.{rate}] initial": f"{own} initial_rate",
    }
    draft.places[f"[{table}.{rate}]"] = own
    return made
