"""The linearized window problem, solved by a Kalman recursion for several noise hypotheses at once.

Each hypothesis is a *lane*. Lanes share the model's Jacobians and are the innermost axis of every array, so the loops
vectorize even for two states, and the Jacobians' zeros are skipped once for all. The covariance form needs no inverse,
and so allows states that are known exactly.
"""

import math

import numpy as np

from pdegrey._native import Cube, EntryPoint, IntVector, Matrix, Struct, Vector, after, compiled
from pdegrey._types import Array
from pdegrey.estimation.filtering._window import Window, clear, move

# A constraint is a measurement whose standard deviation is 1e-4 of what the sensors resolve.
_EXACT = 1e-8
MOST_PINS = 40


class Belief(Struct):
    mean: Matrix  # [unknown][lane]
    covariance: Cube  # [unknown][unknown][lane]
    # Minus twice the log-probability of the lane's hypothesis and of the data so far, up to a constant.
    cost: Vector


class Filter(Struct):
    lanes: int
    window: Window  # for a run on its own
    # Before node 0, and before node 1, which becomes the start when the window moves.
    start: Belief
    second: Belief
    now: Belief

    # The process noise of unknowns i and j that reaches a node is `shape[i][j] * noise[node][channel_of[i]]`.
    channels: int
    channel_of: IntVector
    shape: Matrix
    noise: Cube
    # To which the noise that the user gives is added, per unit of time.
    given: Matrix
    prior_penalties: Matrix  # [node][lane]: the cost of assuming that noise

    # The active bounds of `pinned_lane`: a reading at a node, held at a value, from below (side 1) or above (-1).
    pinned_lane: int
    pin_sides: Vector
    pins: int
    pin_nodes: IntVector
    pin_readings: IntVector
    pin_values: Vector

    # What each measurement did, by slot: node * sensors + sensor, then the pins. A rejected one has no weight.
    gains: Cube
    innovations: Matrix
    innovation_variances: Matrix
    weights: Matrix

    # The readings at one node given all the data, and their covariance with the present unknowns.
    report_node: int
    reporting: bool
    report_mean: Matrix
    report_variance: Matrix
    report_cross: Cube

    scratch: Cube
    lane_scratch: Vector
    product: Vector
    adjoints: Matrix
    multipliers: Vector
    path: Matrix


@compiled
def _add(source: Vector, factor: float, target: Vector, count: int) -> None:
    for k in range(count):
        target[k] += factor * source[k]


@compiled
def _combine(weights: Vector, terms: int, source: Vector, length: int, target: Vector) -> None:
    """`target` = the weighted sum of the `terms` consecutive blocks of `source`."""
    if length == 1:
        total = 0.0
        for j in range(terms):
            total += weights[j] * source[j]
        target[0] = total
        return
    clear(target, length)
    for j in range(terms):
        if weights[j] != 0.0:
            _add(after(source, j * length), weights[j], target, length)


@compiled
def _subtract_outer(left: Vector, right: Matrix, size: int, lanes: int, target: Matrix) -> None:
    for j in range(size):
        row, other = target[j], right[j]
        for k in range(lanes):
            row[k] -= left[k] * other[k]


@compiled
def _affine(value: float, gradient: Vector, about: Vector, size: int, mean: Matrix, lanes: int, out: Vector) -> None:
    for k in range(lanes):
        out[k] = value
    for j in range(size):
        if gradient[j] != 0.0:
            slope, centre, row = gradient[j], about[j], mean[j]
            for k in range(lanes):
                out[k] += slope * (row[k] - centre)


@compiled
def assign(source: Belief, target: Belief, size: int, lanes: int) -> None:
    move(source.mean[0], target.mean[0], size * lanes)
    move(source.covariance[0][0], target.covariance[0][0], size * size * lanes)
    move(source.cost, target.cost, lanes)


@compiled
def copy_lane(source: Belief, old: int, target: Belief, new: int, size: int) -> None:
    for i in range(size):
        target.mean[i][new] = source.mean[i][old]
        for j in range(size):
            target.covariance[i][j][new] = source.covariance[i][j][old]
    target.cost[new] = source.cost[old]


@compiled
def resolution(w: Window, node: int, reading: int) -> float:
    """The variance of a reading if each unknown were uncertain by its unit."""
    total = 1e-280
    for j in range(w.size):
        total += (w.gradient[node][reading][j] * w.units[j]) ** 2
    return total


@compiled
def variance_of(w: Window, node: int, sensor: int) -> float:
    own = w.rows[node][1 + w.sensors + sensor]
    return w.variances[sensor] if math.isnan(own) else own


