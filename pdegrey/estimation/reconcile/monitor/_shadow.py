"""Deviations that allow for disturbances, for the solvers that take the model as exact.

The adaptive filter of `mhe` follows such a solver on that solver's own linearization, so it runs no model. If the plant
is at `m` give or take `s`, an estimate `e` has the mean square error `s^2 + (e - m)^2`.
"""

import math
from dataclasses import replace

from pdegrey._native import EntryPoint, Struct, Vector, compiled
from pdegrey._types import Array
from pdegrey.estimation.filtering import BROKEN, CURRENT, SOLVE, Window, move, perform
from pdegrey.estimation.reconcile.solvers import MHE, NDDR, WindowError

# A jump of a state takes three readings to confirm, and one before them.
_SHORTEST_WINDOW = 4
_COPY, _WIDEN = 0, 1


class _Pair(Struct):
    task: int
    leader: Window
    shadow: Window
    leader_estimate: Vector
    shadow_estimate: Vector


@compiled
def _copy(leader: Window, w: Window) -> None:
    first = leader.count - w.count
    move(leader.point[first], w.point[0], w.count * w.size)
    move(leader.about[first], w.about[0], w.count * w.size)
    move(leader.forecast[first], w.forecast[0], w.count * w.size)
    move(leader.value[first], w.value[0], w.count * w.readings)
    move(leader.gradient[first][0], w.gradient[0][0], w.count * w.readings * w.size)
    move(leader.transition[first][0], w.transition[0][0], w.count * w.size * w.size)
    for node in range(w.count):
        w.status[node] = CURRENT


def _work(pair: _Pair) -> int:
    w, ours, theirs = pair.shadow, pair.shadow_estimate, pair.leader_estimate
    if pair.task == _COPY:
        _copy(pair.leader, w)
        return 0
    for r in range(w.readings):
        error = math.sqrt(ours[w.readings + r] ** 2 + (theirs[r] - ours[r]) ** 2)
        if error > theirs[w.readings + r]:
            theirs[w.readings + r] = error
    # A reading that only a disturbance set apart is no gross error.
    for i in range(2 * w.readings, 2 * w.readings + w.sensors):
        theirs[i] *= ours[i]
    return 0


_perform = EntryPoint(_work, "estimation/filtering/_window.py")


class _Borrowed:
    """Dynamics that copy the leader's newest nodes."""

    def __init__(self, pair: _Pair) -> None:
        self._pair = pair

    def linearize(self, window: Window) -> bool:
        self._pair.task = _COPY
        return not _perform(self._pair.address)

    def rescale(self, accuracies: Array, interval: float) -> None:
        pass


class Shadow(MHE):
    """Make it once the `leader` has taken its first sample, and give it each row after the leader."""

    def __init__(self, leader: NDDR, lag: int) -> None:
        pair = self._pair = _Pair(leader=leader.window)
        problem = replace(leader.problem, start=leader.hypotheses.bank.start.mean[:, 0].copy(), origin=None)
        window = min(max(_SHORTEST_WINDOW, lag + 2), leader.window.capacity)
        super().__init__(problem, _Borrowed(pair), replace(leader.settings, window=window, lag=lag))
        self.scales = leader.scales
        self.window.set(variances=leader.window.variances, gate=leader.window.gate)
        pair.shadow = self.window
        self._estimates: tuple[Array | None, Array | None] = None, None

    def widen(self, estimate: Array, own: Array) -> None:
        """Bring the leader's `estimate` into line with this filter's `own` for the same sample."""
        if estimate is not self._estimates[0] or own is not self._estimates[1]:
            self._estimates = estimate, own
            self._pair.set(leader_estimate=estimate, shadow_estimate=own)
        self._pair.task = _WIDEN
        _perform(self._pair.address)

    def _measure_scales(self, starting: bool) -> None:
        """They are the leader's."""

    def _solve(self) -> None:
        self._job.task = SOLVE
        if perform(self._job.address) == BROKEN:
            raise WindowError
