"""`components`: an entry `NAME[i]` becomes one for each component, and `sum(...)` is written out.

Afterwards `c[A]` is a name like any other, and its derivatives are spelt `c[A]_x`.
"""

import copy
import re
from typing import Any

from pdegrey._errors import suggest
from pdegrey.model.language import (
    LABEL,
    MAX_LENGTH,
    NOISE_KEYS,
    RELATION,
    Node,
    Refusal,
    located,
    parse_sides,
    shown,
    text_of,
)
from pdegrey.model.rewrite._draft import FORMULA_KEYS, Draft
from pdegrey.model.rewrite._trees import grouped, replaced, walk

MAX_COMPONENTS = 50

_TABLES = ("parameters", "functions", "definitions", "inputs", "fields", "states", "outputs", "derived")
_INDEXED = re.compile(rf"([^\[\]]+)\[({LABEL})\]([^\[\]]*)")


def expand_components(draft: Draft) -> None:
    with located(draft.place("components")):
        labels = _labels(draft.keys.get("components"))
    # The names come first, as an expression may use one that is declared after it.
    entries = {table: _entries(draft, table, labels) for table in _TABLES if draft.table(table)}
    for table, named in entries.items():
        draft.keys[table] = {name: entry for name, (entry, _) in named.items()}
    writer = _Writer(draft, labels)
    for table, named in entries.items():
        for name, (entry, label) in named.items():
            draft.keys[table][name] = writer.entry(table, name, entry, label)
    for name, ends in draft.table("domain").items():
        if isinstance(ends, list):
            with located(draft.place("[domain]")):
                draft.keys["domain"][name] = [writer.formula(end, None) for end in ends]
    if isinstance(constraints := draft.keys.get("constraints"), list):
        with located(draft.place("constraints")):
            draft.keys["constraints"] = [each for text in constraints for each in writer.relations(text)]
    _expand_experiments(draft, labels)


def _labels(given: Any) -> tuple[str, ...]:
    if given is None:
        return ()
    if not isinstance(given, list) or not given or not all(type(label) in (str, int) for label in given):
        raise Refusal(f'give a list of names, as in components = ["A", "B"], not {shown(given)}.')
    if len(given) > MAX_COMPONENTS:
        raise Refusal(f"there are {len(given)}, and the limit is {MAX_COMPONENTS}. Lump some of them.")
    labels = tuple(map(str, given))
    for label in labels:
        if not re.fullmatch(LABEL, label):
            raise Refusal(f"{shown(label)} cannot name a component. Use letters, digits and _ + - . only.")
        if label == "i":
            raise Refusal("'i' stands for each component in turn. Choose another name.")
        if labels.count(label) > 1:
            raise Refusal(f"'{label}' is listed twice. Remove one.")
    return labels


def _place(table: str, key: str) -> str:
    key = f'"{key}"' if "[" in key else key
    return f"[{table}.{key}]" if table in ("fields", "states") else f"[{table}] {key}"


def _check_label(name: str, label: str, labels: tuple[str, ...]) -> None:
    if not labels:
        raise Refusal(
            f"the square brackets of '{name[:60]}' name a component, and the model has none. "
            'Group with round brackets, or put components = ["A", "B"] above the first table.'
        )
    if label != "i" and label not in labels:
        raise Refusal(f"in '{name[:60]}', there is no component '{label[:60]}'. {suggest(label, [*labels, 'i'])}")


def _entries(draft: Draft, table: str, labels: tuple[str, ...]) -> dict[str, tuple[Any, str | None]]:
    """By name, each entry and the component that [i] means in it. One for `K[B]` takes the place of B's in `K[i]`."""
    given, entries = draft.table(table), dict[str, tuple[Any, str | None]]()
    for key, entry in given.items():
        found = _INDEXED.fullmatch(key)
        # An output may have any name, such as "UV [mAU]".
        if not found or (table == "outputs" and not (labels and found[2] in ("i", *labels))):
            entries[key] = entry, None
            continue
        with located(draft.place(_place(table, key))):
            stem, label, tail = found.groups()
            _check_label(key, label, labels)
            if label != "i":
                entries[key] = entry, label
                continue
            for index, label in enumerate(labels):
                name = f"{stem}[{label}]{tail}"
                entries[name] = copy.deepcopy(_share(table, entry, index, labels)), label
                if name in given:
                    entries[name] = given[name], label
                else:
                    draft.templates[name] = key
    return entries


