"""How large each unknown is and how finely the sensors resolve it, so that no setting depends on the user's units."""

import numpy as np

from pdegrey._types import Array
from pdegrey.estimation.filtering._problem import Problem
from pdegrey.estimation.filtering._window import Window, variances_in

# A trend's unit moves its input by this many of the input's units in one interval.
_TREND_SHARE = 0.2
# The weight of the latest window in the usual interval, so that one gap does not change the units.
_INTERVAL_WEIGHT = 0.2


class Scales:
    """All arrays have one entry for each unknown."""

    # The change that shows as one sigma within a window (inf if none does), and that capped at a tenth of the size.
    visible: Array
    units: Array
    sizes: Array

    def __init__(self, problem: Problem) -> None:
        self._problem = problem
        self.interval = 1.0
        self._timed = False
        self._members = (problem.variable_of[:, None] == np.arange(len(problem.names))).astype(float)
        self._effects = np.zeros((problem.outputs + problem.inputs, len(problem.names)))
        self._precisions = np.zeros(problem.outputs + problem.inputs)
        self._largest = np.zeros(len(problem.names))
        self._widest = self._misfit = 0.0

    def update(self, w: Window, starting: bool) -> None:
        problem, nodes, sensors = self._problem, slice(w.has_origin, w.count), len(self._precisions)
        rows = w.rows[nodes]
        gaps = rows[1:, 0] - rows[:-1, 0]
        if (moving := int(np.count_nonzero(gaps))) > 0:
            mean = gaps.sum() / moving
            self.interval = (
                mean if starting or not self._timed else self.interval * (mean / self.interval) ** _INTERVAL_WEIGHT
            )
            self._timed = True
        values = rows[:, 1 : 1 + sensors]
        seen = values == values
        precisions = (seen / variances_in(w, rows)[:, :sensors]).max(axis=0)
        self._precisions = np.where(precisions > 0, precisions, self._precisions)
        response = self._members
        for node in range(w.has_origin, w.count):
            np.maximum(self._effects, np.abs(w.gradient[node, :sensors] @ response), out=self._effects)
            if node + 1 < w.count:
                response = w.transition[node] @ response
        magnitudes = (np.abs(w.point[nodes]).max(axis=0)[:, None] * self._members).max(axis=0)
        self._largest = np.maximum(self._largest, magnitudes)
        if starting:
            newest = np.where(seen[-1], values[-1], 0.0)
            self._widest = max(self._widest, np.abs(newest).max(), self._largest[problem.variable_of[0]])
            misfits = np.where(seen[-1], np.abs(newest - w.value[w.count - 1, :sensors]), 0.0)
            self._misfit = max(self._misfit, (misfits * np.sqrt(self._precisions)).max())
        self._derive()

    def _derive(self) -> None:
        problem = self._problem
        information = (self._precisions @ self._effects**2)[problem.variable_of]
        with np.errstate(divide="ignore"):
            visible = 1 / np.sqrt(information)
        # A state that starts at or near zero may still be as large as the first misfits suggest.
        sizes, widest = self._largest[problem.variable_of], self._widest or 1.0
        suggested = np.minimum(3 * max(self._misfit, 1.0) * visible, widest)
        sizes = np.where((information > 0) | (sizes == 0), np.maximum(sizes, suggested), sizes)
        inputs, first = slice(problem.states, problem.states + problem.inputs), problem.first_parameter
        # An input that has had no reading yet.
        visible[inputs] = np.where(information[inputs] > 0, visible[inputs], sizes[inputs])
        sizes[inputs] = np.maximum(sizes[inputs], 30 * visible[inputs])
        if problem.size > first:
            guesses = np.abs(problem.start[first:])
            unguessed = np.maximum(suggested[first:], np.minimum(10 * visible[first:], widest))
            spans = 0.5 * (problem.upper - problem.lower)[first:]
            sizes[first:] = np.minimum(np.where(guesses > 0, guesses, unguessed), spans)
            sizes[list(problem.logarithms)] = 1.0
        units = np.minimum(visible, 0.1 * sizes)
        if problem.trends:
            trends = slice(inputs.stop, first)
            visible[trends] = units[trends] = _TREND_SHARE * units[inputs] / self.interval
            sizes[trends] = sizes[inputs] / self.interval
        self.visible, self.units, self.sizes = visible, units, sizes
