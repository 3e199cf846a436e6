"""Textbook linear ARX models by least squares, as a yardstick. This shares no code with pdegrey."""

import itertools
from collections.abc import Iterator

import numpy as np
from numpy.typing import NDArray
from scipy.signal import lfilter, lfiltic

Array = NDArray[np.float64]
# The inputs, one a row, and the output.
Run = tuple[Array, Array]

# Errors count from this sample on, by which the longest model has its history.
FIRST_SCORED = 20
_ORDERS, _DELAYS = (1, 2, 3, 4, 5, 6, 8, 10), (0, 1, 2, 3, 5, 8)


def rmse(measured: Array, predicted: Array) -> float:
    return float(np.sqrt(np.mean((measured - predicted)[FIRST_SCORED - len(measured) :] ** 2)))


def arx_errors(training: Run, validation: Run) -> tuple[Array, Array]:
    """The one-step and free-run RMSE of the model that Akaike's criterion picks, and the least of each over all models.

    The second pair is chosen with hindsight, on the validation record itself.
    """
    table = np.array(list(_models(training, validation)))
    return table[np.argmin(table[:, 0]), 1:], np.nanmin(table[:, 1:], axis=0)


def _models(training: Run, validation: Run) -> Iterator[tuple[float, float, float]]:
    for order, delay in itertools.product(_ORDERS, _DELAYS):
        start = order + delay
        design = _regressors(training, order, delay)
        weights = np.linalg.lstsq(design, training[1][start:], rcond=None)[0]
        fitted = rmse(training[1], np.concatenate([training[1][:start], design @ weights]))
        akaike = 2 * (len(training[1]) - FIRST_SCORED) * np.log(fitted) + 2 * len(weights)
        design, y = _regressors(validation, order, delay), validation[1]
        denominator = np.append(1.0, -weights[:order])
        initial = lfiltic([1.0], denominator, y[:start][::-1])
        with np.errstate(over="ignore", invalid="ignore"):
            free = lfilter([1.0], denominator, design[:, order:] @ weights[order:], zi=initial)[0]
            yield akaike, *(rmse(y, np.concatenate([y[:start], each])) for each in (design @ weights, free))


def _regressors(run: Run, order: int, delay: int) -> Array:
    inputs, y = run
    rows = np.arange(order + delay, len(y))
    past = [y[rows - lag] for lag in range(1, order + 1)]
    moves = [u[rows - delay - lag] for u in inputs for lag in range(order)]
    return np.column_stack([*past, *moves, np.ones(len(rows))])
