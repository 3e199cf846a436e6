"""Which process noise the data ask for: slow changes of its level, and sudden jumps.

Lane 0 is the reference. Each challenger assumes that one channel has had another noise level since some sample. A
challenger that falls further behind than its prior penalty starts again from the reference, which makes each
lane a CUSUM test on the exact likelihood; one that gets clearly ahead becomes the reference.
"""

import math

from pdegrey._native import IntMatrix, IntVector, Matrix, Struct, Vector, compiled
from pdegrey.estimation.filtering._filter import Filter, copy_lane, elapsed, run, variance_of
from pdegrey.estimation.filtering._window import Window, clear

# For each channel, and then as many *joint* ones, which raise the noise of all states at once.
CHALLENGERS = 4
_TOP_LEVEL = 12
# Moving the noise from one state to another adds none, and so costs less than a rise.
_SWAP_PENALTY = 3.0
# A lane with another prior that is this far behind cannot catch up, and might overflow. It is parked far behind.
_HOPELESS, _OUT_OF_THE_RACE = 200.0, 1e6
# A reading this surprising starts a search for a jump.
_SUSPICIOUS = 8.0
_MOST_SEARCHES = 12
# In a run of flagged readings that have already left the window, each after the first makes a jump this much cheaper.
_STREAK_DISCOUNT = 6.0


class Hypotheses(Struct):
    bank: Filter
    # One lane for no jump, and one for a jump in each channel.
    trial: Filter
    # Lanes 1 to `challengers` differ in their noise. Those after them differ in how far they trust the initial values.
    challengers: int
    state_channels: int  # the first channels
    levels: IntMatrix  # [channel][lane]
    # The variance of each level over one usual `interval`.
    ladder: Vector
    interval: float
    # For each channel: the largest variance that makes sense, the channel of its input if it is a trend (else its own),
    # the penalty of a jump, and the intervals' worth of noise that a rise brings at once.
    ceilings: Vector
    families: IntVector
    jump_penalties: Vector
    onsets: Vector
    # The channels whose noise is given, and so has no levels.
    fixed: IntVector
    # What a rise costs in each channel beyond `rise_penalty`.
    surcharges: Vector
    # The channels whose noise has been moved to another. If they need it back, both are disturbed.
    vacated: IntVector
    # The penalties of raising a level, of each step beyond the fourth and of lowering it; and the lead that takes over.
    rise_penalty: float
    step_penalty: float
    fall_penalty: float
    margin: float
    # The part of its penalty that a rise in a state's noise is let off in the standard deviations.
    caution: float
    # The cost of the samples that have left the window.
    spent: float

    jumps: Matrix  # [node][channel]
    jump_penalties_paid: Matrix
    candidates: Vector
    candidate_nodes: IntVector


@compiled
def _level_variance(h: Hypotheses, channel: int, lane: int) -> float:
    return min(h.ladder[h.levels[channel][lane]], h.ceilings[channel])


@compiled
def _target(level: int, rank: int) -> int:
    """A challenger's level, by rank: none, one down, one up and three up. Levels 0 and 1 rise faster."""
    if level < 2:
        return (0 if level else 4) if rank == 0 else 1 + rank if rank < 3 else 6
    return 0 if rank == 0 else level - 1 if rank == 1 else min(level + 2 * rank - 3, _TOP_LEVEL)


@compiled
def _challenge(w: Window, h: Hypotheses, lane: int) -> None:
    """Start a challenger afresh from the reference."""
    f, channel = h.bank, (lane - 1) // CHALLENGERS
    copy_lane(f.start, 0, f.start, lane, w.size)
    for c in range(f.channels):
        h.levels[c][lane] = h.levels[c][0]
    if channel < f.channels and h.fixed[channel]:
        f.start.cost[lane] += _OUT_OF_THE_RACE
        return
    if channel == f.channels:
        rank = (lane - 1) % CHALLENGERS
        for c in range(h.state_channels):
            level = h.levels[c][0]
            h.levels[c][lane] = max(level, 1 + rank) if rank else min(level + (level > 0), _TOP_LEVEL)
        f.start.cost[lane] += _penalty(h, lane)
        return
    h.levels[channel][lane] = _target(h.levels[channel][0], (lane - 1) % CHALLENGERS)
    if channel < h.state_channels and h.levels[channel][0] == 0 and (lane - 1) % CHALLENGERS == 1:
        # The noise may have been put on the wrong state, and no change of one level alone would show that.
        noisiest = 0
        for c in range(h.state_channels):
            noisiest = c if h.levels[c][0] > h.levels[noisiest][0] else noisiest
        if h.levels[noisiest][0]:
            h.levels[channel][lane] = h.levels[noisiest][0]
            h.levels[noisiest][lane] *= h.vacated[channel]
    f.start.cost[lane] += _penalty(h, lane)
    if h.onsets[channel] and h.levels[channel][lane] > h.levels[channel][0]:
        onset = h.onsets[channel] * _level_variance(h, channel, lane)
        for i in range(w.size):
            if f.channel_of[i] == channel:
                f.start.covariance[i][i][lane] += onset * f.shape[i][i]


