"""Several coordinates on one axis: each has a span of elements, and each field lives on one span.

Elsewhere a field is dormant. The kernel gives it no storage, no flux and the equation u = 0 there, so that the layout
of the unknowns, the integrator and the linear solver need not know of spans.
"""

from pdegrey._native import Vector, after, compiled
from pdegrey.engine._pointwise import fill
from pdegrey.engine._workspace import SPAN, Workspace

# A place this much of itself beyond a joint is told from it, whatever the rounding of the map to its coordinate.
_HAIR = 1e-14


@compiled
def first_of(w: Workspace, f: int) -> int:
    """The first element of a field."""
    return w.first_element[w.forms[f][SPAN]]


@compiled
def end_of(w: Workspace, f: int) -> int:
    """One more than the last element of a field."""
    return w.first_element[w.forms[f][SPAN] + 1]


@compiled
def is_dormant(w: Workspace, f: int, e: int) -> bool:
    return e < first_of(w, f) or e >= end_of(w, f)


@compiled
def end_point(w: Workspace, f: int, side: int) -> int:
    """The point at which a field's condition is evaluated."""
    return end_of(w, f) * w.element.points - 1 if side else first_of(w, f) * w.element.points


@compiled
def span_of(w: Workspace, e: int) -> int:
    span = 0
    while span + 1 < w.spans and e >= w.first_element[span + 1]:
        span += 1
    return span


@compiled
def span_length(w: Workspace, span: int) -> float:
    return w.edges[w.first_element[span + 1]] - w.edges[w.first_element[span]]


@compiled
def just_inside(w: Workspace, left: float, size: float) -> float:
    """A hair inside an element, so that 2/r stays finite at the centre of a sphere."""
    return left + max(1e-15 * size, _HAIR * left if w.spans > 1 else 0.0)


@compiled
def clear_dormant(w: Workspace, f: int, each: int, row: Vector) -> None:
    """Zero what a change of mesh may have left outside a field's span, in a row with `each` entries an element."""
    fill(row, each * first_of(w, f), 0.0)
    fill(after(row, each * end_of(w, f)), each * (w.elements - end_of(w, f)), 0.0)


@compiled
def note_sizes(w: Workspace) -> None:
    for span in range(w.spans):
        w.most_elements[span] = max(w.most_elements[span], w.first_element[span + 1] - w.first_element[span])
