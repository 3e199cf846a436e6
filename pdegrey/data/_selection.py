"""Which column holds each thing that a model reads. Files and streams share these rules."""

from collections.abc import Collection
from dataclasses import dataclass, field

from pdegrey._errors import InputError
from pdegrey.data._cells import fold
from pdegrey.data._header import Header
from pdegrey.data._records import ColumnKey, DataLayout


@dataclass
class Selection:
    """Columns, counted from 0, under the model's names. `sigmas` and `positions` go by the name of their output."""

    outputs: dict[str, int] = field(default_factory=dict)
    inputs: dict[str, int] = field(default_factory=dict)
    sigmas: dict[str, int] = field(default_factory=dict)
    positions: dict[str, int] = field(default_factory=dict)

    @property
    def taken(self) -> set[int]:
        return {*self.outputs.values(), *self.inputs.values(), *self.sigmas.values(), *self.positions.values()}


def time_column(header: Header, key: ColumnKey | None, *, of: int | None = None, taken: Collection[int] = ()) -> int:
    """The time of the column `of`: its own axis, else `key`, else the column called t or time, else the first."""
    if of in header.axes:
        axis = header.axes[of]
        names_the_unit = isinstance(key, str) and fold(key) == fold(header.units.get(axis, ""))
        if key is not None and not names_the_unit and header.index(key) != axis:
            raise InputError(
                f"{header.source}: {header.label(of)} has its own axis, column {axis + 1}, but time is set to "
                f"{key!r}. Leave [data] time out."
            )
        return axis
    if key is not None:
        return header.index(key, taken)
    if len(header.axes) > 1:
        raise InputError(f"{header.source} has an axis for each curve; choose a curve or an axis. {header.listing()}")
    named = header.named_time()
    if named is not None:
        return named
    first, *others = header.in_use or [0]
    if first in header.remarks:
        raise InputError(
            f"{header.source} has no column called t or time, and the first, {header.label(first)}, holds neither "
            f"plain numbers nor timestamps. Say which is time with [data] time = ... {header.listing()}"
        )
    if first not in taken:
        return first
    if len(others) == 1 and others[0] not in taken and header.titles[others[0]] != "T":
        return others[0]
    raise InputError(
        f"{header.source} has no column called t or time, and the model reads the first, {header.label(first)}, as "
        f"something else. Say which is time with [data] time = ..., or add a time column. {header.listing()}"
    )


def select_columns(header: Header, layout: DataLayout) -> Selection:
    reserved = _reserved(header, layout)
    selection = Selection(inputs={entry.name: header.index(entry.column, reserved) for entry in layout.inputs})
    for output in layout.outputs:
        index = header.find(output.name, reserved) if output.column is None else header.index(output.column, reserved)
        if index is not None:
            selection.outputs[output.name] = index
    if len(layout.outputs) == 1 and not selection.outputs:
        _take_second_column(header, layout, selection)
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
        if output.position is not None:
            selection.positions[output.name] = header.index(output.position, reserved)
    return selection


def _reserved(header: Header, layout: DataLayout) -> set[int]:
    """Columns that a merely similar name must not get: an output T is not the time t, nor C the output c."""
    keys = [output.name if output.column is None else output.column for output in layout.outputs]
    keys += [entry.column for entry in layout.inputs]
    keys += [output.position for output in layout.outputs if output.position is not None]
    reserved = {index for index, title in enumerate(header.titles) if title in keys}
    if header.axes:
        return reserved
    time = header.named_time() if layout.time is None else header.find(layout.time, reserved)
    return reserved if time is None else reserved | {time}


def _take_second_column(header: Header, layout: DataLayout, selection: Selection) -> None:
    if len(header.in_use) != 2:
        return
    time = time_column(header, layout.time, taken=selection.taken)
    free = [index for index in header.in_use if index != time and index not in selection.taken]
    if len(free) == 1:
        selection.outputs[layout.outputs[0].name] = free[0]