@compiled
def _rise(h: Hypotheses, lane: int) -> int:
    """By how many levels a challenger's noise exceeds the reference's, summed over the channels."""
    total = 0
    for c in range(h.bank.channels):
        total += h.levels[c][lane] - h.levels[c][0]
    return total


@compiled
def _penalty(h: Hypotheses, lane: int) -> float:
    channel = (lane - 1) // CHALLENGERS
    joint = channel == h.bank.channels
    for c in range(h.state_channels):
        if c != channel and not joint and h.levels[c][lane] != h.levels[c][0]:
            return _SWAP_PENALTY
    rise = _rise(h, lane)
    if rise <= 0:
        return h.fall_penalty
    if joint or h.vacated[channel] and (lane - 1) % CHALLENGERS == 1:
        return h.rise_penalty
    return h.rise_penalty + h.surcharges[channel] + h.step_penalty * max(rise - 4, 0)


@compiled
def benefit_of_doubt(h: Hypotheses, lane: int) -> float:
    """The penalties keep the estimate quiet. But a disturbance that the data have not ruled out belongs in its sd."""
    channel = (lane - 1) // CHALLENGERS
    of_states = 0 < lane <= h.challengers and (channel < h.state_channels or channel == h.bank.channels)
    return h.caution if of_states and _rise(h, lane) > 0 else 0.0


@compiled
def open_challenges(w: Window, h: Hypotheses) -> None:
    for lane in range(1, 1 + h.challengers):
        _challenge(w, h, lane)


@compiled
def best_lane(f: Filter) -> int:
    best = 0
    for lane in range(1, f.lanes):
        if f.now.cost[lane] < f.now.cost[best]:
            best = lane
    return best


@compiled
def _exchange(w: Window, h: Hypotheses, lane: int) -> None:
    f = h.bank
    copy_lane(f.second, 0, f.start, lane, w.size)
    copy_lane(f.second, lane, f.start, 0, w.size)
    for c in range(f.channels):
        h.levels[c][0], h.levels[c][lane] = h.levels[c][lane], h.levels[c][0]
        if h.levels[c][0] != h.levels[c][lane]:
            h.vacated[c] = h.levels[c][0] == 0 and lane <= h.challengers and (lane - 1) // CHALLENGERS != c


@compiled
def review(w: Window, h: Hypotheses) -> None:
    """With `start` just moved on by one node: promote a clear winner, and restart the losers."""
    f, best = h.bank, best_lane(h.bank)
    cost = f.start.cost
    if f.now.cost[best] < f.now.cost[0] - h.margin:
        _exchange(w, h, best)
        for lane in range(1, 1 + h.challengers):
            if lane != best:
                channel = (lane - 1) // CHALLENGERS
                # Evidence for less noise gathers slowly and stays valid when another channel changes, so it is kept.
                kept = (
                    channel < f.channels and h.levels[channel][lane] < h.levels[channel][best] == h.levels[channel][0]
                )
                standing = f.second.cost[lane] - f.second.cost[0]
                _challenge(w, h, lane)
                if kept:
                    cost[lane] = min(cost[lane], cost[0] + standing)
    else:
        for lane in range(1, 1 + h.challengers):
            # The head counts too: a lane that has paid for a rise may be about to be proved right.
            penalty = _penalty(h, lane)
            if not (cost[lane] <= cost[0] + penalty or f.now.cost[lane] <= f.now.cost[0] + penalty - 2.0):
                _challenge(w, h, lane)
    for lane in range(1 + h.challengers, f.lanes):
        if not cost[lane] < cost[0] + _HOPELESS:
            copy_lane(f.start, 0, f.start, lane, w.size)
            cost[lane] += _OUT_OF_THE_RACE
    h.spent += cost[0]
    for lane in range(f.lanes - 1, -1, -1):
        cost[lane] -= cost[0]