def _share(table: str, entry: Any, index: int, labels: tuple[str, ...]) -> Any:
    """One component's part of an entry. The entry, or any of its keys, may be a list with an item for each."""
    entry = _item(entry, index, labels, "the list")
    if not isinstance(entry, dict):
        return entry

    def is_shared(key: str, value: Any) -> bool:
        points = table == "functions" and "data" not in entry and isinstance(value, list)
        return key == "over" or (points and not any(isinstance(item, list) for item in value))

    return {key: value if is_shared(key, value) else _item(value, index, labels, key) for key, value in entry.items()}


def _item(value: Any, index: int, labels: tuple[str, ...], what: str) -> Any:
    if not isinstance(value, list):
        return value
    if len(value) != len(labels):
        raise Refusal(
            f"{what} has {len(value)} {'entry' if len(value) == 1 else 'entries'}, and the components are "
            f"{', '.join(labels)}. Give one for each, or one for all without the square brackets."
        )
    return value[index]


def _expand_experiments(draft: Draft, labels: tuple[str, ...]) -> None:
    experiments = draft.keys.get("experiments")
    for count, experiment in enumerate(experiments if labels and isinstance(experiments, list) else [], 1):
        if isinstance(experiment, dict) and isinstance(constants := experiment.get("set"), dict):
            with located(draft.place(f"[[experiments]] number {count}")):
                shared = {
                    key.replace("[i]", f"[{label}]"): _item(value, index, labels, key)
                    for key, value in constants.items()
                    for index, label in enumerate(labels)
                    if "[i]" in key
                }
            experiment["set"] = shared | {key: value for key, value in constants.items() if "[i]" not in key}


