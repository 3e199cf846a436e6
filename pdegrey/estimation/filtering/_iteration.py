"""One Gauss-Newton iteration on the window, and moving the window on."""

import math

from pdegrey._native import EntryPoint, Matrix, Struct, Vector, compiled
from pdegrey.estimation.filtering._filter import MOST_PINS, Filter, assign, resolution, run, smooth
from pdegrey.estimation.filtering._hypotheses import (
    Hypotheses,
    benefit_of_doubt,
    best_lane,
    find_jumps,
    open_challenges,
    review,
    set_noise,
)
from pdegrey.estimation.filtering._window import STALE, Window, append, clear, drop_oldest, reading_at

# Tasks.
ADMIT, DROP, OPEN, SOLVE, LIMIT = 0, 1, 2, 3, 4
# Outcomes of SOLVE.
CONVERGED, MOVED, BROKEN = 0, 1, 2

# A lane this far behind has a weight of 4e-6.
_NEGLIGIBLE = 25.0
# A limit is broken by more than rounding at the first share of its unit, and depends on others under the second.
_ROUNDING, _DEPENDENT = 1e-9, 1e-20


class Job(Struct):
    window: Window
    hypotheses: Hypotheses
    task: int
    # Whether samples that leave the window live on in an arrival cost. If not, the start is only centred on the
    # previous solution.
    remembers: bool
    detects_jumps: bool
    lag: int
    # The mean of each reading at the reported node, then its standard deviation, then each sensor's flag.
    estimate: Vector
    # The lanes' weights in the mean, and in the variance.
    shares: Vector
    cautious_shares: Vector
    # [row][unknown]: orthonormal gradients of the equalities, and of the limits that the estimate is held at.
    directions: Matrix
    # The sensors from here to `last_input` measure inputs. Those after them are the equalities.
    first_input: int
    last_input: int


@compiled
def _drop(job: Job) -> None:
    w, f = job.window, job.hypotheses.bank
    if job.remembers:
        assign(f.second, f.start, w.size, f.lanes)
        review(w, job.hypotheses)
    drop_oldest(w)
    for i in range(w.states if job.remembers else 0, w.size):
        for lane in range(f.lanes):
            f.start.mean[i][lane] = min(max(f.start.mean[i][lane], w.lower[i]), w.upper[i])
    if not job.remembers:
        for i in range(w.size):
            f.start.mean[i][0] = w.point[0][i]
        # Nothing comes before the oldest samples that could expose them again.
        for node in range(min(2, w.count - 1)):
            for i in range(w.sensors):
                if w.flags[node][i]:
                    w.rows[node][1 + i] = math.nan


@compiled
def _release_pin(w: Window, f: Filter) -> bool:
    """Let go of one bound that pulls outwards."""
    for pin in range(f.pins):
        for limit in range(w.limits):
            low, high = w.limit_bounds[limit][0], w.limit_bounds[limit][1]
            outwards = f.multipliers[pin] < 0.0 if f.pin_values[pin] == low else f.multipliers[pin] > 0.0
            if w.limit_readings[limit] == f.pin_readings[pin] and low < high and outwards:
                f.pins -= 1
                f.pin_nodes[pin], f.pin_readings[pin] = f.pin_nodes[f.pins], f.pin_readings[f.pins]
                f.pin_values[pin], f.pin_sides[pin] = f.pin_values[f.pins], f.pin_sides[f.pins]
                return True
    return False


