"""Generalized orthonormal basis filters, built as a cascade of first- and second-order all-pass sections.

Time is counted in steps of the fast clock. A second-order section is described by its natural frequency and damping, so
that a search moves smoothly between two real poles and a complex pair, and no choice of parameters is unstable.
"""

import cmath
import math
from dataclasses import dataclass

import numpy as np
from scipy.linalg.blas import dtbsv

from pdegrey._types import Array

# (rate,) or (natural frequency, damping), all positive.
Section = tuple[float, ...]

# A pole at exp(-8) is a plain delay for all purposes.
FASTEST_RATE = 8.0


@dataclass(frozen=True)
class Basis:
    """The filters of one input. Their states feel the input `delay` steps later; 1 is an ordinary sampled plant."""

    sections: tuple[Section, ...] = ()
    delay: int = 1

    @property
    def order(self) -> int:
        return sum(map(len, self.sections))

    @property
    def rates(self) -> list[complex]:
        return [rate for section in self.sections for rate in section_rates(section)]

    @property
    def poles(self) -> list[complex]:
        return [cmath.exp(-rate) for rate in self.rates]

    @property
    def memory(self) -> float:
        """The longest time constant, in steps."""
        return max((1 / rate.real for rate in self.rates), default=0.0)

    @property
    def gains(self) -> Array:
        """The states at rest under a unit input. All-pass sections have unit gain, so each section stands alone."""
        gains = []
        for section in self.sections:
            denominator = _denominator(section)
            gains += [sum(numerator) / sum(denominator) for numerator in _numerators(denominator)]
        return np.array(gains)

    def respond(self, signal: Array) -> Array:
        """The states from rest and without the delay, one row each."""
        states = np.empty((self.order, len(signal)))
        row = 0
        for section in self.sections:
            denominator = _denominator(section)
            inner = all_pole(signal, denominator)
            for numerator in _numerators(denominator):
                states[row] = _multiply(inner, numerator)
                row += 1
            if row < self.order:
                signal = _multiply(inner, denominator[::-1])
        return states

    def felt(self, signal: Array) -> Array:
        """`signal` through a lag as slow as the slowest pole, from its mean: the levels that it really kept."""
        lag = Basis(((1 / self.memory if self.sections else FASTEST_RATE,),))
        return np.asarray(lag.respond(signal)[0] / lag.gains[0])

    def recursion(self) -> tuple[Array, Array]:
        """A and b of states[k] = A states[k - 1] + b signal[k], from the impulse response."""
        response = self.respond(np.eye(1, 2 * self.order + math.ceil(5 * self.memory))[0])
        return np.linalg.lstsq(response[:, :-1].T, response[:, 1:].T, rcond=None)[0].T, response[:, 0]

    def states(self, signal: Array, past: float, instants: Array) -> Array:
        """The states at `instants`, when the input was `past` for all time before `signal`."""
        return sample(self.respond(signal - past), instants - self.delay) + past * self.gains[:, None]


def sample(states: Array, instants: Array) -> Array:
    """Rows of `states` read at `instants`: linear between steps, zero before the first."""
    below = np.floor(instants)
    index = below.astype(np.int64)
    values = states.take(index, axis=1, mode="clip") * (index >= 0)
    fraction = instants - below
    if fraction.any():
        values += fraction * (states.take(index + 1, axis=1, mode="clip") * (index >= -1) - values)
    return values


def section_rates(section: Section) -> list[complex]:
    """The decay rates, slowest first. A pole is exp(-rate)."""
    if len(section) == 1:
        return [complex(section[0])]
    frequency, damping = section
    spread = damping + cmath.sqrt(damping**2 - 1)
    return [frequency / spread, frequency * spread]


def real_pair(first: float, second: float) -> Section:
    """The section that has two given real rates."""
    frequency = math.sqrt(first * second)
    return (frequency, (first + second) / (2 * frequency))


def confined(section: Section, slowest: float) -> Section:
    """`section` with its rates moved into the range that a record can tell apart."""
    if len(section) == 2 and section[1] < 1:
        frequency = min(max(section[0], slowest), FASTEST_RATE)
        return (frequency, max(section[1], slowest / frequency))
    rates = [min(max(rate.real, slowest), FASTEST_RATE) for rate in section_rates(section)]
    return real_pair(*rates) if len(rates) == 2 else (rates[0],)


def _denominator(section: Section) -> tuple[float, ...]:
    poles = [cmath.exp(-rate) for rate in section_rates(section)]
    if len(poles) == 1:
        return (1.0, -poles[0].real)
    return (1.0, -(poles[0] + poles[1]).real, (poles[0] * poles[1]).real)


def _numerators(denominator: tuple[float, ...]) -> list[tuple[float, ...]]:
    """Laguerre's filter for one pole. For two, Kautz's pair, which is real whether or not the poles are."""
    scale = math.sqrt(1 - denominator[-1] ** 2)
    if len(denominator) == 2:
        return [(scale,)]
    cosine = -denominator[1] / (1 + denominator[2])
    return [(scale, -scale * cosine), (0.0, scale * math.sqrt(max(1 - cosine**2, 0.0)))]


def all_pole(signal: Array, denominator: tuple[float, ...]) -> Array:
    """`signal` through the filter 1 / denominator, from rest."""
    # A recursive filter is a banded triangular solve. `scipy.signal` takes longer to import than a whole fit to run.
    band = np.empty((len(denominator), len(signal)), order="F")
    for row, coefficient in enumerate(denominator[1:], start=1):
        band[row] = coefficient
    result: Array = dtbsv(len(denominator) - 1, band, signal, lower=1, diag=1)
    return result


def _multiply(signal: Array, numerator: tuple[float, ...]) -> Array:
    product = numerator[0] * signal
    for lag, coefficient in enumerate(numerator[1:], start=1):
        product[lag:] += coefficient * signal[:-lag]
    return product
