"""Der, Lummer and List's incremental reconciliation: gradient descent on the gaps between forecasts and estimates.

The energy is `sum(gap^2) / 2 + penalty * sum(misfit^2) / 2`, with states in what the sensors resolve and misfits in
sigmas. The paper measures every state directly; here a new sample moves its forecast the least that matches it.
"""

from collections import deque
from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from pdegrey._types import Array
from pdegrey.estimation.filtering import BROKEN, LIMIT, SOLVE, STALE, Dynamics, Problem, perform, variances_in
from pdegrey.estimation.reconcile.solvers._nddr import NDDR, WindowError
from pdegrey.estimation.reconcile.solvers._settings import Settings

_FIRST_RATE = 0.9  # of a step of the descent, before any halving
# (linearizations, updates for each, penalty, cooling) in one epoch of a moving and of a fixed window.
_MOVING, _FIXED = (2, 15, 0.0, 0.8), (40, 50, 1.0, 0.995)
# A parameter's rate falls with the sensitivity summed over about this many samples, so it settles but still tracks.
_MEMORY = 60
# The share of each window's sensitivity that enters that sum.
_INERTIA = 0.3
# An epoch's pass moves a parameter by at most this share of its size.
_LONGEST_MOVE = 0.3


class _Energy(NamedTuple):
    """The linearized window, for steps in the scaled states [node, state] and the scaled parameters."""

    gaps: Array
    by_state: Array
    by_parameter: Array
    misfits: Array
    sensed: Array
    sensed_parameters: Array

    def residuals(self, states: Array, parameters: Array) -> tuple[Array, Array]:
        gaps = self.gaps + (self.by_state @ states[:-1, :, None])[..., 0] + self.by_parameter @ parameters - states[1:]
        return gaps, self.misfits + (self.sensed @ states[..., None])[..., 0] + self.sensed_parameters @ parameters

    def gradient(self, gaps: Array, misfits: Array) -> tuple[Array, Array]:
        states = (misfits[:, None] @ self.sensed)[:, 0]
        states[:-1] += (gaps[:, None] @ self.by_state)[:, 0]
        states[1:] -= gaps
        return states, np.tensordot(gaps, self.by_parameter, 2) + np.tensordot(misfits, self.sensed_parameters, 2)


