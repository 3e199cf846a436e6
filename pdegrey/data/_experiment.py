"""The tables of a file, and what a model asks of them -> an experiment."""

from collections.abc import Mapping
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from pdegrey._errors import InputError
from pdegrey.data._contents import choose_table, is_file, read_tables
from pdegrey.data._records import DataLayout, Experiment, Origin, ReadOptions, Series
from pdegrey.data._selection import select_columns
from pdegrey.data._series import SeriesReader
from pdegrey.data._table import Table
from pdegrey.data._timestamps import TimestampError, elapsed_seconds
from pdegrey.data.formats import grid_of


def load_experiment(source: Any, layout: DataLayout, constants: Mapping[str, float] | None = None) -> Experiment:
    """Read `source` as `read_tables` does, and take from it the series that `layout` names."""
    return _experiment(_parts(source, layout), layout, constants)


def as_one_table(source: Any, layout: DataLayout) -> tuple[Table, DataLayout]:
    """For work that goes row by row: one table with one time, and the layout that reads `layout`'s series from it.

    Series with axes, tables or rows of their own are merged: there is a row for each time that any of them has.
    """
    parts = _parts(source, layout)
    table = parts[0][0]
    if len(parts) == 1 and not table.header.axes and not any(e.origin.where or e.origin.time for e in layout.entries):
        return table, layout
    experiment = _experiment(parts, layout)
    series = [*experiment.outputs.values(), *experiment.inputs.values()]
    # The second sample at one time goes in a second row.
    keys = [s.times + 1j * (np.arange(len(s.times)) - np.searchsorted(s.times, s.times)) for s in series]
    rows = np.unique(np.concatenate(keys))
    places = dict(zip(map(id, series), (np.searchsorted(rows, key) for key in keys), strict=True))
    named: list[tuple[str, Any]] = [("t", rows.real)]

    def add(own: Series, values: Any) -> str:
        column = np.full(len(rows), np.nan)
        column[places[id(own)]] = values
        named.append((f"series {len(named)}", column))
        return named[-1][0]

    outputs = []
    for output in layout.outputs:
        if (own := experiment.outputs.get(output.name)) is not None:
            sigma = add(own, own.sigmas) if isinstance(output.sigma, str) else output.sigma
            position = None if own.positions is None else add(own, own.positions)
            average = output.average if own.widths is None else add(own, own.widths)
            column = add(own, own.values)
            outputs.append(
                replace(output, column=column, sigma=sigma, position=position, average=average, origin=Origin())
            )
    measured = experiment.inputs
    inputs = [replace(e, column=add(measured[e.name], measured[e.name].values), origin=Origin()) for e in layout.inputs]
    grid = grid_of(named, table.source, table.format)
    grid.notes += [note.removeprefix(f"{table.source}: ") for note in experiment.notes]
    plain = replace(layout, outputs=tuple(outputs), inputs=tuple(inputs), time=None, reading=ReadOptions())
    return Table(grid, plain.reading), plain


def _parts(source: Any, layout: DataLayout) -> list[tuple[Table, DataLayout]]:
    """Each table that is needed, with the part of `layout` that is read from it."""
    reading = layout.reading
    keys = list(dict.fromkeys(entry.origin.table for entry in layout.entries)) or [None]
    # Profiles and tags are listed block by block, and each block starts its time anew.
    in_blocks = any(output.position for output in layout.outputs) or any(e.origin.where for e in layout.entries)
    tables = read_tables(source, replace(reading, stacked=in_blocks and keys == [None] and reading.table is None))
    if len(keys) > 1 and not is_file(source):
        raise InputError("The model reads several tables, and these data are one. Give the file, or leave table out.")
    parts = []
    for key in keys:
        outputs = tuple(output for output in layout.outputs if output.origin.table == key)
        part = replace(layout, outputs=outputs, inputs=tuple(e for e in layout.inputs if e.origin.table == key))
        tests = [partial(_has_columns, part, by_name) for by_name in (False, True)]
        parts.append((choose_table(tables, (key or reading.table) if is_file(source) else None, tests), part))
    return parts


def _has_columns(layout: DataLayout, by_name: bool, table: Table) -> bool:
    # A second output keeps the first from being given a column for want of another.
    extra = (replace(layout.outputs[0], name="\0"),) if by_name and layout.outputs else ()
    try:
        select_columns(table.header, replace(layout, outputs=layout.outputs + extra), table)
        return layout.time is None or bool(table.header.axes) or table.header.find(layout.time) is not None
    except InputError:
        return False


def _experiment(
    parts: list[tuple[Table, DataLayout]], layout: DataLayout, constants: Mapping[str, float] | None = None
) -> Experiment:
    readers = [SeriesReader(table, part) for table, part in parts]
    _share_zero(readers, layout.reading)
    source = parts[0][0].source
    inputs = {entry.name: reader.input(entry) for entry in layout.inputs for reader in readers if reader.has(entry)}
    measured = [(reader, output) for output in layout.outputs for reader in readers if reader.has(output)]
    outputs = {output.name: reader.output(output) for reader, output in measured}
    unmeasured = [name for name, series in outputs.items() if not len(series.times)]
    if measured and len(unmeasured) == len(measured):
        raise InputError(measured[0][0].why_empty(measured[0][1]))
    for name in unmeasured:
        readers[0].notes.append(f"Left out the output '{name}', which has no samples here.")
        del outputs[name]
    notes: list[str] = []
    for reader in readers:
        reader.note_blank_rows()
        notes += [*reader.table.notes, *(f"{source}: {note}" for note in reader.notes)]
    return Experiment(source, outputs, inputs, dict(constants or {}), tuple(dict.fromkeys(notes)))


def _share_zero(readers: list[SeriesReader], reading: ReadOptions) -> None:
    """Each axis counts from its own earliest time. Make them all count from the earliest of any."""
    zeros = {(reader, axis): reader.table.zero_of(axis) for reader in readers for axis in reader.axes.values()}
    for kind in (str, float):
        alike: dict[Any, Any] = {key: zero for key, zero in zeros.items() if isinstance(zero, kind)}
        if len(set(alike.values())) < 2:
            continue
        try:
            later = elapsed_seconds(list(alike.values()), reading) if kind is str else np.array(list(alike.values()))
        except TimestampError as error:
            zero = list(alike.values())[error.index]
            raise InputError(f"{readers[0].table.source}: {zero!r}, where an axis starts, {error}") from None
        for (reader, axis), delay in zip(alike, later - later.min(), strict=True):
            reader.delays[axis] = float(delay)
        readers[0].notes.append("The time of every curve counts from the earliest of their starts.")
