"""The grids inside a particle: orthogonal collocation on elements that shrink towards the surface.

Where the profile is even about the centre, the first element holds polynomials in r^2 at the Gauss points of the
particle's shape (Villadsen and Stewart, 1967). That takes half the points, and crowds them towards the surface.
"""

from dataclasses import dataclass
from functools import cache

import numpy as np
from numpy.polynomial import legendre

from pdegrey._types import Array

# (elements, Gauss points in each), each about half as large again as the one before. One element of high degree is the
# cheapest while the profile is smooth. Its expressions grow with the cube of its points, so that more elements follow.
INNER_LEVELS = ((1, 4), (1, 6), (1, 9), (2, 8), (3, 8), (4, 8), (6, 8), (8, 8))

EVEN, ODD = 0, 1


@dataclass(frozen=True)
class Piece:
    """An element. It covers the shares from `left` to `right` of a layer, which ends where a coefficient jumps."""

    layer: int
    left: float
    right: float
    points: int
    # 0, 1 or 2 for a slab, a cylinder or a sphere, if the element holds even polynomials about its left end.
    shape: int | None = None

    @property
    def at(self) -> Array:
        """Its nodes, from 0 to 1: the two ends, and the Gauss points between them."""
        return _nodes(self.points, self.shape)

    @property
    def inner(self) -> range:
        return range(1, self.points + 1)

    @property
    def nodes(self) -> range:
        """Those that fix a polynomial. The centre of an even one follows from the others."""
        return range(self.shape is not None, self.points + 2)

    def weights(self, nodes: list[int] | range, where: Array, parity: int = EVEN, order: int = 0) -> Array:
        """[where, node]: the value or a derivative of the polynomial through `nodes`, on an element of length 1."""
        degrees = np.arange(len(nodes)) if self.shape is None else 2 * np.arange(len(nodes)) + parity
        scale, shift = (2, 1) if self.shape is None else (1, 0)
        modes = np.eye(degrees[-1] + 1)[:, degrees]
        known = legendre.legval(scale * self.at[nodes] - shift, modes)
        wanted = legendre.legval(scale * where - shift, legendre.legder(modes, order, scale))
        return np.linalg.solve(known, wanted).T

    def quadrature(self, parity: int, with_centre: bool) -> dict[int, float]:
        """By node. For the particle's own volume element it is Gauss's rule, under which the equations conserve."""
        nodes = list(self.inner)
        if self.shape is not None and parity == EVEN:
            nodes.append(0 if with_centre else self.points + 1)
        at, weights = legendre.leggauss(2 * self.points + 2)
        found = weights / 2 @ self.weights(nodes, (at + 1) / 2, parity)
        return {node: float(weight) for node, weight in zip(nodes, found, strict=True) if abs(weight) > 1e-13}


@cache
def _nodes(points: int, shape: int | None) -> Array:
    if shape in (None, 1):
        inner = (legendre.leggauss(points)[0] + 1) / 2
        inner = inner if shape is None else np.sqrt(inner)
    else:
        # The zeros of Jacobi's polynomials in r^2 are, for these two weights, the positive ones of Legendre's in r.
        inner = legendre.leggauss(2 * points + (shape == 2))[0][-points:]
    return np.concatenate([[0.0], inner, [1.0]])


def pieces(level: int, layers: int, shape: int | None, open_ends: tuple[bool, bool]) -> list[Piece]:
    """Elements shrink towards the `open_ends`, through which a front can enter."""
    elements, points = INNER_LEVELS[level]
    # The outermost element has about 15 % of the layer if there are two, 1 % if four, and 0.015 % if eight.
    even, power = np.linspace(0, 1, elements + 1), 2.25 + elements / 4
    if all(open_ends):
        edges = even**power / (even**power + (1 - even) ** power)
    else:
        edges = even**power if open_ends[0] else 1 - (1 - even) ** power if open_ends[1] else even
    return [
        Piece(layer, float(edges[k]), float(edges[k + 1]), points, None if layer or k else shape)
        for layer in range(layers)
        for k in range(elements)
    ]
