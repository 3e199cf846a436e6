"""Which samples are neighbours: each output's rows, arranged in runs along time or position."""

from dataclasses import dataclass

import numpy as np

from pdegrey._types import Array, Indices
from pdegrey.data import Series
from pdegrey.estimation.problem import Block, Problem

# Up to this many distinct times, samples at one time are replicates. With more, a logger's clock is merely coarse.
_MOST_DESIGN_POINTS = 50


@dataclass(frozen=True)
class Track:
    """One output's rows, in runs: one for each experiment, and for each sensor, profile or replicate in it."""

    name: str
    sigma_given: bool
    rows: Indices
    # Each sample's number within its run, and its time or position.
    place: Indices
    clock: Array

    def runs(self) -> list[Indices]:
        """The rows of each curve over time, or of each profile."""
        return np.split(self.rows, np.flatnonzero(self.place == 0)[1:])


def tracks(problem: Problem) -> list[Track]:
    members: dict[tuple[str, bool], list[Block]] = {}
    for block in problem.blocks:
        members.setdefault((block.name, block.series.sigmas is not None), []).append(block)
    found = []
    for (name, given), blocks in members.items():
        runs = [_in_runs(block.series, block.rows.start) for block in blocks]
        found.append(Track(name, given, *map(np.concatenate, zip(*runs, strict=True))))
    return found


def places(starts: Array) -> Indices:
    """Each sample's number within its run, from a mask of the samples that start one."""
    index = np.arange(len(starts))
    found: Indices = index - np.maximum.accumulate(np.where(starts, index, 0))
    return found


def _in_runs(series: Series, first_row: int) -> tuple[Indices, Indices, Array]:
    index, clock = np.arange(len(series.times)), series.times
    label: Array | Indices | None = None
    if series.positions is not None:
        sensors, instants = len(np.unique(series.positions)), len(np.unique(series.times))
        # Samples scattered over both time and place have no neighbours but those in time.
        if 2 * min(sensors, instants) <= len(index):
            label, clock = (series.positions, clock) if sensors <= instants else (clock, series.positions)
    elif np.count_nonzero(new := np.diff(clock, prepend=np.nan) != 0) <= min(_MOST_DESIGN_POINTS, len(index) - 1):
        label = places(new)
    if label is None:
        return first_row + index, index, clock
    order = np.lexsort((clock, label))
    return first_row + order, places(np.diff(label[order], prepend=np.nan) != 0), clock[order]
