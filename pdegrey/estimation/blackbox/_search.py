"""Choosing orders, delays and the degree of the map, one change at a time, by the error on held-out samples."""

import math
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from pdegrey._types import Array
from pdegrey.estimation.blackbox._basis import FASTEST_RATE, Basis, Section, real_pair, section_rates
from pdegrey.estimation.blackbox._disturbance import fit_drift
from pdegrey.estimation.blackbox._options import MOST_POLES
from pdegrey.estimation.blackbox._regression import (
    FOLDS,
    LONG_DELAY,
    LONGEST_MEMORY,
    SAMPLES_PER_UNKNOWN,
    Fit,
    Problem,
    optimized,
    samples_needed,
)
from pdegrey.estimation.blackbox._scan import Scan
from pdegrey.estimation.blackbox._wiener import term_count

# These two bound the time of a search.
_MOST_TERMS = 250
_MOST_ROUNDS = 8
# In one or two steps, a curved map cannot be told from further poles.
_FEWEST_MOVES_FOR_CURVATURE = 3
# An error below this share of the output's variance is not worth another pole.
NEGLIGIBLE = 1e-9
# Residuals that are all model error are almost fully correlated. Whitening them in full would fit the fast
# dynamics at the cost of the free-running prediction.
_STRONGEST_CORRELATION, _FULL_CORRELATION = 0.8, 0.995
# A record should span this many of its slowest time constant, unless the evidence for a slower one is strong.
_TIME_CONSTANTS_IN_RECORD = 15
_LOW_ORDERS = (1, 2)
# A change of the residuals' correlation that is worth a new fit.
_REWEIGH_AT = 0.05
# The log-error that an unknown must save on held-out samples, times their number (Akaike's is 2, on fitted samples),
# and the least that it must save however long the record is.
_PENALTY, _LEAST_PENALTY = 1.5, 1e-3
# The blocks' mean gain from a larger model must be this many standard errors.
_CONSISTENT = 1.5


def linear_fits(inputs: Array, instants: Array, values: Array, order: int | None) -> Iterator[Fit]:
    """The output-error models that are worth trying on a new run, since a greedy search can take a wrong turn."""
    yield (first := best_fit(inputs, instants, values, order=order, linear=True))
    # Held to fast poles at first, the search makes up a slow one, or an integrator, out of several.
    slow = first.wiener.memory * _TIME_CONSTANTS_IN_RECORD > inputs.shape[1] / 2
    if slow:
        yield best_fit(inputs, instants, values, order=order, linear=True, slow=True)
    # If what is left is a true disturbance, and no error of the model, it is right to whiten it in full.
    if slow or first.problem.correlation.max() >= _STRONGEST_CORRELATION:
        yield best_fit(inputs, instants, values, order=order, linear=True, whitening=_FULL_CORRELATION)
    for fixed in _LOW_ORDERS if order is None else ():
        affordable = samples_needed(fixed, len(inputs)) <= len(values)
        if affordable and (slow or fixed < max(basis.order for basis in first.bases)):
            yield best_fit(inputs, instants, values, order=fixed, linear=True, slow=slow)


def best_fit(
    inputs: Array,
    instants: Array,
    values: Array,
    *,
    order: int | None,
    linear: bool,
    slow: bool = False,
    whitening: float = _STRONGEST_CORRELATION,
) -> Fit:
    """`order` fixes the poles of every input, `linear` rules a quadratic map out, and `slow` lets integrators in.

    `whitening` is the strongest correlation of the residuals that is taken off.
    """
    slowest = min((1 / LONGEST_MEMORY if slow else _TIME_CONSTANTS_IN_RECORD) / inputs.shape[1], 0.5)
    search = _Search(Problem(inputs, instants, values, np.zeros(len(values)), slowest), order, linear, whitening)
    visited, unchanged = 0, 0
    # What concerns all inputs takes its turn before the first input.
    turns = len(inputs) + 1
    while unchanged < turns and visited < _MOST_ROUNDS * turns:
        index = (visited - 1) % turns
        changed = search.change_whole() if index == len(inputs) else search.change_filter(index)
        if changed:
            search.reweigh()
        visited, unchanged = visited + 1, 0 if changed else unchanged + 1
    return optimized(search.fit, 1e-5)


