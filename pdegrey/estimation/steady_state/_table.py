"""Steady-state flags for a whole file: the on-line detector, run over its rows in order of time."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import NDArray

from pdegrey._errors import InputError
from pdegrey._progress import check_time
from pdegrey._types import Array
from pdegrey._views import view
from pdegrey.data import ColumnKey, ReadOptions, Table, find_time, read_table
from pdegrey.estimation.steady_state._detector import (
    Setting,
    SlopeThreshold,
    SteadyDetector,
    setting_of,
)
from pdegrey.estimation.steady_state._options import WINDOW

if TYPE_CHECKING:
    from matplotlib.figure import Figure

Flags = NDArray[np.bool_]


@dataclass(frozen=True)
class SteadyResult:
    """True is steady. A flag depends on no later sample."""

    t: Array
    values: dict[str, Array]
    flags: dict[str, Flags]
    all: Flags
    warnings: tuple[str, ...]

    def columns(self) -> dict[str, Any]:
        """The flags as a table.

        Returns:
            `t`, the flags and `all`. A variable with one of those two names gets an underscore after it.
        """
        columns: dict[str, Any] = {"t": self.t}
        for name, flags in self.flags.items():
            while name in columns or name == "all":
                name += "_"
            columns[name] = flags
        return columns | {"all": self.all}

    def plot(self) -> "Figure":
        """Draw each column, shaded where it is steady.

        Returns:
            A Matplotlib figure.
        """
        figure: Figure = view("report.plots.shown")(view("report.plots.steady_figure")(self))
        return figure

    def __str__(self) -> str:
        return str(view("report.text.steady_summary")(self))


def steady(
    data: Any,
    *,
    columns: Sequence[ColumnKey] | None = None,
    time: ColumnKey | None = None,
    window: Setting[int] = None,
    persistence: Setting[int] = None,
    sigma: Setting[float] = None,
    threshold: Setting[SlopeThreshold] = None,
    setpoint_change: Setting[float] = None,
    calibrate: tuple[float, float] | None = None,
    **reading: Any,
) -> SteadyResult:
    """Flag where each column of numbers is steady.

    `window` to `setpoint_change` are each one value for all columns, or values by name.

    Args:
        data: A path, a mapping of arrays or a DataFrame. NaN is a missing sample.
        columns: The columns to judge. By default, all that hold numbers.
        time: The time column, if it is not called t or time.
        window: The samples in the regression. By default 30, or fewer for a sparse column.
        persistence: The quiet windows in a row before the flag rises. By default, a quarter of the window.
        sigma: The standard deviation of the noise. By default, it is estimated.
        threshold: The largest steady slope. Without one, a variable is steady when noise explains both its slope and
            its scatter.
        setpoint_change: The threshold's SP.
        calibrate: A span of time known to be steady, from which each column's threshold is taken.
        **reading: `table`, `skip`, `decimal`, `dates`, `clock` and `interval`, as in `[data]`.

    Returns:
        The flags of each column and of all together, at every row in order of time.
    """
    table = read_table(data, ReadOptions(**reading))
    notes: list[str] = []
    times, values = _signals(table, [columns] if isinstance(columns, str) else columns, time, notes)
    # A sparse column would never fill the usual window.
    windows = {
        name: min(WINDOW.default, max(WINDOW.least, int(np.isfinite(column).sum()) // 4))
        for name, column in values.items()
    }
    if window is not None:
        windows |= window if isinstance(window, Mapping) else dict.fromkeys(values, window)
    if calibrate is not None:
        inside = (calibrate[0] <= times) & (times <= calibrate[1])
        given = dict(threshold) if isinstance(threshold, Mapping) else {}
        threshold = given | {
            name: setting_of(threshold, name) or _calibrated(table, name, times[inside], column[inside], windows[name])
            for name, column in values.items()
        }
    detector = SteadyDetector(
        list(values),
        window=windows,
        persistence=persistence,
        sigma=sigma,
        threshold=threshold,
        setpoint_change=setpoint_change,
    )
    matrix = np.empty((len(times), len(values)), dtype=bool)
    for row, (t, samples) in enumerate(zip(times, np.column_stack(list(values.values())), strict=True)):
        if row % 1000 == 0:
            check_time()
        detector.step(t, dict(zip(values, samples.tolist(), strict=True)))
        matrix[row] = list(detector.flags.values())
    flags = dict(zip(values, matrix.T, strict=True))
    notes += [_never_steady(name, values[name], windows[name]) for name in values if not flags[name].any()]
    warnings = (*table.notes, *(f"{table.source}: {note}" for note in notes))
    return SteadyResult(times, values, flags, np.all(matrix, axis=1), warnings)


def _signals(
    table: Table, columns: Sequence[ColumnKey] | None, time: ColumnKey | None, notes: list[str]
) -> tuple[Array, dict[str, Array]]:
    chosen = [table.header.index(key) for key in columns or ()]
    clock = find_time(table, time, chosen, notes) if time is not None or len(table.names) > 1 else None
    if clock is None:
        notes.append("There is no time column, so t counts the rows from 0.")
    if not chosen:
        others = [index for index in table.header.in_use if index != clock]
        chosen = [index for index in others if table.content(index) == "numbers"]
        notes += [
            f"{table.names[index]!r} holds no numbers and has no flag." for index in others if index not in chosen
        ]
    if not chosen:
        raise InputError(f"{table.source} has no column of numbers beside time. {table.header.listing()}")
    times = np.arange(len(table), dtype=float) if clock is None else table.times_at(clock)
    rows = np.flatnonzero(np.isfinite(times))
    if len(rows) < WINDOW.least:
        raise InputError(f"{table.source}: too few samples: {len(rows)}, where a slope needs {WINDOW.least}.")
    if len(rows) < len(times):
        notes.append(f"Rows without a time were left out: {len(times) - len(rows)}.")
    if (np.diff(times[rows]) < 0).any():
        notes.append("The rows were put in order of time.")
        rows = rows[np.argsort(times[rows], kind="stable")]
    return times[rows], {table.names[index]: table.numbers_at(index)[rows] for index in chosen}


def _calibrated(table: Table, name: str, times: Array, values: Array, window: int) -> SlopeThreshold:
    try:
        return SlopeThreshold.calibrate([(times, values, 0.0)], window)
    except InputError as error:
        raise InputError(f"{table.source}, column {name!r}: {error}") from None


def _never_steady(name: str, values: Array, window: int) -> str:
    count = int(np.isfinite(values).sum())
    if count < 1.2 * window + 1:
        return f"{name!r} has too few samples ({count}) for a window of {window}, so it is never flagged steady."
    return f"{name!r} is never steady. If its noise is smooth or slow, calibrate on a stretch that you know is steady."
