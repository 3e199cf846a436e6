"""Fitting one Wiener structure: linear regression for the map, inside a Levenberg-Marquardt search for the poles."""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from pdegrey._progress import check_time
from pdegrey._types import Array, Indices
from pdegrey.estimation.blackbox._basis import Basis, confined
from pdegrey.estimation.blackbox._wiener import Wiener, terms

# The usual five folds, each of three blocks from all over the record.
FOLDS, _BLOCKS_PER_FOLD = 5, 3
# With fewer, the folds that are left cannot determine a model.
SAMPLES_PER_UNKNOWN = 3
# An integrator is taken for a lag of this many record lengths.
LONGEST_MEMORY = 100
# A longer delay, in steps, comes from the sweep over all delays and not from trying its neighbours.
LONG_DELAY = 3
_DIFFERENCE = 1e-5
# Standard deviations that an input is expected to lie from its mean before the record starts.
PAST_SPREAD = 2.0
# The prior of a coefficient: in standard units, one term alone may explain all of the output.
_COEFFICIENT_SPREAD = 1.0
# The penalties that are tried on a quadratic term, as shares of its sum of squares.
_RIDGES = (0.0, 1e-4, 1e-3, 1e-2, 0.1, 0.3)
_MOST_ITERATIONS, _MOST_REJECTIONS = 40, 5


@dataclass(frozen=True)
class Problem:
    """One output's samples, with inputs and output in standard units.

    `correlation` is that of each sample's disturbance with the one before. Taking that share off keeps a slow
    disturbance from passing for dynamics. `slowest` is the least rate that a pole may have.
    """

    inputs: Array
    instants: Array
    values: Array
    correlation: Array
    slowest: float

    def without(self, part: slice) -> "Problem":
        correlation = self.correlation.copy()
        correlation[part.stop : part.stop + 1] = 0.0
        instants, values, correlation = (np.delete(each, part) for each in (self.instants, self.values, correlation))
        return Problem(self.inputs, instants, values, correlation, self.slowest)

    def whiten(self, rows: Array) -> Array:
        if not self.correlation.any():
            return rows
        white = rows.copy()
        white[..., 1:] -= self.correlation[1:] * rows[..., :-1]
        white *= self._weights
        return white

    @cached_property
    def _weights(self) -> Array:
        return 1 / np.sqrt(1 - self.correlation**2)

    @cached_property
    def target(self) -> Array:
        return self.whiten(self.values)


class Fit:
    """The best map for given poles, delays and levels of the inputs before the record."""

    def __init__(self, problem: Problem, bases: tuple[Basis, ...], quadratic: bool, past: Array) -> None:
        self.problem, self.bases, self.quadratic, self.past = problem, bases, quadratic, past
        triples = zip(bases, problem.inputs, past, strict=True)
        self.blocks = [basis.states(signal, level, problem.instants) for basis, signal, level in triples]
        self.states = np.vstack(self.blocks)
        self.terms = terms(self.states, quadratic)
        self.white_terms = problem.whiten(self.terms)
        self.gram = self.white_terms @ self.white_terms.T
        products = self.white_terms @ problem.target
        noise = np.mean((problem.target - solve(self.gram, products) @ self.white_terms) ** 2)
        # On an orthonormal basis the coefficients' size is the model's own. Without a prior on it, terms that cancel
        # at the samples can be huge between them.
        # A filter that is slower than the record fills only in part, and needs a larger coefficient.
        unfilled = max(1.0, *(basis.memory / problem.inputs.shape[1] for basis in bases))
        self.ridge = np.where(np.arange(len(products)) > 0, noise / (unfilled * _COEFFICIENT_SPREAD**2), 0.0)
        self.gram += np.diag(self.ridge)
        self.wiener = Wiener(bases, quadratic, solve(self.gram, products))
        self.white_residuals = problem.target - self.wiener.coefficients @ self.white_terms
        self.variance = float(np.mean(self.white_residuals**2))
        self.cost = self.variance * (len(problem.values) + float(past @ past) / PAST_SPREAD**2)
        self.cost += float(self.ridge @ self.wiener.coefficients**2)

    @property
    def residuals(self) -> Array:
        return self.problem.values - self.wiener.coefficients @ self.terms

    @property
    def size(self) -> int:
        """The number of coefficients and poles. A long delay is the best of many, and counts as two."""
        return len(self.terms) + len(self.states) + 2 * sum(basis.delay > LONG_DELAY for basis in self.bases)

    @cached_property
    def jacobian(self) -> Array:
        """The output's derivatives by the logarithms of the sections' numbers, and then by `past`."""
        problem, slopes = self.problem, self.wiener.slopes(self.states)
        by_poles, by_past, first = [], [], 0
        for basis, signal, level, block in zip(self.bases, problem.inputs, self.past, self.blocks, strict=True):
            slope = slopes[first : first + basis.order] / _DIFFERENCE
            first += basis.order
            for step in _DIFFERENCE * np.eye(basis.order):
                change = _moved(basis, step).states(signal, level, problem.instants) - block
                by_poles.append(np.einsum("ij,ij->j", slope, change))
            change = basis.states(signal, level + _DIFFERENCE, problem.instants) - block
            by_past.append(np.einsum("ij,ij->j", slope, change))
        return np.array(by_poles + by_past)

    @cached_property
    def white_jacobian(self) -> Array:
        return self.problem.whiten(self.jacobian)

    def moved(self, step: Array) -> "Fit":
        bases, first = [], 0
        for basis in self.bases:
            sections = _moved(basis, step[first : first + basis.order]).sections
            bases.append(replace(basis, sections=tuple(confined(each, self.problem.slowest) for each in sections)))
            first += basis.order
        return Fit(self.problem, tuple(bases), self.quadratic, self.past + step[first:])

    @cached_property
    def _fold_changes(self) -> list[tuple[Indices, Array]]:
        """Each fold's samples, and how all parameters move when those are left out, by one Gauss-Newton step."""
        rows = np.vstack([self.white_terms, self.white_jacobian])
        held = folds(len(self.white_residuals))
        parts = [rows[:, fold] for fold in held]
        grams = [part @ part.T for part in parts]
        gradients = [part @ self.white_residuals[fold] for part, fold in zip(parts, held, strict=True)]
        gram, gradient = np.sum(grams, axis=0), np.sum(gradients, axis=0)
        gram[: len(self.terms), : len(self.terms)] += np.diag(self.ridge)
        # The step holds for small moves only, so poles that the other folds leave free are kept near their place.
        free = np.arange(len(self.terms), len(rows))
        gram[free, free] += 4 * self.variance
        # The search may have stopped short, or at a bound. That part of the step has nothing to do with the fold.
        common = solve(gram, gradient)
        return [
            (fold, solve(gram - own_gram, gradient - own_gradient) - common)
            for fold, own_gram, own_gradient in zip(held, grams, gradients, strict=True)
        ]

    def held_out_residuals(self, *, white: bool = False) -> Array:
        """The error at each sample of the model fitted without that sample's fold."""
        rows = np.vstack([self.white_terms, self.white_jacobian] if white else [self.terms, self.jacobian])
        errors = (self.white_residuals if white else self.residuals).copy()
        for fold, change in self._fold_changes:
            errors[fold] -= change @ rows[:, fold]
        return errors

    @cached_property
    def block_errors(self) -> Array:
        """The held-out sum of squares of each block."""
        return np.bincount(_blocks(len(self.white_residuals)), self.held_out_residuals(white=True) ** 2).astype(float)

    def shrunk(self) -> Wiener:
        """The model with its quadratic terms drawn toward zero as far as held-out samples favour (ridge regression)."""
        if not self.quadratic:
            return self.wiener
        rows, target = self.white_terms, self.problem.target
        penalty = np.diag(np.diag(self.gram) * (np.arange(len(rows)) > len(self.states)))
        errors = np.zeros(len(_RIDGES))
        for fold in folds(len(target)):
            part = rows[:, fold]
            gram, products = self.gram - part @ part.T, rows @ target - part @ target[fold]
            errors += [np.sum((target[fold] - solve(gram + w * penalty, products) @ part) ** 2) for w in _RIDGES]
        return Wiener(self.bases, True, solve(self.gram + _RIDGES[np.argmin(errors)] * penalty, rows @ target))


