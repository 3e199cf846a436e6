"""A discretizer as refinement handles it. The public classes keep these operations private."""

from dataclasses import dataclass, field, replace
from typing import Self

from pdegrey._types import Array
from pdegrey.discretize._discretizer import Discretizer, Traits
from pdegrey.discretize._domain import Setting, plans_of
from pdegrey.discretize._seeding import still_serves
from pdegrey.engine import DAE
from pdegrey.model import CheckedModel


@dataclass(frozen=True)
class Resolution:
    """A discretizer with every size filled in. The sizes that the user has `given` are the last to be changed."""

    discretizer: Discretizer
    given: Discretizer | None = field(default=None, compare=False)

    @classmethod
    def first(cls, given: Discretizer) -> Self:
        """Where refinement starts."""
        return cls(given._sized(), given)

    @classmethod
    def coarsest(cls, given: Discretizer) -> Self:
        """Where the order study starts. It varies the degree only if the number of elements is given."""
        return cls(given._coarsest(), given if getattr(given, "elements", None) else None)

    def __str__(self) -> str:
        return str(self.discretizer)

    @property
    def method(self) -> str:
        return self.discretizer.method

    @property
    def traits(self) -> Traits:
        return self.discretizer._traits

    @property
    def unknowns_per_field(self) -> int:
        return self.discretizer._unknowns_per_field()

    @property
    def mesh_tolerance(self) -> float | None:
        return self.discretizer._mesh_tolerance

    @property
    def moves(self) -> bool:
        return self.mesh_tolerance is not None

    def scaled(self, factor: float) -> Self:
        return replace(self, discretizer=self.discretizer._scaled(factor, self.given))

    def error_ratio(self, finer: "Resolution") -> float:
        """The share of this one's error that `finer` still has, for Richardson extrapolation."""
        return self.discretizer._error_ratio(finer.discretizer)

    def build(self, model: CheckedModel, values: Array, setting: Setting) -> DAE:
        return self.discretizer._build(model, values, self._own(setting))

    def described(self, system: DAE) -> str:
        """This, as it was built into `system`."""
        graded = any(plan.seeds is not None for plan in plans_of(system))
        kept = self.given is not None and self.given._keeps_size
        own = f"{self} on each coordinate" if system.model.program.spans > 1 else str(self)
        return f"{own}, {'graded towards' if kept else 'and more at'} narrow features" if graded else own

    def still_serves(self, system: DAE, values: Array, setting: Setting) -> bool:
        """Whether `system`, which this built for other values, has its small elements where these need them."""
        return not (self.traits.graded and system.model.analysis.narrow) or still_serves(
            system, values, self._own(setting)
        )

    def _own(self, setting: Setting) -> Setting:
        if self.given is None:
            return replace(setting, keep_size=False)
        return replace(
            setting, keep_size=self.given._keeps_size, accuracy=None if self.given._is_fixed else setting.accuracy
        )


def is_fixed(given: Discretizer | None) -> bool:
    """Whether the user has left no size to refine."""
    return given is not None and given._is_fixed
