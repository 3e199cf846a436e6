"""Orthogonal collocation on finite elements."""

from dataclasses import dataclass, replace
from typing import ClassVar, Self

from pdegrey._types import Array
from pdegrey.discretize._collocation import collocation_element
from pdegrey.discretize._discretizer import Discretizer, Traits, check_size, scale_count
from pdegrey.discretize._domain import Cut, MeshPlan
from pdegrey.engine import Element
from pdegrey.model import CheckedModel

MAX_DEGREE = 40


@dataclass(frozen=True)
class OCFE(Discretizer):
    """Collocation at Gauss points on even elements, joined by continuous value and flux.

    Each field has `elements * (degree - 1)` ODEs. A size that is left out is chosen by refinement.

    Args:
        elements: The number of elements.
        degree: The degree of the polynomial in each, from 2 to 40.
    """

    elements: int | None = None
    degree: int | None = None
    method: ClassVar[str] = "ocfe"
    _traits: ClassVar[Traits] = Traits(
        ("elements", "degree"), implied=True, graded=True, most_odes=5_000, most_studied=2_000
    )

    def __post_init__(self) -> None:
        check_size(type(self).__name__, "elements", self.elements, 1)
        check_size(type(self).__name__, "degree", self.degree, 2, MAX_DEGREE)

    def __str__(self) -> str:
        return f"{type(self).__name__} with {self.elements} element{'s' * (self.elements != 1)} of degree {self.degree}"

    @property
    def _is_fixed(self) -> bool:
        return self.elements is not None and self.degree is not None

    def _sized(self, like: Self | None = None) -> Self:
        start = like or OCFE(2, 4 if self.elements else 10)
        return replace(self, elements=self.elements or start.elements, degree=self.degree or start.degree)

    def _coarsest(self) -> Self:
        return replace(self, elements=self.elements or 1, degree=self.degree or (4 if self.elements else 10))

    def _scaled(self, factor: float, given: Self | None = None) -> Self:
        assert self.elements and self.degree
        if given is not None and given.elements and not given.degree and self.degree < MAX_DEGREE:
            return replace(self, degree=min(scale_count(self.degree, factor, 2), MAX_DEGREE))
        return replace(self, elements=scale_count(self.elements, factor, 1))

    def _unknowns_per_field(self) -> int:
        assert self.elements and self.degree
        return self.elements * (self.degree - 1)

    def _error_ratio(self, finer: Self) -> float:
        # A high order shows only on fine grids; counting on more than the fourth would overstate the gain.
        assert self.degree
        return float((self._unknowns_per_field() / finer._unknowns_per_field()) ** min(2 * self.degree - 2, 4))

    def _layout(self, model: CheckedModel, values: Array, cut: Cut | None) -> tuple[Element, MeshPlan]:
        assert self.elements and self.degree
        return collocation_element(int(self.degree), False), MeshPlan(model, values, self.elements, cut)
