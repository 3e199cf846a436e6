"""Standard deviations for a simulator that has states which are not estimated."""

from collections.abc import Sequence

import numpy as np

from pdegrey._types import Array
from pdegrey.estimation.filtering import Problem, Window, variances_in

# The running mean spans about this many readings, which shows a bias of a third of a sigma.
_MEMORY = 10
# A residual counts as this many sigmas at most, or this many times the bias so far, so that a spike is soon forgotten.
_CLIP = 3.0


class HiddenStateBias:
    """The window takes hidden states for exact, and so its deviations are far too small.

    Their error is slow, and shows as a running mean of each sensor's residual. That mean, and the noise within which
    it is known, are added. What has no sensor is widened by the typical factor of what has.
    """

    def __init__(self, problem: Problem, outputs: Sequence[str]) -> None:
        self._problem, self._time = problem, -np.inf
        self._bias, self._counts, self._variances = np.zeros((3, problem.outputs))
        states = problem.names[: problem.states]
        self._measured_states = {k: outputs.index(name) for k, name in enumerate(states) if name in outputs}

    def widen(self, w: Window, deviations: Array) -> None:
        """Change the `deviations` of all readings in place."""
        n, first_state = self._problem.outputs, self._problem.readings - self._problem.states
        if w.rows[w.count - 1, 0] > self._time:
            self._learn(w)
        known, before = self._counts > 0, deviations[:n].copy()
        if not known.any():
            return
        after = np.sqrt(before**2 + self._bias**2 + self._variances / np.maximum(2 * self._counts - 1, 1))
        factor = np.median(after[known] / np.maximum(before[known], 1e-3 * after[known]))
        deviations[:n] = np.where(known, after, factor * before)
        deviations[self._problem.sensors :] *= factor
        for state, output in self._measured_states.items():
            deviations[first_state + state] = deviations[output]

    def _learn(self, w: Window) -> None:
        n, node = self._problem.outputs, w.count - 1
        row = w.rows[node]
        residuals = row[1 : 1 + n] - w.value[node, :n] - w.gradient[node, :n] @ (w.point[node] - w.about[node])
        seen = np.isfinite(residuals)
        self._time, self._variances = row[0], variances_in(w, row)[:n]
        self._counts = np.minimum(self._counts + seen, _MEMORY)
        limit = _CLIP * np.maximum(np.sqrt(self._variances), np.abs(self._bias))
        self._bias[seen] += (np.clip(residuals, -limit, limit) - self._bias)[seen] / self._counts[seen]
