"""The moving window: its samples, the estimate at each, and the model linearized about that estimate.

The unknown `z` at a sample holds the model's states first, then noisy inputs, their trends, and parameters. A *reading*
is any function of it. The first readings are the *sensors*, which the data measure.
"""

import math

import numpy as np

from pdegrey._native import Cube, IntMatrix, IntVector, Matrix, Struct, Vector, after, compiled
from pdegrey._types import Array

# What a node asks of the dynamics: nothing; a linearization at its `point`; or that at the forecast of its predecessor.
CURRENT, STALE, NEW = 0, 1, 2


class Window(Struct):
    size: int
    states: int
    readings: int
    sensors: int
    capacity: int
    count: int
    # Node 0 is no sample but the model's start. Its states are departures from the initial values.
    has_origin: bool

    # A row is the time, each sensor's value (NaN if missing), each sensor's variance if the data give it (else NaN),
    # the exact inputs, and the positions at which outputs are read.
    width: int
    incoming: Vector
    rows: Matrix
    # For readings without a variance of their own. 0 makes a sensor an equality constraint.
    variances: Vector
    # The squared number of standard deviations beyond which a reading is a gross error.
    gate: Vector
    flags: IntMatrix
    innovations: Matrix
    innovation_variances: Matrix
    # For each sensor, how many readings in a row were flagged as they left the window.
    streaks: IntVector

    point: Matrix
    status: IntVector
    # At `about`: the readings, z at the next node, and their derivatives.
    about: Matrix
    value: Matrix
    gradient: Cube
    forecast: Matrix
    transition: Cube

    # For each unknown: its bounds, the change that shows as one sigma, the move that calls for a new linearization,
    # and the longest move in one iteration.
    lower: Vector
    upper: Vector
    units: Vector
    tolerances: Vector
    reach: Vector

    # Readings that have bounds.
    limits: int
    limit_readings: IntVector
    limit_bounds: Matrix


def variances_in(w: Window, rows: Array) -> Array:
    """Of each sensor in one row or several: the row's own where it has one."""
    own = rows[..., 1 + w.sensors : 1 + 2 * w.sensors]
    return np.where(np.isnan(own), w.variances, own)


@compiled
def move(source: Vector, target: Vector, count: int) -> None:
    for i in range(count):
        target[i] = source[i]


@compiled
def clear(target: Vector, count: int) -> None:
    for i in range(count):
        target[i] = 0.0


@compiled
def _advance(array: Vector, stride: int, count: int) -> None:
    move(after(array, stride), array, stride * count)


@compiled
def drop_oldest(w: Window) -> None:
    for i in range(w.sensors):
        if w.flags[0][i] or not math.isnan(w.rows[0][1 + i]):
            w.streaks[i] = w.streaks[i] + 1 if w.flags[0][i] else 0
    w.count -= 1
    w.has_origin = False
    for node in range(w.count):
        w.status[node] = w.status[node + 1]
        for i in range(w.sensors):
            w.flags[node][i] = w.flags[node + 1][i]
    _advance(w.rows[0], w.width, w.count)
    _advance(w.point[0], w.size, w.count)
    _advance(w.about[0], w.size, w.count)
    _advance(w.forecast[0], w.size, w.count)
    _advance(w.value[0], w.readings, w.count)
    _advance(w.gradient[0][0], w.readings * w.size, w.count)
    _advance(w.transition[0][0], w.size * w.size, w.count)


@compiled
def append(w: Window) -> None:
    move(w.incoming, w.rows[w.count], w.width)
    for i in range(w.sensors):
        w.flags[w.count][i] = 0
    w.status[w.count] = NEW if w.count else STALE
    if w.count:
        w.status[w.count - 1] = STALE
    w.count += 1


@compiled
def reading_at(w: Window, node: int, reading: int, z: Vector) -> float:
    total, gradient, about = w.value[node][reading], w.gradient[node][reading], w.about[node]
    for i in range(w.size):
        total += gradient[i] * (z[i] - about[i])
    return total
