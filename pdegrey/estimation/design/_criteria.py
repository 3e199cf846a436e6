"""What a candidate run is worth. A score is a mean of logarithms over the prior, and lower is better."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field

import numpy as np

from pdegrey._errors import ComputationError, InputError
from pdegrey._progress import check_time
from pdegrey._types import Array
from pdegrey.estimation.design._plan import Plan, scenarios
from pdegrey.estimation.leastsquares import (
    Covariance,
    Predictor,
    Scaling,
    covariance,
    minimise_with_prior,
    with_prior_rows,
)
from pdegrey.estimation.noise import Weighting
from pdegrey.estimation.prediction import resolved_level
from pdegrey.estimation.problem import Problem, Quantity, derived_quantities
from pdegrey.refine import Attempt, Ladder, Level, Need, refine

# Of the outputs' spread. The sensitivities are then good to well under 1 %.
_TOLERANCE = 1e-3
# An imitation ends where a step would gain under a tenth in chi-squared, or after so many steps. Its grid is refined, a
# few times at most, until the next one changes the lead by less than this share.
_PRECISION, _ITERATIONS, _SAME_LEAD, _REFINEMENTS = 0.3, 30, 0.02, 3


@dataclass(frozen=True)
class Worth:
    score: float
    # At the present values of the parameters.
    stderr: dict[str, float | None] = field(default_factory=dict)
    # The chi-squared that is left when the rival imitates the model, and when the model imitates the rival.
    separation: tuple[float, float] | None = None
    resolved: bool = True
    # Why there is no score.
    failure: str = ""


def quantities(problem: Problem, estimate: Array) -> list[Quantity]:
    """The parameters, and then what is derived from them."""
    axes = np.eye(len(estimate))
    own = [Quantity(u.label, u.unit, float(estimate[j]), axes[j]) for j, u in enumerate(problem.unknowns)]
    return own + [quantity for quantity in derived_quantities(problem, estimate) if math.isfinite(quantity.value)]


def standard_errors(spread: Covariance, of: list[Quantity]) -> dict[str, float | None]:
    return {
        q.label: float(np.linalg.norm(q.gradient @ spread.root)) if spread.determines(q.gradient) else None for q in of
    }


@dataclass(frozen=True)
class Precision:
    """The geometric mean of the relative errors of `targets` along their principal axes: D- or Ds-optimality."""

    plan: Plan
    targets: tuple[str, ...]
    # What each target's error is measured against.
    sizes: Mapping[str, float]

    def __call__(self, settings: Mapping[str, float]) -> Worth:
        problem = self.plan.problem(settings)
        level, resolved = resolved_level(problem, problem.guess, _TOLERANCE)
        predictor = Predictor(problem, level, problem.guess)

        def spread_at(estimate: Array) -> Covariance:
            weighted = predictor.moved_to(estimate).jacobian(estimate) if estimate is not problem.guess else at_guess
            return covariance(with_prior_rows(weighted / self.plan.noise[:, None], problem.prior))

        at_guess = predictor.jacobian(problem.guess)
        score = sum(
            weight * self._score(problem, estimate, spread_at(estimate)) for weight, estimate in scenarios(problem)
        )
        return Worth(
            score, standard_errors(spread_at(problem.guess), quantities(problem, problem.guess)), resolved=resolved
        )

    def _score(self, problem: Problem, estimate: Array, spread: Covariance) -> float:
        gradients = {quantity.label: quantity.gradient for quantity in quantities(problem, estimate)}
        if not all(name in gradients and spread.determines(gradients[name]) for name in self.targets):
            return math.inf
        roots = np.array([gradients[name] / self.sizes[name] for name in self.targets]) @ spread.root
        axes = np.linalg.svd(roots, compute_uv=False)
        if not axes.any():
            raise InputError(f"No estimated parameter changes {', '.join(self.targets)}.")
        # Targets that are functions of each other have axes of no length.
        return float(np.mean(np.log(axes[axes > 1e-12 * axes[0]])))


@dataclass(frozen=True)
class Separation:
    """How badly each structure, fitted as well as it can be, would miss the other's curves: T-optimality, both ways."""

    # The two as they make the curves, and as they are fitted to the other's.
    truths: tuple[Plan, Plan]
    imitators: tuple[Plan, Plan]

    def __call__(self, settings: Mapping[str, float]) -> Worth:
        score, leads, resolved = 0.0, [], True
        for truth, imitator in zip(self.truths, self.imitators[::-1], strict=True):
            problem = truth.problem(settings)
            level, enough = resolved_level(problem, problem.guess, _TOLERANCE / 2)
            predictor, logarithm = Predictor(problem, level, problem.guess), 0.0
            for weight, estimate in scenarios(problem):
                left, fitted = _imitated(imitator.problem(settings, predictor.predict(estimate)))
                logarithm, resolved = logarithm + weight * math.log1p(left), resolved and enough and fitted
            score -= logarithm / 2
            leads.append(math.expm1(logarithm))
        return Worth(score, separation=(leads[0], leads[1]), resolved=resolved)


def _imitated(problem: Problem) -> tuple[float, bool]:
    """The least chi-squared, and whether a finer grid confirms it.

    A fit's own way does not serve. An imitator often tends to a limit, such as no dispersion, and a fit would follow it
    through ever finer grids for the sake of parameters that nobody reads here.
    """
    estimate, scaling, weights = problem.guess, Scaling(problem.unknowns), 1 / Weighting(problem).sigmas()

    def chi_squared(predicted: Array) -> float:
        misfit = float(np.sum(((problem.observed - predicted) * weights) ** 2))
        return misfit + (problem.prior.penalty(estimate) if problem.prior else 0.0)

    def attempt(level: Level, finer: Level | None) -> Attempt[float]:
        nonlocal estimate
        predictor = Predictor(problem, level, estimate)
        minimum = minimise_with_prior(
            problem.prior,
            predictor,
            problem.observed,
            weights,
            scaling,
            estimate,
            precision=_PRECISION,
            least_noise=1.0,
            roughness=predictor.roughness * float(np.std(problem.observed * weights)),
            iterations=_ITERATIONS,
        )
        estimate = minimum.estimate
        left = chi_squared(minimum.predicted)
        if finer is None:
            return Attempt(Need.STOP, left)
        checked = chi_squared(Predictor(problem, finer, estimate).predict(estimate))
        return Attempt(Need.NOTHING if abs(checked - left) < 1 + _SAME_LEAD * left else Need.POLISH, min(left, checked))

    first = resolved_level(problem, estimate, _TOLERANCE)[0]
    found = refine(Ladder(problem.model, None, problem.settings), attempt, first, _REFINEMENTS)
    assert found.result is not None
    return found.result, found.enough


def worth_of(task: tuple[Precision | Separation, Mapping[str, float]]) -> Worth:
    criterion, settings = task
    try:
        return criterion(settings)
    except (ComputationError, InputError) as error:
        check_time()
        return Worth(math.inf, failure=str(error))
