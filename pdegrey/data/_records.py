"""What a model asks of a data file, and the experiment that it gets."""

from dataclasses import dataclass, field

from pdegrey._types import Array

# A column is chosen by name, or by number from 1.
ColumnKey = str | int


@dataclass(frozen=True)
class OutputColumn:
    """Where an output is measured. `sigma` is a number or the name of a column."""

    name: str
    column: ColumnKey | None = None
    sigma: float | str | None = None
    position: ColumnKey | None = None


@dataclass(frozen=True)
class InputColumn:
    """A measured input. `sigma` marks it as noisy."""

    name: str
    column: ColumnKey
    hold: str = "linear"
    sigma: float | None = None


@dataclass(frozen=True)
class DataLayout:
    """The columns that a model reads, and its `[data]` table."""

    outputs: tuple[OutputColumn, ...] = ()
    inputs: tuple[InputColumn, ...] = ()
    time: ColumnKey | None = None
    start: float = 0.0
    window: tuple[float, float] | None = None


@dataclass(frozen=True)
class Series:
    """The samples of one quantity, all finite, in order of time. An output's times may repeat."""

    times: Array
    values: Array
    positions: Array | None = None
    sigmas: Array | None = None


@dataclass(frozen=True)
class Experiment:
    """One run. `outputs` holds the outputs that were measured in it, `inputs` every measured input."""

    source: str
    outputs: dict[str, Series]
    inputs: dict[str, Series] = field(default_factory=dict)
    constants: dict[str, float] = field(default_factory=dict)
    notes: tuple[str, ...] = ()