@compiled
def _measure(w: Window, f: Filter, node: int, reading: int, slot: int, value: float, variance: float) -> None:
    size, lanes, now, h = w.size, f.lanes, f.now, w.gradient[node][reading]
    gain, innovation, total, weight, left = (
        f.gains[slot],
        f.innovations[slot],
        f.innovation_variances[slot],
        f.weights[slot],
        f.lane_scratch,
    )
    _combine(h, size, now.covariance[0][0], size * lanes, gain[0])
    _combine(h, size, gain[0], lanes, total)
    _affine(w.value[node][reading] - value, h, w.about[node], size, now.mean, lanes, innovation)
    least = variance if variance else _EXACT * resolution(w, node, reading)
    for k in range(lanes):
        total[k] = max(total[k], 0.0) + least
        weight[k] = 1.0 / total[k]
        innovation[k] = -innovation[k]
    pin = slot - w.capacity * w.sensors
    for k in range(lanes if pin >= 0 else 0):
        # A lane that is sure of a value well inside the bound would be thrown far off if it were held there too.
        if k != f.pinned_lane and innovation[k] * f.pin_sides[pin] < 0.0:
            weight[k] = 0.0
    gate = w.gate[reading] if variance else 0.0
    for k in range(lanes if variance else 0):
        statistic = innovation[k] * innovation[k] * weight[k]
        ratio = total[k] / variance
        if statistic > gate:
            # A gross error may have any size, so its cost grows only with the logarithm.
            ratio, statistic, weight[k] = ratio * statistic / gate, gate, 0.0
        now.cost[k] += statistic
        f.product[k] *= ratio
        if f.product[k] > 1e150:
            now.cost[k] += math.log(f.product[k])
            f.product[k] = 1.0
    for i in range(size):
        row, mean = gain[i], now.mean[i]
        for k in range(lanes):
            left[k] = row[k] * weight[k]
            mean[k] += left[k] * innovation[k]
        _subtract_outer(left, gain, size, lanes, now.covariance[i])
    for r in range(w.readings if f.reporting else 0):
        _combine(h, size, f.report_cross[r][0], lanes, left)
        mean, reported = f.report_mean[r], f.report_variance[r]
        for k in range(lanes):
            reported[k] -= left[k] * left[k] * weight[k]
            left[k] *= weight[k]
            mean[k] += left[k] * innovation[k]
        _subtract_outer(left, gain, size, lanes, f.report_cross[r])


@compiled
def _add_log_determinant(f: Filter) -> None:
    for k in range(f.lanes):
        f.now.cost[k] += math.log(f.product[k])
        f.product[k] = 1.0


@compiled
def elapsed(w: Window, node: int) -> float:
    """The time over which process noise gathers on the way to a node. The first sample has the initial error alone."""
    return 0.0 if node == 1 and w.has_origin else w.rows[node][0] - w.rows[node - 1][0]


@compiled
def _predict(w: Window, f: Filter, node: int) -> None:
    size, lanes, now, jacobian, scratch = w.size, f.lanes, f.now, w.transition[node], f.scratch
    for i in range(size):
        _affine(w.forecast[node][i], jacobian[i], w.about[node], size, now.mean, lanes, scratch[0][i])
    move(scratch[0][0], now.mean[0], size * lanes)
    for i in range(size):
        _combine(jacobian[i], size, now.covariance[0][0], size * lanes, scratch[i][0])
    for i in range(size):
        noise = f.noise[node + 1][f.channel_of[i]]
        for j in range(i + 1):
            entry = now.covariance[i][j]
            _combine(jacobian[j], size, scratch[i][0], lanes, entry)
            if f.shape[i][j] != 0.0:
                _add(noise, f.shape[i][j], entry, lanes)
            for k in range(lanes if f.given[i][j] != 0.0 else 0):
                entry[k] += f.given[i][j] * elapsed(w, node + 1)
            if j < i:
                move(entry, now.covariance[j][i], lanes)
    _add(f.prior_penalties[node + 1], 1.0, now.cost, lanes)
    for r in range(w.readings if f.reporting else 0):
        for i in range(size):
            _combine(jacobian[i], size, f.report_cross[r][0], lanes, scratch[0][i])
        move(scratch[0][0], f.report_cross[r][0], size * lanes)


@compiled
def _begin_report(w: Window, f: Filter, node: int) -> None:
    size, lanes = w.size, f.lanes
    for r in range(w.readings):
        h = w.gradient[node][r]
        _affine(w.value[node][r], h, w.about[node], size, f.now.mean, lanes, f.report_mean[r])
        _combine(h, size, f.now.covariance[0][0], size * lanes, f.report_cross[r][0])
        _combine(h, size, f.report_cross[r][0], lanes, f.report_variance[r])
    f.reporting = True


