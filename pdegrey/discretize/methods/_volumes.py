"""Finite volumes with a limited reconstruction: of low order, but with no undershoot, and right across a shock."""

from dataclasses import dataclass, replace
from typing import ClassVar, Self

from pdegrey._errors import InputError
from pdegrey._types import Array
from pdegrey.discretize._discretizer import Discretizer, Traits, check_size, scale_count
from pdegrey.discretize._domain import Cut, MeshPlan
from pdegrey.engine import Element, volume_element
from pdegrey.model import CheckedModel

# The fewest cells whose reconstruction has a neighbour on each side and one more to tell a bend by.
_LEAST_CELLS = 4
_FIRST_CELLS = 24
# How often a cell may be halved. A front takes a few time steps for each of the smallest cells that it crosses, which
# pays only at a shock, where the error is of first order.
_SPLITS, _SPLITS_AT_SHOCKS = 3, 5
# And how much more often at a probe, and just after a jump.
_LOCAL_SPLITS = 4


@dataclass(frozen=True)
class FiniteVolume(Discretizer):
    """Monotone finite volumes of second order, for shocks and for fronts that elements cannot hold.

    Args:
        nodes: The number of cells, and so of ODEs for each field. If it is left out, it is chosen by refinement.
        adaptive: Whether cells are also halved wherever the solution bends. By default they are if `nodes` is left out.
    """

    nodes: int | None = None
    adaptive: bool | None = None
    method: ClassVar[str] = "fv"
    _traits: ClassVar[Traits] = Traits(
        ("nodes",), order=2, graded=True, monotone=True, most_odes=5_000, most_studied=2_000
    )

    def __post_init__(self) -> None:
        check_size("FiniteVolume", "nodes", self.nodes, _LEAST_CELLS)
        if self.adaptive not in (None, False, True):
            raise InputError(f"FiniteVolume: adaptive is {self.adaptive!r}. Give True or False, or leave it out.")

    def __str__(self) -> str:
        return f"finite volumes on {self.nodes} cells" + ", halved where the solution bends" * bool(self.adaptive)

    @property
    def _is_fixed(self) -> bool:
        return self.nodes is not None

    def _sized(self, like: Self | None = None) -> Self:
        start = like or FiniteVolume(_FIRST_CELLS, True)
        adaptive = not self.nodes and start.adaptive if self.adaptive is None else self.adaptive
        return replace(self, nodes=self.nodes or start.nodes, adaptive=adaptive)

    def _coarsest(self) -> Self:
        return replace(self, nodes=self.nodes or _LEAST_CELLS + 1, adaptive=bool(self.adaptive))

    def _scaled(self, factor: float, given: Self | None = None) -> Self:
        return replace(self, nodes=scale_count(self._unknowns_per_field(), factor, _LEAST_CELLS))

    def _unknowns_per_field(self) -> int:
        assert self.nodes
        return self.nodes

    def _error_ratio(self, finer: Self) -> float:
        return (self._unknowns_per_field() / finer._unknowns_per_field()) ** 2

    def _layout(self, model: CheckedModel, values: Array, cut: Cut | None) -> tuple[Element, MeshPlan]:
        cells, first_order = self._unknowns_per_field(), any(f.order == 1 for f in model.program.fields)
        splits = 0 if not self.adaptive else _SPLITS_AT_SHOCKS if first_order else _SPLITS
        local = _LOCAL_SPLITS if splits else 0
        return volume_element(splits + local, local, bool(splits) / cells), MeshPlan(model, values, cells, cut)
