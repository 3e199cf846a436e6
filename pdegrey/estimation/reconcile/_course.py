"""What a record has asked of a mesh so far, and whether a mesh is up to it."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from pdegrey._errors import ComputationError
from pdegrey._progress import check_time
from pdegrey._types import Array
from pdegrey.data import Series
from pdegrey.discretize import Setting
from pdegrey.engine import DAE
from pdegrey.estimation.filtering import Augmented, level_of
from pdegrey.integrate import Samples, Simulator
from pdegrey.refine import REFINEMENT, Level, Run

# Beyond this many rows, every other one is dropped. That bounds the memory of a stream and the cost of a trial.
_MOST_ROWS = 1024
# A sensor's grid error may be this share of its sigma, as in a fit, or of its spread.
_SHARE_OF_SIGMA, _SHARE_OF_SPREAD = 0.3, 3e-3
# An error of this many times that is worth a warning.
_GROSS = 3.0
_TOLERANCE = 1e-5
# The median size of a second difference of white noise, in sigmas.
_MEDIAN_BEND = 0.6745 * math.sqrt(6)


class Trial(NamedTuple):
    """A free run through the course. `excess` is the worst sensor's grid error over what is allowed."""

    run: Run
    excess: float
    warnings: list[str]


class Course:
    """The times, inputs and readings of a record, thinned out evenly."""

    def __init__(self, augmented: Augmented, sigmas: Mapping[str, float]) -> None:
        self._augmented, self._sigmas = augmented, sigmas
        self._inputs = (*augmented.noisy, *augmented.exact)
        self._rows: list[list[float]] = []
        self._stride, self._furthest = 1, -math.inf
        self.count, self.duration = 0, 0.0

    def add(self, t: float, measured: Mapping[str, float], positions: Sequence[float]) -> None:
        """Absent values are NaN, or are left out."""
        place = max((x for x in positions if x == x), default=math.nan)
        self._furthest = max(self._furthest, place)
        self.duration = t - self._augmented.model.layout.start
        if self.count % self._stride == 0:
            names = (*self._inputs, *self._augmented.outputs)
            self._rows.append([t, place, *(measured.get(name, math.nan) for name in names)])
        self.count += 1
        if len(self._rows) > _MOST_ROWS:
            self._rows, self._stride = self._rows[::2], 2 * self._stride

    def try_out(self, level: Level, system: DAE, values: Array) -> Trial | None:
        """Simulate `system`, the mesh of `level`, beside a finer one that is made for this course and these values.

        None if the model cannot run free for so long, which says nothing of the mesh.
        """
        times, places, *columns = np.array(self._rows).T
        if times[-1] <= system.t0:
            return None
        inputs = dict(system.inputs)
        for name, column in zip(self._inputs, columns, strict=False):
            if (known := np.isfinite(column)).any():
                hold = next(each.hold for each in system.model.layout.inputs if each.name == level_of(name))
                instants, first = np.unique(times[known], return_index=True)
                inputs[level_of(name)] = Series(instants, column[known][first]), hold
        samples, setting = Samples(times, places), Setting(self.duration, self._furthest, inputs)
        try:
            run = Run.of(Simulator(replace(system, inputs=inputs), samples, _TOLERANCE), values)
            finer = replace(level.scaled(REFINEMENT), tolerance=_TOLERANCE)
            better = finer.simulator(system.model, values, setting, samples).simulate(values).outputs
        except ComputationError:
            check_time()
            return None
        excess, warnings = 0.0, [objection.reason for objection in run.objections]
        for k, (name, readings) in enumerate(zip(self._augmented.outputs, columns[len(self._inputs) :], strict=True)):
            defined, sigma = np.isfinite(better[:, k]), self._sigmas.get(name) or _noise(readings)
            if sigma > 0 and defined.any():
                error = math.sqrt(np.mean((run.trajectory.outputs - better)[defined, k] ** 2))
                share = error / max(_SHARE_OF_SIGMA * sigma, _SHARE_OF_SPREAD * better[defined, k].std())
                excess = max(excess, share)
                if share > _GROSS:
                    warnings.append(f"A finer one changes '{name}' by {error:.2g}, where its noise is {sigma:.2g}.")
        return Trial(run, excess, warnings)


def _noise(readings: Array) -> float:
    """A rough sigma, or 0 for an output that is not measured."""
    known = readings[np.isfinite(readings)]
    if len(known) < 3:
        return 0.0
    return max(float(np.median(np.abs(np.diff(known, 2)))) / _MEDIAN_BEND, _SHARE_OF_SPREAD * float(known.std()))
