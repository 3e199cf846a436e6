"""The Gauss-Newton model of the cost, and its step within a bound (Moré, 1978)."""

import math

import numpy as np

from pdegrey._errors import ComputationError
from pdegrey._types import Array
from pdegrey.estimation.leastsquares._scaling import Scaling

# Directions with a smaller share of the scaled Jacobian's largest singular value are below its accuracy.
_NEGLIGIBLE = 1e-6
# A direction is flat if its full step is longer than this, which also keeps the damping clear of overflow.
_ENDLESS = 1e30
# A step may be this much longer than its bound, as in MINPACK. The damping is then found in a few turns.
_OVERSHOOT, _MOST_DAMPING_TURNS = 1.1, 30


class GaussNewton:
    """The Gauss-Newton model of the cost in scaled parameters, for those that are free."""

    def __init__(self, normal: Array, descent: Array, free: Array) -> None:
        self.normal, self.descent, self.free = normal, descent, free
        curvatures, vectors = np.linalg.eigh(normal[free][:, free])
        kept = curvatures > _NEGLIGIBLE**2 * curvatures.max(initial=0.0)
        pull, largest = vectors.T @ descent[free], curvatures.max(initial=1e-300)
        kept &= curvatures > np.abs(pull) / _ENDLESS
        self._curvatures, self._pull, self._vectors = curvatures[kept] / largest, pull[kept] / largest, vectors[:, kept]
        self.full_gain = float(np.sum(self._pull**2 / self._curvatures) * largest)

    def step(self, bound: float) -> Array:
        damping = 0.0
        for _ in range(_MOST_DAMPING_TURNS):
            parts = self._pull / (self._curvatures + damping)
            length = math.sqrt(parts @ parts)
            if length <= _OVERSHOOT * bound:
                break
            damping += (length / bound - 1) * length**2 / np.sum(parts**2 / (self._curvatures + damping))
        step = np.zeros(len(self.free))
        step[self.free] = self._vectors @ parts
        return step

    @property
    def full_length(self) -> float:
        return float(np.linalg.norm(self._pull / self._curvatures))

    def gain(self, step: Array) -> float:
        return float(step @ (2 * self.descent - self.normal @ step))


def linearize(jacobian: Array, residual: Array, weights: Array, scaling: Scaling, estimate: Array) -> GaussNewton:
    scaled = jacobian * weights[:, None]
    if not scaling.unit.all():
        scaling.complete(np.linalg.norm(scaled, axis=0), float(np.linalg.norm(residual * weights)))
    slopes = scaling.slopes(estimate)
    normal, descent = scaled.T @ scaled * np.outer(slopes, slopes), (residual * weights) @ scaled * slopes
    if not np.isfinite(normal.sum() + descent.sum()):
        raise ComputationError(
            "The model's outputs are astronomically far from the data. Check the guesses and the units."
        )
    return GaussNewton(normal, descent, scaling.free(estimate, descent))
