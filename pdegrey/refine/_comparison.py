"""Simulation's standard for a level: how much its outputs change on the next."""

import math
from collections.abc import Callable
from functools import cached_property, lru_cache

import numpy as np

from pdegrey._progress import report
from pdegrey._types import Array
from pdegrey.discretize import output_reaches
from pdegrey.integrate import Trajectory
from pdegrey.refine._driver import Attempt, Need
from pdegrey.refine._inner import worth_refining
from pdegrey.refine._ladder import CHEAP_ODES, REFINEMENT, Ladder
from pdegrey.refine._levels import Level
from pdegrey.refine._run import Run
from pdegrey.refine._timing import front_beside_a_sample

# No method is trusted to leave less than this share of its error after one refinement. Where the changes from level to
# level show a slower rate, as they do at a singularity, that is used, up to the second figure.
_LEAST_SHARE, _MOST_SHARE = 0.3, 0.8
# At this many times the tolerance, one more refinement will not do.
_FAR_OFF = 100
# While refining costs next to nothing, it goes on to this share of the tolerance.
_AMPLE = 0.01
# Outputs that change by more than this are no result, not even with a warning, if the solver then fails.
_USELESS = 0.1
# The least spread of an output that is all noise, as a share of what it could be.
_ROUNDING = 1e-6


class Comparison:
    """The finer level's outputs are the result, with their estimated error."""

    def __init__(self, simulate_on: Callable[[Level], Run], tolerance: float, ladder: Ladder | None = None) -> None:
        self._ladder = ladder
        self._simulate_on, self._tolerance = lru_cache(maxsize=3)(simulate_on), tolerance
        self._error, self._useful = math.inf, False
        # The changes between the levels so far, as long as each followed from the one before, and the last of them.
        self._changes: list[float] = []
        self._last: Level | None = None
        self._first: Run | None = None

    def __call__(self, level: Level, finer: Level | None) -> Attempt[tuple[Run, float]]:
        coarse = self._simulate_on(level)
        self._first = self._first or coarse
        if level != self._last:
            self._changes, self._error, self._useful = [], math.inf, False
        if finer is None:
            return Attempt(Need.OTHER_METHOD, (coarse, self._error), [coarse], self._error)
        if self._ladder and self._ladder.is_outgrown(level, coarse):
            return Attempt(Need.MUCH_FINER, error=math.inf)
        report(f"simulating: {finer.grid}")
        fine, self._last = self._simulate_on(finer), finer
        self._changes.append(self._change(coarse.trajectory, fine.trajectory))
        # Richardson: the finer solution has only a share of the difference left as its own error.
        share = max(level.error_ratio(finer), _LEAST_SHARE, self._observed_share(level))
        self._error = self._changes[-1] * share / (1 - share)
        if self._error > self._tolerance:
            self._last = worth_refining(level, finer, self._change_between)
        need, error = self._need(finer, fine), self._error
        if need is Need.NOTHING and front_beside_a_sample(coarse, fine):
            need, error = Need.POLISH, math.inf
        # A large change after a small one has disproved the earlier result, and so takes its place.
        self._useful |= self._error < _USELESS
        return Attempt(need, (fine, error) if self._useful or fine.shocks else None, [fine], self._error, self._last)

    def _change_between(self, level: Level, finer: Level) -> float:
        return self._change(self._simulate_on(level).trajectory, self._simulate_on(finer).trajectory)

    def _need(self, finer: Level, fine: Run) -> Need:
        if self._error > self._tolerance:
            return Need.MUCH_FINER if self._error > _FAR_OFF * self._tolerance else Need.FINER
        cheap = finer.grid.traits.order is None and not finer.grid.moves and fine.trajectory.odes < CHEAP_ODES
        return Need.POLISH if cheap and self._error > _AMPLE * self._tolerance else Need.NOTHING

    def _observed_share(self, level: Level) -> float:
        if len(self._changes) < 2 or not self._changes[-2] > 0:
            # A monotone method is mostly chosen for kinks and shocks, where it is of first order.
            return 1 / REFINEMENT if level.grid.traits.monotone else 0.0
        return min(self._changes[-1] / self._changes[-2], _MOST_SHARE)

    def _change(self, coarse: Trajectory, fine: Trajectory) -> float:
        differences, spreads = np.sqrt(np.mean((fine.outputs - coarse.outputs) ** 2, axis=0)), _spreads(fine)
        # An output that no front has reached yet is all grid noise, and is done when that has died down.
        if (is_noise := differences > 0.5 * spreads).any():
            spreads = np.where(is_noise, np.maximum(spreads, self._least_spreads), spreads)
        return float(np.max(differences / spreads))

    @cached_property
    def _least_spreads(self) -> Array:
        """For outputs that are all noise. Another output's size is the last resort, as its unit may be any."""
        first = self._first
        assert first is not None
        system, trajectory = first.simulator.system, first.trajectory
        reaches = np.zeros(trajectory.outputs.shape[1])
        if trajectory.profiles and system.model.program.fields:
            reaches = output_reaches(system, first.values, trajectory.profiles)
        sizes = np.where(reaches > 0, reaches, np.abs(trajectory.outputs).max())
        return np.maximum(0.1 * _spreads(trajectory), _ROUNDING * sizes)


def _spreads(trajectory: Trajectory) -> Array:
    size = np.abs(trajectory.outputs).max(axis=0)
    spread = np.maximum(trajectory.outputs.std(axis=0), 1e-4 * size if len(trajectory.outputs) > 2 else size)
    return np.maximum(spread, 1e-300)
