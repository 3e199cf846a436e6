"""Standard errors, correlations and intervals from the Jacobian at the estimate."""

from dataclasses import dataclass

import numpy as np
from scipy.special import stdtrit

from pdegrey._types import Array

# Below this share of the largest singular value, a direction of the column-scaled Jacobian is lost in its own error.
_UNDETERMINED = 1e-5


@dataclass(frozen=True)
class Covariance:
    """`matrix` leaves out the directions that the data do not determine, which are the rows of `blind`."""

    matrix: Array
    blind: Array

    @property
    def determined(self) -> Array:
        return np.sum(self.blind**2, axis=0) < 1e-4


def covariance(weighted_jacobian: Array) -> Covariance:
    normal = weighted_jacobian.T @ weighted_jacobian
    norms = np.sqrt(np.diag(normal))
    norms = np.where(norms > 0, norms, 1.0)
    curvatures, vectors = np.linalg.eigh(normal / np.outer(norms, norms))
    kept = curvatures > _UNDETERMINED**2 * curvatures.max(initial=1.0)
    matrix = (vectors[:, kept] / curvatures[kept]) @ vectors[:, kept].T / np.outer(norms, norms)
    return Covariance(matrix, vectors[:, ~kept].T)


def half_widths(errors: Array, freedom: int) -> Array:
    return stdtrit(max(freedom, 1), 0.975) * errors
