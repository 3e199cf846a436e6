"""Steady-state detection by the slope of a moving regression line, after Taylor and Moreno, section V."""

import math
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from numbers import Integral, Real
from typing import Any, TypeAlias, TypeVar

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import chdtri

from pdegrey._errors import InputError, suggest
from pdegrey.estimation.steady_state._options import WINDOW
from pdegrey.estimation.steady_state._sliding import NoiseGauge, SlidingLine

T = TypeVar("T")
# One value for every variable, or values by name with the default for the rest.
Setting: TypeAlias = T | Mapping[str, T] | None

# Standard errors of slope that noise alone exceeds in about one window of two thousand.
_LIMIT = 3.5
# Without noise, an approach to rest never ends. It counts as over below this share of the last excursion.
_SETTLED = 1e-3
# Noise alone exceeds the chi-square limit on a window's scatter this often. The limit gets a margin, as sigma is itself
# an estimate.
_SCATTER_RISK, _SCATTER_MARGIN = 1e-4, 1.3
# A creep is looked for over this many windows, in which a slope shows that is eight times smaller.
_LONG_WINDOWS = 4


@dataclass(frozen=True)
class SlopeThreshold:
    """The largest steady slope, `a0 + a1 sigma + a2 SP`, in the variable's unit per unit of time.

    `sigma` is the standard deviation of the noise and `SP` the size of the set-point change.

    Args:
        a0: The constant part.
        a1: The part for each unit of noise.
        a2: The part for each unit of set-point change.
    """

    a0: float = 0.0
    a1: float = 0.0
    a2: float = 0.0

    def __post_init__(self) -> None:
        for name in ("a0", "a1", "a2"):
            _check_size(f"The threshold's {name}", getattr(self, name))

    @classmethod
    def calibrate(
        cls, trials: Iterable[tuple[ArrayLike, ArrayLike, float]], window: int = WINDOW.default
    ) -> "SlopeThreshold":
        """Fit the coefficients to stretches that count as steady.

        A single stretch gives `a0` alone. Two that differ in noise add `a1`, and three can add `a2`.

        Args:
            trials: The stretches, each as (times, values, the set-point change before it).
            window: The samples in the regression, as the detector will have it.

        Returns:
            A threshold that noise like that of the stretches seldom exceeds.
        """
        from scipy.optimize import nnls

        rows, slopes = [], []
        for times, values, change in trials:
            sigma, slope = _noise_and_slope(times, values, _check_count("The window", window, WINDOW.least))
            rows.append([1.0, sigma, abs(change)])
            slopes.append(slope)
        if not rows:
            raise InputError("Calibration needs at least one steady stretch.")
        design = np.array(rows)[:, : len(rows)]
        scales = np.where(design.any(axis=0), design.max(axis=0), 1.0)
        return cls(*(nnls(design / scales, np.array(slopes))[0] / scales).tolist())


class SteadyDetector:
    """On-line flags, one sample at a time and in constant memory.

    Each setting is one value for all variables, or values by name. Samples are counted for each variable on its own.

    Args:
        names: The variables.
        window: The samples in the regression. By default, 30.
        persistence: The quiet windows in a row before the flag rises. By default, a quarter of the window.
        sigma: The standard deviation of the noise. By default, it is estimated.
        threshold: The largest steady slope. Without one, a variable is steady when noise explains both its slope and
            its scatter.
        setpoint_change: The threshold's SP.
    """

    def __init__(
        self,
        names: Sequence[str],
        *,
        window: Setting[int] = None,
        persistence: Setting[int] = None,
        sigma: Setting[float] = None,
        threshold: Setting[SlopeThreshold] = None,
        setpoint_change: Setting[float] = None,
    ) -> None:
        if not names:
            raise InputError("Steady-state detection needs at least one variable.")
        settings = (window, persistence, sigma, threshold, setpoint_change)
        for setting in settings:
            for name in setting.keys() - set(names) if isinstance(setting, Mapping) else ():
                raise InputError(f"There is no variable {name!r} to set. {suggest(str(name), names)}")
        self._variables = {name: _Variable(name, *(setting_of(each, name) for each in settings)) for name in names}
        self._time = -math.inf

    def step(self, t: float, values: Mapping[str, float | None]) -> bool:
        """Take the samples of one instant.

        Args:
            t: Their time, which must not fall.
            values: The samples by name. Absent, None and NaN are missing.

        Returns:
            Whether all variables are steady.
        """
        if not (math.isfinite(t) and t >= self._time):
            raise InputError(f"Time goes from {self._time:g} to {t:g}. Give the samples in order of time.")
        self._time = t = float(t)
        steady = True
        for name, variable in self._variables.items():
            value = values.get(name)
            variable.add(t, math.nan if value is None else float(value))
            steady = steady and variable.steady
        return steady

    @property
    def flags(self) -> dict[str, bool]:
        """Whether each variable is steady, by name."""
        return {name: variable.steady for name, variable in self._variables.items()}

    def announce(self, name: str, setpoint_change: float) -> None:
        """Tell of a new set point: it becomes the threshold's SP, and the variable has to prove steady again.

        Args:
            name: The variable.
            setpoint_change: The size of the change.
        """
        if name not in self._variables:
            raise InputError(f"There is no variable {name!r}. {suggest(name, self._variables)}")
        self._variables[name].setpoint_change = _check_size(f"The set-point change of {name!r}", abs(setpoint_change))
        self._variables[name].forget()


