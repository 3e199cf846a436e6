"""Least squares with a prior, whose rows are minimised along with the samples' and are not seen outside."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from pdegrey._types import Array
from pdegrey.estimation.leastsquares._levenberg_marquardt import Function, Minimum, minimise
from pdegrey.estimation.leastsquares._scaling import Scaling
from pdegrey.estimation.problem import Prior

# A row this many times as steep as the samples holds its parameter to a millionth of their pull. A steeper one would
# only make the other directions look flat beside it.
_STEEPEST = 1e3


@dataclass(frozen=True)
class _Extended:
    function: Function
    prior: Prior

    def predict(self, estimate: Array, *, expect_jacobian: bool = False) -> Array:
        return np.append(
            self.function.predict(estimate, expect_jacobian=expect_jacobian), -self.prior.residual(estimate)
        )

    def jacobian(self, estimate: Array) -> Array:
        return np.vstack([self.function.jacobian(estimate), self.prior.rows])


def minimise_with_prior(
    prior: Prior | None,
    function: Function,
    observed: Array,
    weights: Array,
    scaling: Scaling,
    estimate: Array,
    *,
    on_step: Callable[[Minimum], None] | None = None,
    **settings: Any,
) -> Minimum:
    """As `minimise`. The weights must be one over the true noise, and not only in proportion to that."""
    if prior is None:
        return minimise(function, observed, weights, scaling, estimate, on_step=on_step, **settings)

    def trimmed(found: Minimum) -> Minimum:
        return replace(found, predicted=found.predicted[: len(observed)], jacobian=found.jacobian[: len(observed)])

    function.predict(estimate, expect_jacobian=True)
    own = prior_weights(prior, function.jacobian(estimate) * weights[:, None], scaling.slopes(estimate))
    rows = np.append(observed, np.zeros(len(own))), np.append(weights, own)
    watch = None if on_step is None else lambda iterate: on_step(trimmed(iterate))
    return trimmed(minimise(_Extended(function, prior), *rows, scaling, estimate, on_step=watch, **settings))


def prior_weights(prior: Prior, weighted_jacobian: Array, slopes: Array) -> Array:
    """1 for each row, unless it is too steep."""
    limit = _STEEPEST * max(float(np.linalg.norm(weighted_jacobian * slopes)), 1.0)
    return limit / np.maximum(np.linalg.norm(prior.rows * slopes, axis=1), limit)


def with_prior_rows(weighted_jacobian: Array, prior: Prior | None) -> Array:
    return weighted_jacobian if prior is None else np.vstack([weighted_jacobian, prior.rows])
