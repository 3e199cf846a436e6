"""Liebman's moving-window least squares, and the Gauss-Newton loop that the other window solvers build on."""

import math
from collections.abc import Sequence
from typing import ClassVar

import numpy as np

from pdegrey._types import Array
from pdegrey.estimation.filtering import (
    ADMIT,
    BROKEN,
    CONVERGED,
    DROP,
    SOLVE,
    STALE,
    Damping,
    Dynamics,
    Hypotheses,
    Job,
    Problem,
    Scales,
    allocate_filter,
    perform,
)
from pdegrey.estimation.reconcile.simulators import SimulatorUse
from pdegrey.estimation.reconcile.solvers._settings import Settings

# Minus twice the log-probability of a jump at a given sample. An input's is just above the cost of one gross error, so
# that a second reading confirms a step. A state's or a parameter's takes three.
_INPUT_JUMP, _OTHER_JUMP = 13.0, 30.0
_MOST_ITERATIONS = 10
# More lumped states than this share one noise level.
_MOST_STATE_CHANNELS = 8
# The scales are measured at each of the first samples, and then ever more seldom, down to once in so many.
_STARTING, _RESCALE_EVERY = 6, 50
# A node is linearized again once an unknown has moved by this share of its size, or of what the sensors resolve.
_MOVE_OF_SIZE, _MOVE_IN_SIGMAS = 0.03, 0.3


class WindowError(Exception):
    """The model cannot be evaluated anywhere near the estimate."""


