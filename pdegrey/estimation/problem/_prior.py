"""What is known of the parameters before a fit: from `prior_sd`, and from an earlier result.

A prior is a few more rows of the least-squares problem. An earlier result's rows have the weight that its samples had,
so that fitting two records in turn gives what fitting them together would.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from pdegrey._types import Array

# Two estimates of a noise level are pooled unless they differ by more than chance would, at this level on each side.
_SAME_NOISE = 0.001
# A correlation matrix that was written to a file has no eigenvalue that is known below this.
_LEAST_EIGENVALUE = 1e-13


@dataclass(frozen=True)
class NoiseLevel:
    """The estimated standard deviation of one output's noise, and its degrees of freedom."""

    output: str
    sd: float
    freedom: float


@dataclass(frozen=True)
class Knowledge:
    """An earlier result, as far as later work reads it."""

    source: str
    # Of the parameters that its experiments shared.
    values: dict[str, float]
    # The rows of the two matrices: those of `values` that it determined.
    determined: tuple[str, ...]
    # The covariance behind the standard errors, and the one behind the intervals.
    classical: Array
    covariance: Array
    # The standard deviation of each output's noise.
    sigmas: dict[str, float]
    # Set if one estimated level is all that the classical covariance scales with.
    noise: NoiseLevel | None = None
    checksums: tuple[str, ...] = ()
    warnings: tuple[str, ...] = ()

    def among(self, names: Sequence[str]) -> tuple[Array, Array]:
        """Both matrices for these parameters, whatever the others are."""
        index = np.ix_(*[[self.determined.index(name) for name in names]] * 2)
        return self.classical[index], self.covariance[index]


@dataclass(frozen=True)
class Prior:
    """Its residuals are `rows @ (mean - estimate)`. At the true values they have the covariance `scatter`."""

    rows: Array
    mean: Array
    scatter: Array
    # The first rows come from an earlier result. Its `noise` is set where the new samples may share that level.
    carried: int = 0
    noise: NoiseLevel | None = None
    freedom: float = 1.0  # of the new samples

    def residual(self, estimate: Array) -> Array:
        return self.rows @ (self.mean - estimate)

    def penalty(self, estimate: Array) -> float:
        return float(np.sum(self.residual(estimate) ** 2))

    def shares_noise(self, sd: float) -> bool:
        if self.noise is None:
            return False
        from scipy.special import fdtri

        low, high = fdtri(self.freedom, self.noise.freedom, [_SAME_NOISE, 1 - _SAME_NOISE])
        return bool(low < (sd / self.noise.sd) ** 2 < high)

    def pooled(self, sd: float) -> float:
        """The noise level of the new samples, from their own and the earlier ones'."""
        if self.noise is None or not self.shares_noise(sd):
            return sd
        return float(np.sqrt(np.average([sd**2, self.noise.sd**2], weights=[self.freedom, self.noise.freedom])))

    def beside(self, sigmas: Array) -> "Prior":
        """As it weighs beside samples of this noise: a pooled level holds for the earlier samples too."""
        if self.noise is None or np.ptp(sigmas) or not self.shares_noise(float(sigmas[0])):
            return self
        factors = np.where(np.arange(len(self.rows)) < self.carried, self.noise.sd / sigmas[0], 1.0)
        return replace(
            self, rows=self.rows * factors[:, None], scatter=self.scatter * np.outer(factors, factors), noise=None
        )

    def resampled(self, truth: Array, generator: np.random.Generator) -> "Prior":
        """As it might have come out if `truth` were the true values."""
        norms = np.linalg.norm(self.rows, axis=0)
        norms[norms == 0] = 1.0
        error = generator.multivariate_normal(np.zeros(len(self.rows)), self.scatter, check_valid="ignore")
        return replace(self, mean=truth + np.linalg.pinv(self.rows / norms) @ error / norms)


def prior_of(mean: Array, stated: dict[int, float], carried: dict[int, str], earlier: Knowledge | None) -> Prior | None:
    """By the number of the unknown: `stated` has standard deviations, and `carried` the names in `earlier`."""
    count = len(carried)
    if not (count or stated):
        return None
    rows, scatter = np.zeros((count + len(stated), len(mean))), np.eye(count + len(stated))
    if earlier is not None and count:
        classical, covariance = earlier.among(list(carried.values()))
        errors = np.sqrt(np.diag(classical))
        variances, vectors = np.linalg.eigh(classical / np.outer(errors, errors))
        root = (vectors / np.sqrt(np.maximum(variances, _LEAST_EIGENVALUE))).T / errors
        rows[:count, list(carried)], scatter[:count, :count] = root, root @ covariance @ root.T
    for row, (j, sd) in enumerate(stated.items(), count):
        rows[row, j] = 1 / sd
    return Prior(rows, mean, scatter, count)
