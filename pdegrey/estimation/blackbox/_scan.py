"""Starting points for the pole search, from a sweep over time constants, resonances and delays."""

import math

import numpy as np
from scipy.fft import irfft, next_fast_len, rfft

from pdegrey._types import Array
from pdegrey.estimation.blackbox._basis import Basis, Section, sample
from pdegrey.estimation.blackbox._regression import Problem, solve


class Scan:
    """The sweep for one input. The trial filters' responses are computed once."""

    def __init__(self, problem: Problem, index: int) -> None:
        signal = problem.inputs[index]
        slowest = min(max(problem.slowest, 2e-4), 0.5)
        singles: list[Section] = [(float(rate),) for rate in np.geomspace(slowest, 2, 7)]
        resonances: list[Section] = [(float(rate), 0.25) for rate in np.geomspace(max(slowest, 2e-3), 2.5, 13)]
        self._responses = {section: Basis((section,)).respond(signal) for section in singles + resonances}
        self._longest_delay = len(signal) // 5
        self._length = next_fast_len(len(signal) + self._longest_delay + 1, real=True)

    def first_filter(self, problem: Problem, target: Array) -> tuple[Basis, bool]:
        """The section and delay that explain most of `target`, and whether it is their square that does."""
        white = problem.whiten(target - target.mean())
        # The transpose of the whitening, so that correlating with raw states gives the whitened products.
        weighted = white / np.sqrt(1 - problem.correlation**2)
        weighted[:-1] -= problem.correlation[1:] * weighted[1:]
        spectrum = rfft(np.bincount(np.rint(problem.instants).astype(np.int64), weighted), self._length)
        constant = problem.whiten(np.ones((1, len(target))))
        best, most = (Basis(), False), -np.inf
        trials = [(section, response, False) for section, response in self._responses.items()]
        # An input at the top of its curve has no linear effect, and shows only in the square.
        trials += [(section, row**2 - np.mean(row**2), True) for section, row, _ in trials if len(section) == 1]
        for section, response, squared in trials:
            # All delays are screened at once, as if the states' covariance did not depend on the delay.
            products = irfft(spectrum * rfft(response, self._length).conj(), self._length)[:, : self._longest_delay + 1]
            rows = problem.whiten(sample(response, problem.instants - 1))
            screened = int(np.argmax(np.sum(products * solve(rows @ rows.T, products), axis=0)))
            for delay in {1, screened}:
                states = rows if delay == 1 else problem.whiten(sample(response, problem.instants - delay))
                # A pair has one more pole and coefficient, and a delay is the best of many tries.
                penalty = 4 * (len(section) - 1 + squared) + (6 + 3 * math.log1p(delay)) * (delay != 1)
                left = max(float(white @ white) - _explained(states, constant, white), 1e-300)
                merit = -math.log(left) - penalty / len(target)
                if merit > most:
                    best, most = (Basis((section,), delay), squared), merit
        return best

    def further_sections(self, problem: Problem, delay: int, present: Array, white: Array) -> tuple[Section, Section]:
        """The single pole and the pair that explain most of the residuals `white`, beside the terms `present`."""
        rows = [sample(response, problem.instants - delay) for response in self._responses.values()]
        gains = {
            section: _explained(problem.whiten(states), present, white)
            for section, states in zip(self._responses, rows, strict=True)
        }
        ranked = sorted(gains, key=gains.__getitem__, reverse=True)
        return next(each for each in ranked if len(each) == 1), next(each for each in ranked if len(each) == 2)


def _explained(rows: Array, present: Array, target: Array) -> float:
    """The fall in the sum of squares when `rows` join the terms `present`."""
    fresh = rows - solve(present @ present.T, present @ rows.T).T @ present
    products = fresh @ target
    return float(products @ solve(fresh @ fresh.T + 1e-10 * (rows @ rows.T), products))
