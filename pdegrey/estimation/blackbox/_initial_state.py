"""The filters' state at the start of a record, as the effect of unknown earlier inputs on the first samples."""

import math

import numpy as np

from pdegrey._types import Array
from pdegrey.estimation.blackbox._basis import Basis, sample
from pdegrey.estimation.blackbox._disturbance import Disturbance
from pdegrey.estimation.blackbox._regression import PAST_SPREAD, solve
from pdegrey.estimation.blackbox._wiener import Wiener

# The more of a record the start is fitted to, the less a free run's score means.
_LARGEST_SHARE = 0.25
_SAMPLES_PER_POLE = 2
# An input's past is constant over this many stretches, which lengthen up to this many time constants back.
_STRETCHES, _DEPTH = 10, 3
# Gauss-Newton iterations, and the shares of a step to try. A linear map needs one, and a quadratic one a few.
_ITERATIONS, _STEP_SHARES = 8, (1.0, 0.3, 0.1)
_DIFFERENCE = 1e-5


def states_from_rest(
    wiener: Wiener, disturbance: Disturbance, inputs: Array, at: Array, instants: Array, values: Array
) -> Array:
    """The states `at` these instants, if each input rested at some level before the record.

    Only a saved model without `starts_in_motion` starts so.
    """
    guess = past = _likely_past(inputs)
    early = instants <= min(_reach(wiener), _LARGEST_SHARE * inputs.shape[1])
    if not early.any():
        return wiener.states(inputs, guess, at)
    instants, values = instants[early], values[early]
    first = inputs[:, : int(instants[-1]) + 2]
    # Samples that share one disturbance count as few.
    weight = disturbance.variance * (1 + disturbance.drift.share * (len(values) - 1)) / PAST_SPREAD**2

    def errors(past: Array) -> Array:
        misfit = values - wiener.output(wiener.states(first, past, instants))
        return np.concatenate([misfit, np.sqrt(weight + 1e-12) * (guess - past)])

    for _ in range(_ITERATIONS):
        now = errors(past)
        jacobian = np.array([(now - errors(past + nudge)) / _DIFFERENCE for nudge in _DIFFERENCE * np.eye(len(past))])
        step = solve(jacobian @ jacobian.T, jacobian @ now)
        trials = (past + share * step for share in _STEP_SHARES)
        better = next((trial for trial in trials if np.sum(errors(trial) ** 2) < now @ now), None)
        if better is None:
            break
        past = better
    return wiener.states(inputs, past, at)


def states_in_motion(
    wiener: Wiener, disturbance: Disturbance, inputs: Array, at: Array, instants: Array, values: Array
) -> Array:
    """The states `at` these instants, if the inputs may have moved before the record as they did in training."""
    guess, steps = _likely_past(inputs), inputs.shape[1]
    needed = _SAMPLES_PER_POLE * sum(basis.order for basis in wiener.bases)
    delay = max(basis.delay for basis in wiener.bases)
    early = (instants <= _reach(wiener)) | (np.cumsum(instants >= delay) <= needed)
    early &= instants <= _LARGEST_SHARE * steps
    states = wiener.states(inputs, guess, at)
    if not needed or not early.any():
        return states
    instants, values = instants[early], values[early]
    known = wiener.states(inputs[:, : int(instants[-1]) + 2], guess, instants)
    histories = [_History(basis, steps) for basis in wiener.bases]
    effects = [history.effects(instants) for history in histories]
    rows, columns = (np.cumsum([each.shape[axis] for each in effects])[:-1] for axis in (1, 0))

    def shifted(moves: Array) -> Array:
        pairs = zip(np.split(moves, columns), effects, strict=True)
        return known + np.vstack([np.tensordot(own, effect, 1) for own, effect in pairs])

    def errors(moves: Array) -> Array:
        return values - wiener.output(shifted(moves))

    # Samples that share one disturbance count as few.
    correlation = float(disturbance.drift.correlation(instants).mean())
    alike = min((1 + correlation) / (1 - correlation), len(values))
    moves, variance = np.zeros(sum(map(len, effects))), alike * disturbance.variance + 1e-12
    for _ in range(_ITERATIONS if wiener.quadratic else 1):
        now, slopes = errors(moves), np.split(wiener.slopes(shifted(moves)), rows)
        by_move = [np.einsum("st,mst->mt", slope, effect) for slope, effect in zip(slopes, effects, strict=True)]
        augmented = np.vstack([np.vstack(by_move).T, math.sqrt(variance) * np.eye(len(moves))])
        step = np.linalg.lstsq(augmented, np.append(now, -math.sqrt(variance) * moves), rcond=None)[0]
        cost = now @ now + variance * moves @ moves
        trials = (moves + share * step for share in _STEP_SHARES)
        better = next((m for m in trials if np.sum(errors(m) ** 2) + variance * m @ m < cost), None)
        if better is None:
            break
        moves = better
    pairs = zip(histories, np.split(moves, columns), strict=True)
    return states + np.vstack([history.effect(own, at) for history, own in pairs])


class _History:
    """An input's departure from its likely past: one level for all time, and one more for each stretch of it.

    Both are scaled so that they have a prior of unit variance.
    """

    def __init__(self, basis: Basis, steps: int) -> None:
        self._basis = basis
        depth = min(_DEPTH * basis.memory, steps) + basis.order
        within_delay = np.linspace(0, basis.delay, _STRETCHES)
        beyond = basis.delay + np.geomspace(1, depth + 1, _STRETCHES + basis.order)
        self._edges = np.unique(np.rint(np.concatenate([within_delay, beyond]))).astype(np.int64)

    def effects(self, instants: Array) -> Array:
        """On the states at `instants`, of each level in turn."""
        basis, edges = self._basis, self._edges
        rise = basis.respond(np.ones(int(instants[-1]) + edges[-1] + 2))
        since = np.array([sample(rise, instants + edge - basis.delay) for edge in edges])
        return np.concatenate([[PAST_SPREAD * (basis.gains[:, None] - since[0])], np.diff(since, axis=0)])

    def effect(self, levels: Array, at: Array) -> Array:
        """On the states `at` these instants, of all `levels` together."""
        common, edges = PAST_SPREAD * levels[0], self._edges
        before = common + np.repeat(levels[1:], np.diff(edges))[::-1]
        return self._basis.states(np.append(before, np.zeros(int(at[-1]) + 2)), common, at + edges[-1])


def _likely_past(inputs: Array) -> Array:
    """An input that starts still is taken to have been so, and one that starts in motion to have been at its mean."""
    return np.where(np.ptp(inputs[:, :3], axis=1) < 1e-9, inputs[:, 0], 0.0)


def _reach(wiener: Wiener) -> float:
    return wiener.memory + max(basis.delay for basis in wiener.bases)
