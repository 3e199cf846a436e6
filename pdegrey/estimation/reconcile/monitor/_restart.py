"""A second start, for an initial state that the linearization cannot leave.

Wide priors correct most wrong starts. But a concentration that starts at zero gives a second-order rate no slope, so no
reading points away from zero. If such a model soon needs process noise, its first samples are filtered again from a
start away from zero, and the likelihood decides between the two.
"""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from pdegrey._types import Array
from pdegrey.estimation.reconcile.solvers import NDDR, WindowError

# A start has had its effect, for good or ill, within this many samples.
_SAMPLES = 40
# In minus twice the log-probability: odds of 20 to 1.
_LEAD = 6.0


class SecondStart:
    def __init__(self, solver: NDDR) -> None:
        self._solver = solver
        # Each sample, with the sensors' variances and gates as they were then.
        self._history: list[tuple[list[float], Array, Array]] = []
        self._departures = np.zeros(solver.problem.size)
        self._rival: NDDR | None = None
        self.done = solver.settings.initial_sd is not None or solver.problem.origin is None

    def step(self, row: Sequence[float]) -> tuple[NDDR, Array | None] | None:
        """Take the row that the solver has just taken. Returns the rival and its estimate, if it has won."""
        solver, w = self._solver, self._solver.window
        if not self._history:
            self._choose_start()
        self._history.append((list(row), w.variances.copy(), w.gate.copy()))
        self.done |= len(self._history) == _SAMPLES
        if self.done or (self._rival is None and not solver.is_disturbed()):
            return None
        samples = self._history[-1:] if self._rival else self._history
        if self._rival is None:
            problem = replace(solver.problem, start=solver.problem.start + self._departures)
            self._rival = type(solver)(problem, solver.dynamics, solver.settings)
        rival = self._rival
        try:
            for sample, rival.window.variances[:], rival.window.gate[:] in samples:
                estimate = rival.step(sample)
        except WindowError:
            self.done = True
            return None
        self.done = rival.cost() < solver.cost() - _LEAD
        return (rival, estimate) if self.done else None

    def _choose_start(self) -> None:
        """Each lumped state that the sensors cannot tell from zero or from its lower bound starts well above it."""
        problem, w, scales = self._solver.problem, self._solver.window, self._solver.scales
        initial = w.forecast[0] - w.about[0]
        empty = np.minimum(np.abs(initial), initial - problem.lower) < np.minimum(scales.visible, 0.5 * scales.sizes)
        empty &= ~problem.nodal & (np.arange(problem.size) < problem.states)
        sizes, visible = scales.sizes[: problem.states], scales.visible[: problem.states]
        # Half of the largest state, both in what the sensors resolve and in plain numbers.
        largest = np.fmin(scales.visible * max((sizes / visible).max(initial=0.0), 1.0), sizes.max(initial=0.0))
        self._departures = empty * 0.5 * np.minimum(np.maximum(largest, scales.sizes), problem.upper - initial)
        self.done = not (w.has_origin and empty.any())
