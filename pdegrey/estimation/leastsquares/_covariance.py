"""The classical covariance of a least-squares estimate, and the null space of its Jacobian."""

from dataclasses import dataclass

import numpy as np

from pdegrey._types import Array

# Below this share of the largest singular value, a direction of the column-scaled Jacobian is lost in its own error.
_UNDETERMINED = 1e-5
# A parameter with a smaller squared share in the null space is there by rounding alone.
_IN_NULL_SPACE = 1e-6
# A column with a smaller norm counts as zero, as its variance would overflow.
_NO_EFFECT = 1e-120


@dataclass(frozen=True)
class Covariance:
    """`matrix` leaves out the directions that the data do not determine, which are the rows of `null_space`."""

    matrix: Array
    # `null_space` and `singular_values` belong to the Jacobian with its columns divided by `norms`.
    null_space: Array
    singular_values: Array
    norms: Array
    # matrix = root root', and the Jacobian times `root` has orthonormal columns.
    root: Array

    @property
    def determined(self) -> Array:
        return np.sum(self.null_space**2, axis=0) < _IN_NULL_SPACE

    def determines(self, gradient: Array) -> bool:
        """Whether a function of the parameters is determined, as a product may be although its factors are not."""
        scaled = gradient / self.norms
        return bool(
            np.isfinite(scaled).all() and np.sum((self.null_space @ scaled) ** 2) <= _IN_NULL_SPACE * (scaled @ scaled)
        )


def covariance(weighted_jacobian: Array) -> Covariance:
    normal = weighted_jacobian.T @ weighted_jacobian
    norms = np.sqrt(np.diag(normal))
    norms = np.where(norms > _NO_EFFECT, norms, 1.0)
    curvatures, vectors = np.linalg.eigh(normal / np.outer(norms, norms))
    kept = curvatures > _UNDETERMINED**2 * curvatures.max(initial=1.0)
    root = vectors[:, kept] / np.sqrt(curvatures[kept]) / norms[:, None]
    return Covariance(root @ root.T, vectors[:, ~kept].T, np.sqrt(curvatures[::-1].clip(min=0)), norms, root)