class NDDR:
    """The model holds exactly, and inputs and parameters are constant over the window except for detected steps.

    An *estimate* is an array: the mean of each reading, then its standard deviation, then each sensor's flag.
    """

    default_window: ClassVar[int] = 5
    least_window: ClassVar[int] = 2
    # Whether the problem should give each noisy input a trend.
    wants_trends: ClassVar[bool] = False
    # Whether it takes derivatives from the model. If not, it treats the model as a simulator and accounts for its use.
    differentiates: ClassVar[bool] = True
    # Whether it chooses its own process noise. If not, the monitor widens its deviations by a filter that does.
    adapts: ClassVar[bool] = False
    # False where even that cannot work. The user is then warned once a disturbance shows.
    allows_for_disturbances = True
    simulator_use: SimulatorUse | None = None

    def __init__(self, problem: Problem, dynamics: Dynamics, settings: Settings) -> None:
        self.problem, self.dynamics, self.settings = problem, dynamics, settings
        self.window = problem.window(max(settings.window, 2))
        self.scales = Scales(problem)
        self._damping = Damping(problem.size - problem.first_parameter, self.window.capacity)
        first = np.unique(problem.variable_of[: problem.states]).size
        merged = first - 1 if first > _MOST_STATE_CHANNELS else 0
        self._channel_of = np.maximum(problem.variable_of - merged, 0)
        self._channels = int(self._channel_of.max()) + 1
        self._correlation = np.eye(problem.size) if problem.correlation is None else problem.correlation
        self.hypotheses = self._allocate_hypotheses(self._lanes())
        self._job = Job(
            window=self.window,
            hypotheses=self.hypotheses,
            detects_jumps=settings.gross_errors,
            lag=settings.lag,
            estimate=np.zeros(2 * problem.readings + problem.sensors),
            shares=np.zeros(self.hypotheses.bank.lanes),
            cautious_shares=np.zeros(self.hypotheses.bank.lanes),
            directions=np.zeros((problem.equalities + len(problem.limits), problem.size)),
            first_input=problem.outputs,
            last_input=problem.outputs + problem.inputs,
        )
        self._samples = self._pending = self._next_rescale = 0
        self._start, self._origin = problem.start, problem.origin
        self._restarted = False
        self._damped = problem.size > problem.first_parameter
        # Whether the states have had to be moved against the model.
        self.model_doubted = False
        # The parameters that have had to keep moving.
        self.wandered: set[str] = set()

    def step(self, row: Sequence[float]) -> Array | None:
        """Take a sample, laid out as in `Window.rows`. Returns the estimate for `lag` samples ago, once there is one.

        The array is reused. After a `WindowError`, call `abandon`.
        """
        self._admit(row)
        self._solve()
        if self._pending < self.settings.lag:
            self._pending += 1
            return None
        return self._job.estimate

    def finish(self) -> list[Array]:
        """The estimates that are still waiting for their lag, from the samples there are."""
        estimates = []
        for lag in range(self._pending - 1, -1, -1):
            self._job.lag = lag
            self._solve()
            estimates.append(self._job.estimate.copy())
        self._job.lag, self._pending = self.settings.lag, 0
        return estimates

    def abandon(self) -> list[Array | None]:
        """Give up the newest sample, finish those before it if possible, and start afresh at the next."""
        w, waiting = self.window, self._pending
        estimates: list[Array | None] = [None] * waiting
        w.count -= 1
        if w.count > w.has_origin:
            # A restart that fails at once may be due to the estimate itself, so the model's start is the fallback.
            self._start, self._origin = w.about[w.count - 1].copy(), None
            w.point[: w.count], w.status[: w.count] = w.about[: w.count], STALE
            try:
                self._linearize()
                estimates = [*self.finish()]
            except WindowError:
                pass
        if w.count <= 1 + w.has_origin and self._restarted:
            self._start, self._origin = self.problem.start, None if self.problem.origin is None else math.inf
        w.count = self._pending = self._samples = self._next_rescale = 0
        self._job.lag, self._restarted = self.settings.lag, True
        return estimates

    def cost(self) -> float:
        """Minus twice the log-likelihood of the samples so far, up to a constant, for a solver that remembers them."""
        return float(self.hypotheses.spent + self.hypotheses.bank.now.cost.min())

    def is_disturbed(self) -> bool:
        """Whether the best account of the window moves a state against the model."""
        h, channels = self.hypotheses, self._channel_of[: self.problem.states]
        return bool(h.levels[channels, h.bank.now.cost.argmin()].any() or h.jumps[: self.window.count, channels].any())

    def _admit(self, row: Sequence[float]) -> None:
        w, job = self.window, self._job
        job.task = ADMIT
        if not self._samples:
            w.point[0] = w.about[0] = self._start
            w.has_origin = self._origin is not None
            if self._origin is not None:
                w.incoming[:] = row
                w.incoming[0], w.incoming[1 : 1 + w.sensors] = min(self._origin, row[0]), math.nan
                perform(job.address)
        elif self._damped and w.count == w.capacity:
            self._damp()
        w.incoming[:] = row
        perform(job.address)
        self._linearize()
        self._samples += 1
        if self._samples >= self._next_rescale:
            self._rescale()

    def _damp(self) -> None:
        h, first = self.hypotheses, self.problem.first_parameter
        # After a jump, a parameter's covariance is not that of the value which the next window starts from.
        if not h.jumps[:, self._channel_of[first:]].any():
            self._damping.learn(h.bank.now.covariance[first:, first:, 0])
            h.bank.start.covariance[first:, first:, 0] = np.diag(self._damping.variances)

    def _rescale(self) -> None:
        w, scales, count = self.window, self.scales, self._samples
        if w.has_origin and not self._job.remembers:
            self._job.task = DROP
            perform(self._job.address)
        starting = count <= min(w.capacity, _STARTING)
        self._next_rescale = count + (1 if starting else min(count, _RESCALE_EVERY))
        self._measure_scales(starting)
        w.units[:] = scales.units
        self._tolerances = np.minimum(_MOVE_OF_SIZE * scales.sizes, _MOVE_IN_SIGMAS * scales.visible)
        w.tolerances[:] = self._tolerances
        w.reach[:] = scales.sizes
        w.reach[self.problem.states : self.problem.first_parameter] = math.inf
        self.dynamics.rescale(np.minimum(scales.sizes, 100 * scales.visible), scales.interval)
        h, first = self.hypotheses, self.problem.first_parameter
        h.interval = scales.interval
        h.bank.shape[:] = self._covariance(scales.units)
        h.ceilings[self._channel_of[first:]] = (0.1 * scales.sizes[first:] / scales.units[first:]) ** 2
        self._set_prior()

    def _measure_scales(self, starting: bool) -> None:
        self.scales.update(self.window, starting)

    def _covariance(self, deviations: Array) -> Array:
        return self._correlation * deviations * deviations[:, None]

    def _set_prior(self) -> None:
        """Too weak to matter for what a window determines. The rest it keeps near the previous solution."""
        problem, scales, w = self.problem, self.scales, self.window
        determined = np.minimum(30 * scales.visible, 5 * scales.sizes)
        deviations = np.where(scales.visible <= 0.5 * scales.sizes, determined, 0.2 * scales.sizes)
        deviations = np.where(problem.nodal, scales.units, deviations)
        first, passed = problem.first_parameter, max(self._samples - w.capacity, 0)
        self._damping.rescale(scales.units[first:], scales.sizes[first:], passed)
        deviations[first:] = np.sqrt(self._damping.variances)
        start = self.hypotheses.bank.start
        start.covariance[:, :, 0] = self._covariance(deviations)
        if self._samples == 1:
            start.mean[:, 0] = w.point[0]

    def _solve(self) -> None:
        job = self._job
        job.task = SOLVE
        for _ in range(_MOST_ITERATIONS):
            outcome = perform(job.address)
            if outcome == CONVERGED:
                break
            if outcome == BROKEN:
                raise WindowError
            self._linearize()
        self._widen_parameters()

    def _widen_parameters(self) -> None:
        """The window's own deviation of a parameter is little more than the damping. Report its error if larger."""
        w, first = self.window, self.problem.first_parameter
        if not self._damped or self._samples <= w.capacity:
            return
        gradient, deviations = w.gradient[w.count - 1], self._job.estimate[w.readings : 2 * w.readings]
        slopes = gradient[:, first:] * ~gradient[:, :first].any(axis=1, keepdims=True)
        np.maximum(deviations, np.sqrt(np.abs((slopes @ self._damping.error * slopes).sum(axis=1))), out=deviations)

    def _linearize(self) -> None:
        w = self.window
        for share in (0.5, 0.25, 0.0):
            if self.dynamics.linearize(w):
                return
            # Back towards the last point at which the model could be evaluated.
            stale = np.flatnonzero(w.status[: w.count] == STALE)
            w.point[stale] = w.about[stale] + share * (w.point[stale] - w.about[stale])
        if not self.dynamics.linearize(w):
            raise WindowError

    def _lanes(self) -> int:
        return 1

    def _allocate_hypotheses(self, lanes: int) -> Hypotheses:
        problem, w, channels = self.problem, self.window, self._channels
        shape, given = np.zeros((2, problem.size, problem.size))
        inputs = self._channel_of[problem.states :][: problem.inputs]
        trends = self._channel_of[problem.states + problem.inputs :][: problem.trends]
        penalties, families = np.full(channels, _OTHER_JUMP), np.arange(channels)
        penalties[inputs], families[trends] = _INPUT_JUMP, inputs[: problem.trends]
        return Hypotheses(
            bank=allocate_filter(w, lanes, self._channel_of, shape, given),
            trial=allocate_filter(w, 1 + channels, self._channel_of, shape, given).set(report_node=-1),
            levels=np.zeros((channels, lanes)),
            ladder=np.zeros(1),
            ceilings=np.full(channels, math.inf),
            fixed=np.zeros(channels),
            surcharges=np.zeros(channels),
            vacated=np.zeros(channels),
            families=families,
            jump_penalties=penalties,
            onsets=np.zeros(channels),
            jumps=np.zeros((w.capacity, channels)),
            jump_penalties_paid=np.zeros((w.capacity, channels)),
            candidates=np.zeros(channels),
            candidate_nodes=np.zeros(channels),
        )