@compiled
def _takes_jump(h: Hypotheses, lane: int, channel: int) -> bool:
    """Jumps are found for the reference. A lane with its own explanation, a level or an initial error, keeps to it."""
    if lane > h.challengers:
        return channel >= h.state_channels
    own = (lane - 1) // CHALLENGERS
    return lane == 0 or own == h.bank.channels or h.families[own] != channel


@compiled
def set_noise(w: Window, h: Hypotheses) -> None:
    f = h.bank
    for c in range(f.channels):
        for lane in range(f.lanes):
            f.noise[0][c][lane] = _level_variance(h, c, lane)
    for node in range(1, w.count):
        share = elapsed(w, node) / h.interval
        clear(f.prior_penalties[node], f.lanes)
        for c in range(f.channels):
            noise, rate = f.noise[node][c], f.noise[0][c]
            for lane in range(f.lanes):
                noise[lane] = share * rate[lane]
            for lane in range(f.lanes if h.jumps[node][c] else 0):
                if _takes_jump(h, lane, c):
                    noise[lane] += h.jumps[node][c]
                    f.prior_penalties[node][lane] += h.jump_penalties_paid[node][c]


@compiled
def _propose(w: Window, h: Hypotheses, node: int, sensor: int, innovation: float) -> None:
    """For each channel, a jump to explain an innovation: at its node if the sensor sees it directly, else earlier."""
    f, gradient, variance = h.trial, w.gradient[node][sensor], variance_of(w, node, sensor)
    clear(h.candidates, f.channels)
    for i in range(w.size):
        for j in range(w.size):
            h.candidates[f.channel_of[i]] += gradient[i] * f.shape[i][j] * gradient[j]
    for c in range(f.channels):
        direct = h.candidates[c] > 1e-4 * variance
        h.candidate_nodes[c] = node if direct else max(node - 1, 1)
        size = 2.0 * innovation * innovation / h.candidates[c] if direct else 8.0 * innovation * innovation / variance
        h.candidates[c] = min(size, 10.0 * h.ceilings[c])


@compiled
def _try_jumps(w: Window, h: Hypotheses, discount: float) -> int:
    """The trial lane that explains the window best. Its jump, if it has one, is accepted."""
    f, bank = h.trial, h.bank
    for node in range(1, w.count):
        for lane in range(f.lanes):
            f.prior_penalties[node][lane] = 0.0
            for c in range(f.channels):
                f.noise[node][c][lane] = bank.noise[node][c][0] + h.jumps[node][c]
    for c in range(f.channels):
        f.noise[h.candidate_nodes[c]][c][1 + c] += h.candidates[c]
        f.prior_penalties[h.candidate_nodes[c]][1 + c] = max(h.jump_penalties[c] - discount, 2.0)
    run(w, f)
    best = best_lane(f)
    if best:
        node = h.candidate_nodes[best - 1]
        h.jumps[node][best - 1] += h.candidates[best - 1]
        h.jump_penalties_paid[node][best - 1] += f.prior_penalties[node][best]
    return best


@compiled
def find_jumps(w: Window, h: Hypotheses) -> bool:
    """Go through the surprising readings in order of time, and keep each jump that explains more than it costs."""
    judge, lane, searches, found = h.bank, 0, 0, False
    for slot in range(w.sensors, w.count * w.sensors):
        node, sensor = slot // w.sensors, slot % w.sensors
        if math.isnan(w.rows[node][1 + sensor]) or not variance_of(w, node, sensor) or searches == _MOST_SEARCHES:
            continue
        innovation = judge.innovations[slot][lane]
        if innovation * innovation > _SUSPICIOUS * judge.innovation_variances[slot][lane]:
            for k in range(h.trial.lanes if searches == 0 else 0):
                copy_lane(h.bank.start, 0, h.trial.start, k, w.size)
            _propose(w, h, node, sensor, innovation)
            judge, lane = h.trial, _try_jumps(w, h, _STREAK_DISCOUNT * max(w.streaks[sensor] - 1, 0))
            searches, found = searches + 1, found or lane > 0
    return found