class Incremental(NDDR):
    """Flags and standard deviations come from the least-squares problem of the same window."""

    def __init__(self, problem: Problem, dynamics: Dynamics, settings: Settings) -> None:
        super().__init__(problem, dynamics, settings if settings.moving else replace(settings, lag=0))
        self._lag = settings.lag
        # A fixed window's estimates come in blocks, which no filter can follow sample by sample.
        self.allows_for_disturbances = settings.moving
        self._sensitivity = np.zeros(problem.size - problem.first_parameter)
        self._ready: deque[Array] = deque()
        # A fixed window's estimates as they were at each sample's arrival.
        self._block: list[Array] = []

    def step(self, row: Sequence[float]) -> Array | None:
        self._admit(row)
        self._screen()
        self._initialize_newest()
        if self.settings.moving:
            self._epoch(*_MOVING)
            if self._pending < self._lag:
                self._pending += 1
                return None
            return self._report(self._job.estimate, self.window.count - 1 - self._lag)
        self._block.append(self._job.estimate.copy())
        if len(self._block) == self.settings.window:
            self._close_block()
        return self._ready.popleft() if self._ready else None

    def finish(self) -> list[Array]:
        self._close_block()
        estimates = list(self._ready)
        self._ready.clear()
        for lag in range(self._pending - 1, -1, -1):
            self._job.lag = lag
            self._screen()
            estimates.append(self._report(self._job.estimate, self.window.count - 1 - lag).copy())
        self._job.lag, self._pending = self.settings.lag, 0
        return estimates

    def abandon(self) -> list[Array | None]:
        ready, waiting = [*self._ready], len(self._block) + self._pending
        self._ready.clear()
        finished = super().abandon()
        self._block.clear()
        return [*ready, *finished, *[None] * (waiting - len(finished))]

    def _close_block(self) -> None:
        if self._block:
            self._epoch(*_FIXED)
            first = self.window.count - len(self._block)
            self._ready.extend(self._report(estimate, first + k) for k, estimate in enumerate(self._block))
            self._block.clear()

    def _screen(self) -> None:
        w = self.window
        point, status = w.point.copy(), w.status.copy()
        self._job.task = SOLVE
        if perform(self._job.address) == BROKEN:
            raise WindowError
        self._widen_parameters()
        w.point[:], w.status[:] = point, status

    def _report(self, estimate: Array, node: int) -> Array:
        w = self.window
        estimate[: w.readings] = w.value[node] + w.gradient[node] @ (w.point[node] - w.about[node])
        if w.limits:
            job = self._job
            job.estimate[:], job.task, self.hypotheses.bank.report_node = estimate, LIMIT, node
            perform(job.address)
            estimate[:] = job.estimate
        return estimate

    def _weighted_misfits(self, sensors: slice) -> tuple[Array, Array]:
        """Reading minus measurement in sigmas, and its Jacobian, [node, sensor]; zero where there is no good sample."""
        w, n = self.window, self.window.count
        measured = w.rows[:n, 1 : 1 + w.sensors][:, sensors]
        good = (measured == measured) & (w.flags[:n, sensors] == 0)
        weights = good / np.sqrt(variances_in(w, w.rows[:n])[:, sensors])
        gradient = w.gradient[:n, sensors]
        readings = w.value[:n, sensors] + (gradient @ (w.point[:n] - w.about[:n])[..., None])[..., 0]
        return np.where(good, readings - measured, 0.0) * weights, gradient * weights[..., None]

    def _initialize_newest(self) -> None:
        """Inputs are a moving average, as in the paper, and the states start at the measurements."""
        problem, w, head = self.problem, self.window, self.window.count - 1
        inputs, first = slice(problem.states, problem.first_parameter), problem.first_parameter
        if problem.inputs:
            misfits, gradient = self._weighted_misfits(slice(problem.outputs, problem.outputs + problem.inputs))
            weights = np.diagonal(gradient[:, :, inputs], axis1=1, axis2=2)
            total = (weights**2).sum(axis=0)
            levels = (weights * (weights * w.point[: head + 1, inputs] - misfits)).sum(axis=0)
            w.point[head, inputs] = np.where(total > 0, levels / np.where(total > 0, total, 1.0), w.point[head, inputs])
        if head:
            w.point[head, first:] = w.point[head - 1, first:]
        misfits, gradient = self._weighted_misfits(slice(0, problem.outputs))
        units = self._state_units()
        inverse = np.linalg.pinv(gradient[head, :, : problem.states] * units)
        w.point[head, : problem.states] -= units * (inverse @ misfits[head])
        w.point[head] = np.clip(w.point[head], w.lower, w.upper)

    def _state_units(self) -> Array:
        return np.minimum(self.scales.visible, self.scales.sizes)[: self.problem.states]

    def _epoch(self, passes: int, updates: int, penalty: float, cooling: float) -> None:
        settings, w = self.settings, self.window
        penalty = penalty if settings.penalty is None else settings.penalty
        cooling = cooling if settings.cooling is None else settings.cooling
        states, first, n, units = w.states, self.problem.first_parameter, w.count, self._state_units()
        for turn in range(passes if n > 1 else 0):
            energy, carried = self._energy(units)
            sensitivity = (energy.by_parameter**2).sum(axis=(0, 1))
            if settings.moving and turn == 0:
                self._sensitivity += _INERTIA * sensitivity - self._sensitivity / _MEMORY
            rates = 1 / (np.maximum(self._sensitivity, sensitivity) + self.scales.sizes[first:] ** -2.0)
            change, adaptation = _descend(energy, rates, updates, penalty, cooling)
            penalty *= cooling**updates
            shrink = 1 / max(1.0, np.abs(adaptation / (_LONGEST_MOVE * self.scales.sizes[first:])).max(initial=0.0))
            w.point[:n, :states] += shrink * units * (change - carried @ adaptation)
            w.point[:n, first:] += shrink * adaptation
            w.point[:n] = np.clip(w.point[:n], w.lower, w.upper)
            w.status[:n] = STALE
            self._linearize()

    def _energy(self, units: Array) -> tuple[_Energy, Array]:
        """The energy, and how a state has to follow a parameter for its sensor to read the same, as with a bias."""
        w, states, first, n = self.window, self.window.states, self.problem.first_parameter, self.window.count
        misfits, gradient = self._weighted_misfits(slice(0, self.problem.outputs))
        sensed, direct = gradient[..., :states] * units, gradient[..., first:]
        carried = np.zeros((n, states, direct.shape[2]))
        if direct.any():
            outputs = w.gradient[:n, : self.problem.outputs] * (np.abs(gradient).sum(axis=(0, 2)) > 0)[:, None]
            carried = np.linalg.pinv(outputs[..., :states] * units) @ outputs[..., first:]
        transition = w.transition[: n - 1, :states]
        forecast = w.forecast[: n - 1, :states] + (transition @ (w.point - w.about)[: n - 1, :, None])[..., 0]
        by_state = transition[..., :states] * units / units[:, None]
        by_parameter = transition[..., first:] / units[:, None] - by_state @ carried[:-1] + carried[1:]
        gaps = (forecast - w.point[1:n, :states]) / units
        return _Energy(gaps, by_state, by_parameter, misfits, sensed, direct - sensed @ carried), carried


def _descend(energy: _Energy, rates: Array, updates: int, penalty: float, cooling: float) -> tuple[Array, Array]:
    states, parameters = np.zeros((len(energy.misfits), energy.gaps.shape[1])), np.zeros(len(rates))
    for _ in range(updates):
        gaps, misfits = energy.residuals(states, parameters)
        by_states, by_parameters = energy.gradient(gaps, penalty * misfits)
        direction = by_states, rates * by_parameters
        # The energy is a parabola along the step, so each halving is judged without another evaluation.
        moved_gaps, moved_misfits = energy.residuals(states - direction[0], parameters - direction[1])
        curvature = np.vdot(moved_gaps - gaps, moved_gaps - gaps) + penalty * np.sum((moved_misfits - misfits) ** 2)
        slope = np.vdot(by_states, by_states) + by_parameters @ direction[1]
        if not slope > 1e-8:
            break
        # The first rate is tried as it is, which the printed pseudocode never does.
        rate = _FIRST_RATE
        while 3 * rate * curvature > 4 * slope:
            rate /= 2
        states, parameters = states - rate * direction[0], parameters - rate * direction[1]
        penalty *= cooling
    return states, parameters
