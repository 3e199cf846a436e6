"""The reference element: all that the engine knows of a discretizer.

The domain is cut into elements, each a scaled copy of one reference element on [0, 1]. Its first and last node belong
to the boundary or interface conditions; the equation holds at the nodes between. Fluxes are evaluated at *points*: the
nodes themselves for collocation, the midpoints and the two ends for finite differences.

A finite volume is an element of one node and two points, and needs no stencils; see _volumes.py.
"""

import numpy as np

from pdegrey._native import Cube, IntMatrix, IntVector, Matrix, Struct, Vector, after, compiled, independent, inlined
from pdegrey._types import Array, Indices

# The upwind direction of a stencil. Upwinding takes its values from where the flow comes from.
CENTRED, FROM_LEFT, FROM_RIGHT = 0, 1, 2
# Up to this width, vector instructions do not pay.
_NARROW = 4
# The columns that `_apply_full` takes at a time.
_CHUNK = 8


class Stencil(Struct):
    """A linear map within an element: row r is `weights[direction][r]` applied from index `first[direction][r]` on."""

    rows: int
    columns: int
    width: int
    first: IntMatrix
    weights: Cube
    # Whether all rows read all columns, in any direction; and then [column][row], with zeros to fill the last `_CHUNK`.
    full: bool
    by_column: Matrix


class Element(Struct):
    nodes: int
    points: int
    # Finite differences: the end nodes are ghosts outside the element, and the points lie between the nodes.
    staggered: bool
    # Finite differences whose stencils follow the upwind direction.
    upwinded: bool
    # Finite differences for an equation that cannot be evaluated at the left end, as at the centre of a sphere.
    singular_origin: bool
    # Collocation whose interfaces take their value from upstream where convection dominates.
    upwind_traces: bool
    # Finite volumes, and how often a cell may be halved where the solution bends.
    volumes: bool
    splits: int
    local_splits: int  # how many of those are only for special places and times
    # The even spacing, as a share of the domain, whose accuracy those cells are to have.
    spacing: float
    node_at: Vector
    point_at: Vector
    quadrature: Vector
    # How many neighbouring nodes an interpolation uses, and how far from a node its equation reaches.
    window: int
    reach: int
    value: Stencil  # nodes -> points
    slope: Stencil  # nodes -> points
    divergence: Stencil  # points -> nodes
    node_slope: Stencil  # nodes -> nodes
    # Two rows, for the two end nodes: the node's value minus its extrapolation from inside.
    gap: Stencil
    # Collocation only: nodal values -> Legendre coefficients, and a Gauss rule that integrates their products exactly.
    modes: Matrix
    # One over the product of each node's distances to the others.
    barycentric: Vector
    slope_transposed: Stencil
    gauss_at: Vector
    gauss_weights: Vector


def volume_element(splits: int = 0, local_splits: int = 0, spacing: float = 0.0) -> Element:
    element = Element(nodes=1, points=2, volumes=True, splits=splits, local_splits=local_splits, spacing=spacing)
    return element.set(node_at=[0.5], quadrature=[1.0], window=3, reach=2)


def stencil(columns: int, first: Indices, weights: Array) -> Stencil:
    """From `first[row]` and `weights[row]`, or from one of each for every direction."""
    rows, width = weights.shape[-2:]
    full = weights.ndim == 2 and width == columns > _NARROW
    return Stencil(
        full=full,
        by_column=np.pad(weights.T, ((0, -width % _CHUNK), (0, 0))) if full else np.zeros((0, 0)),
        rows=rows,
        columns=columns,
        width=width,
        first=np.broadcast_to(first, (3, rows)),
        weights=np.broadcast_to(weights, (3, rows, width)),
    )


@compiled
def apply_row(op: Stencil, direction: int, row: int, source: Vector) -> float:
    weights = op.weights[direction][row]
    values = after(source, op.first[direction][row])
    total = 0.0
    if op.width > _NARROW:
        for j in independent(op.width):
            total += weights[j] * values[j]
        return total
    for j in range(op.width):
        total += weights[j] * values[j]
    return total


@compiled
def add_row(op: Stencil, direction: int, row: int, factor: float, target: Vector, step: int) -> None:
    """The transpose of `apply_row`: add the row's weights into every `step`-th entry of `target`."""
    weights = op.weights[direction][row]
    entries = after(target, op.first[direction][row] * step)
    for j in range(op.width):
        entries[j * step] += factor * weights[j]


@inlined
def _four_columns(op: Stencil, first: int, row: int, a: float, b: float, c: float, d: float) -> float:
    by_column = op.by_column
    pair = by_column[first][row] * a + by_column[first + 1][row] * b
    return pair + by_column[first + 2][row] * c + by_column[first + 3][row] * d


@compiled
def _apply_full(op: Stencil, elements: int, factors: Vector, source: Vector, target: Vector) -> None:
    """Across the rows, in vector instructions. A sum along each row would spend most of its time in adding up lanes."""
    for first in range(0, op.columns, _CHUNK):
        last = op.columns - first - 1
        for element in range(elements):
            v, results = after(source, element * op.columns + first), after(target, element * op.rows)
            a, b, c, d, factor = v[0], v[min(1, last)], v[min(2, last)], v[min(3, last)], factors[element]
            e, f, g, h = v[min(4, last)], v[min(5, last)], v[min(6, last)], v[min(7, last)]
            for row in independent(op.rows):
                total = _four_columns(op, first, row, a, b, c, d) + _four_columns(op, first + 4, row, e, f, g, h)
                results[row] = factor * total + (results[row] if first else 0.0)


@compiled
def apply(op: Stencil, directions: IntVector, elements: int, factors: Vector, source: Vector, target: Vector) -> None:
    """Apply the stencil in each element, times that element's factor."""
    if op.full:
        _apply_full(op, elements, factors, source, target)
        return
    rows, columns = op.rows, op.columns
    for e in range(elements):
        values, results, factor = after(source, e * columns), after(target, e * rows), factors[e]
        for row in range(rows):
            results[row] = factor * apply_row(op, directions[e * rows + row], row, values)


@compiled
def interpolation_weights(element: Element, where: float, derivative: bool, weights: Vector) -> int:
    """Lagrange weights for the value or slope at `where`. Returns the first of the `window` nodes they apply to."""
    window, first = element.window, 0
    if element.staggered:
        nearest = int((where - element.node_at[0]) / (element.node_at[1] - element.node_at[0]) + 0.5)
        first = min(max(nearest - window // 2, 0), element.nodes - window)
    at = after(element.node_at, first)
    if not (element.staggered or derivative):
        # The product of the distances to the nodes before each, and then to those after it.
        before = behind = 1.0
        for j in range(window):
            weights[j], before = before * element.barycentric[j], before * (where - at[j])
        for j in range(window - 1, -1, -1):
            weights[j], behind = weights[j] * behind, behind * (where - at[j])
        return first
    for j in range(window):
        value, slope, denominator = 1.0, 0.0, 1.0
        for k in range(window):
            if k != j:
                slope = slope * (where - at[k]) + value
                value *= where - at[k]
                denominator *= at[j] - at[k]
        weights[j] = (slope if derivative else value) / denominator
    return first
