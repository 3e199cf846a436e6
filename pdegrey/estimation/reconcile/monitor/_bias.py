"""Is a step in a reading the sensor's or the plant's? Willsky and Jones's generalized likelihood ratio test.

One Kalman filter assumes that nothing happened. Each possible cause would leave its own *signature* in that filter's
innovations, so regressing them on the signatures gives the evidence for a bias of the sensor, for a jump of any
variable, and for a lasting disturbance of any state.
"""

import math
from typing import NamedTuple

import numpy as np

from pdegrey._types import Array
from pdegrey.estimation.filtering import variances_in
from pdegrey.estimation.reconcile.solvers import NDDR

# The evidence is weighed after so many samples. A jump of a slow state looks like a bias for long.
_CHECKS = (3, 8, 12, 18, 27, 40, 60, 90)
# In minus twice the log-probability: odds of 400 to 1.
_LEAD = 12.0
# A bias counts if it is this many of its own standard deviations, and of the sensor's.
_SIGNIFICANT, _MATERIAL = 3.0, 2.0
# The states get at least this variance a sample, in their units, as a disturbance that weak may have gone unnoticed.
_LEAST_NOISE = 0.01
# Modes of a field's disturbance with less than this share of the largest one's variance are left out.
_FAINT_MODE = 1e-3
# The prior sd of a jump and of a disturbance, in the units of the variable times the step in sigmas.
_SIZES = (0.2, 1.0, 5.0)


class Bias(NamedTuple):
    t: float
    size: float


class StepTest:
    """Opened when the newest sample of `sensor` has stepped. Call `advance` after each later one, until `done`."""

    def __init__(self, solver: NDDR, sensor: int) -> None:
        w, h, problem = solver.window, solver.hypotheses, solver.problem
        self._solver, self.sensor, head = solver, sensor, w.count - 1
        self._time, self._step = w.rows[head, 0], abs(w.innovations[head, sensor])
        self._sigma = math.sqrt(variances_in(w, w.rows[head])[sensor])
        self._is_state = np.arange(w.size) < w.states
        # The noise from before the step, which the filter may go on to raise.
        self._rates = np.maximum(h.bank.noise[0, h.bank.channel_of, 0], _LEAST_NOISE * self._is_state) / h.interval
        self._mean, self._covariance = h.bank.start.mean[:, 0].copy(), h.bank.start.covariance[:, :, 0].copy()
        modes = [_modes(h.bank.shape, problem.variable_of == k) for k in range(len(problem.names))]
        lasting = [each for each in modes if each[self._is_state].any()]
        # The columns are the bias, the jumps, and the disturbances.
        causes = np.column_stack([np.zeros(w.size), *modes, *lasting])
        ends = np.cumsum([1, *(each.shape[1] for each in (*modes, *lasting))])
        first_lasting = ends[len(modes)]
        self._groups = [*map(slice, ends[:-1], ends[1:]), slice(1, first_lasting), slice(first_lasting, None)]
        self._forces = causes * (np.arange(ends[-1]) >= first_lasting)
        self._signatures, self._is_bias = np.zeros_like(causes), np.zeros(ends[-1])
        self._information, self._score = np.zeros((ends[-1], ends[-1])), np.zeros(ends[-1])
        self._squares, self._readings, self._samples = 0.0, 0, 0
        for node in range(head):
            self._filter(node, 0 * causes)
        self._signatures, self._is_bias[0] = causes, 1.0
        self._squares, self._readings = 0.0, 0
        self.done = False

    def advance(self) -> Bias | None:
        """Take the sample before the newest, whose flags that one has confirmed."""
        self._filter(self._solver.window.count - 2, self._forces)
        self._samples += 1
        return self.conclude() if self._samples in _CHECKS else None

    def conclude(self) -> Bias | None:
        information, score = self._information[0, 0], self._score[0]
        if self._samples < _CHECKS[0] or not information > 0:
            return None
        size, lead = score / information, self._evidence(slice(0, 1), self._step) - self._best_process()
        real = abs(size) > max(_SIGNIFICANT / math.sqrt(information), _MATERIAL * self._sigma)
        # Within three standard deviations of the chi-square: the bias has to explain all of it.
        fits = self._squares - score * size < self._readings + 3 * math.sqrt(2 * self._readings)
        found = real and fits and lead > _LEAD
        self.done = found or not real or lead < -_LEAD or self._samples >= _CHECKS[-1]
        return Bias(self._time, size) if found else None

    def _best_process(self) -> float:
        return max(self._evidence(group, size * self._step / self._sigma) for group in self._groups for size in _SIZES)

    def _evidence(self, group: slice, sd: float) -> float:
        """Twice the log of the Bayes factor for these causes, each with this prior sd, against none."""
        score = sd * self._score[group]
        information = np.eye(len(score)) + sd * sd * self._information[group, group]
        return float(score @ np.linalg.solve(information, score) - np.linalg.slogdet(information)[1])

    def _filter(self, node: int, forces: Array) -> None:
        """Take a node's readings, and go on to the next."""
        w, h = self._solver.window, self._solver.hypotheses
        values, variances = w.rows[node, 1 : 1 + w.sensors], variances_in(w, w.rows[node])
        suspect = (np.arange(w.sensors) == self.sensor) * self._is_bias[0]
        # The solver rejects the step's first readings, but they are the evidence here.
        trusted = (w.flags[node] == 0) | ((suspect > 0) & (self._samples < w.capacity))
        used = np.flatnonzero((values == values) & (variances > 0) & trusted)
        gradient = w.gradient[node, used]
        innovations = values[used] - w.value[node, used] - gradient @ (self._mean - w.about[node])
        cross = gradient @ self._covariance
        weight = np.linalg.inv(cross @ gradient.T + np.diag(variances[used]))
        traces, gain = gradient @ self._signatures + np.outer(suspect[used], self._is_bias), cross.T @ weight
        self._information += traces.T @ weight @ traces
        self._score += traces.T @ weight @ innovations
        self._squares += innovations @ weight @ innovations
        self._readings += len(used)
        jacobian = w.transition[node]
        span = 0.0 if node == 0 and w.has_origin else w.rows[node + 1, 0] - w.rows[node, 0]
        noise = span * self._rates + h.jumps[node + 1, h.bank.channel_of] * ~self._is_state * self._moves_freely
        self._mean = w.forecast[node] + jacobian @ (self._mean + gain @ innovations - w.about[node])
        self._covariance = jacobian @ (self._covariance - gain @ cross) @ jacobian.T
        self._covariance += noise[:, None] * h.bank.shape + span * h.bank.given
        self._signatures = jacobian @ (self._signatures - gain @ traces) + forces * (span / h.interval)

    @property
    def _moves_freely(self) -> Array:
        """The noisy inputs, whose steps their own sensors vouch for."""
        problem = self._solver.problem
        return (np.arange(problem.size) < problem.first_parameter).astype(float)


def _modes(shape: Array, members: Array) -> Array:
    """Columns whose outer products sum to one variable's block of `shape`."""
    variances, vectors = np.linalg.eigh(shape[np.ix_(members, members)])
    kept = variances >= _FAINT_MODE * variances[-1]
    modes = np.zeros((len(shape), np.count_nonzero(kept)))
    modes[members] = vectors[:, kept] * np.sqrt(variances[kept])
    return modes
