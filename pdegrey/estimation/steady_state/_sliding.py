"""Running statistics of one signal in constant memory. Plain floats, as NumPy is slower on one sample at a time."""

import math
from collections import deque

import numpy as np

# Two thirds of normal errors lie within this many standard deviations.
_TWO_THIRDS = 0.967
# A departure beyond this many is a step or a spike. Noise gets there once in 16,000 samples.
_OUTLYING = 4
# The extremes of a signal are forgotten over this many windows.
_EXCURSION_WINDOWS = 50


class SlidingLine:
    """The least-squares line through the last `size` samples."""

    def __init__(self, size: int) -> None:
        self.size = size
        self.times: deque[float] = deque()
        self.values: deque[float] = deque()
        self.clear()

    def clear(self) -> None:
        self.times.clear()
        self.values.clear()
        self._restart(0.0, 0.0)

    def add(self, t: float, value: float) -> None:
        if len(self.times) == self.size:
            self._count_in(self.times.popleft(), self.values.popleft(), -1.0)
        self.times.append(t)
        self.values.append(value)
        self._age += 1
        if len(self.times) > 1 and self._age < self.size:
            self._count_in(t, value, 1.0)
            return
        # Summing afresh about the newest sample keeps rounding from piling up, and large offsets from cancelling.
        self._restart(t, value)
        for old_t, old_value in zip(self.times, self.values, strict=True):
            self._count_in(old_t, old_value, 1.0)

    @property
    def full(self) -> bool:
        return len(self.times) == self.size

    @property
    def span(self) -> float:
        return self.times[-1] - self.times[0] if self.times else 0.0

    def statistics(self) -> tuple[float, float, float]:
        """The slope, its standard error under unit noise, and the variance about the mean. NaN if time stands still."""
        count = len(self.times)
        spread = self._tt - self._t * self._t / count
        if not (self.span > 0 and spread > 0):
            return math.nan, math.nan, math.nan
        slope = (self._ty - self._t * self._y / count) / spread
        return slope, 1 / math.sqrt(spread), (self._yy - self._y * self._y / count) / (count - 1)

    def _restart(self, t: float, value: float) -> None:
        self._origin, self._level, self._age = t, value, 0
        self._t = self._y = self._tt = self._ty = self._yy = 0.0

    def _count_in(self, t: float, value: float, sign: float) -> None:
        t, value = t - self._origin, value - self._level
        self._t += sign * t
        self._y += sign * value
        self._tt += sign * t * t
        self._ty += sign * t * value
        self._yy += sign * value * value


class NoiseGauge:
    """The noise of a signal that may be on the move, its resolution, and the size of its recent excursions."""

    def __init__(self, window: int) -> None:
        self.sigma = 0.0
        self._window = window
        # Neighbours some way off see more of a filtered sensor's noise than the nearest ones do.
        self._lag = max(1, window // 15)
        self._recent: deque[tuple[float, float]] = deque(maxlen=2 * self._lag + 1)
        self._departures: deque[float] = deque(maxlen=max(4 * window, 60))
        self._count = self._changed_at = self._flickers = 0
        self._last_change, self._smallest_change = 0.0, math.inf
        self._low, self._high = math.inf, -math.inf

    @property
    def resolution(self) -> float:
        """One count of a quantised signal. A lone step is no count: the signal has to flicker by it."""
        return self._smallest_change if self._flickers >= 2 else 0.0

    @property
    def excursion(self) -> float:
        return max(self._high - self._low, 0.0)

    def add(self, t: float, value: float) -> None:
        self._count += 1
        if self._recent and value != self._recent[-1][1]:
            self._note_change(value - self._recent[-1][1])
        self._recent.append((t, value))
        if len(self._recent) <= 2 * self._lag:
            return
        (start, first), (between, middle) = self._recent[0], self._recent[self._lag]
        share = (between - start) / (t - start) if t > start else 0.5
        # The distance from the chord of two neighbours does not change with a ramp, on any clock.
        departure = middle - first - share * (value - first)
        self._departures.append(abs(departure) / math.sqrt(1 + share**2 + (1 - share) ** 2))
        # The median of three, so that a spike is no excursion.
        level, fading = sorted((first, middle, value))[1], 1 / _EXCURSION_WINDOWS / self._window
        self._low = level if level < self._low else self._low + fading * (level - self._low)
        self._high = level if level > self._high else self._high + fading * (level - self._high)
        if self._count <= self._window or self._count % max(self._window // 2, 10) == 0:
            self._estimate()

    def _note_change(self, change: float) -> None:
        if abs(change) < 0.75 * self._smallest_change:
            self._smallest_change, self._flickers = abs(change), 0
        returns = abs(change + self._last_change) < 0.01 * self._smallest_change
        if returns and abs(change) < 1.5 * self._smallest_change and self._count - self._changed_at <= self._window / 3:
            self._flickers += 1
        self._last_change, self._changed_at = change, self._count

    def _estimate(self) -> None:
        departures = np.sort(np.array(self._departures))
        # A quantile gives a first scale that steps and spikes do not move; what lies far beyond it is left out.
        rough = max(departures[len(departures) * 2 // 3] / _TWO_THIRDS, self.resolution / 2)
        kept = departures[departures <= _OUTLYING * rough]
        self.sigma = max(math.sqrt(kept @ kept / len(kept)), self.resolution / math.sqrt(12))