def optimized(fit: Fit, tolerance: float, worthwhile: Callable[[float], bool] | None = None) -> Fit:
    """Move the poles until the cost falls by less than `tolerance` of itself, or the fall in sight is not worthwhile.

    The map is solved anew at each trial, with Kaufman's Jacobian for such a variable projection.
    """
    damping = 1e-3
    for iteration in range(_MOST_ITERATIONS):
        check_time()
        jacobian = fit.white_jacobian
        overlap = fit.white_terms @ jacobian.T
        hessian = jacobian @ jacobian.T - overlap.T @ solve(fit.gram, overlap)
        gradient = jacobian @ fit.white_residuals
        prior = np.zeros(len(gradient))
        prior[len(fit.states) :] = fit.variance / PAST_SPREAD**2
        gradient[len(fit.states) :] -= prior[-1] * fit.past
        hessian += np.diag(prior + 1e-2 * fit.variance + 1e-13 * abs(np.trace(hessian)) + 1e-300)
        in_sight = float(gradient @ solve(hessian, gradient))
        if in_sight < tolerance * fit.cost:
            break
        if worthwhile is not None and iteration >= 2 and not worthwhile(fit.cost - 2 * in_sight):
            break
        for _ in range(_MOST_REJECTIONS):
            step = solve(hessian + damping * np.diag(np.abs(np.diag(hessian))), gradient)
            trial = fit.moved(np.clip(step, -1.0, 1.0))
            if trial.cost < fit.cost:
                break
            damping = max(10 * damping, 0.03)
        else:
            break
        converged = fit.cost - trial.cost < tolerance * fit.cost
        fit, damping = trial, damping / 10
        if converged:
            break
    return fit


def samples_needed(order: int, inputs: int) -> int:
    """For a linear model: an offset, and for each input `order` poles with their coefficients."""
    return SAMPLES_PER_UNKNOWN * (1 + 2 * order * inputs)


def folds(count: int) -> list[Indices]:
    """Folds of whole blocks: neighbouring samples share their disturbance, so single ones would flatter a model."""
    fold = _blocks(count) % FOLDS
    return [np.flatnonzero(fold == number) for number in range(FOLDS)]


def solve(gram: Array, right: Array) -> Array:
    """Solve normal equations that may be singular, as they are when two inputs move together."""
    diagonal = np.abs(np.diag(gram))
    return np.linalg.solve(gram + np.diag(1e-11 * diagonal + 1e-18 * diagonal.max() + 1e-300), right).astype(float)


def _blocks(count: int) -> Indices:
    return np.arange(count) * (FOLDS * _BLOCKS_PER_FOLD) // count


def _moved(basis: Basis, step: Array) -> Basis:
    factors = iter(step.tolist())
    sections = tuple(tuple(number * math.exp(next(factors)) for number in section) for section in basis.sections)
    return Basis(sections, basis.delay)
