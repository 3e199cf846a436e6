"""Weighted least squares under the balances: Gauss-Newton steps in their null space, and an active set for bounds.

The decomposition that gives a step also gives the covariance, and which readings are redundant or unobservable.
"""

import math
from dataclasses import dataclass

import numpy as np

from pdegrey._types import Array
from pdegrey.estimation.reconcile.flowsheet._balances import Balances

# Unknowns are scaled so that 1 is what the sensors resolve. Singular values below this share of the largest are zero.
_RANK_TOLERANCE = 1e-9
# A reading that moves by this share of its gradient along a direction that no sensor sees is unobservable.
_UNSEEN = 1e-7
_STEP_TOLERANCE, _FEASIBLE = 1e-7, 1e-5
_MOST_STEPS, _MOST_HALVINGS = 200, 30


class UnsolvedError(Exception):
    """No values satisfy the relations. The text says why."""


@dataclass(frozen=True)
class Projection:
    """`values` and `sd` are of all readings, NaN where unobservable. The rest is of the measurements that were used."""

    x: Array
    values: Array
    sd: Array
    # Reading minus estimate in sigmas, and the covariance of that, whose trace is the degree of redundancy.
    residuals: Array
    covariance: Array
    redundancy: int


class _Linear:
    """The problem linearized at `x`, with the relations in `held` at these values, and in scaled unknowns."""

    def __init__(self, problem: "_Problem", x: Array, held: dict[int, float]) -> None:
        count = len(problem.balances.names)
        self.values, jacobian = problem.balances.evaluate(x, problem.known)
        self.rows = [count + k for k in held]
        self.targets = np.array([*held.values()])
        needed = [*problem.used, *self.rows]
        if not (np.isfinite(self.values[needed]).all() and np.isfinite(jacobian[needed]).all()):
            raise UnsolvedError("the balances cannot be evaluated there")
        self.residuals, sensed = problem.residuals(self.values), jacobian[problem.used] / problem.sigmas[:, None]
        self.scales = _scales(sensed, jacobian[self.rows], x)
        self.jacobian, self.sensed = jacobian * self.scales, sensed * self.scales
        self.norms = np.linalg.norm(self.jacobian, axis=1)
        self.norms[self.norms == 0] = 1.0
        self.slopes = self.jacobian[self.rows] / self.norms[self.rows, None]
        self.gaps = self.gaps_at(self.values)
        left, singular, right, self.free = _decompose(self.slopes)
        self.inverse = (right / singular) @ left.T
        self.range, singular, seen, unseen = _decompose(self.sensed @ self.free)
        # The covariance of the unknowns is the square of `root`.
        self.root, self.unseen = self.free @ (seen / singular), self.free @ unseen

    def gaps_at(self, values: Array) -> Array:
        gaps: Array = (self.targets - values[self.rows]) / self.norms[self.rows]
        return gaps

    def step(self) -> tuple[Array, Array]:
        """The Gauss-Newton step, and the multiplier of each relation, which is positive where it pushes upwards."""
        step = self.inverse @ self.gaps
        step += self.root @ (self.range.T @ (self.residuals - self.sensed @ step))
        return step, -self.inverse.T @ (self.sensed.T @ (self.residuals - self.sensed @ step))


class _Problem:
    def __init__(self, balances: Balances, known: Array, readings: Array, sigmas: Array) -> None:
        self.balances, self.known, self.used = balances, known, np.flatnonzero(readings == readings)
        self.readings, self.sigmas = readings[self.used], sigmas[self.used]

    def residuals(self, values: Array) -> Array:
        residuals: Array = (self.readings - values[self.used]) / self.sigmas
        return residuals

    def descend(self, x: Array, held: dict[int, float]) -> tuple[Array, _Linear, Array]:
        """The least squares with the relations `held`, by steps that lower the exact penalty function."""
        for _ in range(_MOST_STEPS):
            linear = _Linear(self, x, held)
            step, multipliers = linear.step()
            # Where sigma is a tiny share of a value, round-off is a large share of sigma.
            if (np.abs(step) <= _STEP_TOLERANCE + 1e-13 * np.abs(x / linear.scales)).all():
                break
            weight = 1 + 2 * np.abs(multipliers).max(initial=0.0)
            before = 0.5 * linear.residuals @ linear.residuals + weight * np.abs(linear.gaps).sum()
            for halvings in range(_MOST_HALVINGS):
                trial = x + 0.5**halvings * linear.scales * step
                values = self.balances.evaluate(trial, self.known)[0]
                if 0.5 * np.sum(self.residuals(values) ** 2) + weight * np.abs(linear.gaps_at(values)).sum() < before:
                    x = trial
                    break
            else:
                break
        if np.abs(linear.gaps).max(initial=0.0) > _FEASIBLE * (1 + 1e-7 * np.abs(x / linear.scales).max()):
            worst = self.balances.relations[list(held)[np.abs(linear.gaps).argmax()]]
            raise UnsolvedError(f"no values were found that satisfy {worst!r} together with the rest")
        # A hundredth of a sigma from the solution is as good as there.
        if np.abs(linear.sensed @ step).max(initial=0.0) > 0.01:
            raise UnsolvedError("the iteration does not converge")
        return x, linear, multipliers


