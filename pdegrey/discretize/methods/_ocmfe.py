"""Orthogonal collocation on moving finite elements."""

from dataclasses import dataclass, replace
from typing import Any, ClassVar, Self

from pdegrey._errors import InputError
from pdegrey._types import Array
from pdegrey.discretize._collocation import collocation_element
from pdegrey.discretize._discretizer import Discretizer, Traits, check_size, scale_count
from pdegrey.discretize._domain import Cut, MeshPlan
from pdegrey.discretize.methods._ocfe import MAX_DEGREE
from pdegrey.engine import Element
from pdegrey.model import CheckedModel

_FIRST_TOLERANCE, _DEGREE = 1e-3, 7
# Splitting divides the error by about this power of the resolution.
_ORDER = 5


@dataclass(frozen=True)
class OCMFE(Discretizer):
    """Collocation on elements that follow the fronts and share the error evenly.

    Given `elements`, that many are kept. Otherwise elements are added and removed so that each one's relative error
    stays under `tolerance`, which in turn is chosen by refinement if it is left out.

    Args:
        elements: The number of elements to keep. Give this or `tolerance`, not both.
        degree: The degree of the polynomial in each, from 3 to 40.
        tolerance: The error that an element may have, as a share of the field's range.
    """

    elements: int | None = None
    degree: int | None = None
    tolerance: float | None = None
    method: ClassVar[str] = "ocmfe"
    _traits: ClassVar[Traits] = Traits(
        ("elements", "degree"), graded=True, most_odes=5_000, most_studied=600, most_cells=300
    )

    def __post_init__(self) -> None:
        check_size("OCMFE", "elements", self.elements, 1)
        check_size("OCMFE", "degree", self.degree, 3, MAX_DEGREE)
        tolerance: Any = self.tolerance
        if tolerance is not None and not (isinstance(tolerance, float) and 1e-12 <= tolerance < 1):
            raise InputError(f"OCMFE: tolerance is {tolerance!r}. Give a number from 1e-12 to 1, or leave it out.")
        if tolerance and self.elements:
            raise InputError("OCMFE takes either elements or a tolerance, which decides their number. Give one.")

    def __str__(self) -> str:
        if self.elements:
            return f"OCMFE with {self.elements} element{'s' * (self.elements != 1)} of degree {self.degree}"
        return f"OCMFE of degree {self.degree} at a tolerance of {self.tolerance or 0:.1e}"

    @property
    def _is_fixed(self) -> bool:
        return bool(self.tolerance or (self.elements and self.degree))

    @property
    def _mesh_tolerance(self) -> float:
        return self.tolerance or 0.0

    def _sized(self, like: Self | None = None) -> Self:
        tolerance = None if self.elements else self.tolerance or (like and like.tolerance) or _FIRST_TOLERANCE
        return replace(self, degree=self.degree or (like and like.degree) or _DEGREE, tolerance=tolerance)

    def _coarsest(self) -> Self:
        if self.tolerance:
            return self._sized()
        return replace(self, elements=self.elements or 2, degree=self.degree or (4 if self.elements else 6))

    def _scaled(self, factor: float, given: Self | None = None) -> Self:
        assert self.degree
        if self.tolerance:
            return replace(self, tolerance=min(max(self.tolerance / factor**_ORDER, 1e-12), 0.3))
        assert self.elements
        if given is not None and not given.degree and self.degree < MAX_DEGREE:
            return replace(self, degree=min(scale_count(self.degree, factor, 3), MAX_DEGREE))
        return replace(self, elements=scale_count(self.elements, factor, 1))

    def _unknowns_per_field(self) -> int:
        assert self.degree
        # With a tolerance this is only a guide to the cost.
        return (self.elements or round(2 * self._mesh_tolerance ** (-1 / self.degree))) * (self.degree - 1)

    def _error_ratio(self, finer: Self) -> float:
        if self.tolerance:
            return finer._mesh_tolerance / self.tolerance
        return (self._unknowns_per_field() / finer._unknowns_per_field()) ** 4

    def _layout(self, model: CheckedModel, values: Array, cut: Cut | None) -> tuple[Element, MeshPlan]:
        assert self.degree
        mesh = MeshPlan(model, values, self.elements or 4, cut)
        return collocation_element(int(self.degree), True), mesh
