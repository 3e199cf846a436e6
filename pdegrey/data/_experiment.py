"""A table and what a model asks of it -> an experiment."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from pdegrey._errors import InputError
from pdegrey._types import Array, Indices
from pdegrey.data._preamble import counted
from pdegrey.data._records import DataLayout, Experiment, OutputColumn, Series
from pdegrey.data._selection import select_columns
from pdegrey.data._table import Table, read_table


def load_experiment(source: Any, layout: DataLayout, constants: Mapping[str, float] | None = None) -> Experiment:
    """Read `source` as `read_table` does, and take from it the series that `layout` names."""
    table = read_table(source)
    reader = _SeriesReader(table, layout)
    inputs = {entry.name: reader.input(entry.name) for entry in layout.inputs}
    measured = [output for output in layout.outputs if output.name in reader.columns.outputs]
    outputs = {output.name: reader.output(output) for output in measured}
    unmeasured = [name for name, series in outputs.items() if not len(series.times)]
    if measured and len(unmeasured) == len(measured):
        raise InputError(reader.why_empty(measured[0].name))
    for name in unmeasured:
        reader.notes.append(f"Left out the output '{name}', which has no samples here.")
        del outputs[name]
    reader.note_blank_rows()
    notes = (*table.notes, *(f"{table.source}: {note}" for note in dict.fromkeys(reader.notes)))
    return Experiment(table.source, outputs, inputs, dict(constants or {}), notes)


class _SeriesReader:
    def __init__(self, table: Table, layout: DataLayout) -> None:
        self.table = table
        self.layout = layout
        self.columns = select_columns(table.header, layout)
        self.notes: list[str] = []

    def output(self, output: OutputColumn) -> Series:
        table, layout, name = self.table, self.layout, output.name
        index = self.columns.outputs[name]
        times, rows = self._samples(index)
        if layout.window is not None:
            rows = rows[(times[rows] >= layout.window[0]) & (times[rows] <= layout.window[1])]
        rows = self._without(rows, times[rows] < layout.start, f"before the start at t = {layout.start:.10g}")
        positions = sigmas = None
        if name in self.columns.positions:
            positions = table.numbers_at(self.columns.positions[name])
            rows = self._without(rows, np.isnan(positions[rows]), "without a position")
        # Profiles are listed position by position, so that their times go back is no news.
        rows = self._in_order(rows, times, quietly=positions is not None)
        if name in self.columns.sigmas:
            sigmas = self._sigmas(self.columns.sigmas[name], rows)
        elif output.sigma is not None:
            sigmas = np.full(len(rows), float(output.sigma))
        return Series(
            times[rows], table.numbers_at(index)[rows], None if positions is None else positions[rows], sigmas
        )

    def input(self, name: str) -> Series:
        table, index = self.table, self.columns.inputs[name]
        times, rows = self._samples(index)
        if not len(rows):
            raise InputError(f"{table.source}: {table.header.label(index)}, the input '{name}', has no samples.")
        in_order = bool((np.diff(times[rows]) >= 0).all())
        rows = self._in_order(rows, times, quietly=bool(self.columns.positions))
        values = table.numbers_at(index)
        rows = rows[np.r_[True, (np.diff(times[rows]) != 0) | (np.diff(values[rows]) != 0)]]
        # Two values at one time are a jump, but only rows in order of time show which comes first.
        repeats = np.diff(times[rows]) == 0
        for at in np.flatnonzero(repeats[:-1] & repeats[1:] if in_order else repeats)[:1]:
            raise InputError(
                f"{table.source}, {table.place(rows[at])} and {table.place(rows[at + 1])}: the input '{name}' has "
                f"several values at t = {times[rows[at]]:.10g}. Keep one; or, for a jump, keep two and sort the rows "
                "by time."
            )
        return Series(times[rows], values[rows])

    def why_empty(self, name: str) -> str:
        table, layout, index = self.table, self.layout, self.columns.outputs[name]
        times, rows = self._samples(index)
        subject = f"{table.source}: {table.header.label(index)}, the output '{name}', has no samples"
        if not len(rows):
            return f"{subject} with a time."
        if name in self.columns.positions and np.isnan(table.numbers_at(self.columns.positions[name])[rows]).all():
            return f"{subject} with a position."
        window = "" if layout.window is None else f" in the window {layout.window[0]:.10g} to {layout.window[1]:.10g}"
        return (
            f"{subject}{window} from the start at {layout.start:.10g} on. Its times run from {times[rows].min():.10g} "
            f"to {times[rows].max():.10g}; check start and window in [data]."
        )

    def note_blank_rows(self) -> None:
        used = [*self.columns.outputs.values(), *self.columns.inputs.values()]
        if used and not self.table.header.axes:
            blank = np.logical_and.reduce([np.isnan(self.table.numbers_at(index)) for index in used])
            self._without(np.arange(len(blank)), blank, "without a measured value")

    def _samples(self, index: int) -> tuple[Array, Indices]:
        """The time of every row, and the rows in which the column has a value at a known time."""
        table = self.table
        # The second of two nameless columns was only assumed to be the output, and may turn out to be time.
        assumed = len(table.header.in_use) == 2 and self._is_assumed(index)
        time = table.time_index(self.layout.time, of=index, taken=() if assumed else self.columns.taken)
        if time == index and index in self.columns.outputs.values():
            raise InputError(
                f"{table.source}: {table.header.label(index)} is both the time and an output. {table.header.listing()}"
            )
        times = table.times_at(time)
        rows = np.flatnonzero(~np.isnan(table.numbers_at(index)))
        return times, self._without(rows, np.isnan(times[rows]), "without a time")

    def _is_assumed(self, index: int) -> bool:
        outputs = self.layout.outputs
        return len(outputs) == 1 and outputs[0].column is None and self.table.header.find(outputs[0].name) != index

    def _without(self, rows: Indices, unwanted: Any, why: str) -> Indices:
        dropped = rows[unwanted]
        if len(dropped):
            where = ("first at " if len(dropped) > 1 else "") + self.table.place(dropped[0])
            self.notes.append(f"Skipped {counted(len(dropped), 'row')} {why} ({where}).")
        return rows[~unwanted]

    def _in_order(self, rows: Indices, times: Array, *, quietly: bool) -> Indices:
        backwards = np.flatnonzero(np.diff(times[rows]) < 0)
        if not len(backwards):
            return rows
        if not quietly:
            self.notes.append(
                f"Sorted the rows by time, which goes back at {self.table.place(rows[backwards[0] + 1])}."
            )
        return rows[np.argsort(times[rows], kind="stable")]

    def _sigmas(self, index: int, rows: Indices) -> Array:
        table = self.table
        sigmas = table.numbers_at(index)[rows]
        for at in np.flatnonzero(~(sigmas > 0))[:1]:
            found = "missing" if np.isnan(sigmas[at]) else f"{sigmas[at]:g}"
            raise InputError(
                f"{table.source}, {table.place(rows[at])}, {table.header.label(index)}: sigma is {found}. "
                "Give a positive standard deviation for every sample."
            )
        return sigmas