def project(balances: Balances, known: Array, readings: Array, sigmas: Array, start: Array) -> Projection:
    """`readings` has one entry for each of `balances.names`: NaN where there is no measurement."""
    problem, count = _Problem(balances, known, readings, sigmas), len(balances.names)
    lower, upper = balances.lower, balances.upper
    equalities = {k: lower[k] for k in np.flatnonzero(lower == upper).tolist()}
    held, x = dict(equalities), start
    for _ in range(1 + 4 * len(lower)):
        x, linear, multipliers = problem.descend(x, held)
        # A bound that pulls outwards is let go, and then the one that is broken most is held.
        pulls = {k: m if held[k] == upper[k] else -m for k, m in zip(held, multipliers, strict=True)}
        pulls = {k: pull for k, pull in pulls.items() if k not in equalities and pull > _FEASIBLE}
        nearest = np.clip(linear.values[count:], lower, upper)
        excess = np.nan_to_num(np.abs(linear.values[count:] - nearest) / linear.norms[count:])
        excess[list(held)] = 0.0
        if pulls:
            del held[max(pulls, key=pulls.__getitem__)]
        elif excess.max(initial=0.0) > _STEP_TOLERANCE:
            held[int(excess.argmax())] = nearest[excess.argmax()]
        else:
            break
    else:
        raise UnsolvedError("the bounds and inequalities contradict each other")
    # Touching a bound is no knowledge of a stream, so the deviations are those of the balances alone.
    balanced = linear if len(held) == len(equalities) else _Linear(problem, x, equalities)
    gradients = balanced.jacobian[:count]
    hidden = np.linalg.norm(gradients @ balanced.unseen, axis=1) > _UNSEEN * balanced.norms[:count]
    values = np.where(hidden, math.nan, linear.values[:count])
    sd = np.where(hidden, math.nan, np.linalg.norm(gradients @ balanced.root, axis=1))
    covariance = np.eye(len(problem.used)) - linear.range @ linear.range.T
    return Projection(x, values, sd, linear.residuals, covariance, len(problem.used) - linear.range.shape[1])


def _decompose(matrix: Array) -> tuple[Array, Array, Array, Array]:
    """The singular vectors and values up to the rank, in columns, and a basis of the null space."""
    left, singular, right = np.linalg.svd(matrix)
    rank = int(np.count_nonzero(singular > _RANK_TOLERANCE * max(singular.max(initial=0.0), 1.0)))
    return left[:, :rank], singular[:rank], right[:rank].T, right[rank:].T


def _scales(sensed: Array, slopes: Array, x: Array) -> Array:
    """For each unknown, the change that shows as one sigma, directly or through the relations."""
    with np.errstate(divide="ignore", invalid="ignore"):
        scales = 1 / np.linalg.norm(sensed, axis=0)
        while not (scaled := np.isfinite(scales)).all():
            sizes = np.linalg.norm(slopes[:, scaled] * scales[scaled], axis=1)
            through = (sizes[sizes > 0, None] / np.abs(slopes[sizes > 0][:, ~scaled])).min(axis=0, initial=math.inf)
            if not np.isfinite(through).any():
                through[0] = abs(x[~scaled][0]) or 1.0
            scales[~scaled] = through
    return scales
