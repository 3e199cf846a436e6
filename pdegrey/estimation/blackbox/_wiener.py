"""The Wiener output-error model: basis filters on each input, then a linear or quadratic map of their states."""

from dataclasses import dataclass
from functools import cache

import numpy as np

from pdegrey._types import Array, Indices
from pdegrey.estimation.blackbox._basis import Basis


@dataclass(frozen=True)
class Wiener:
    """`coefficients` weigh the rows of `terms`. Inputs and output are in standard units."""

    bases: tuple[Basis, ...]
    quadratic: bool
    coefficients: Array

    def states(self, inputs: Array, past: Array, instants: Array) -> Array:
        triples = zip(self.bases, inputs, past, strict=True)
        return np.vstack([basis.states(signal, level, instants) for basis, signal, level in triples])

    def output(self, states: Array) -> Array:
        return self.coefficients @ terms(states, self.quadratic)

    def at_rest(self, inputs: Array) -> Array:
        """The steady output under each column of `inputs`."""
        pairs = zip(self.bases, inputs, strict=True)
        return self.output(np.vstack([np.outer(basis.gains, levels) for basis, levels in pairs]))

    def slopes(self, states: Array) -> Array:
        """The derivative of the output by each state."""
        order = len(states)
        linear = self.coefficients[1 : order + 1, None]
        if not self.quadratic:
            return np.broadcast_to(linear, states.shape)
        upper = np.zeros((order, order))
        upper[_pairs(order)] = self.coefficients[order + 1 :]
        return linear + (upper + upper.T) @ states

    @property
    def memory(self) -> float:
        """The longest time constant, in steps."""
        return max(basis.memory for basis in self.bases)

    def settles(self, steps: float) -> bool:
        """Whether a step response comes within 5 % of its end in so many steps."""
        return 3 * self.memory <= steps


def terms(states: Array, quadratic: bool) -> Array:
    """One, the states, and if `quadratic` their products x_i x_j for i <= j, one row each."""
    order, count = states.shape
    rows = np.empty((term_count(order, quadratic), count))
    rows[0] = 1
    rows[1 : order + 1] = states
    if quadratic:
        first = order + 1
        for index in range(order):
            np.multiply(states[index], states[index:], out=rows[first : first + order - index])
            first += order - index
    return rows


def term_count(order: int, quadratic: bool) -> int:
    return (order + 1) * (order + 2) // 2 if quadratic else order + 1


@cache
def _pairs(order: int) -> tuple[Indices, ...]:
    return tuple(np.triu_indices(order))
