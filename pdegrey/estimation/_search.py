"""Finding a peak that the guess misses altogether, where plain least squares has no gradient to follow.

Data and simulation are blurred alike until they overlap, and the blur is taken away in stages. The record is padded
with its end values, so that a peak which the guess puts before or after it is seen too.
"""

from dataclasses import replace

import numpy as np

from pdegrey._errors import ComputationError
from pdegrey._progress import check_time, report
from pdegrey._types import Array
from pdegrey.data._records import Experiment, Series
from pdegrey.estimation._least_squares import Scaling, minimise
from pdegrey.estimation._levels import Level
from pdegrey.estimation._predictor import Predictor
from pdegrey.estimation._problem import Problem

_POINTS = 1536
# The weight that keeps a parameter near its guess while the blurred data say little about it.
_PRIOR = 0.03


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
    return shared > 0.3 * total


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
            columns.append(np.interp(times, own_times, values, np.median(values[:edge]), np.median(values[-edge:])))
        positions = None if series.positions is None else np.tile([curve[0] for curve in curves], _POINTS)
        outputs[name] = Series(np.repeat(times, len(curves)), np.column_stack(columns).ravel(), positions)
    return replace(experiment, outputs=outputs)


class _Blurred:
    """A predictor whose curves are blurred, with a row for each parameter's distance from its guess."""

    def __init__(self, predictor: Predictor, scaling: Scaling, width: int) -> None:
        self._predictor, self._scaling, self._width = predictor, scaling, width

    def blur(self, values: Array) -> Array:
        blurred = np.empty(values.shape)
        for block in self._predictor.problem.blocks:
            curves = values[block.rows].reshape(_POINTS, -1)
            for _ in range(3):
                sums = np.cumsum(np.pad(curves, ((self._width + 1, self._width), (0, 0)), mode="edge"), axis=0)
                curves = (sums[2 * self._width + 1 :] - sums[: -2 * self._width - 1]) / (2 * self._width + 1)
            blurred[block.rows] = curves.reshape(values[block.rows].shape)
        return blurred

    def predict(self, estimate: Array, *, expect_jacobian: bool = False) -> Array:
        curves = self.blur(self._predictor.predict(estimate, expect_jacobian=expect_jacobian))
        return np.append(curves, self._scaling.to_scaled(estimate))

    def jacobian(self, estimate: Array) -> Array:
        return np.vstack([self.blur(self._predictor.jacobian(estimate)), np.diag(1 / self._scaling.slopes(estimate))])


def search(problem: Problem, level: Level, estimate: Array) -> Array:
    """A better place to start than `estimate`, or `estimate` itself."""
    report("searching for the data's peak")
    start = problem.model._layout.start
    if any(setting.duration <= 0 for setting in problem.settings):
        return estimate
    scaling, found = Scaling(problem.unknowns), estimate
    try:
        for extent, widths in ((4.0, (192, 64)), (1.25, (64, 24, 8))):
            padded = Problem(problem.model, [_resampled(e, start, extent) for e in problem.experiments], problem.fixed)
            predictor = Predictor(padded, level, found)
            scaling.complete(np.linalg.norm(predictor.jacobian(found), axis=0), float(np.linalg.norm(padded.observed)))
            for width in widths:
                blurred = _Blurred(predictor, scaling, width)
                data = blurred.blur(padded.observed)
                weights = np.empty(len(data))
                for block in padded.blocks:
                    weights[block.rows] = 1 / (data[block.rows].std() or 1.0) / np.sqrt(len(data))
                observed = np.append(data, scaling.to_scaled(estimate))
                weights = np.append(weights, np.full(len(estimate), _PRIOR))
                found = minimise(blurred, observed, weights, scaling, found, precision=2.0, iterations=15).estimate
    except ComputationError:
        check_time()
    return found
