"""Moving-horizon estimation: the window problem with an arrival cost, and process noise that the data choose."""

import math
from collections.abc import Mapping
from typing import ClassVar

import numpy as np

from pdegrey._errors import InputError, suggest
from pdegrey._types import Array
from pdegrey.estimation.filtering import CHALLENGERS, OPEN, Dynamics, Problem, perform
from pdegrey.estimation.reconcile.solvers._nddr import NDDR
from pdegrey.estimation.reconcile.solvers._settings import Settings

# Level 0 is no noise. Level 5 moves a variable by one unit in an interval, and each level by three times the last.
_LADDER = np.append(0.0, 9.0 ** np.arange(-4, 8))
# In minus twice the log-probability. They were tuned on the reactor case, with and without its model errors, and
# `caution` on the plants `TUNING` of benchmarks/_plants.py: less lets two deviations cover under 90 % of the errors.
_PENALTIES = {"rise_penalty": 8.0, "step_penalty": 3.0, "fall_penalty": 12.0, "margin": 10.0, "caution": 6.0}
# The longer the levels have held, the less likely a rise is, up to this many samples.
_QUIET, _LONGEST_QUIET = 40, 2_000
# At the start nothing speaks for a quiet plant yet, so a rise is cheaper by this much.
_OPENING_DISCOUNT = 8.0
# The intervals' worth of noise that a rise in a trend's level brings at once.
_TREND_ONSET = 3.0
# Above this level of noise on a state or a parameter, the parameters' deviations get a warning.
_DOUBTFUL_LEVEL = 3
# A wandering parameter can mimic any disturbance of the states, and forgets its value in doing so. So it has to lead
# them by this much.
_WANDERING = 30.0
# Under process noise, the shares of a state's and of a parameter's size by which they move before a new linearization.
_STATE_MOVE, _PARAMETER_MOVE = 0.03, 0.15
# A new disturbance multiplies the parameters' covariance by this, until one is uncertain by that share of its size.
_INFLATION, _MOST_INFLATED = 9.0, 0.3
# The lanes that doubt all initial values at once. `_open` gives each its prior.
_DOUBTING_LANES = 3


