"""The exact filter of a linear model.

It follows the departure from the undisturbed curve, which the usual simulation supplies with all its inputs and events.
The departure obeys `dz = A z dt + dW`, whose steps are matrix exponentials.
"""

import math
from dataclasses import replace

import numpy as np
from scipy.linalg import expm

from pdegrey._types import Array, Indices
from pdegrey.engine import DAE, OBSERVE
from pdegrey.estimation.filtering import Problem as Shape
from pdegrey.estimation.likelihood._innovations import Forecasts, Readings, advance, covariances, started_filter

# The filter runs through so many equal intervals in one call.
_STRETCH = 64
# Intervals count as equal if they agree to so many bits, as those of a logger's rounded clock do.
_BITS = 30


def _reduced(system: DAE) -> tuple[Indices, Array, Array]:
    """The differential unknowns, A, and how all unknowns follow them."""
    rows, snapshot = system.initialize(), system.snapshot
    job = snapshot.matrices(system.uniform(system.t0)[None], snapshot.y.copy())
    others, following = np.setdiff1d(np.arange(len(snapshot.y)), rows), np.eye(len(snapshot.y))[:, rows]
    following[others] = -np.linalg.solve(job.jacobian[np.ix_(others, others)], job.jacobian[np.ix_(others, rows)])
    return rows, -np.linalg.solve(job.mass[rows] @ following, job.jacobian[rows] @ following), following


def _gradients(system: DAE, following: Array, position: float) -> Array:
    """[output, differential unknown]. The outputs are affine, so differences are exact."""
    snapshot, uniform, found = system.snapshot, system.uniform(system.t0), []
    snapshot.job.position = position
    for y in [0 * following[:, 0], *following.T]:
        snapshot.y[:] = y
        snapshot.run(OBSERVE, uniform)
        found.append(snapshot.job.outputs.copy())
    return np.transpose(np.array(found[1:]) - found[0])


def _step(a: Array, noise: Array, interval: float) -> tuple[Array, Array]:
    """The transition, and the covariance that gathers on the way.

    Van Loan's exponential holds exp(-A t), which overflows for a stiff A. It is taken over a short time, and doubled.
    """
    size, unit = len(a), np.abs(noise).max() or 1.0
    doublings = max(math.ceil(math.log2(np.abs(a).sum(axis=1).max() * interval + 1e-300)), 0)
    short = interval / 2**doublings
    block = expm(np.block([[-a * short, noise / unit], [np.zeros((size, size)), a.T * short]]))
    transition = block[size:, size:].T
    gathered = transition @ block[:size, size:] * unit * short
    for _ in range(doublings):
        gathered, transition = gathered + transition @ gathered @ transition.T, transition @ transition
    return transition, (gathered + gathered.T) / 2


class LinearFilter:
    def __init__(self, readings: Readings, system: DAE) -> None:
        self._readings, self._system = readings, system
        # Node 0 is the start. The samples of one time share a node, each in a slot of its own.
        times, first, node = np.unique(readings.times, return_index=True, return_inverse=True)
        self._node, self._slot = node + 1, np.arange(len(node)) - first[node]
        fractions, exponents = np.frexp(np.diff(times, prepend=system.t0))
        self._intervals = np.ldexp(np.round(fractions * 2**_BITS), exponents - _BITS)
        changes = np.flatnonzero(np.diff(self._intervals, prepend=-1.0, append=-1.0))
        cuts = [cut for begin, end in zip(changes, changes[1:], strict=False) for cut in range(begin, end, _STRETCH)]
        self._cuts, self._first_samples = [*cuts, len(times)], np.append(first, len(node))

    def __call__(self, values: Array, departures: Array, variances: Array) -> Forecasts:
        """The forecasts of `departures`. These and the sensors' `variances` are in the order of the readings."""
        system, readings, slots = replace(self._system, values=values), self._readings, int(self._slot.max()) + 1
        rows, a, following = _reduced(system)
        noise, size = sum(covariances(system, rows, "process_noise"), np.zeros_like(a)), len(rows)
        places, place_of = np.unique(readings.positions, return_inverse=True)
        gradients = np.array([_gradients(system, following, place) for place in places])
        free = np.full(size, np.inf)
        window = Shape(np.zeros(size), size, 0, slots, slots, (), rows, -free, free).window(_STRETCH + 1)
        window.rows[:, 0], bank, last = np.arange(_STRETCH + 1), started_filter(window, system, rows), math.nan
        errors, spreads = np.empty((2, len(departures)))
        for begin, end in zip(self._cuts, self._cuts[1:], strict=False):
            if self._intervals[begin] != last:
                last = self._intervals[begin]
                transition, bank.given[:] = _step(a, noise, last)
            own = slice(self._first_samples[begin], self._first_samples[end])
            node, slot = self._node[own] - begin, self._slot[own]
            window.count, window.transition[: end - begin], window.rows[:, 1:] = end - begin + 1, transition, np.nan
            window.rows[node, 1 + slot], window.rows[node, 1 + slots + slot] = departures[own], variances[own]
            window.gradient[node, slot] = gradients[place_of[own], readings.outputs[own]]
            advance(bank)
            errors[own] = bank.innovations[node * slots + slot, 0]
            spreads[own] = bank.innovation_variances[node * slots + slot, 0]
        return Forecasts(departures - errors, spreads)
