"""A sensor's sigma, estimated on line when the model does not give it."""

import math
from collections import deque

from pdegrey.estimation.steady_state import NoiseGauge

_WINDOW = 29  # the gauge then compares nearest neighbours, over the last 116 samples
# With fewer samples than this, sigma is a guess and no reading is a gross error.
_FEW = 6
# Below this share of the signal, the integrator's own error would pass for a gross one.
_LEAST = 1e-5
# A cautious sigma follows a rise within this many samples, each clipped at this many sigmas.
_RECENT, _CLIP = 15, 4.0
# It is also raised by this over the root of the count, which is about three standard errors.
_CAUTION = 2.5
# Forecast errors raise it by at most this factor. Beyond that they are a disturbance, which the filter has to follow.
_MOST_MISSED = 3.0


class NoiseEstimator:
    """Taylor takes the plain deviation over a window, which needs a signal at rest. This one does not.

    The distance of a sample from the chord of its neighbours is unaffected by a ramp but not by curvature, which the
    model's forecast errors are free of. Both can only overstate the noise, so the smaller counts.

    With `cautious`, the filter is given an upper bound. Parameters need that: noise beyond the sigma passes for
    dynamics, and they never forget it. So, as in a fit, what the model fails to forecast counts as noise too.
    """

    def __init__(self, cautious: bool) -> None:
        self._cautious = cautious
        self._recent: deque[tuple[float, float]] = deque(maxlen=3)
        # The fading mean square distance from the chord, of the signal and of the forecast errors.
        self._recent_variances = [0.0, 0.0]
        self._mean_square_error = 0.0
        self._signal, self._errors = NoiseGauge(_WINDOW), NoiseGauge(_WINDOW)
        self._count = self._streak = 0
        self._last = math.nan
        self._largest = self._squared_changes = self._latest_change = 0.0
        self.sigma = math.nan
        self._squared_sigmas = 0.0

    @property
    def typical(self) -> float:
        """The root mean square of the sigmas so far, without the first guesses."""
        return math.sqrt(self._squared_sigmas / (self._count - _FEW)) if self._count > _FEW else self.sigma

    def expect(self, value: float) -> tuple[float, float]:
        """The sigma for a new sample, and the factor on the gross-error gate that allows for its uncertainty."""
        count, sigma = self._count, self._signal.sigma
        self._largest = max(self._largest, abs(value)) if count < _FEW else self._largest
        change = abs(value - self._last) if count else 0.0
        if count < _FEW:
            rough = math.sqrt((self._squared_changes + change * change) / (2 * count)) if count else 0.0
            sigma, gate_factor = max(rough, 0.03 * self._largest / 10.0**count) or 1.0, math.inf
        elif sigma == 0.0:
            # A quantised signal at rest: the noise is at most about its last count.
            sigma, gate_factor = 0.5 * (change or self._latest_change) or 1e-3 * self._largest or self.sigma, math.inf
        else:
            sigma = min(sigma, 1.1 * self._errors.sigma or sigma) if count > 2 * _FEW else sigma
            sigma, gate_factor = sigma * (1 + 2 / count), 1 + 12 / min(count, 100)
        self.sigma = max(sigma, _LEAST * self._largest)
        if self._cautious and count >= _FEW:
            scatter = max(self.sigma, math.sqrt(min(self._recent_variances)))
            missed = min(math.sqrt(self._mean_square_error), _MOST_MISSED * scatter)
            return max(scatter, missed) * (1 + _CAUTION / math.sqrt(count)), gate_factor
        return self.sigma, gate_factor

    def learn(self, t: float, value: float, error: float, flagged: bool) -> None:
        """Take a sample and its forecast error. A lone gross error is left out; a run of them may be more noise."""
        self._streak = self._streak + 1 if flagged else 0
        if self._streak == 1:
            return
        if self._count and value != self._last:
            self._latest_change = abs(value - self._last)
            self._squared_changes += self._latest_change * self._latest_change
        self._count += 1
        self._squared_sigmas += self.sigma * self.sigma if self._count > _FEW else 0.0
        self._last, self._largest = value, max(self._largest, 0.0 if flagged else abs(value))
        self._signal.add(t, value)
        self._errors.add(t, error)
        self._recent.append((value, error))
        if self._cautious and self._count > 2:
            if math.isfinite(error):
                self._mean_square_error += (error * error - self._mean_square_error) / min(self._count, 2 * _RECENT)
            for k, (first, middle, last) in enumerate(zip(*self._recent, strict=True)):
                square = min((first - 2 * middle + last) ** 2 / 6, (_CLIP * self.sigma) ** 2)
                self._recent_variances[k] += (square - self._recent_variances[k]) / min(self._count - 2, _RECENT)