@compiled
def _add_pin(w: Window, f: Filter) -> bool:
    """Hold the reading that is furthest beyond its bound."""
    worst, found = 1e-6, False
    for node in range(w.has_origin, w.count if f.pins < MOST_PINS else 0):
        for limit in range(w.limits):
            reading = w.limit_readings[limit]
            value = reading_at(w, node, reading, f.path[node])
            bound = min(max(value, w.limit_bounds[limit][0]), w.limit_bounds[limit][1])
            excess = (value - bound) ** 2 / resolution(w, node, reading) if bound != value else 0.0
            for pin in range(f.pins):
                if f.pin_nodes[pin] == node and f.pin_readings[pin] == reading:
                    excess = 0.0
            if excess > worst:
                worst, found = excess, True
                f.pin_nodes[f.pins], f.pin_readings[f.pins], f.pin_values[f.pins] = node, reading, bound
                f.pin_sides[f.pins] = 1.0 if value < bound else -1.0
    f.pins += found
    return found


@compiled
def _mix(job: Job, with_deviations: bool) -> None:
    """Average the lanes' estimates by their probabilities. Their disagreement adds to the variance."""
    w, f = job.window, job.hypotheses.bank
    for r in range(w.readings):
        mean = variance = 0.0
        for lane in range(f.lanes):
            if job.shares[lane]:
                mean += job.shares[lane] * f.report_mean[r][lane]
        for lane in range(f.lanes if with_deviations else 0):
            if job.cautious_shares[lane]:
                apart = f.report_mean[r][lane] - mean
                variance += job.cautious_shares[lane] * (max(f.report_variance[r][lane], 0.0) + apart * apart)
        job.estimate[r] = mean
        if with_deviations:
            job.estimate[w.readings + r] = math.sqrt(variance)


@compiled
def _normalize(costs: Vector, lanes: int) -> None:
    """Costs to probabilities, in place."""
    least, total = math.inf, 0.0
    for lane in range(lanes):
        least = costs[lane] if costs[lane] < least else least
    for lane in range(lanes):
        costs[lane] = math.exp(-0.5 * (costs[lane] - least)) if costs[lane] - least < _NEGLIGIBLE else 0.0
        total += costs[lane]
    for lane in range(lanes):
        costs[lane] /= total


@compiled
def _judge(job: Job, best: int) -> None:
    w, h, f, node = job.window, job.hypotheses, job.hypotheses.bank, job.hypotheses.bank.report_node
    for lane in range(f.lanes):
        job.shares[lane] = f.now.cost[lane]
        job.cautious_shares[lane] = f.now.cost[lane] - benefit_of_doubt(h, lane)
    _normalize(job.shares, f.lanes)
    _normalize(job.cautious_shares, f.lanes)
    _mix(job, True)
    for j in range(w.count):
        for i in range(w.sensors):
            if not math.isnan(w.rows[j][1 + i]):
                w.flags[j][i] = f.weights[j * w.sensors + i][best] == 0.0
                w.innovations[j][i] = f.innovations[j * w.sensors + i][best]
                w.innovation_variances[j][i] = f.innovation_variances[j * w.sensors + i][best]
    for i in range(w.sensors):
        job.estimate[2 * w.readings + i] = w.flags[node][i]
        # Until the next sample, a spike in an input is as likely to be a step.
        if node == w.count - 1 and job.first_input <= i < job.last_input and w.flags[node][i]:
            if_a_step = 0.5 * w.innovations[node][i] ** 2
            job.estimate[w.readings + i] = math.sqrt(job.estimate[w.readings + i] ** 2 + if_a_step)


@compiled
def _hold(job: Job, reading: int, by: float, held: int) -> None:
    """Move one reading by the least change of the unknowns that keeps `held` earlier ones where they are.

    The other readings follow, and are that much less certain.
    """
    w, node, direction = job.window, job.hypotheses.bank.report_node, job.directions[held]
    for j in range(w.size):
        direction[j] = w.gradient[node][reading][j] * w.units[j]
    for k in range(held):
        overlap = 0.0
        for j in range(w.size):
            overlap += direction[j] * job.directions[k][j]
        for j in range(w.size):
            direction[j] -= overlap * job.directions[k][j]
    square = 0.0
    for j in range(w.size):
        square += direction[j] ** 2
    inverse = 1.0 / math.sqrt(square) if square > _DEPENDENT * resolution(w, node, reading) else 0.0
    length = by * inverse
    for j in range(w.size):
        direction[j] *= inverse
        # Where a limit's slope nearly vanishes, its linearization says nothing of so long a way.
        length /= max(abs(length * direction[j]) * w.units[j] / w.reach[j], 1.0)
    for r in range(w.readings):
        shift = 0.0
        for j in range(w.size):
            shift += w.gradient[node][r][j] * w.units[j] * direction[j] * length
        job.estimate[r] += shift
        job.estimate[w.readings + r] = math.sqrt(job.estimate[w.readings + r] ** 2 + shift * shift)