class _Search:
    def __init__(self, problem: Problem, order: int | None, linear: bool, whitening: float) -> None:
        self.order, self.linear, self.whitening = order, linear, whitening
        self.count = len(problem.values)
        self.tolerance = max(0.5 / self.count, 5e-4)
        self.moves = np.count_nonzero(np.diff(problem.inputs))
        self.scans = [Scan(problem, index) for index in range(len(problem.inputs))]
        self.fit = Fit(problem, (Basis(),) * len(self.scans), False, np.zeros(len(self.scans)))
        self.reweigh()
        self._start()
        if order is not None:
            self._impose(order)
        self.reweigh()

    def _start(self) -> None:
        """Begin at the paper's structure, two poles an input and a quadratic map, or as near as the samples allow."""
        problem, past, inputs = self.fit.problem, self.fit.past, range(len(self.scans))
        for index in inputs:
            basis, squared = self._rescanned(index)
            bases = self._with(index, basis)
            quadratic = (squared or self.fit.quadratic) and self._affordable(bases, True)
            self.fit = optimized(Fit(problem, bases, quadratic, past), 10 * self.tolerance)
        self._free_slow_poles()
        problem, found = self.fit.problem, self.fit.bases
        doubled = tuple(
            basis if basis.order == 2 else Basis(_joined(basis.sections, 4 * basis.rates[0].real), basis.delay)
            for basis in found
        )
        # The number of products grows as the square of the order, so many inputs start small.
        for bases in (doubled, found) if len(found) <= 3 else (found,):
            if self._affordable(bases, not self.linear):
                self.fit = Fit(problem, bases, not self.linear, self.fit.past)
                break
        self.fit = optimized(self.fit, self.tolerance)
        # The sweep tries one section, and so takes a second lag for a delay.
        for index in inputs:
            if self.fit.bases[index].delay > 1:
                prompt = self._with(index, replace(self.fit.bases[index], delay=1))
                trial = optimized(Fit(problem, prompt, self.fit.quadratic, self.fit.past), self.tolerance)
                if trial.cost < self.fit.cost * math.exp(4 * self._penalty()):
                    self.fit = trial

    def _impose(self, order: int) -> None:
        """Bring every input to `order` poles, by keeping its slowest or adding the most useful."""
        for index in range(len(self.scans)):
            while (basis := self.fit.bases[index]).order != order:
                sections: tuple[Section, ...] = ((abs(basis.rates[0]),),)
                if basis.order < order:
                    single, pair = self._further_sections(index)
                    paired = order - basis.order > 1
                    sections = (pair, *basis.sections) if paired else _joined(basis.sections, single[0])
                bases = self._with(index, Basis(sections, basis.delay))
                quadratic = self.fit.quadratic and self._affordable(bases, True)
                self.fit = optimized(Fit(self.fit.problem, bases, quadratic, self.fit.past), self.tolerance)

    def reweigh(self) -> None:
        fit, instants = self.fit, self.fit.problem.instants
        correlation = np.minimum(fit_drift(instants, fit.residuals).correlation(instants), self.whitening)
        if np.abs(correlation - fit.problem.correlation).mean() > _REWEIGH_AT:
            problem = replace(fit.problem, correlation=correlation)
            self.fit = optimized(Fit(problem, fit.bases, fit.quadratic, fit.past), self.tolerance)

    def change_whole(self) -> bool:
        return self._free_slow_poles() | self._try(self.fit.bases, not self.fit.quadratic)

    def _free_slow_poles(self) -> bool:
        """A pole as slow as the record can mimic any drift, so it is allowed only on strong evidence."""
        fit = self.fit
        slowest = 1 / fit.problem.inputs.shape[1]
        if fit.problem.slowest <= slowest or fit.wiener.memory * fit.problem.slowest < 0.9:
            return False
        return self._adopt(Fit(replace(fit.problem, slowest=slowest), fit.bases, fit.quadratic, fit.past), added=5)

    def change_filter(self, index: int) -> bool:
        if self.order is not None:
            return self._shift(index)
        changed = False
        (rescanned, squared), basis = self._rescanned(index), self.fit.bases[index]
        if not basis.sections or abs(rescanned.delay - basis.delay) > 2:
            changed |= self._try(self._with(index, rescanned), (squared and not self.linear) or self.fit.quadratic)
        if not self.fit.bases[index].sections and self.fit.quadratic:
            changed |= self._try_filter(index, Basis(((1 / max(self.fit.wiener.memory, 1.0),),)))
        if not self.fit.bases[index].sections:
            return changed
        if self.fit.bases[index].delay > LONG_DELAY:
            # The sweep cannot see an input that acts only in a product, so its delay may be mere chance.
            rate = min(4 / max(self.fit.wiener.memory, 1.0), 1.0)
            changed |= self._try(self._with(index, Basis(((rate, 1.2),))), not self.linear)
        changed |= self._shift(index)
        for variants in (self._smaller, self._larger):
            if any(self._try_filter(index, variant) for variant in variants(index)):
                self._shift(index)
                return True
        return changed

    def _shift(self, index: int) -> bool:
        for direction in (-1, 1):
            start, stride = self.fit.bases[index].delay, direction
            while True:
                basis = self.fit.bases[index]
                if basis.delay + stride >= 0 and self._try_filter(index, replace(basis, delay=basis.delay + stride)):
                    stride *= 2
                elif stride != direction:
                    stride = direction
                else:
                    break
            if self.fit.bases[index].delay != start:
                return True
        return False

    def _rescanned(self, index: int) -> tuple[Basis, bool]:
        """The best first filter for what the other inputs leave unexplained."""
        fit = self.fit
        others = np.vstack([block * (place != index) for place, block in enumerate(fit.blocks)])
        return self.scans[index].first_filter(fit.problem, fit.problem.values - fit.wiener.output(others))

    def _larger(self, index: int) -> Iterator[Basis]:
        fit, basis = self.fit, self.fit.bases[index]
        if fit.variance < NEGLIGIBLE:
            return
        single, pair = self._further_sections(index)
        yield Basis(_joined(basis.sections, single[0]), basis.delay)
        if basis.delay > 0:
            # A fast pole one step earlier adds a zero: direct feedthrough, or a delay that is no whole step.
            yield Basis(_joined(basis.sections, FASTEST_RATE / 3), basis.delay - 1)
        yield Basis((pair, *basis.sections), basis.delay)

    def _further_sections(self, index: int) -> tuple[Section, Section]:
        fit = self.fit
        linear = fit.white_terms[: len(fit.states) + 1]
        return self.scans[index].further_sections(fit.problem, fit.bases[index].delay, linear, fit.white_residuals)

    def _smaller(self, index: int) -> Iterator[Basis]:
        basis = self.fit.bases[index]
        yield Basis()
        for place, section in enumerate(basis.sections):
            others = basis.sections[:place] + basis.sections[place + 1 :]
            rates = section_rates(section)
            if others:
                yield Basis(others, basis.delay)
            if len(section) == 2:
                yield Basis(_joined(others, abs(rates[0])), basis.delay)
                if rates[1].real > 10 * rates[0].real:
                    yield Basis(_joined(others, rates[1].real), basis.delay)
            if abs(rates[-1]) > 1 and basis.order > 1:
                # A very fast pole may only make up for a delay that is one step off.
                rest = _joined(others, abs(rates[0])) if len(section) == 2 else others
                yield from (Basis(rest, delay) for delay in (basis.delay + 1, basis.delay - 1) if delay >= 0)

    def _try_filter(self, index: int, basis: Basis) -> bool:
        return self._try(self._with(index, basis), self.fit.quadratic)

    def _with(self, index: int, basis: Basis) -> tuple[Basis, ...]:
        return (*self.fit.bases[:index], basis, *self.fit.bases[index + 1 :])

    def _affordable(self, bases: tuple[Basis, ...], quadratic: bool) -> bool:
        if quadratic and (self.linear or self.moves < _FEWEST_MOVES_FOR_CURVATURE):
            return False
        order = sum(basis.order for basis in bases)
        terms = term_count(order, quadratic)
        within_limits = terms <= _MOST_TERMS and all(basis.order <= MOST_POLES for basis in bases)
        return within_limits and (terms + order) * SAMPLES_PER_UNKNOWN <= self.count

    def _try(self, bases: tuple[Basis, ...], quadratic: bool) -> bool:
        if not self._affordable(bases, quadratic):
            return False
        start = Fit(self.fit.problem, bases, quadratic, self.fit.past)
        return self._adopt(start, added=start.size - self.fit.size)

    def _penalty(self) -> float:
        """The share of the error that one more unknown has to remove. Many changes are tried, and some win by luck."""
        errors = self.fit.white_residuals
        correlation = max(float(errors[1:] @ errors[:-1] / (errors @ errors + 1e-300)), 0.0)
        # Samples whose errors are still correlated count as fewer.
        independent = max(self.count * (1 - correlation) / (1 + correlation), min(self.count, 100))
        return max(_PENALTY / independent, _LEAST_PENALTY)

    def _adopt(self, start: Fit, added: int) -> bool:
        """Optimize `start`, and keep it if both the fitted and the held-out samples justify its `added` unknowns."""
        penalty = self._penalty() * (added or 1)
        floor = NEGLIGIBLE * self.count
        needed = (self.fit.cost + floor) * math.exp(-2 * penalty) - floor
        trial = optimized(start, self.tolerance, lambda cost: cost < needed)
        if not trial.cost < needed:
            return False
        before, after = self.fit.block_errors, trial.block_errors
        ratio = (after.sum() + floor) / (before.sum() + floor)
        gains = before - after
        consistent = gains.mean() > _CONSISTENT * gains.std(ddof=1) / math.sqrt(len(gains))
        confirmed = ratio < math.exp(-penalty) and (added <= 0 or consistent or ratio < 0.5)
        # A step test has its whole response in a block or two, and holding those out leaves nothing to judge by.
        if not confirmed and self.moves >= FOLDS:
            return False
        self.fit = trial
        return True


def _joined(sections: tuple[Section, ...], rate: float) -> tuple[Section, ...]:
    """`sections` with one more real pole. Two single poles become a pair, which is free to turn complex."""
    pairs = tuple(section for section in sections if len(section) == 2)
    singles = [section[0] for section in sections if len(section) == 1]
    return (*pairs, real_pair(singles[0], rate) if singles else (rate,))
