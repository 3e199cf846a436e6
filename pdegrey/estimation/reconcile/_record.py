"""A data file as the rows that a reconciler takes, one for each row of the file."""

from collections.abc import Collection, Iterator
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from pdegrey._errors import InputError
from pdegrey._progress import check_time, report
from pdegrey._types import Array
from pdegrey.data import DataLayout, Table, as_one_table, find_time, load_experiment, select_columns

_REPORT_EVERY = 1000  # rows


@dataclass(frozen=True)
class Record:
    """In order of time, and under the model's names. NaN is a missing sample."""

    times: Array
    measured: dict[str, Array]
    sigmas: dict[str, Array]
    positions: dict[str, Array]
    notes: tuple[str, ...]

    def samples(self) -> Iterator[tuple[float, dict[str, float], dict[str, float], dict[str, float]]]:
        """Each row as the arguments of a step. It keeps to the time limit, and reports the progress."""
        groups = self.measured, self.sigmas, self.positions
        for k, t in enumerate(self.times.tolist()):
            check_time()
            if (k + 1) % _REPORT_EVERY == 0:
                report(f"reconciling row {k + 1} of {len(self.times)}")
            measured, sigmas, positions = ({name: values[k] for name, values in group.items()} for group in groups)
            yield t, measured, sigmas, positions


def read_record(data: Any, layout: DataLayout) -> Record:
    table, layout = as_one_table(data, replace(layout, faulty=True))
    # For its checks and notes. Its series have lost their rows, which the result has to keep.
    experiment = load_experiment(table, layout)
    columns = select_columns(table.header, layout, table)
    every_time = table.times_at(table.time_index(layout.time, taken=columns.taken))
    rows = np.argsort(every_time, kind="stable")[: np.count_nonzero(every_time == every_time)]
    times = every_time[rows]
    measured, sigmas, positions = (
        {name: table.numbers_at(index)[rows] for name, index in group.items()}
        for group in (columns.outputs | columns.inputs, columns.sigmas, columns.positions)
    )
    first, last = layout.window or (-np.inf, np.inf)
    for name in columns.outputs.keys() - columns.inputs.keys():
        measured[name][(times < first) | (times > last) | np.isnan(positions.get(name, times))] = np.nan
    for name, values in sigmas.items():
        values[np.isnan(measured[name])] = np.nan
    for entry in layout.inputs:
        values = measured[entry.name]
        if entry.sigma is None and entry.hold == "linear":
            gaps = np.isnan(values)
            values[gaps] = np.interp(times[gaps], times[~gaps], values[~gaps])
    notes = tuple(note for note in experiment.notes if "without a measured value" not in note)
    return Record(times, measured, sigmas, positions, notes)


def read_flowsheet(data: Any, layout: DataLayout, unmeasured: Collection[str]) -> Record:
    """In the file's order. Rows without a time are numbered from 0, and a gap stays a gap."""
    table, layout = as_one_table(data, replace(layout, faulty=True))
    columns, notes = select_columns(table.header, layout, table), list[str]()
    index = find_time(table, layout.time, columns.taken, notes)
    times = np.arange(len(table), dtype=float) if index is None else table.times_at(index)
    first, last = layout.window or (-np.inf, np.inf)
    rows = np.flatnonzero(~((times < first) | (times > last)))
    if not len(rows):
        raise InputError(f"{table.source} has no row from {first:g} to {last:g}. Check [data] window.")
    measured, sigmas = (
        {name: table.numbers_at(index)[rows] for name, index in group.items()}
        for group in (columns.outputs | columns.inputs, columns.sigmas)
    )
    for name, values in sigmas.items():
        values[np.isnan(measured[name])] = np.nan
    for name in unmeasured:
        if name in table.header.titles and table.header.index(name) not in columns.taken:
            notes.append(f"The column {name!r} is not used, as it has no sigma. Give it one in [outputs].")
    return Record(times[rows], measured, sigmas, {}, (*table.notes, *(f"{table.source}: {note}" for note in notes)))


def has_time(table: Table, layout: DataLayout) -> bool:
    try:
        taken = select_columns(table.header, layout, table).taken
    except InputError:
        # Only a flowsheet can do without a column for any of its outputs.
        return False
    try:
        table.time_index(layout.time, taken=taken)
    except InputError:
        return layout.time is not None
    return True