class _Writer:
    """Writes expressions out for one component."""

    def __init__(self, draft: Draft, labels: tuple[str, ...]) -> None:
        self.draft, self.labels, self.declared = draft, labels, draft.declared
        self.families = {found[1] for name in self.declared if (found := _INDEXED.fullmatch(name))}
        self.derivative = re.compile(f"(?:{'|'.join(map(re.escape, ['t', *draft.table('domain')]))}){{1,4}}")
        # A constant cannot be called, so one called sum hides nothing.
        self.sums = bool(labels) and self.declared.get("sum", "parameters") == "parameters"
        self.written = 0

    def entry(self, table: str, name: str, entry: Any, label: str | None) -> Any:
        place = _place(table, self.draft.templates.get(name, name))
        if table == "parameters":
            return entry
        if not isinstance(entry, dict):
            with located(self.draft.place(place)):
                return self.formula(entry, label)
        for key, value in entry.items():
            with located(self.draft.place(f"{place} {key}" if table in ("fields", "states") else place)):
                if key in (*FORMULA_KEYS, *NOISE_KEYS):
                    entry[key] = self.formula(value, label)
                elif table == "functions" and isinstance(value, list):
                    entry[key] = [self.formula(item, label) for item in value]
                elif isinstance(value, str) and label is not None:
                    entry[key] = value.replace("[i]", f"[{label}]")
        return entry

    def relations(self, text: Any) -> list[Any]:
        if not isinstance(text, str) or not self._concerned(text):
            return [text]
        parts = RELATION.split(text)
        each = any(self._uses(side, "i") for part in parts[::2] for side in parse_sides(part))
        return [
            " ".join(part if k % 2 else self.formula(part, label).strip() for k, part in enumerate(parts))
            for label in (self.labels if each and self.labels else [None])
        ]

    def formula(self, text: Any, label: str | None) -> Any:
        if not isinstance(text, str) or not self._concerned(text):
            return text
        self.written = 0
        bound = {} if label is None else {"i": label}
        return " = ".join(text_of(self._written(side, bound)) for side in parse_sides(text))

    def _concerned(self, text: str) -> bool:
        words = re.findall(r"\w+|\[", re.sub("#.*", "", text))
        return "[" in words or (bool(self.labels) and any(word == "sum" or self._family(word) for word in words))

    def _is_sum(self, node: Node) -> bool:
        return self.sums and node.kind == "call" and node.text == "sum"

    def _uses(self, node: Node, index: str) -> bool:
        """Whether `index` stands in `node`, other than in a sum that runs over it."""
        if self._is_sum(node) and self._index_of(node) == index:
            return False
        return f"[{index}]" in node.text or any(self._uses(child, index) for child in node.children)

    def _index_of(self, total: Node) -> str:
        """A sum runs over j where it holds [j], so that [i] can stay the entry's own component."""

        def has_j(node: Node) -> bool:
            return not self._is_sum(node) and ("[j]" in node.text or any(map(has_j, node.children)))

        return "j" if "j" not in self.labels and any(map(has_j, total.children)) else "i"

    def _written(self, root: Node, bound: dict[str, str]) -> Node:
        def change(node: Node) -> Node | None:
            self.written += 1
            if self.written > MAX_LENGTH:
                raise Refusal("with its sums written out, the expression is too long. Split it into [definitions].")
            if self._is_sum(node):
                return self._sum(node, bound)
            if node.kind in ("name", "call"):
                arguments = tuple(self._written(child, bound) for child in node.children)
                return Node(node.kind, self._name(node, bound), arguments)
            return None

        return replaced(root, change)

    def _sum(self, node: Node, bound: dict[str, str]) -> Node:
        index, term = self._index_of(node), node.children[0]
        if len(node.children) > 1 or not any(f"[{index}]" in part.text for part in walk(term)):
            raise Refusal("sum(...) takes one expression with [i] in it, as in sum(b[i] * c[i]), and adds it up.")
        terms = [self._written(term, bound | {index: label}) for label in self.labels]
        terms = [grouped(each) if each.kind in ("sum", "negative") else each for each in terms]
        return Node("sum", "+" * len(terms), tuple(terms)) if len(terms) > 1 else terms[0]

    def _family(self, word: str) -> str | None:
        """The name with components that `word` is, or is a derivative of."""
        stem, _, suffix = word.rpartition("_")
        if word in self.families:
            return word
        return stem if stem in self.families and self.derivative.fullmatch(suffix) else None

    def _is_declared(self, name: str) -> bool:
        stem, _, suffix = name.rpartition("_")
        return name in self.declared or (stem in self.declared and bool(self.derivative.fullmatch(suffix)))

    def _name(self, node: Node, bound: dict[str, str]) -> str:
        name = node.text
        found = _INDEXED.fullmatch(name)
        if not found:
            # A call may be of a built-in function that has the name of a constant.
            is_constant = any(self.declared.get(f"{name}[{label}]") == "parameters" for label in self.labels)
            if self._family(name) and not self._is_declared(name) and not (node.kind == "call" and is_constant):
                raise Refusal(
                    f"'{name}' has an entry for each component. "
                    f"Write {name}[i], {name}[{self.labels[0]}] or sum({name}[i])."
                )
            return name
        word, index, tail = found.groups()
        label = bound.get(index, index)
        _check_label(name, label, self.labels)
        if label == "i":
            raise Refusal(
                f"'{name}' stands in an entry that is not one for each component. "
                f"Add [i] to the entry's name, or write {word}[{self.labels[0]}]{tail} or sum({name})."
            )
        family = self._family(word) or word
        result = f"{family}[{label}]{word[len(family) :]}{tail}"
        if self._is_declared(result):
            return result
        if family in self.families and f"{family}[{label}]" not in self.declared:
            raise Refusal(f"'{family}' has no entry for the component {label}. Declare \"{family}[{label}]\".")
        if self._is_declared(word):
            raise Refusal(
                f"'{word}' is the same for all components. Leave out [{index}], or add [i] where it is declared."
            )
        known = [f"{each}[{index}]" for each in sorted(self.families)]
        raise Refusal(f"unknown name '{name[:60]}'. {suggest(name[:60], known)}".strip())
