"""Changing expressions as syntax trees, and writing them out again."""

from collections.abc import Callable, Iterator

from pdegrey.model.language import Node


def text_of(node: Node) -> str:
    """Brackets are nodes of their own, so wrap what is put into a product or a power in `grouped`."""
    parts = [text_of(child) for child in node.children]
    if node.kind in ("sum", "product"):
        return "".join(f" {sign} {part}" for sign, part in zip(node.text, parts, strict=True))[3:]
    if node.kind in ("call", "group"):
        return f"{node.text}({', '.join(parts)})"
    return {"negative": "-{}", "power": "{}^{}"}.get(node.kind, node.text).format(*parts)


def grouped(node: Node) -> Node:
    return node if node.kind in ("number", "name", "call", "group") else Node("group", "", (node,))


def walk(node: Node) -> Iterator[Node]:
    yield node
    for child in node.children:
        yield from walk(child)


def replaced(node: Node, change: Callable[[Node], Node | None]) -> Node:
    """From the root down. Where `change` gives a node, that takes the place of the whole branch."""
    new = change(node)
    if new is not None:
        return grouped(new)
    return Node(node.kind, node.text, tuple(replaced(child, change) for child in node.children))
