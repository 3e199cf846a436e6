"""From the rows of a table to a fast clock with held inputs, and outputs at any instants of it."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from pdegrey._errors import InputError
from pdegrey._types import Array, Indices
from pdegrey.data import ColumnKey, Table, find_time

_MOST_STEPS = 2_000_000
# An uneven clock is replaced by an even one that is this much finer.
_REFINEMENT = 3
# In steps: a clock is even if its gaps are this near to whole numbers, and an instant this near to a tick is on it.
_JITTER, _ON_THE_TICK = 0.1, 0.02


@dataclass(frozen=True)
class Clock:
    """`step` is that of the model, `row` the usual time between rows. With no time column, both are 1."""

    step: float = 1.0
    row: float = 1.0
    timed: bool = False


@dataclass(frozen=True)
class Record:
    """`rows` are the table's, in order of time, and `instants` their places on the clock.

    `inputs` holds each input's mean over each step, one input a row.
    """

    source: str
    clock: Clock
    rows: Indices
    times: Array
    instants: Array
    inputs: Array
    notes: tuple[str, ...]


def read_record(
    table: Table,
    inputs: Sequence[int],
    others: Sequence[int],
    time: ColumnKey | None = None,
    clock: Clock | None = None,
) -> Record:
    """`inputs` and `others` are the columns in use, counted from 0. `clock` is that of an existing model."""
    notes: list[str] = []
    time_index = find_time(table, time, {*inputs, *others}, notes) if clock is None or clock.timed else None
    if time_index is not None:
        times = table.times_at(time_index)
    else:
        times = np.arange(len(table), dtype=np.float64) * (clock.row if clock else 1.0)
        if clock is not None and clock.timed:
            notes.append(f"There is no time column, so rows are taken as {clock.row:.6g} apart, as in training.")
    rows = np.flatnonzero(np.isfinite(times))
    if not len(rows):
        raise InputError(f"{table.source}: no row has a time. Fill in the time column, or remove it.")
    if len(rows) < len(times):
        notes.append(f"Rows without a time were left out: {len(times) - len(rows)}.")
    rows = rows[np.argsort(times[rows], kind="stable")]
    times = times[rows]
    columns = [table.numbers_at(index)[rows] for index in inputs]
    for index, column in zip(inputs, columns, strict=True):
        if np.isnan(column).all():
            raise InputError(f"{table.source}: the input {table.names[index]!r} has no values. Fill in its column.")
    if clock is None:
        clock = Clock() if time_index is None else _clock(table.source, times, np.any(np.isfinite(columns), axis=0))
    instants = (times - times[0]) / clock.step
    if not instants[-1] < _MOST_STEPS:
        raise InputError(
            f"{table.source} spans {instants[-1]:.3g} steps of {clock.step:.6g}, and the limit is {_MOST_STEPS:,}. "
            "Check the time column for a stray value or another unit, or use a part of the record."
        )
    nearest = np.rint(instants)
    instants = np.where(np.abs(instants - nearest) < _ON_THE_TICK, nearest, instants)
    held = np.array([_held(instants, column) for column in columns])
    return Record(table.source, clock, rows, times, instants, held, tuple(f"{table.source}: {n}" for n in notes))


def _clock(source: str, times: Array, has_input: NDArray[np.bool_]) -> Clock:
    # Analyses may sit on rows of their own between the inputs' ticks; inputs may be logged only when they change.
    ticks = np.unique(times[has_input] if has_input.mean() >= 0.5 else times)
    if len(ticks) < 2:
        raise InputError(f"{source}: too few samples, as all rows have the same time. Check the time column.")
    gaps = np.diff(ticks)
    usual, span = float(np.median(gaps)), float(ticks[-1] - ticks[0])
    for guess in (usual, max(float(gaps.min()), usual / 10)):
        counts = np.rint(gaps / guess)
        if counts.min() >= 1 and np.abs(gaps / guess - counts).max() < _JITTER:
            step = span / float(counts.sum())
            return Clock(step, step * round(usual / step), True)
    return Clock(usual / _REFINEMENT, usual, True)


def _held(instants: Array, column: Array) -> Array:
    """The mean over each step of a signal that keeps its last value."""
    known = np.isfinite(column)
    starts, levels = instants[known], column[known]
    edges = np.arange(int(np.ceil(instants[-1])) + 2, dtype=float)
    means = levels[np.maximum(np.searchsorted(starts, edges[:-1], side="right") - 1, 0)]
    # A change inside a step counts for the part of the step that is left.
    left = np.ceil(starts[1:]) - starts[1:]
    return means + np.bincount(starts[1:].astype(np.int64), left * np.diff(levels), len(means))
