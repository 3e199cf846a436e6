"""Taylor and Moreno's hybrid: static reconciliation in steady state, and a linear model in transients."""

import math
from collections import deque
from collections.abc import Sequence
from typing import ClassVar

import numpy as np

from pdegrey._types import Array
from pdegrey.estimation.filtering import CURRENT, STALE, Dynamics, Problem, variances_in
from pdegrey.estimation.reconcile.solvers._nddr import NDDR
from pdegrey.estimation.reconcile.solvers._settings import Settings
from pdegrey.estimation.steady_state import SteadyDetector

# The static estimate is used only while it lies within this many of the dynamic one's standard deviations.
_GUARD = 3.0
# A steady stretch is averaged over at most this many windows.
_STEADY_WINDOWS = 4
# The linear model is renewed when an unknown has moved this far from the operating point: in what the sensors resolve,
# or as a share of its size.
_FAR_UNITS, _FAR_SHARE = 1.5, 0.05
_MOST_RENEWALS = 4  # for one sample
_KEEP_SIGN = 0.8  # the probability that a binary test signal does not switch


class Hybrid(NDDR):
    """The dynamic window keeps running in steady state, so a switch never meets a cold window."""

    default_window: ClassVar[int] = 20

    def __init__(self, problem: Problem, dynamics: Dynamics, settings: Settings) -> None:
        super().__init__(problem, dynamics, settings)
        measured = problem.outputs + problem.inputs
        self._watched = [*range(1, 1 + measured), *(1 + 2 * problem.sensors + k for k in range(problem.exact_inputs))]
        self._detector = SteadyDetector([str(column) for column in self._watched])
        self._seen: set[str] = set()
        self._stretch: deque[Array] = deque(maxlen=_STEADY_WINDOWS * settings.window)
        self._pair = problem.window(2).set(count=2)
        self._operating_point: Array | None = None
        self._identified: tuple[float, Array] | None = None
        self._rest: Array | None = None
        self.steady = False

    def step(self, row: Sequence[float]) -> Array | None:
        estimate = super().step(row)
        w, head = self.window, self.window.count - 1
        sample = w.rows[head].copy()
        sample[1 : 1 + w.sensors][w.flags[head] != 0] = math.nan
        values = {str(column): sample[column] for column in self._watched if not math.isnan(sample[column])}
        self._seen.update(values)
        self._detector.step(row[0], values)
        flags = self._detector.flags
        self._stretch.append(sample)
        self.steady = all(flags[name] for name in self._seen) and estimate is not None and self._apply_static(estimate)
        if not self.steady:
            self._rest = None
            while len(self._stretch) > self.settings.window:
                self._stretch.popleft()
        return estimate

    def abandon(self) -> list[Array | None]:
        estimates = super().abandon()
        self._operating_point = self._rest = None
        self._stretch.clear()
        self.steady = False
        return estimates

    def _solve(self) -> None:
        w, scales = self.window, self.scales
        w.tolerances[:] = w.reach[:] = math.inf
        far = np.maximum(np.minimum(_FAR_UNITS * scales.visible, _FAR_SHARE * scales.sizes), 0.5 * scales.units)
        for _ in range(_MOST_RENEWALS):
            super()._solve()
            newest = w.point[w.count - 1]
            if self._operating_point is not None and (np.abs(newest - self._operating_point) <= far).all():
                return
            # Only intervals from here on use the new model, unless the estimate is still far from converged.
            converged = self._operating_point is not None and (np.abs(newest - self._operating_point) <= 3 * far).all()
            self._operating_point, self._identified = newest.copy(), None
            if converged:
                return
            w.status[: w.count] = STALE
            super()._linearize()

    def _linearize(self) -> None:
        w = self.window
        if self._operating_point is None:
            return super()._linearize()
        nodes = np.flatnonzero(w.status[: w.count] != CURRENT)
        estimates = w.point[nodes]
        w.point[nodes], w.status[nodes] = self._operating_point, STALE
        w.about[w.count - 1] = self._operating_point
        super()._linearize()
        w.point[nodes[:-1]] = estimates[:-1]
        for node in nodes[:-1] if self.settings.linear == "identified" else ():
            interval = w.rows[node + 1, 0] - w.rows[node, 0]
            if self._identified is None or not math.isclose(interval, self._identified[0], rel_tol=0.02):
                self._identified = interval, self._identify(node)
            w.transition[node, : w.states] = self._identified[1]

    def _evaluate(self, z: Array) -> bool:
        pair = self._pair
        pair.point[:], pair.status[0], pair.status[1] = z, STALE, CURRENT
        return self.dynamics.linearize(pair)

    def _identify(self, node: int) -> Array:
        """Regress next states on present ones, in a simulated test with generalized binary noise on every unknown."""
        w, pair, units = self.window, self._pair, self.scales.units
        pair.rows[:] = w.rows[node : node + 2]
        centre, count = w.about[node], 20 + 8 * w.size
        switches = np.random.default_rng(0).random((count, w.size)) > _KEEP_SIGN
        signs = 1.0 - 2.0 * (np.cumsum(switches, axis=0) % 2)
        before, after, response = np.ones((count, w.size + 1)), np.zeros((count, w.states)), np.zeros(w.size)
        for k in range(count):
            z = np.clip(centre + 0.3 * units * signs[k] + response, w.lower, w.upper)
            if not self._evaluate(z):
                return w.transition[node, : w.states].copy()
            before[k, :-1], after[k] = (z - centre) / units, pair.forecast[0, : w.states] - w.forecast[node, : w.states]
            # Half of the response is fed on, so that an integrating state stays near the operating point.
            response[: w.states] = 0.5 * after[k]
        return np.linalg.lstsq(before, after, rcond=None)[0][:-1].T / units

    def _apply_static(self, estimate: Array) -> bool:
        """Reconcile the mean of the steady samples with the static model, and report that unless the guard objects."""
        w, pair, problem = self.window, self._pair, self.problem
        rows, dynamic = np.array(self._stretch), w.point[w.count - 1]
        values = rows[:, 1 : 1 + w.sensors]
        precisions = (values == values) / np.maximum(variances_in(w, rows), 1e-200)
        used = np.flatnonzero(precisions.any(axis=0))
        variances = 1 / precisions.sum(axis=0)[used]
        means = (precisions * np.nan_to_num(values)).sum(axis=0)[used] * variances
        pair.rows[:] = w.rows[w.count - 1]
        pair.rows[1, 0] += self.scales.interval
        prior = self.hypotheses.bank.start.covariance[:, :, 0]
        z = dynamic if self._rest is None else self._rest
        for _ in range(3 if self._rest is None else 1):
            if not self._evaluate(z):
                return False
            if problem.static:
                balance, slopes = pair.value[0, list(problem.static)], pair.gradient[0, list(problem.static)]
            else:
                balance, slopes = (pair.forecast[0] - z)[: w.states], (pair.transition[0] - np.eye(w.size))[: w.states]
            design = np.vstack([pair.gradient[0, used], slopes])
            innovations = np.append(means - pair.value[0, used], -balance) - design @ (dynamic - z)
            spread = design @ prior @ design.T
            spread[np.diag_indices(len(design))] *= 1 + 1e-11
            spread += np.diag(np.append(variances, np.full(len(slopes), 1e-200)))
            gain = np.linalg.solve(spread, design @ prior).T
            about, z = z, dynamic + gain @ innovations
        gradient, readings = pair.gradient[0], w.readings
        static = pair.value[0] + gradient @ (z - about)
        deviations = np.sqrt(np.maximum(((gradient @ (prior - gain @ design @ prior)) * gradient).sum(axis=1), 0.0))
        limited = static[w.limit_readings]
        apart, dynamic_sd = np.abs(static - estimate[:readings]), estimate[readings : 2 * readings]
        outside = (limited < w.limit_bounds[:, 0]) | (limited > w.limit_bounds[:, 1])
        if outside.any() or not (apart <= _GUARD * dynamic_sd)[: problem.outputs + problem.inputs].all():
            return False
        # The static model takes rest for granted, but the data show it only as well as the dynamic estimate is known.
        dynamic_sd[:] = np.maximum(deviations, 0.5 * np.maximum(dynamic_sd, apart))
        estimate[:readings] = static
        self._rest = self._operating_point = z
        return True