@compiled
def run(w: Window, f: Filter) -> None:
    """Filter every lane through the window."""
    assign(f.start, f.now, w.size, f.lanes)
    f.reporting = False
    for k in range(f.lanes):
        f.product[k] = 1.0
    for node in range(w.count):
        for i in range(w.sensors):
            if not math.isnan(w.rows[node][1 + i]):
                _measure(w, f, node, i, node * w.sensors + i, w.rows[node][1 + i], variance_of(w, node, i))
        for pin in range(f.pins):
            if f.pin_nodes[pin] == node:
                _measure(w, f, node, f.pin_readings[pin], w.capacity * w.sensors + pin, f.pin_values[pin], 0.0)
        if node == f.report_node:
            _begin_report(w, f, node)
        if node + 1 < w.count:
            _predict(w, f, node)
        # Bounds stay out of the arrival cost, or one contact would hold a variable at its bound for good.
        if node == 0 and f.pins == 0:
            _add_log_determinant(f)
            assign(f.now, f.second, w.size, f.lanes)
    _add_log_determinant(f)


@compiled
def _multiplier(w: Window, f: Filter, node: int, reading: int, slot: int, lane: int, adjoint: Vector) -> float:
    innovation = f.innovations[slot][lane]
    for i in range(w.size):
        innovation -= f.gains[slot][i][lane] * adjoint[i]
    multiplier = innovation * f.weights[slot][lane]
    _add(w.gradient[node][reading], multiplier, adjoint, w.size)
    return multiplier


@compiled
def smooth(w: Window, f: Filter, lane: int) -> None:
    """One lane's optimal `path`, and the multiplier of each pin, by Bryson and Frazier's adjoint recursion."""
    size = w.size
    clear(f.adjoints[w.count - 1], size)
    for node in range(w.count - 1, -1, -1):
        adjoint = f.adjoints[node]
        for pin in range(f.pins - 1, -1, -1):
            if f.pin_nodes[pin] == node:
                f.multipliers[pin] = _multiplier(
                    w, f, node, f.pin_readings[pin], w.capacity * w.sensors + pin, lane, adjoint
                )
        for i in range(w.sensors - 1, -1, -1):
            if not math.isnan(w.rows[node][1 + i]):
                _multiplier(w, f, node, i, node * w.sensors + i, lane, adjoint)
        if node:
            _combine(adjoint, size, w.transition[node - 1][0], size, f.adjoints[node - 1])
    for i in range(size):
        total = f.start.mean[i][lane]
        for j in range(size):
            total += f.start.covariance[i][j][lane] * f.adjoints[0][j]
        f.path[0][i] = total
    for node in range(1, w.count):
        before, about, adjoint, span = f.path[node - 1], w.about[node - 1], f.adjoints[node], elapsed(w, node)
        for i in range(size):
            total, noise = w.forecast[node - 1][i], f.noise[node][f.channel_of[i]][lane]
            jacobian, shape = w.transition[node - 1][i], f.shape[i]
            for j in range(size):
                total += jacobian[j] * (before[j] - about[j]) + (noise * shape[j] + span * f.given[i][j]) * adjoint[j]
            f.path[node][i] = total


def _run_alone(f: Filter) -> int:
    run(f.window, f)
    return 0


run_filter = EntryPoint(_run_alone, "estimation/filtering/_window.py")


def allocate_filter(w: Window, lanes: int, channel_of: Array, shape: Array, given: Array) -> Filter:
    size, slots, channels = w.size, w.capacity * w.sensors + MOST_PINS, int(channel_of.max()) + 1

    def belief() -> Belief:
        return Belief(mean=np.zeros((size, lanes)), covariance=np.zeros((size, size, lanes)), cost=np.zeros(lanes))

    return Filter(
        lanes=lanes,
        window=w,
        start=belief(),
        second=belief(),
        now=belief(),
        channels=channels,
        channel_of=channel_of,
        shape=shape,
        given=given,
        pin_sides=np.zeros(MOST_PINS),
        noise=np.zeros((w.capacity, channels, lanes)),
        prior_penalties=np.zeros((w.capacity, lanes)),
        pin_nodes=np.zeros(MOST_PINS),
        pin_readings=np.zeros(MOST_PINS),
        pin_values=np.zeros(MOST_PINS),
        gains=np.zeros((slots, size, lanes)),
        innovations=np.zeros((slots, lanes)),
        innovation_variances=np.zeros((slots, lanes)),
        weights=np.zeros((slots, lanes)),
        report_mean=np.zeros((w.readings, lanes)),
        report_variance=np.zeros((w.readings, lanes)),
        report_cross=np.zeros((w.readings, size, lanes)),
        scratch=np.zeros((size, size, lanes)),
        lane_scratch=np.zeros(lanes),
        product=np.zeros(lanes),
        adjoints=np.zeros((w.capacity, size)),
        multipliers=np.zeros(MOST_PINS),
        path=np.zeros((w.capacity, size)),
    )
