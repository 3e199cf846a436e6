"""Bounded Levenberg-Marquardt.

SciPy's `least_squares` does not serve here: it stops on tolerances that know nothing of the noise or of a simulation's
own error, cannot be paused when the grid needs a look, and takes longer per iteration than a simulation does.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass
from enum import Enum, auto
from typing import Protocol

import numpy as np

from pdegrey._errors import ComputationError
from pdegrey._progress import check_time
from pdegrey._types import Array
from pdegrey.estimation.leastsquares._gauss_newton import GaussNewton, linearize
from pdegrey.estimation.leastsquares._scaling import Scaling

# Lengths are in scaled parameters, where 1 is a factor of e. Few models stay near linear over more than e squared.
_FIRST_BOUND, _LARGEST_BOUND = 1.0, 2.0
# Over this length the curve is linear to about 1e-4 of its change, so a last step needs no simulation.
_LINEAR_STEP = 0.01
# The gain ratio is the cost's fall over the fall that was predicted. Below the first the step bound shrinks, and above
# the second it grows: the usual trust-region rule, a little bolder.
_POOR_RATIO, _GOOD_RATIO = 0.25, 0.6
_AFTER_REJECTION, _AFTER_POOR, _AFTER_GOOD = 0.25, 0.5, 2.5
# So many rejections take the step bound down to 1e-8, where rounding decides.
_MOST_TRIALS = 14
# Within the roughness of the cost, so many steps up to this length are taken on the gradient's word alone.
_MOST_UPHILL, _UPHILL_STEP = 4, 0.05
# Multiples of `precision`. Where a step leaves no misfit it is exact to second order, and may be the first; one that is
# too long to be taken unseen is dropped under the second; and a gain under the third, squared, is not worth a trial.
_ZERO_RESIDUAL, _NOT_WORTH_A_STEP, _NOT_WORTH_A_TRIAL = 30.0, 0.3, math.sqrt(0.02)
# A full step of more standard errors than this promises a gain that noise cannot account for.
_PROMISING = 3.0
# The best length along a step is read off one that went this share of the way, and heeded if it is below the second.
_TELLING_SHARE, _OVERSHOOTING = 0.3, 0.8


class Function(Protocol):
    def predict(self, estimate: Array, *, expect_jacobian: bool = False) -> Array: ...

    def jacobian(self, estimate: Array) -> Array: ...


class Ending(Enum):
    CONVERGED = auto()
    PAUSED = auto()  # came as far as it was asked to
    STUCK = auto()  # no step helps, although the gradient says that one should
    EXHAUSTED = auto()
    TIMED_OUT = auto()  # the best so far when the time limit ran out


@dataclass(frozen=True)
class Minimum:
    estimate: Array
    predicted: Array
    jacobian: Array
    ending: Ending
    # Where the last simulation was. The estimate may be one short, linear step further.
    anchor: Array


@dataclass(frozen=True)
class _Accuracy:
    """How closely a minimum is sought. Noise, roughness and spread are weighted root mean squares."""

    # The remaining step in standard errors. A twentieth widens an interval by 0.1 %.
    precision: float
    # A descent that cannot go on has converged if it is within a standard error at this noise.
    noise_floor: float
    # The noise is taken to be at least this, so that exact data come to an end.
    least_noise: float
    # By how much the function jumps between neighbouring values.
    roughness: float
    # Of the data, against which a parameter's effect is large or small.
    spread: float


def minimise(
    function: Function,
    observed: Array,
    weights: Array,
    scaling: Scaling,
    estimate: Array,
    *,
    precision: float = 0.05,
    least_noise: float = 0.0,
    noise_floor: float = 0.0,
    roughness: float = 0.0,
    spread: float = math.inf,
    trust_radius: float = math.inf,
    enough: float = 0.0,
    iterations: int = 100,
    on_step: Callable[[Minimum], None] | None = None,
) -> Minimum:
    """Go on until the remaining step is under `precision` standard errors. A trial that fails is stepped back from.

    `_Accuracy` explains the first five keywords. It pauses once the weighted root mean square misfit is down to
    `enough`, or a parameter has moved by `trust_radius`. `on_step` is told of each iterate.
    """
    accuracy = _Accuracy(precision, noise_floor, least_noise, roughness, spread)
    descent = _Descent(function, observed, weights, scaling, estimate, accuracy)
    for iteration in range(iterations):
        if on_step:
            on_step(descent.ended(Ending.PAUSED))
        model = descent.linearized()
        if minimum := descent.converged(model):
            return minimum
        far = scaling.distance(descent.estimate, estimate) >= trust_radius
        if iteration and (far or descent.cost < len(observed) * enough**2):
            return descent.ended(Ending.PAUSED)
        if ending := descent.advance(model):
            return descent.ended(ending)
    return descent.ended(Ending.EXHAUSTED)


class _Descent:
    """The iterate, and the bound on the next step."""

    def __init__(
        self,
        function: Function,
        observed: Array,
        weights: Array,
        scaling: Scaling,
        estimate: Array,
        accuracy: _Accuracy,
    ) -> None:
        self._function, self._observed, self._weights, self._scaling = function, observed, weights, scaling
        self._accuracy, self._precision = accuracy, accuracy.precision
        self._freedom = max(len(observed) - len(estimate), 1)
        self._bound, self._best_share, self._uphill_steps = _FIRST_BOUND, 1.0, 0
        self.estimate, self.predicted = estimate, function.predict(estimate, expect_jacobian=True)
        self.jacobian, self.cost = function.jacobian(estimate), self._cost_of(self.predicted)

    def linearized(self) -> GaussNewton:
        if self._accuracy.spread < math.inf and self._scaling.has_small(self.estimate):
            columns = np.linalg.norm(self.jacobian * self._weights[:, None], axis=0)
            self._scaling.narrow(self.estimate, columns, self._accuracy.spread * math.sqrt(len(self._observed)))
        return linearize(self.jacobian, self._observed - self.predicted, self._weights, self._scaling, self.estimate)

    def ended(self, ending: Ending) -> Minimum:
        return Minimum(self.estimate, self.predicted, self.jacobian, ending, self.estimate)

    def converged(self, model: GaussNewton) -> Minimum | None:
        """The minimum, if the Gauss-Newton step is too short to matter."""
        remaining = self._remaining(model)
        no_misfit = self.cost - model.full_gain < self._freedom * self._accuracy.least_noise**2
        if remaining > self._precision * (_ZERO_RESIDUAL if no_misfit else 1) and not self._within_roughness(model):
            return None
        step = model.step(math.inf)
        if np.abs(step).max(initial=0.0) < _LINEAR_STEP:
            final = self._scaling.moved(self.estimate, step)
            predicted = self.predicted + self.jacobian @ (final - self.estimate)
            return Minimum(final, predicted, self.jacobian, Ending.CONVERGED, self.estimate)
        return self.ended(Ending.CONVERGED) if remaining <= _NOT_WORTH_A_STEP * self._precision else None

    def advance(self, model: GaussNewton) -> Ending | None:
        """Try ever shorter steps until one is accepted, or say why none will be."""
        if self._best_share < _OVERSHOOTING:
            self._bound = min(self._bound, self._best_share * model.full_length)
        for rejections in range(_MOST_TRIALS):
            check_time()
            trial = self._scaling.moved(self.estimate, model.step(self._bound))
            step = self._scaling.to_scaled(trial) - self._scaling.to_scaled(self.estimate)
            expected, length = model.gain(step), math.sqrt(step @ step)
            # On a plateau, little is gained within reach and much beyond it.
            on_plateau = not rejections and length > _LINEAR_STEP and self._remaining(model) > _PROMISING
            if 0 <= expected <= (_NOT_WORTH_A_TRIAL * self._precision) ** 2 * self._variance and not on_plateau:
                # What is left to gain within reach is negligible: a flat direction, or the solver's own noise.
                return Ending.CONVERGED if self._is_near(model) or length > _LINEAR_STEP else Ending.STUCK
            if (ratio := self._try(trial, expected, length)) is not None:
                self._update_bound(ratio, length, length / model.full_length)
                return None
            # A rejected step was too long, unless the cost is too uneven to show the gain of a shorter one.
            if self._within_roughness(model) or (rejections and self._is_near(model) and expected < self._unevenness):
                return Ending.CONVERGED
            self._bound = _AFTER_REJECTION * min(length, self._bound)
        return Ending.CONVERGED if self._is_near(model) else Ending.STUCK

    def _try(self, trial: Array, expected: float, length: float) -> float | None:
        """Move to `trial` and return the gain ratio, or None if it is rejected."""
        try:
            predicted = self._function.predict(trial, expect_jacobian=True)
            cost = self._cost_of(predicted)
            # Close to the minimum an uneven function's cost says nothing, and only its gradient can be followed.
            in_noise = length < _UPHILL_STEP and max(expected, cost - self.cost) < self._unevenness
            if not (cost < self.cost or (in_noise and self._uphill_steps < _MOST_UPHILL)):
                return None
            self._uphill_steps += cost >= self.cost
            self.jacobian = self._function.jacobian(trial)
        except ComputationError:
            check_time()
            return None
        ratio = 1.0 if in_noise else (self.cost - cost) / expected if expected > 0 else 0.0
        self.estimate, self.predicted, self.cost = trial, predicted, cost
        return ratio

    def _update_bound(self, ratio: float, length: float, share: float) -> None:
        """`share` is the step's length over that of the full Gauss-Newton step."""
        if ratio < _POOR_RATIO:
            self._bound = _AFTER_POOR * length
        elif ratio > _GOOD_RATIO:
            self._bound = min(max(self._bound, _AFTER_GOOD * length), _LARGEST_BOUND)
        # A large misfit adds curvature that Gauss-Newton does not know of, and makes it overshoot back and forth. A
        # parabola through the gain ratio says which share of the full step would have been best.
        self._best_share = share / max(2 - ratio * (2 - share), share) if share > _TELLING_SHARE else 1.0

    def _cost_of(self, predicted: Array) -> float:
        with np.errstate(over="ignore"):
            return float(np.sum(((self._observed - predicted) * self._weights) ** 2))

    @property
    def _variance(self) -> float:
        return max(self.cost / self._freedom, self._accuracy.least_noise**2, 1e-300)

    @property
    def _unevenness(self) -> float:
        """By how much the cost may jump."""
        return 2 * self._accuracy.roughness * math.sqrt(self.cost * self._freedom)

    def _is_near(self, model: GaussNewton) -> bool:
        return model.full_gain < max(self._variance, self._accuracy.noise_floor**2)

    def _remaining(self, model: GaussNewton) -> float:
        """The Gauss-Newton step in standard errors: Bates and Watts' relative offset."""
        return math.sqrt(model.full_gain / self._variance)

    def _within_roughness(self, model: GaussNewton) -> bool:
        return model.full_gain < self._freedom * self._accuracy.roughness**2
