"""Which column holds each thing that a model reads. Files and streams share these rules."""

from dataclasses import dataclass, field

from pdegrey._errors import InputError
from pdegrey.data._header import Header
from pdegrey.data._records import DataLayout, OutputColumn
from pdegrey.data._table import Table
from pdegrey.data._time_column import time_column


@dataclass
class Selection:
    """Columns, counted from 0, under the model's names. The last three go by the name of their output."""

    outputs: dict[str, int] = field(default_factory=dict)
    inputs: dict[str, int] = field(default_factory=dict)
    sigmas: dict[str, int] = field(default_factory=dict)
    positions: dict[str, int] = field(default_factory=dict)
    widths: dict[str, int] = field(default_factory=dict)

    @property
    def taken(self) -> set[int]:
        kinds = self.outputs, self.inputs, self.sigmas, self.positions, self.widths
        return {index for kind in kinds for index in kind.values()}


def select_columns(header: Header, layout: DataLayout, table: Table | None = None) -> Selection:
    """With `table`, its numbers help to tell time from an output that has no name."""
    reserved = _reserved(header, layout)
    selection = Selection(inputs={entry.name: header.index(entry.column, reserved) for entry in layout.inputs})
    for output in layout.outputs:
        index = header.find(output.name, reserved) if output.column is None else header.index(output.column, reserved)
        if index is not None:
            selection.outputs[output.name] = index
    for output in layout.outputs:
        if output.name not in selection.outputs and (len(layout.outputs) == 1 or output.origin.where):
            _take_last_column(header, layout, output, selection, table)
    if layout.outputs and not selection.outputs:
        wanted = ", ".join(repr(output.name) for output in layout.outputs)
        raise InputError(
            f"{header.source} has no column for the output {wanted}. {header.listing()} "
            'Choose one in the model, as in NAME = { value = "...", column = 2 }.'
        )
    for output in layout.outputs:
        if output.name not in selection.outputs:
            continue
        if isinstance(output.sigma, str):
            selection.sigmas[output.name] = header.index(output.sigma, reserved)
        if isinstance(output.average, str):
            selection.widths[output.name] = header.index(output.average, reserved)
        if output.position is not None:
            selection.positions[output.name] = header.index(output.position, reserved)
    return selection


def _reserved(header: Header, layout: DataLayout) -> set[int]:
    """Columns that a merely similar name must not get: an output T is not the time t, nor C the output c."""
    keys = [output.name if output.column is None else output.column for output in layout.outputs]
    keys += [entry.column for entry in layout.inputs]
    keys += [output.position for output in layout.outputs if output.position is not None]
    keys += [output.average for output in layout.outputs if isinstance(output.average, str)]
    keys += [entry.origin.time for entry in layout.entries if entry.origin.time is not None]
    reserved = {index for index, title in enumerate(header.titles) if title in keys}
    if header.axes:
        return reserved
    time = header.named_time() if layout.time is None else header.find(layout.time, reserved)
    return reserved if time is None else reserved | {time}


def _take_last_column(
    header: Header, layout: DataLayout, output: OutputColumn, selection: Selection, table: Table | None
) -> None:
    """An output needs no name if only one column is left beside time and the tags."""
    origin, interval = output.origin, layout.reading.interval
    tags = {header.index(key) for key, _ in origin.where}
    left = [index for index in header.in_use if index not in tags and not (tags and index in header.remarks)]
    # In a long table, every series reads the same column.
    taken = tags if tags else selection.taken
    if len(left) > 2:
        return
    if len(left) == 1:
        free = left
    else:
        key = layout.time if origin.time is None else origin.time
        time, _ = time_column(header, key, taken=taken, interval=interval, table=table)
        free = [index for index in left if index != time and not (time < 0 and header.suggests_counter(index))]
    free = [index for index in free if index not in taken]
    if len(free) == 1:
        selection.outputs[output.name] = free[0]
