"""Walking and changing syntax trees."""

from collections.abc import Callable, Iterator

from pdegrey.model.language import Node


def grouped(node: Node) -> Node:
    """Fit to stand in a product or a power."""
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
