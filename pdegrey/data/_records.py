"""What a model asks of a data file, and the experiment that it gets."""

import math
from dataclasses import dataclass, field

from pdegrey._errors import InputError
from pdegrey._types import Array

# A column is chosen by name, or by number from 1.
ColumnKey = str | int
# Columns of a long table, each with the values that select a row.
Where = tuple[tuple[ColumnKey, tuple[str | float, ...]], ...]

_CHOICES = {"decimal": (".", ","), "dates": ("dmy", "mdy", "ymd"), "clock": ("hm", "ms")}


@dataclass(frozen=True)
class ReadOptions:
    """What settles a file that can be read in two ways: the keys of `[data]` with these names."""

    table: str | int | None = None
    skip: int = 0
    decimal: str | None = None
    dates: str | None = None
    clock: str | None = None  # whether 10:05 is hours and minutes, or minutes and seconds
    interval: float | None = None
    from_first: bool = False  # start = "first": times count from the earliest
    stacked: bool = False  # blocks with the same columns are one table, even where time starts again

    def __post_init__(self) -> None:
        table, interval = self.table, self.interval
        if not (table is None or (isinstance(table, str) and table.strip()) or (type(table) is int and table >= 1)):
            raise InputError(f"table is a table's name, or its number from 1, not {table!r}.")
        if type(self.skip) is not int or self.skip < 0:
            raise InputError(f"skip is a number of lines, 0 or more, not {self.skip!r}.")
        if interval is not None and not (type(interval) in (int, float) and 0 < interval < math.inf):
            raise InputError(f"interval is the time between rows, a number above 0, not {interval!r}.")
        for key, choices in _CHOICES.items():
            if getattr(self, key) not in (None, *choices):
                listed = " or ".join(f'"{choice}"' for choice in choices)
                raise InputError(f"{key} is {listed}, not {getattr(self, key)!r}.")


@dataclass(frozen=True)
class Origin:
    """Where in a file one output or input is, if not with the others: its own axis, table and rows."""

    time: ColumnKey | None = None
    table: str | int | None = None
    where: Where = ()


@dataclass(frozen=True)
class OutputColumn:
    """Where an output is measured. `sigma` and `average` are each a number or the name of a column."""

    name: str
    column: ColumnKey | None = None
    sigma: float | str | None = None
    position: ColumnKey | None = None
    origin: Origin = Origin()
    average: float | str | None = None


@dataclass(frozen=True)
class InputColumn:
    """A measured input. `sigma` marks it as noisy."""

    name: str
    column: ColumnKey
    hold: str = "linear"
    sigma: float | None = None
    origin: Origin = Origin()


@dataclass(frozen=True)
class DataLayout:
    """The columns that a model reads, and its `[data]` table."""

    outputs: tuple[OutputColumn, ...] = ()
    inputs: tuple[InputColumn, ...] = ()
    time: ColumnKey | None = None
    start: float = 0.0
    window: tuple[float, float] | None = None
    reading: ReadOptions = ReadOptions()
    faulty: bool = False  # The caller screens outputs and noisy inputs for gross errors itself.

    @property
    def entries(self) -> tuple[OutputColumn | InputColumn, ...]:
        return (*self.outputs, *self.inputs)


@dataclass(frozen=True)
class Series:
    """The samples of one quantity, all finite, in order of time. An output's times may repeat."""

    times: Array
    values: Array
    positions: Array | None = None
    sigmas: Array | None = None
    # The time that each sample is a mean over, where a column gives it.
    widths: Array | None = None


@dataclass(frozen=True)
class Experiment:
    """One run. `outputs` holds the outputs that were measured in it, `inputs` every measured input."""

    source: str
    outputs: dict[str, Series]
    inputs: dict[str, Series] = field(default_factory=dict)
    constants: dict[str, float] = field(default_factory=dict)
    notes: tuple[str, ...] = ()
