"""A level of resolution: everything that decides a simulation's accuracy."""

from dataclasses import dataclass, replace
from typing import Self

from pdegrey._types import Array
from pdegrey.discretize import Resolution, Setting
from pdegrey.integrate import Samples, Simulator
from pdegrey.model import CheckedModel

# Below this, rounding errors decide the time steps.
FINEST_TOLERANCE = 1e-11
# A moving mesh has an error of its own in each step, and steps that are finer than this share of it buy nothing.
_SHARE_OF_MESH_TOLERANCE = 0.3
# The time steps' tolerance falls with the cube of the resolution, which keeps it under the grid's error, down to this.
_AMPLE_TOLERANCE = 1e-8
# Half as many points again in a particle are counted on for the fourth order, as they are outside.
_INNER_ERROR_RATIO = 0.2


@dataclass(frozen=True)
class Level:
    """The grid, the time steps' tolerance, how far out an endless domain is cut, and the particles' grid by number."""

    grid: Resolution
    tolerance: float
    stretch: float = 1.0
    inner: int = 0

    @classmethod
    def of(cls, grid: Resolution, tolerance: float = 1e-6, stretch: float = 1.0) -> Self:
        if grid.mesh_tolerance:
            tolerance = _SHARE_OF_MESH_TOLERANCE * grid.mesh_tolerance
        return cls(grid, max(tolerance, FINEST_TOLERANCE), stretch)

    def scaled(self, factor: float) -> "Level":
        # Even cells pay for a longer domain with their spacing, and their own error is far above the cut's.
        stretch = self.stretch * (max(factor, 1.0) if self.grid.traits.graded else 1.0)
        tolerance = max(self.tolerance / factor**3, min(self.tolerance, _AMPLE_TOLERANCE))
        return replace(Level.of(self.grid.scaled(factor), tolerance, stretch), inner=self.inner)

    def error_ratio(self, finer: "Level") -> float:
        """The share of this one's error that `finer` still has, for Richardson extrapolation."""
        outside = 0.0 if self.inner < finer.inner and self.grid == finer.grid else self.grid.error_ratio(finer.grid)
        return max(outside, _INNER_ERROR_RATIO * (self.inner < finer.inner))

    def simulator(self, model: CheckedModel, values: Array, setting: Setting, samples: Samples) -> Simulator:
        system = self.grid.build(model.with_inner_level(self.inner), values, replace(setting, stretch=self.stretch))
        return Simulator(system, samples, self.tolerance)