@compiled
def _enforce_limits(job: Job) -> None:
    """Bring the estimate onto the equalities and within its limits. A lane that is sure of its state resists both."""
    w, node = job.window, job.hypotheses.bank.report_node
    held = equalities = w.sensors - job.last_input
    for k in range(equalities):
        _hold(job, job.last_input + k, -job.estimate[job.last_input + k], k)
    # Holding one limit may break another. Those that contradict each other are only clipped.
    for _ in range(w.limits + 1):
        before = held
        for limit in range(w.limits):
            reading, bounds = w.limit_readings[limit], w.limit_bounds[limit]
            allowed = min(max(job.estimate[reading], bounds[0]), bounds[1])
            excess = allowed - job.estimate[reading]
            if held < w.limits + equalities and excess**2 > _ROUNDING**2 * resolution(w, node, reading):
                _hold(job, reading, excess, held)
                held += 1
            job.estimate[reading] = allowed
        if held == before:
            break


@compiled
def _take_step(w: Window, f: Filter) -> int:
    length, outcome = 1.0, CONVERGED
    for node in range(w.count):
        for i in range(w.size):
            if not math.isfinite(f.path[node][i]):
                return BROKEN
            length = max(length, abs(f.path[node][i] - w.point[node][i]) / w.reach[i])
    for node in range(w.count):
        for i in range(w.size):
            value = w.point[node][i] + (f.path[node][i] - w.point[node][i]) / length
            if node or not w.has_origin or i >= w.states:
                value = min(max(value, w.lower[i]), w.upper[i])
            w.point[node][i] = value
            if abs(value - w.about[node][i]) > w.tolerances[i]:
                w.status[node], outcome = STALE, MOVED
    return outcome


@compiled
def _solve(job: Job) -> int:
    w, h, f = job.window, job.hypotheses, job.hypotheses.bank
    f.pins, f.report_node = 0, max(w.count - 1 - job.lag, w.has_origin)
    clear(h.jumps[0], w.count * f.channels)
    clear(h.jump_penalties_paid[0], w.count * f.channels)
    set_noise(w, h)
    run(w, f)
    if job.detects_jumps and find_jumps(w, h):
        set_noise(w, h)
        run(w, f)
    best = best_lane(f)
    if not math.isfinite(f.now.cost[best]):
        return BROKEN
    _judge(job, best)
    f.pinned_lane = best
    smooth(w, f, best)
    for _ in range(2 * MOST_PINS):
        if not (_release_pin(w, f) or _add_pin(w, f)):
            break
        run(w, f)
        smooth(w, f, best)
        _mix(job, False)
    _enforce_limits(job)
    return _take_step(w, f)


def _perform(job: Job) -> int:
    w = job.window
    if job.task == SOLVE:
        return _solve(job)
    if job.task == LIMIT:
        _enforce_limits(job)
    if job.task == OPEN:
        open_challenges(w, job.hypotheses)
    if job.task == DROP or (job.task == ADMIT and w.count == w.capacity):
        _drop(job)
    if job.task == ADMIT:
        append(w)
    return CONVERGED


perform = EntryPoint(_perform, *(f"estimation/filtering/_{name}.py" for name in ("window", "filter", "hypotheses")))
