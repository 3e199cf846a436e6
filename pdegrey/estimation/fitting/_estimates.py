"""A value with its standard error, interval and grid bias: of a parameter, and of a function of the parameters."""

import math

import numpy as np

from pdegrey._types import Array
from pdegrey.estimation.leastsquares import BIAS_LIMIT, Solution
from pdegrey.estimation.problem import derived_quantities
from pdegrey.estimation.results import Estimate, finite
from pdegrey.estimation.uncertainty import Uncertainty, kept_positive, prior_share


def linear_interval(value: float, error: float, half_width: float, bias: float, positive: bool) -> tuple[float, float]:
    """Where the grid's bias counts, it reaches to the PDE's own value. The bias is good to a factor of two."""
    shift = -2 * bias if abs(bias) > BIAS_LIMIT * error else 0.0
    low, high = value + min(shift, 0.0) - half_width, value + max(shift, 0.0) + half_width
    return kept_positive(value, low, high) if positive and value > 0 else (low, high)


def derived_estimates(
    solution: Solution, spread: Uncertainty, biases: Array, *, has_errors: bool, has_intervals: bool
) -> tuple[dict[str, Estimate], list[str]]:
    """By the delta method, with warnings."""
    problem, estimate, classical = solution.problem, solution.minimum.estimate, spread.classical
    on_bound, factors = problem.on_bound(estimate), spread.factors
    found, warnings = {}, []
    for quantity in derived_quantities(problem, estimate):
        value, gradient, used = quantity.value, quantity.gradient, quantity.gradient != 0
        if not math.isfinite(value):
            warnings.append(f"{quantity.label} has no finite value at these estimates. Check it in [derived].")
            continue
        error = interval = bias = None
        if has_errors and classical.determines(gradient):
            error, bias = float(np.linalg.norm(gradient @ classical.root)), finite(gradient[used] @ biases[used])
        if has_intervals and error is not None and bias is not None:
            variance = max(0.0, *(gradient @ matrix @ gradient for matrix in (spread.matrix, spread.least)))
            half_width = float(factors[used].max(initial=0.0)) * math.sqrt(variance)
            positive = half_width > value / 2 and _stays_positive(solution, quantity.label, used)
            interval = linear_interval(value, error, half_width, bias, positive)
        share = prior_share(solution, spread, gradient) if error else None
        found[quantity.label] = Estimate(
            value, error, interval, bias, quantity.unit, bool(on_bound[used].any()), prior_share=share
        )
    return found, warnings


def _stays_positive(solution: Solution, label: str, used: Array) -> bool:
    """Whether it is like a product of positive parameters, and not like a difference of them."""
    problem, estimate = solution.problem, solution.minimum.estimate
    for j in np.flatnonzero(used):
        for factor in (1e-3, 1e3):
            moved = estimate * np.where(np.arange(len(estimate)) == j, factor, 1.0)
            if problem.unknowns[j].lower < 0 or any(
                q.value < 0 for q in derived_quantities(problem, moved) if q.label == label
            ):
                return False
    return True