class _Variable:
    def __init__(
        self,
        name: str,
        window: int | None,
        persistence: int | None,
        sigma: float | None,
        threshold: SlopeThreshold | None,
        setpoint_change: float | None,
    ) -> None:
        size = WINDOW.default if window is None else _check_count(f"The window of {name!r}", window, WINDOW.least)
        persistence = max(size // 4, 2) if persistence is None else persistence
        if not isinstance(threshold, SlopeThreshold | None):
            raise InputError(f"The threshold of {name!r} is {threshold!r}; give a SlopeThreshold(a0, a1, a2).")
        self.setpoint_change = _check_size(f"The set-point change of {name!r}", abs(setpoint_change or 0.0))
        self._persistence = _check_count(f"The persistence of {name!r}", persistence, 1)
        self._sigma = None if sigma is None else _check_size(f"The sigma of {name!r}", sigma)
        self._threshold = threshold
        self._scatter_limit = _SCATTER_MARGIN * float(chdtri(size - 1, _SCATTER_RISK)) / (size - 1)
        self._gauge = NoiseGauge(size)
        self._line, self._long_line = SlidingLine(size), SlidingLine(_LONG_WINDOWS * size)
        self.forget()

    def forget(self) -> None:
        self._line.clear()
        self._long_line.clear()
        self._passes, self._unchanged, self.steady = 0, 0, False

    def add(self, t: float, value: float) -> None:
        line = self._line
        # After a silence longer than the window, the old samples say nothing about the present.
        if line.full and t - line.times[-1] > line.span > 0:
            self.forget()
        if not math.isfinite(value):
            return
        self._unchanged = self._unchanged + 1 if line.values and value == line.values[-1] else 1
        self._gauge.add(t, value)
        line.add(t, value)
        self._passes = self._passes + 1 if line.full and self._is_quiet(t, value) else 0
        self.steady = self._passes >= self._persistence

    def _is_quiet(self, t: float, value: float) -> bool:
        line, gauge = self._line, self._gauge
        if self._unchanged >= line.size:
            return True
        slope, error, variance = line.statistics()
        sigma = gauge.sigma if self._sigma is None else self._sigma
        if (given := self._threshold) is not None:
            return abs(slope) <= given.a0 + given.a1 * sigma + given.a2 * self.setpoint_change
        sigma = max(sigma, _SETTLED * gauge.excursion, 1e-14 * abs(value))
        # The slope alone misses an oscillation, the top of an overshoot, and the first samples after a step.
        scattered = not variance <= self._scatter_limit * sigma * sigma
        if scattered or abs(slope) > 2 * _LIMIT * sigma * error:
            self._long_line.clear()
        else:
            self._long_line.add(t, value)
            if abs(slope) <= _LIMIT * sigma * error and not self._creeps(sigma):
                return True
        return gauge.resolution > 0 and max(line.values) - min(line.values) < 1.5 * gauge.resolution

    def _creeps(self, sigma: float) -> bool:
        """Whether the samples since the last clear transient show a drift too slow for one window."""
        if len(self._long_line.times) <= self._line.size:
            return False
        slope, error, _ = self._long_line.statistics()
        return abs(slope) > (_LIMIT + 1) * sigma * error


def setting_of(setting: Any, name: str) -> Any:
    return setting.get(name) if isinstance(setting, Mapping) else setting


def _noise_and_slope(times: ArrayLike, values: ArrayLike, window: int) -> tuple[float, float]:
    """The noise of a steady stretch, and a slope that its windows stay under."""
    line, gauge, slopes = SlidingLine(window), NoiseGauge(window), []
    for t, value in zip(np.ravel(times).tolist(), np.ravel(values).tolist(), strict=True):
        if math.isfinite(t) and math.isfinite(value):
            line.add(t, value)
            gauge.add(t, value)
            if line.full and math.isfinite(slope := line.statistics()[0]):
                slopes.append(slope)
    if len(slopes) <= 2 * window:
        raise InputError(f"A calibration stretch needs three windows, or {3 * window} samples. Choose a longer one.")
    return gauge.sigma, _LIMIT * math.sqrt(np.mean(np.square(slopes)))


def _check_count(what: str, value: Any, least: int) -> int:
    if not isinstance(value, Integral) or not least <= int(value) <= WINDOW.most:
        raise InputError(f"{what} is {value!r}; give a whole number of samples from {least} to {WINDOW.most:,}.")
    return int(value)


def _check_size(what: str, value: Any) -> float:
    if not isinstance(value, Real) or not 0 <= float(value) < math.inf:
        raise InputError(f"{what} is {value!r}; give a number that is zero or more.")
    return float(value)