class MHE(NDDR):
    default_window: ClassVar[int] = 6
    # The arrival cost makes a window of one sample an extended Kalman filter.
    least_window: ClassVar[int] = 1
    adapts: ClassVar[bool] = True
    wants_trends: ClassVar[bool] = True

    def __init__(self, problem: Problem, dynamics: Dynamics, settings: Settings) -> None:
        super().__init__(problem, dynamics, settings)
        self._job.remembers, self._damped = True, False
        self._process_noise = self._by_unknown("process_noise", settings.process_noise)
        priors = {name: sd for name, sd in settings.prior_sd.items() if name in problem.names}
        self._initial_sd = self._by_unknown("initial_sd", priors | dict(settings.initial_sd or {}))
        h = self.hypotheses.set(challengers=self._challengers(), **_PENALTIES)
        h.state_channels = np.unique(self._channel_of[: problem.states]).size
        h.ladder = _LADDER
        if settings.process_noise is not None:
            h.fixed[: h.state_channels] = h.fixed[self._channel_of[problem.first_parameter :]] = 1
        self._constants = slice(problem.first_parameter, problem.size - problem.drifts)
        h.surcharges[self._channel_of[self._constants]] = _WANDERING
        self._peak_levels = np.zeros(h.state_channels)
        h.onsets[h.families != np.arange(self._channels)] = _TREND_ONSET
        self._levels, self._changed_at = h.levels[:, 0].copy(), 0

    def _challengers(self) -> int:
        if self.settings.process_noise is not None:
            return CHALLENGERS * self._channels if self.settings.adapts_inputs and self.problem.inputs else 0
        return CHALLENGERS * (self._channels + bool(len(self._singled_out())))

    def _singled_out(self) -> Array:
        """The channels that get a lane in which they alone have the wrong initial value."""
        channels = np.unique(self._channel_of[: self.problem.states])
        return channels if len(channels) > 1 else channels[:0]

    def _lanes(self) -> int:
        diffuse = _DOUBTING_LANES + len(self._singled_out()) if self.settings.initial_sd is None else 0
        return 1 + self._challengers() + diffuse

    def _by_unknown(self, option: str, given: Mapping[str, float] | None) -> Array:
        """NaN for the variables that `given` does not name."""
        names = self.problem.names
        for name in (given or {}).keys() - set(names):
            known = [each for each in names if "__" not in each]
            raise InputError(
                f"{option}: {name!r} is no state or field with a time derivative, noisy input or estimated parameter. "
                f"{suggest(name, known)}"
            )
        return np.array([(given or {}).get(name, np.nan) for name in names])[self.problem.variable_of]

    def _set_prior(self) -> None:
        h, w = self.hypotheses, self.window
        if self.settings.process_noise is not None:
            h.bank.given[:] = self._covariance(self._in_unknowns(np.nan_to_num(self._process_noise)))
        if (h.levels[:, 0] != self._levels).any() or self._samples < self._changed_at:
            self._levels, self._changed_at = h.levels[:, 0].copy(), self._samples
        problem, doubtful = self.problem, h.levels[self._channel_of, 0] > _DOUBTFUL_LEVEL
        self.model_doubted |= bool(doubtful[: problem.states].any())
        first = problem.first_parameter
        self.wandered.update(problem.names[k] for k in problem.variable_of[first:][doubtful[first:]])
        quiet = min(self._samples - self._changed_at, _LONGEST_QUIET)
        h.rise_penalty = _PENALTIES["rise_penalty"] + 2 * math.log1p(quiet / _QUIET)
        # The prior needs the scales, so it is revised for as long as the first node is in the window.
        if w.has_origin or (self._origin is None and self._samples <= w.capacity):
            self._open()

    def _solve(self) -> None:
        """Iterating finds the joint mode of states and parameters. Under process noise that is biased, towards
        parameters with which less noise explains the readings. An extended Kalman filter's single pass is not."""
        if self._constants.start < self._constants.stop:
            self._inflate_parameters()
            tolerances, sizes = self.window.tolerances, self.scales.sizes
            if self.is_disturbed() or self.hypotheses.bank.given.any():
                tolerances[:] = _STATE_MOVE * sizes
                tolerances[self._constants] = _PARAMETER_MOVE * sizes[self._constants]
            else:
                tolerances[:] = self._tolerances
        super()._solve()

    def _inflate_parameters(self) -> None:
        """A disturbance is noticed late. Until then it has passed for information on the parameters."""
        h, constants = self.hypotheses, self._constants
        levels = h.levels[: h.state_channels, 0]
        if (levels <= self._peak_levels).all():
            return
        self._peak_levels = np.maximum(self._peak_levels, levels)
        most = (_MOST_INFLATED * self.scales.sizes[constants]) ** 2
        for covariance in h.bank.start.covariance.transpose(2, 0, 1):
            own, cross = covariance[constants, constants], covariance[constants]
            sd = np.sqrt(np.maximum(own.diagonal(), 1e-30 * most))
            factor = np.clip(np.median(most / sd**2), 1.0, _INFLATION)
            cross = cross / sd[:, None]
            covariance += (factor - 1) * cross.T @ np.linalg.pinv(own / sd / sd[:, None], hermitian=True) @ cross

    def _in_unknowns(self, deviations: Array) -> Array:
        """From the parameters' own units to their logarithms."""
        logarithms = list(self.problem.logarithms)
        deviations[logarithms] /= np.exp(self.problem.start[logarithms])
        return deviations

    def _open(self) -> None:
        """The reference takes the model's initial values as exact. Other lanes doubt them, and the data decide."""
        problem, scales, h = self.problem, self.scales, self.hypotheses
        states, start = problem.states, h.bank.start
        trusting = scales.sizes.copy()
        trusting[:states] *= 0.2 * self._restarted
        trusting[states : states + problem.inputs] = np.maximum(1e3 * scales.units, 0.1 * scales.sizes)[states:][
            : problem.inputs
        ]
        trusting[states + problem.inputs : problem.first_parameter] = 0.0
        trusting = np.where(np.isnan(self._initial_sd), trusting, self._in_unknowns(self._initial_sd.copy()))
        start.mean[:] = self._start[:, None]
        start.covariance[:, :, 0], start.cost[0] = self._covariance(trusting), 0.0
        self._job.task = OPEN
        perform(self._job.address)
        start.cost[1 : 1 + h.challengers] -= _OPENING_DISCOUNT
        if self.settings.initial_sd is not None:
            return
        # Beyond this ratio to the noise, the covariance form would lose its digits.
        wide = np.minimum(scales.sizes, 1e4 * scales.visible)[:states]
        priors = [(wide, 0.0), (0.1 * wide, 2.0), (np.minimum(2 * scales.visible[:states], wide), 2.0)]
        priors += [(wide * (self._channel_of[:states] == channel), 2.0) for channel in self._singled_out()]
        for lane, (deviations, penalty) in enumerate(priors, 1 + h.challengers):
            start.covariance[:, :, lane] = self._covariance(np.concatenate([deviations, trusting[states:]]))
            start.cost[lane] = penalty
