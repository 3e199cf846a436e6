"""The columns of one table -> the series that a model reads from it."""

from typing import Any

import numpy as np

from pdegrey._errors import InputError
from pdegrey._types import Array, Indices
from pdegrey._words import counted
from pdegrey.data._long_tables import mixed_tags, rows_where, tag_column
from pdegrey.data._records import DataLayout, InputColumn, OutputColumn, Series
from pdegrey.data._selection import select_columns
from pdegrey.data._table import Table
from pdegrey.data._time_column import check_not_unix
from pdegrey.data._time_parts import BY_ROWS

Entry = OutputColumn | InputColumn

# Sums of squares overflow beyond the first. Meters write the second and more for an overload (SCPI's is 9.9e37), which
# is told from a quantity that is large by the other samples being smaller by the third.
_TOO_LARGE, _OVERLOAD, _OVERLOAD_RATIO = 1e150, 1e30, 1e15
_FILL_VALUES = (-999.0, -999.9, -999.99, -9999.0, -9999.9, -99999.0, -6999.0, 9999.0, 99999.0, -9.99e-29)


class SeriesReader:
    def __init__(self, table: Table, layout: DataLayout) -> None:
        self.table = table
        self.layout = layout
        self.columns = select_columns(table.header, layout, table)
        self.notes: list[str] = []
        self.axes = {entry: self._axis(entry) for entry in layout.entries if self.has(entry)}
        self.delays: dict[int, float] = {}  # to be added to the times of an axis

    def has(self, entry: Entry) -> bool:
        return entry.name in (self.columns.outputs if isinstance(entry, OutputColumn) else self.columns.inputs)

    def output(self, output: OutputColumn) -> Series:
        table, layout, name = self.table, self.layout, output.name
        index = self.columns.outputs[name]
        times, rows = self._samples(output)
        if layout.window is not None:
            rows = rows[(times[rows] >= layout.window[0]) & (times[rows] <= layout.window[1])]
        rows = self._without(rows, times[rows] < layout.start, f"before the start at t = {layout.start:.10g}")
        if not layout.faulty:
            self._check_values(index, rows)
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
        widths = self._widths(self.columns.widths[name], rows) if name in self.columns.widths else None
        places = None if positions is None else positions[rows]
        return Series(times[rows], table.numbers_at(index)[rows], places, sigmas, widths)

    def input(self, entry: InputColumn) -> Series:
        table, name, index = self.table, entry.name, self._column(entry)
        times, rows = self._samples(entry)
        if not self.layout.faulty or entry.sigma is None:
            self._check_values(index, rows)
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

    def why_empty(self, output: OutputColumn) -> str:
        table, layout, name, index = self.table, self.layout, output.name, self._column(output)
        times, rows = self._samples(output)
        subject = f"{table.source}: {table.header.label(index)}, the output '{name}', has no samples"
        if np.isnan(table.numbers_at(index)[self._rows(output)]).all():
            return f"{subject}: every cell is empty or marked as missing. Fill it in, or choose another column."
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
        if used and not self.table.header.axes and not any(entry.origin.where for entry in self.axes):
            blank = np.logical_and.reduce([np.isnan(self.table.numbers_at(index)) for index in used])
            self._without(np.arange(len(blank)), blank, "without a measured value")

    def _column(self, entry: Entry) -> int:
        return (self.columns.outputs if isinstance(entry, OutputColumn) else self.columns.inputs)[entry.name]

    def _rows(self, entry: Entry) -> Indices:
        return rows_where(self.table, entry.origin.where)

    def _axis(self, entry: Entry) -> int:
        table, header, index = self.table, self.table.header, self._column(entry)
        # The second of two nameless columns was only assumed to be the output, and may turn out to be time.
        assumed = len(header.in_use) == 2 and self._is_assumed(index)
        taken = {header.index(key) for key, _ in entry.origin.where} | (set() if assumed else self.columns.taken)
        if entry.origin.time is not None:
            time = header.index(entry.origin.time, self.columns.taken)
        else:
            time = table.time_index(self.layout.time, of=index, taken=taken)
        if time == index and index in self.columns.outputs.values():
            raise InputError(
                f"{table.source}: {header.label(index)} is both the time and an output. {header.listing()}"
            )
        return time

    def _is_assumed(self, index: int) -> bool:
        outputs = self.layout.outputs
        return len(outputs) == 1 and outputs[0].column is None and self.table.header.find(outputs[0].name) != index

    def _samples(self, entry: Entry) -> tuple[Array, Indices]:
        """The time of every row, and the entry's rows that have a value at a known time."""
        table, index, axis, rows = self.table, self._column(entry), self.axes[entry], self._rows(entry)
        times = table.times_at(axis)
        if axis in self.delays or axis == BY_ROWS:
            times = times + self.delays.get(axis, 0.0)
        if axis == BY_ROWS:
            times[rows] = times[: len(rows)].copy()
        rows = rows[~np.isnan(table.numbers_at(index)[rows])]
        rows = self._without(rows, np.isnan(times[rows]), "without a time")
        if len(rows):
            check_not_unix(table.source, times[rows].min(), times[rows].max(), self.layout.start)
        if not self.columns.positions:
            settled = {axis, *(table.header.index(key) for key, _ in entry.origin.where), *self.columns.taken}
            if found := tag_column(table, rows, times, index, settled):
                if found[1]:
                    raise InputError(f"{table.source}: {mixed_tags(table, found[0], rows)}")
                self.notes.append(f"Read all rows together, though {mixed_tags(table, found[0], rows)}")
        return times, rows

    def _check_values(self, index: int, rows: Indices) -> None:
        table = self.table
        values = table.numbers_at(index)[rows]
        sizes = np.abs(values)
        if not len(rows):
            return
        limit = _TOO_LARGE
        one_mark = sizes.max() >= _OVERLOAD and np.ptp(sizes[sizes >= _OVERLOAD]) == 0
        if one_mark and (ordinary := sizes[(sizes > 0) & (sizes < _OVERLOAD)]).size:
            limit = min(limit, max(_OVERLOAD, _OVERLOAD_RATIO * ordinary.max()))
        for at in np.flatnonzero(sizes >= limit)[:1]:
            raise InputError(
                f"{table.cell_place(rows[at], index)}: {values[at]:g} is too large "
                "to be a measurement. If it marks an overload, empty the cell."
            )
        filled = np.isin(values, _FILL_VALUES)
        if filled.any():
            at = int(filled.argmax())
            if abs(values[at]) < 1 or abs(values[at]) > 2 * sizes[~filled].max(initial=0):
                self.notes.append(
                    f"{values[at]:g} in {table.header.label(index)} ({table.place(rows[at])}) is read as a number. "
                    "If it marks a missing sample, empty those cells."
                )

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

    def _widths(self, index: int, rows: Indices) -> Array:
        table = self.table
        widths = table.numbers_at(index)[rows]
        for at in np.flatnonzero(~(widths >= 0) | np.isinf(widths))[:1]:
            found = "missing" if np.isnan(widths[at]) else f"{widths[at]:g}"
            raise InputError(
                f"{table.cell_place(rows[at], index)}: the time of the average is "
                f"{found}. Give one for every sample, or 0 for a reading at an instant."
            )
        return widths

    def _sigmas(self, index: int, rows: Indices) -> Array:
        table = self.table
        sigmas = table.numbers_at(index)[rows]
        for at in np.flatnonzero(~(sigmas > 0))[:1]:
            found = "missing" if np.isnan(sigmas[at]) else f"{sigmas[at]:g}"
            raise InputError(
                f"{table.cell_place(rows[at], index)}: sigma is {found}. "
                "Give a positive standard deviation for every sample."
            )
        return sigmas
