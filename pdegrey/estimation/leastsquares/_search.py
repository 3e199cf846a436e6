"""Finding a peak that the guess misses altogether, where plain least squares has no gradient to follow.

First the time at which the simulation changes most is moved to that of the data, whatever their heights, widths and
baselines. Then both are blurred alike, so that they overlap, and the blur is taken away in stages. The record is padded
with its end values, so that a peak which the guess puts before or after it is seen too.
"""

from dataclasses import replace

import numpy as np

from pdegrey._errors import ComputationError
from pdegrey._progress import check_time, report
from pdegrey._types import Array
from pdegrey.data import Experiment, Series
from pdegrey.estimation.leastsquares._predictor import Predictor
from pdegrey.estimation.leastsquares._scaling import Scaling
from pdegrey.estimation.leastsquares._views import View
from pdegrey.estimation.problem import Block, Problem
from pdegrey.refine import Level

# Enough to see a peak of 1 % of the record when that is padded eightfold.
_POINTS = 1536
# The record is padded to these multiples of its length: to find a peak that comes far too late, and then to blur it.
_FAR, _NEAR = 8.0, 1.3
# The blur's half widths in points: about 4 % of the record, and then 1 %.
_BLURS = (48, 12)
# A curve that correlates with the data by more than this has a slope towards them. One whose variation is under the
# second share of theirs is the solver's error.
_OVERLAP, _FLAT = 0.5, 1e-4
# Profiles at more places than this cost more, and say no more about timing.
_MOST_PLACES = 8
# A record's end values are the medians of this share of it. Apart by the second share of its range,
# they are a step.
_EDGE, _STEP = 0.02, 0.25
# A record oscillates if it swings this often from side to side, to this share of its largest departure from the mean.
_LEAST_SWINGS, _SWING = 6, 0.5
# Against `View`'s prior penalty, this leaves an error of 0.03 % in the peak's time for each factor of e moved.
_TIMING_WEIGHT = 3.0


def overlaps(problem: Problem, predicted: Array) -> bool:
    """Whether the prediction has enough in common with the data to be fitted as it is."""
    return correlation(problem, predicted, _FLAT) > _OVERLAP


def correlation(problem: Problem, predicted: Array, flat: float) -> float:
    """Of the curves with their data, on average. One that varies by under `flat` of its data counts as 0."""
    shared = total = 0.0
    for block in problem.blocks:
        data, model = (
            block.series.values - block.series.values.mean(),
            predicted[block.rows] - predicted[block.rows].mean(),
        )
        size = np.linalg.norm(data) * np.linalg.norm(model)
        if np.linalg.norm(model) > flat * np.linalg.norm(data) and size > 0:
            shared += len(data) * (data @ model) / size
        total += len(data)
    return float(shared / total)


def _curves(series: Series) -> list[tuple[float, Array, Array]]:
    if series.positions is None:
        return [(np.nan, series.times, series.values)]
    places = np.unique(series.positions)[:_MOST_PLACES]
    return [(x, series.times[series.positions == x], series.values[series.positions == x]) for x in places]


def _resampled(experiment: Experiment, start: float, extent: float) -> Experiment:
    end = start + extent * (max(series.times[-1] for series in experiment.outputs.values()) - start)
    times, outputs = np.linspace(start, end, _POINTS + 1)[1:], {}
    for name, series in experiment.outputs.items():
        curves = _curves(series)
        columns = []
        for _, own_times, values in curves:
            edge = max(int(_EDGE * len(values)), 1)
            ends = np.array([np.median(values[:edge]), np.median(values[-edge:])])
            # A baseline's small drift, kept up for ever, would outweigh a narrow peak.
            before, after = ends if np.ptp(ends) > _STEP * np.ptp(values) else (ends.mean(), ends.mean())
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


class _Timing(View):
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
        return np.full(len(features), _TIMING_WEIGHT)


class _Blurred(View):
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


def _oscillates(series: Series) -> bool:
    """Whether a record swings to and fro up to its end. It has no peak to find, and padding it would be false."""
    values = _blur(_curves(series)[0][2][:, None], 1)[:, 0]
    values = values - values.mean()
    far = np.flatnonzero(np.abs(values) > _SWING * np.abs(values).max())
    swings = far[1:][np.diff(np.sign(values[far])) != 0]
    return len(swings) >= _LEAST_SWINGS and len(values) - swings[-1] <= 2 * np.diff(swings).max()


def search(problem: Problem, level: Level, estimate: Array) -> Array:
    """A better place to start than `estimate`, or `estimate` itself."""
    report("searching for the data's peak")
    if any(setting.duration <= 0 for setting in problem.settings) or all(_oscillates(b.series) for b in problem.blocks):
        return estimate
    scaling = Scaling(problem.unknowns)

    def padded(extent: float) -> Predictor:
        experiments = [_resampled(e, problem.model.layout.start, extent) for e in problem.experiments]
        return Predictor(Problem(problem.model, experiments, problem.fixed), level, estimate)

    try:
        far = padded(_FAR)
        scaling.complete(np.linalg.norm(far.jacobian(estimate), axis=0), float(np.linalg.norm(far.problem.observed)))
        estimate = _Timing(far, scaling).fit(estimate)
        near = padded(_NEAR)
        for width in _BLURS:
            estimate = _Blurred(near, scaling, width).fit(estimate)
    except ComputationError:
        check_time()
    return estimate
