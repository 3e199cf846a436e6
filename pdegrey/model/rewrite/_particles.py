"""`over = ["x", "r"]`: a profile in r at every x becomes one field over x for each node of a grid in r."""

from collections.abc import Iterator
from typing import Any

from pdegrey._errors import InputError, suggest
from pdegrey.model import particles  # Its exports load on first use, and most of them need SymPy.
from pdegrey.model.language import RELATION, Refusal, located, shown
from pdegrey.model.particles import MOST_NODES, Particles
from pdegrey.model.rewrite._draft import FORMULA_KEYS, Draft
from pdegrey.model.rewrite._trees import walk


def write_out_particles(draft: Draft) -> None:
    for coordinate in _inner_coordinates(draft):
        _write_out(draft, coordinate)
    # Without a second grid, the first could not be checked.
    if Particles(draft.particles).nodes_on(1) is None:
        raise InputError(
            f"{draft.place('[fields]')}: the profiles in the particles need more than the limit of {MOST_NODES} values "
            "at one place. Lump some components or layers."
        )


def _over(draft: Draft, entry: Any) -> list[Any]:
    over = entry.get("over", list(draft.table("domain"))[:1]) if isinstance(entry, dict) else []
    return over if isinstance(over, list) else [over]


def _inner_coordinates(draft: Draft) -> list[str]:
    domain, inner, outer = draft.table("domain"), dict[str, None](), set[str]()
    for name, entry in draft.table("fields").items():
        if len(over := _over(draft, entry)) < 2:
            continue
        with located(draft.place(f"[fields.{name}] over")):
            if len(over) > 2 or over[0] == over[1]:
                raise Refusal(f'give one coordinate, or two different ones as in ["x", "r"], not {shown(over)}.')
            for each in over:
                if not isinstance(each, str) or each not in domain:
                    raise Refusal(f"there is no coordinate {shown(each)} in [domain]. {suggest(str(each), domain)}")
            outer.add(over[0])
            inner[over[1]] = None
            for each in sorted(outer & inner.keys()):
                raise Refusal(
                    f"'{each}' is the outer coordinate of one field and the inner of another. Keep one order."
                )
        with located(draft.place("[domain]")):
            ends = domain[over[1]]
            if not isinstance(ends, list) or len(ends) != 2:
                raise Refusal(f"give the two ends, as in {over[1]} = [0, 1], not {shown(ends)}.")
    return list(inner)


def _write_out(draft: Draft, coordinate: str) -> None:
    overs = {name: _over(draft, entry) for name, entry in draft.table("fields").items()}
    hosts = {name: over[0] if len(over) > 1 else None for name, over in overs.items() if over[-1:] == [coordinate]}
    terms = particles.Terms(draft.keys, draft.source, coordinate, hosts)
    varying = [name for name in terms.formulas if terms.varies(terms.definition(name))]
    outside, sought = [], []
    for place, owner, holder, key in _formulas(draft):
        with located(draft.place(place)):
            # Every second part of a relation is its sign.
            parts = RELATION.split(holder[key]) if place == "constraints" else [holder[key]]
            trees = [terms.sides(part) for part in parts[::2]]
            sides = [side for part in trees for side in part]
            found = [node for side in sides for node in walk(side) if node.kind in ("reading", "total")]
            sought += [(draft.place(place), node) for node in found]
            if owner not in hosts and owner not in varying:
                for side in filter(terms.varies, sides):
                    raise Refusal(terms.how_to_read(side))
                outside += [(holder, key, parts, trees)] * bool(found)
    form = particles.form_of(terms, [(place, node) for place, node in sought if node.kind == "reading"])
    nodes = particles.Nodes(terms, form, draft.inner_level, [node for _, node in sought], draft.fresh)
    for holder, key, parts, trees in outside:
        parts[::2] = [" = ".join(map(nodes.text, sides)) for sides in trees]
        holder[key] = " ".join(parts)
    draft.particles.append(nodes.finish())
    for name in [coordinate, *hosts, *varying]:
        del draft.keys[terms.declared[name]][name]
    for table, entries in nodes.added.items():
        if entries and isinstance(draft.keys.setdefault(table, {}), dict):
            draft.keys[table] |= entries


def _formulas(draft: Draft) -> Iterator[tuple[str, str | None, Any, Any]]:
    """For each text in the model: its place, the name that it declares, and the table and key that hold it."""
    for table in ("definitions", "inputs", "fields", "states", "outputs", "derived"):
        entries = draft.table(table)
        for name, entry in entries.items():
            owner = None if table in ("outputs", "derived") else name
            if table == "outputs" and isinstance(entry, dict) and name in draft.declared:
                entry.setdefault("value", name)
            if isinstance(entry, str):
                yield f"[{table}] {name}", owner, entries, name
            for key in FORMULA_KEYS if isinstance(entry, dict) else ():
                if isinstance(entry.get(key), str):
                    yield f"[{table}.{name}] {key}" if owner else f"[{table}] {name}", owner, entry, key
    constraints = draft.keys.get("constraints")
    for index, text in enumerate(constraints if isinstance(constraints, list) else []):
        if isinstance(text, str):
            yield "constraints", None, constraints, index
