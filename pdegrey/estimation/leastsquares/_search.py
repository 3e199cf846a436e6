"""Finding a peak that the guess misses altogether, where plain least squares has no gradient to follow.

First the time at which the simulation changes most is moved to that of the data, whatever their heights, widths and
baselines. Then both are blurred alike, so that they overlap, and the blur is taken away in stages. The record is padded
with its end values, so that a peak which the guess puts before or after it is seen too.
"""

from abc import ABC, abstractmethod
from dataclasses import replace

import numpy as np

from pdegrey._errors import ComputationError
from pdegrey._progress import check_time, report
from pdegrey._types import Array
from pdegrey.data import Experiment, Series
from pdegrey.estimation.leastsquares._levenberg_marquardt import Scaling, minimise
from pdegrey.estimation.leastsquares._predictor import Predictor
from pdegrey.estimation.problem import Block, Problem
from pdegrey.refine import Level

_POINTS = 1536
# The weight that keeps a parameter where it is while the blurred data say little about it.
_PRIOR = 0.05


def overlaps(problem: Problem, predicted: Array) -> bool:
    """Whether the prediction has enough in common with the data to be fitted as it is."""
    shared = total = 0.0
    for block in problem.blocks:
        data, model = (
            block.series.values - block.series.values.mean(),
            predicted[block.rows] - predicted[block.rows].mean(),
        )
        size = np.linalg.norm(data) * np.linalg.norm(model)
        if np.linalg.norm(model) > 1e-4 * np.linalg.norm(data) > 0:
            shared += len(data) * (data @ model) / size
        total += len(data)
    return shared > 0.5 * total


def _curves(series: Series) -> list[tuple[float, Array, Array]]:
    if series.positions is None:
        return [(np.nan, series.times, series.values)]
    places = np.unique(series.positions)
    return [(x, series.times[series.positions == x], series.values[series.positions == x]) for x in places[:8]]


def _resampled(experiment: Experiment, start: float, extent: float) -> Experiment:
    end = start + extent * (max(series.times[-1] for series in experiment.outputs.values()) - start)
    times, outputs = np.linspace(start, end, _POINTS + 1)[1:], {}
    for name, series in experiment.outputs.items():
        curves = _curves(series)
        columns = []
        for _, own_times, values in curves:
            edge = max(len(values) // 50, 1)
            ends = np.array([np.median(values[:edge]), np.median(values[-edge:])])
            # A baseline's small drift, kept up for ever, would outweigh a narrow peak.
            before, after = ends if np.ptp(ends) > 0.25 * np.ptp(values) else (ends.mean(), ends.mean())
            columns.append(np.interp(times, own_times, values, before, after))
        positions = None if series.positions is None else np.tile([curve[0] for curve in curves], _POINTS)
        outputs[name] = Series(np.repeat(times, len(curves)), np.column_stack(columns).ravel(), positions)
    return replace(experiment, outputs=outputs)


def _blur(curves: Array, width: int) -> Array:
    """Three running means down the rows, which is nearly a Gaussian."""
    for _ in range(3):
        sums = np.cumsum(np.pad(curves, ((width + 1, width), (0, 0)), mode="edge"), axis=0)
        curves = (sums[2 * width + 1 :] - sums[: -2 * width - 1]) / (2 * width + 1)
    return curves


class _View(ABC):
    """Features of a padded problem's curves, then a row for each parameter's distance from where it was."""

    def __init__(self, predictor: Predictor, scaling: Scaling) -> None:
        self._predictor, self._scaling, self._blocks = predictor, scaling, predictor.problem.blocks

    @abstractmethod
    def features(self, values: Array) -> Array: ...

    @abstractmethod
    def changes(self, values: Array, jacobian: Array) -> Array: ...

    @abstractmethod
    def weights(self, features: Array) -> Array: ...

    def predict(self, estimate: Array, *, expect_jacobian: bool = False) -> Array:
        curves = self._predictor.predict(estimate, expect_jacobian=expect_jacobian)
        return np.append(self.features(curves), self._scaling.to_scaled(estimate))

    def jacobian(self, estimate: Array) -> Array:
        changes = self.changes(self._predictor.predict(estimate), self._predictor.jacobian(estimate))
        return np.vstack([changes, np.diag(1 / self._scaling.slopes(estimate))])

    def fit(self, estimate: Array) -> Array:
        data = self.features(self._predictor.problem.observed)
        observed = np.append(data, self._scaling.to_scaled(estimate))
        weights = np.append(self.weights(data), np.full(len(estimate), _PRIOR))
        return minimise(
            self, observed, weights, self._scaling, estimate, roughness=0.02 / len(observed) ** 0.5, iterations=12
        ).estimate


class _Timing(_View):
    """For each output, the logarithm of the mean time of its squared slope."""

    _TIMES = np.arange(1.0, _POINTS)[:, None]

    def _slopes(self, block: Block, values: Array) -> Array:
        return np.diff(_blur(values[block.rows].reshape(_POINTS, -1), 2), axis=0)

    def features(self, values: Array) -> Array:
        activities = [self._slopes(block, values) ** 2 + 1e-300 for block in self._blocks]
        return np.log([np.sum(self._TIMES * activity) / activity.sum() for activity in activities])

    def changes(self, values: Array, jacobian: Array) -> Array:
        rows = []
        for block, centre in zip(self._blocks, np.exp(self.features(values)), strict=True):
            slopes = self._slopes(block, values)
            lever = 2 * slopes * (self._TIMES / centre - 1) / (np.sum(slopes**2) + 1e-300)
            rows.append([np.sum(lever * self._slopes(block, column)) for column in jacobian.T])
        return np.array(rows)

    def weights(self, features: Array) -> Array:
        return np.full(len(features), 3.0)


class _Blurred(_View):
    def __init__(self, predictor: Predictor, scaling: Scaling, width: int) -> None:
        super().__init__(predictor, scaling)
        self._width = width

    def features(self, values: Array) -> Array:
        parts = [_blur(values[block.rows].reshape(_POINTS, -1), self._width) for block in self._blocks]
        return np.concatenate([part.reshape(-1, *values.shape[1:]) for part in parts])

    def changes(self, values: Array, jacobian: Array) -> Array:
        return self.features(jacobian)

    def weights(self, features: Array) -> Array:
        parts = [features[block.rows] for block in self._blocks]
        return np.concatenate([np.full(len(part), 1 / (part.std() or 1.0)) for part in parts]) / len(features) ** 0.5


def search(problem: Problem, level: Level, estimate: Array) -> Array:
    """A better place to start than `estimate`, or `estimate` itself."""
    report("searching for the data's peak")
    if any(setting.duration <= 0 for setting in problem.settings):
        return estimate
    scaling = Scaling(problem.unknowns)

    def padded(extent: float) -> Predictor:
        experiments = [_resampled(e, problem.model.layout.start, extent) for e in problem.experiments]
        return Predictor(Problem(problem.model, experiments, problem.fixed), level, estimate)

    try:
        far = padded(8.0)
        scaling.complete(np.linalg.norm(far.jacobian(estimate), axis=0), float(np.linalg.norm(far.problem.observed)))
        estimate = _Timing(far, scaling).fit(estimate)
        near = padded(1.3)
        for width in (48, 12):
            estimate = _Blurred(near, scaling, width).fit(estimate)
    except ComputationError:
        check_time()
    return estimate
