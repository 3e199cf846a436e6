"""A data file as the rows that a reconciler takes, one for each row of the file."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from pdegrey._errors import InputError
from pdegrey._types import Array
from pdegrey.data import DataLayout, load_experiment, read_table, select_columns


@dataclass(frozen=True)
class Record:
    """In order of time, and under the model's names. NaN is a missing sample."""

    times: Array
    measured: dict[str, Array]
    sigmas: dict[str, Array]
    positions: dict[str, Array]
    notes: tuple[str, ...]


def read_record(data: Any, layout: DataLayout) -> Record:
    table = read_table(data)
    if len(table.header.axes) > 1:
        raise InputError(f"{table.source} has an axis for each curve. Reconciliation needs one column of time.")
    # For its checks and notes. Its series have lost their rows, which the result has to keep.
    experiment = load_experiment(table, layout)
    columns = select_columns(table.header, layout)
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
