"""Finite differences on even nodes: central, and upwind for convection.

Fluxes are taken between the nodes, and an end with a condition on the slope is a half cell, so what the model writes
inside `dx(...)` is conserved. For a zero slope that is the usual mirrored node.
"""

from dataclasses import dataclass, replace
from functools import lru_cache
from typing import ClassVar, Self

import numpy as np

from pdegrey._types import Array
from pdegrey.discretize._discretizer import Discretizer, Traits, check_size, scale_count
from pdegrey.discretize._domain import Cut, MeshPlan
from pdegrey.engine import CENTRED, FROM_LEFT, FROM_RIGHT, Element, stencil
from pdegrey.model import CheckedModel


@lru_cache(maxsize=32)
def _difference_element(intervals: int, upwinded: bool, singular_origin: bool) -> Element:
    nodes, points, h = intervals + 3, intervals + 2, 1 / intervals
    at = (np.arange(nodes) - 1) * h
    point_at = np.concatenate([[0.0], at[1:-2] + h / 2, [1.0]])
    widths = np.diff(point_at)

    # Every stencil is three wide. A midpoint uses the first two of its entries, and the ends are centred on a node.
    first_of_point = np.minimum(np.arange(points), nodes - 3)
    value, slope = np.zeros((3, points, 3)), np.zeros((points, 3))
    value[CENTRED], value[FROM_LEFT], value[FROM_RIGHT] = (0.5, 0.5, 0), (1, 0, 0), (0, 1, 0)
    value[:, [0, -1]] = 0, 1, 0
    slope[:], slope[[0, -1]] = (-1, 1, 0), (-0.5, 0, 0.5)

    node_slope = np.zeros((3, nodes, 3))
    node_slope[CENTRED], node_slope[FROM_LEFT], node_slope[FROM_RIGHT] = (-0.5, 0, 0.5), (-1, 1, 0), (0, -1, 1)
    # What crosses a half cell: the mean towards the inside, or nothing if the flow enters there.
    node_slope[CENTRED, 1], node_slope[CENTRED, -2] = (0, -1, 1), (-1, 1, 0)
    node_slope[FROM_LEFT, 1] = node_slope[FROM_RIGHT, -2] = 0

    divergence = np.zeros((nodes, 2))
    divergence[1:-1] = np.array([-1, 1]) / widths[:, None]
    cubic = np.array([1.0, -3.0, 3.0, -1.0])
    return Element(
        nodes=nodes,
        points=points,
        staggered=True,
        upwinded=upwinded,
        singular_origin=singular_origin,
        node_at=at,
        point_at=point_at,
        quadrature=np.concatenate([[0.0], widths, [0.0]]),
        window=3,
        reach=3,
        value=stencil(nodes, first_of_point, value),
        slope=stencil(nodes, first_of_point, slope / h),
        divergence=stencil(points, np.clip(np.arange(nodes) - 1, 0, points - 2), divergence),
        node_slope=stencil(nodes, np.clip(np.arange(nodes) - 1, 0, nodes - 3), node_slope / h),
        gap=stencil(nodes, np.array([0, nodes - 4]), np.array([cubic, cubic[::-1]])),
    )


def _is_singular_at_origin(model: CheckedModel, values: Array) -> bool:
    program = model.program
    if program.geometry(values).ends[0] != 0:
        return False
    uniform = np.ones(program.uniforms)
    uniform[1 : 1 + len(values)] = values
    ones = np.ones(len(program.fields))
    with np.errstate(all="ignore"):
        origins = np.arange(program.spans, dtype=float)
        at_origin, near = (
            np.isfinite(
                [terms[0] + 0 * x for terms in program.strong_form(x, origins + 1e-12, ones, ones, ones, ones, uniform)]
            )
            for x in (origins, origins + 1e-12)
        )
    return bool(np.any(near & ~at_origin))


@dataclass(frozen=True)
class _Differences(Discretizer):
    nodes: int | None = None

    def __post_init__(self) -> None:
        check_size(type(self).__name__, "nodes", self.nodes, 3)

    def __str__(self) -> str:
        return f"{self.method} differences on {self.nodes} nodes"

    @property
    def _is_fixed(self) -> bool:
        return self.nodes is not None

    def _sized(self, like: Self | None = None) -> Self:
        return replace(self, nodes=self.nodes or (like.nodes if like else 20))

    def _coarsest(self) -> Self:
        return replace(self, nodes=self.nodes or 5)

    def _scaled(self, factor: float, given: Self | None = None) -> Self:
        return replace(self, nodes=scale_count(self._unknowns_per_field(), factor, 3))

    def _unknowns_per_field(self) -> int:
        assert self.nodes
        return self.nodes

    def _error_ratio(self, finer: Self) -> float:
        return float((self._unknowns_per_field() / finer._unknowns_per_field()) ** (self._traits.order or 0))

    def _layout(self, model: CheckedModel, values: Array, cut: Cut | None) -> tuple[Element, MeshPlan]:
        mesh = MeshPlan(model, values, 1, cut)
        singular = _is_singular_at_origin(model, values)
        # A node whose value a condition fixes is no ODE, and does not count.
        transported = [form for form in model.program.fields if form.order]
        left, right = transported[0].conditions if transported else (0, 0)
        fixed = (left == 1 or singular) + (right == 1)
        intervals = -(-(self._unknowns_per_field() - 2 + fixed + mesh.layers) // mesh.layers)
        return _difference_element(max(int(intervals), 3), self._traits.order == 1, singular), mesh


@dataclass(frozen=True)
class Upwind(_Differences):
    """First-order upwind differences for convection, and central ones for diffusion.

    Args:
        nodes: The number of ODEs for each field. If it is left out, it is chosen by refinement.
    """

    method: ClassVar[str] = "upwind"
    _traits: ClassVar[Traits] = Traits(("nodes",), order=1)


@dataclass(frozen=True)
class Central(_Differences):
    """Second-order central differences.

    Args:
        nodes: The number of ODEs for each field. If it is left out, it is chosen by refinement.
    """

    method: ClassVar[str] = "central"
    _traits: ClassVar[Traits] = Traits(("nodes",), order=2, implied=True)
