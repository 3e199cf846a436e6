"""A sensor that repeats its last reading."""

import math

# A run of equal readings that noise would give less often than this is no chance.
_LOG_CHANCE = math.log(1e-8)
_MEMORY = 30  # samples
# A sensor whose scatter is below this share of its sigma is filtered or simulated, and may well repeat itself.
_LEAST_SCATTER = 0.1
# Such a sensor, or a coarse one, is frozen if it holds for this long while the model moves a gross error away.
_SHORTEST_RUN = 8
# A longer run than this does not make later ones look normal.
_LONGEST_HOLD = 30


class FrozenTest:
    """Equal readings are judged by how often this sensor's noise and resolution would give them, and by the model."""

    def __init__(self) -> None:
        self.run = self.flagged = 0
        self.frozen = False
        # When the first run that was flagged began.
        self.since = math.nan
        self._last = self._began = math.nan
        self._step = self._bend = self._scatter = self._repeats = self._corrections = 0.0
        self._resolution = math.inf
        self._count = self._longest = 0

    def repeats(self, t: float, value: float) -> bool:
        """Take a reading, and say whether it equals the last."""
        if value == self._last:
            self.run += 1
            return True
        if self._count and not self.frozen:
            self._learn(value - self._last)
        if self.run:
            if not self.frozen or self.run <= _LONGEST_HOLD:
                self._longest = max(self._longest, self.run)
            self.run, self.frozen, self._corrections = 0, False, 0.0
        self._last, self._began, self._count = value, t, self._count + 1
        return False

    def _learn(self, step: float) -> None:
        weight, bend = 1 / self._count if self._count < _MEMORY else 1 / _MEMORY, step - self._step
        # Noise makes the second difference change its sign, which a smooth signal does not. The mean is near sigma.
        self._scatter += weight * ((min(abs(bend), abs(self._bend)) if bend * self._bend < 0 else 0.0) - self._scatter)
        self._repeats += weight * (self.run - self._repeats)
        self._step, self._bend, self._resolution = step, bend, min(self._resolution, abs(step))

    def judge(self, sigma: float, gate: float, innovation: float, gain: float) -> bool:
        """Whether a repeated reading is frozen, given the last one's innovation and the filter's gain for it."""
        # Without this run's corrections, the model would be this far from the reading.
        apart = abs(self._corrections + innovation)
        self._corrections += gain * innovation if self.run > 2 else 0.0
        if not self.frozen and self.run > 1.5 * self._longest + 2:
            count = self._resolution if self._resolution < math.inf else 2 * sigma
            moved = self.run >= _SHORTEST_RUN and apart > math.sqrt(gate) * sigma + count
            self.frozen = moved or self.run * math.log(self._chance(sigma)) < _LOG_CHANCE
            if self.frozen and not self.flagged:
                self.since = self._began
        self.flagged += self.frozen
        return self.frozen

    def _chance(self, sigma: float) -> float:
        """That a working sensor repeats a reading. Many cut small values off at zero."""
        if self._last == 0 or self._scatter < _LEAST_SCATTER * sigma:
            return 1.0
        one_count = self._resolution / (self._resolution + math.sqrt(2 * math.pi) * min(self._scatter, sigma))
        return max(one_count, self._repeats / (1 + self._repeats), 1 / self._count)
