"""The reference element of orthogonal collocation: both ends, and the Gauss points between them."""

from functools import cache

import numpy as np
from numpy.polynomial import legendre

from pdegrey._types import Array
from pdegrey.engine import Element, stencil


def _gauss(count: int) -> tuple[Array, Array]:
    points, weights = legendre.leggauss(count)
    return (points + 1) / 2, weights / 2


@cache
def collocation_element(degree: int, upwind_traces: bool) -> Element:
    nodes = degree + 1
    inner, weights = _gauss(degree - 1)
    at = np.concatenate([[0.0], inner, [1.0]])
    modes = np.linalg.inv(legendre.legvander(2 * at - 1, degree))
    derivative = 2 * legendre.legvander(2 * at - 1, degree - 1) @ legendre.legder(modes)
    # A constant must have no slope at all, or rounding acts as a source on small elements.
    derivative -= np.diag(derivative.sum(axis=1))
    gap = np.zeros((2, nodes))
    gap[0, 0] = gap[1, -1] = 1.0
    inner_modes = np.linalg.inv(legendre.legvander(2 * inner - 1, degree - 2))
    gap[:, 1:-1] = -legendre.legvander([-1.0, 1.0], degree - 2) @ inner_modes
    slope = stencil(nodes, np.zeros(nodes, np.int64), derivative)
    gauss_at, gauss_weights = _gauss(nodes)
    return Element(
        nodes=nodes,
        points=nodes,
        upwind_traces=upwind_traces,
        node_at=at,
        point_at=at,
        quadrature=np.concatenate([[0.0], weights, [0.0]]),
        window=nodes,
        reach=nodes,
        value=stencil(nodes, np.arange(nodes), np.ones((nodes, 1))),
        slope=slope,
        divergence=slope,
        node_slope=slope,
        gap=stencil(nodes, np.zeros(2, np.int64), gap),
        modes=modes,
        slope_transposed=stencil(nodes, np.zeros(nodes, np.int64), derivative.T),
        barycentric=1 / np.prod(at[:, None] - at + np.eye(nodes), axis=1),
        gauss_at=gauss_at,
        gauss_weights=gauss_weights,
    )
