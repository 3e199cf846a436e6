"""Which column is time. It is chosen on evidence: a name, a unit, timestamps. Where that leaves two, the user says."""

import re
from collections.abc import Collection
from typing import TYPE_CHECKING

import numpy as np

from pdegrey._errors import InputError
from pdegrey._types import Array
from pdegrey.data._cells import fold, quoted
from pdegrey.data._header import Header, has_time_word, without_unit
from pdegrey.data._records import ColumnKey
from pdegrey.data._time_parts import BY_CALENDAR, BY_ROWS, YEAR_NAMES, calendar_columns
from pdegrey.data._timestamps import DAY

if TYPE_CHECKING:
    from pdegrey.data._table import Table

# A column is run against the eluted volume as often as against time.
_VOLUME = re.compile(r"(?<![a-z/])(vol(umes?)?|ml|cv|pv)(?![a-z/])")
_WHOLE_TEST = re.compile(r"(total|cumulative|test)[ _]?time")
_SECONDS_IN_UNITS = (1e-3, 1, 60, 3600, DAY)
# Time goes one way in this part of its steps at least. It goes back where a profile or a tag starts.
_MOSTLY = 0.75
# Seconds from 1970, or LabVIEW's 1904, to 1995 and 2100. A record is short beside them: a year is a fiftieth.
_UNIX_YEARS, _UNIX_SPAN = (7.9e8, 4.2e9), 0.02
# Fewer steps than these say nothing about a column.
_ENOUGH_STEPS = 4
_SAY = "Say which is time with [data] time = ..."


def time_column(
    header: Header,
    key: ColumnKey | None,
    *,
    of: int | None = None,
    taken: Collection[int] = (),
    interval: float | None = None,
    table: "Table | None" = None,
) -> tuple[int, list[str]]:
    """The time of the column `of`, and what a user should know of the choice.

    Without `table`, as for a stream, the header alone is asked.
    """
    if of in header.axes:
        return _own_axis(header, key, of, table), []
    if key is not None:
        return header.index(key, taken), []
    if len(header.axes) > 1:
        raise InputError(f"{header.source} has an axis for each curve; choose a curve or an axis. {header.listing()}")
    choice = _Choice(header, taken, table)
    index = choice.evident()
    if index is not None and interval is not None:
        choice.notes.append("[data] interval is not used, as the table has times of its own.")
    if index is None:
        index = BY_ROWS if interval is not None else choice.by_default()
    return index, choice.notes


def find_time(table: "Table", key: ColumnKey | None, taken: Collection[int], notes: list[str]) -> int | None:
    """What `Table.times_at` takes, or None for a table without time. `taken` holds the columns in other use."""
    header = table.header
    if key is not None:
        return header.index(key)
    if header.axes:
        first, *others = sorted({axis for curve, axis in header.axes.items() if curve in taken or not taken} or {0})
        if not all(table.same_values(first, other) for other in others):
            raise InputError(f"{table.source} has an axis for each curve. Choose curves that share one.")
        return first
    choice = _Choice(header, taken, table)
    index = choice.evident() if header.named_time() not in taken else None
    notes += choice.notes
    if index is not None and index not in taken and (index < 0 or index == header.named_time() or choice.runs(index)):
        if index == 0 != header.named_time():
            notes.append(f"The first column, {table.names[0]!r}, is taken as time.")
        return index
    if table.reading.interval is not None or (
        header.spacing and (table.content(0) == "nothing" or header.suggests_counter(0))
    ):
        return BY_ROWS
    # The first column may as well be a signal, so it has to look like a clock.
    if 0 not in taken and table.content(0) in ("numbers", "timestamps"):
        first_times = table.times_at(0)
        steps = np.diff(first_times[np.isfinite(first_times)])
        if len(steps) and _rises(steps):
            notes.append(f"The first column, {table.names[0]!r}, is taken as time.")
            return 0
    return None


def check_not_unix(source: str, first: float, last: float, start: float) -> None:
    """Refuse times that count from 1970, where the model would be run through the decades before the first sample."""
    for unit, name in ((1, "seconds"), (1e3, "milliseconds"), (1e6, "microseconds"), (1e9, "nanoseconds")):
        if _UNIX_YEARS[0] < first / unit < _UNIX_YEARS[1] and last - first < _UNIX_SPAN * first and start < first / 2:
            raise InputError(
                f"{source}: the times begin at {first:.13g}, long after the start at {start:.10g}. They look like "
                f'{name} since 1970. To count from the first row, set [data] start = "first".'
            )


def _rises(steps: Array) -> bool:
    """Whether a column never falls, and moves in most of its steps."""
    return bool((steps >= 0).all() and (steps > 0).mean() > 0.5)


def _own_axis(header: Header, key: ColumnKey | None, of: int, table: "Table | None") -> int:
    axis = header.axes[of]
    own_names = (header.units.get(axis, ""), header.titles[axis], without_unit(header.titles[axis]))
    if key is None or (isinstance(key, str) and fold(key) in map(fold, own_names)):
        return axis
    given = header.index(key)
    if given != axis and not (table is not None and table.same_values(given, axis)):
        raise InputError(
            f"{header.source}: {header.label(of)} has its own axis, column {axis + 1}, but time is set to "
            f"{key!r}. Leave [data] time out."
        )
    return axis


class _Choice:
    def __init__(self, header: Header, taken: Collection[int], table: "Table | None") -> None:
        self.header, self.taken, self.table = header, taken, table
        self.first = (header.in_use or [0])[0]
        self.notes: list[str] = []

    def evident(self) -> int | None:
        header, first = self.header, self.first
        named = header.named_time()
        if named is not None and not self._is_empty(named):
            steps = self._steps(named)
            if steps is not None and len(steps) >= _ENOUGH_STEPS and not steps.any():
                self.notes.append(f"Every row has the same time in {header.label(named)}.")
            self._check_spans_the_test(named, steps)
            return named
        if parts := calendar_columns(header):
            self.notes.append(f"Time is in seconds, from the columns {parts[0] + 1} to {parts[-1] + 1}.")
            return BY_CALENDAR
        rivals = [
            index
            for index in range(first + 1, len(header.titles))
            if index not in self.taken and self._speaks_for_time(index) and self.runs(index)
        ]
        if self._speaks_for_time(first) and first not in self.taken and not self._is_empty(first):
            rivals = [index for index in rivals if self._is_finer(index, first)]
            if not rivals:
                return first
        elif not rivals or not self._gives_way(rivals):
            return None
        index = self._best(rivals)
        if not (first in header.stamps and index in header.stamps):
            self.notes.append(f"Took {header.label(index)} for time. To change that, set [data] time.")
        return index

    def by_default(self) -> int:
        header, first = self.header, self.first
        others = header.in_use[1:]
        if header.spacing and (self._is_empty(first) or first in self.taken or header.suggests_counter(first)):
            self.notes.append(f"Took the rows as {header.spacing[1]:.10g} apart, as the lines above them state.")
            return BY_ROWS
        spacing = "or give the time between rows with [data] interval = ..."
        spacing += f" The file states {quoted(header.stated_spacing)}." if header.stated_spacing else ""
        if not others or self._is_empty(first):
            raise InputError(f"{header.source} has values but no times. Add a time column, {spacing}")
        if first in header.remarks:
            raise InputError(
                f"{header.source} has no column called t or time, and the first, {header.label(first)}, holds neither "
                f"plain numbers nor timestamps. {_SAY}, {spacing} {header.listing()}"
            )
        if first in self.taken:
            if len(others) != 1 or others[0] in self.taken or header.titles[others[0]] == "T":
                raise InputError(
                    f"{header.source} has no column called t or time, and the model reads the first, "
                    f"{header.label(first)}, as something else. {_SAY}, {spacing} {header.listing()}"
                )
            first = others[0]
        if self._counts_rows(first) and any(header.titles) and self._has_counter_name(first):
            if header.stated_spacing:
                raise InputError(f"{header.source}: {header.label(first)} only counts the rows. {_SAY}, {spacing}")
            self.notes.append(
                f"Took {header.label(first)}, which counts the rows, for time. To change that, set [data] time or "
                "interval."
            )
        self._check_rises(first)
        return first

    def runs(self, index: int) -> bool:
        """Whether a column moves as time does. One that cannot be read yet is given the benefit of the doubt."""
        steps = self._steps(index)
        if steps is None:
            return self.table is None or self._is_stamped(index)
        forward = max((steps > 0).sum(), (steps < 0).sum() * self._is_stamped(index))
        named = self._is_stamped(index) or has_time_word(self.header.titles[index])
        return not len(steps) or (forward > 0 and forward >= (_MOSTLY if named else 1) * np.count_nonzero(steps))

    def _check_spans_the_test(self, named: int, steps: Array | None) -> None:
        """A cycler's "Time" starts again with each step, and its "Total Time" does not."""
        header = self.header
        for other, title in enumerate(header.titles):
            if self.table is None or other in self.taken or not _WHOLE_TEST.match(fold(title)):
                continue
            if (steps is None or (steps < 0).any()) and self.runs(other):
                raise InputError(
                    f"{header.source}: {header.label(named)} starts again, while {header.label(other)} goes on. {_SAY}"
                )

    def _speaks_for_time(self, index: int) -> bool:
        return index not in self.header.remarks and (self.header.suggests_time(index) or self._is_stamped(index))

    def _gives_way(self, rivals: list[int]) -> bool:
        """Whether the first column, which has nothing to show for itself, is not time. Refuses if it may be."""
        header, first = self.header, self.first
        if first in self.taken or first in header.remarks or self._is_empty(first):
            return True
        if self._counts_rows(first) or header.suggests_counter(first):
            return True
        steps, rival = self._steps(first), rivals[0]
        if steps is not None and len(steps) and not _rises(steps):
            # Unsorted rows go up and down in every column, and then no rival runs as time does.
            return True
        if steps is None or _VOLUME.search(fold(f"{header.titles[first]} {header.units.get(first, '')}")):
            self.notes.append(
                f"Took {header.label(first)} for time, and not {header.label(rival)}. To change that, set [data] time."
            )
            return False
        if self._is_stamped(rival) and self._keeps_time_with(steps, rival):
            return False
        raise InputError(
            f"{header.source}: time may be the first column, {header.label(first)}, which rises, or "
            f"{header.label(rival)}. {_SAY}"
        )

    def _keeps_time_with(self, steps: Array, stamps: int) -> bool:
        """Whether the column with these steps is the same clock as the timestamps, which are good to a second."""
        seconds = self._steps(stamps)
        return seconds is not None and any(
            abs(steps.sum() * unit - seconds.sum()) <= 1 + 0.01 * seconds.sum() for unit in _SECONDS_IN_UNITS
        )

    def _best(self, rivals: list[int]) -> int:
        rivals = [index for index in rivals if not any(self._is_finer(other, index) for other in rivals)] or rivals
        stamped = [index for index in rivals if self._is_stamped(index)]
        titles = self.header.titles
        named = [k for k in rivals if k not in stamped and has_time_word(re.sub("(?i)date|datum", "", titles[k]))]
        best, *others = named or stamped or rivals
        for other in others if best not in stamped else ():
            steps, other_steps = self._steps(best), self._steps(other)
            if (
                steps is None
                or other_steps is None
                or steps.shape != other_steps.shape
                or not np.allclose(steps, other_steps)
            ):
                raise InputError(
                    f"{self.header.source}: time may be {self.header.label(best)} or {self.header.label(other)}. {_SAY}"
                )
        return best

    def _is_finer(self, index: int, than: int) -> bool:
        """Whether a column only rises where another starts again, or stands still as a date does within its day."""
        steps, other = self._steps(index), self._steps(than)
        if steps is None or other is None or (steps < 0).any():
            return False
        restarts = (other < 0).any() and (other > 0).any() and than != self.first
        return bool(restarts or np.count_nonzero(steps) > 2 * np.count_nonzero(other))

    def _check_rises(self, index: int) -> None:
        """The first column is only a default. Where another looks far more like time, ask."""
        header, steps = self.header, self._steps(index)
        if steps is None or len(steps) < _ENOUGH_STEPS or self._is_stamped(index):
            return
        if (steps > 0).any() != (steps < 0).any():
            if re.fullmatch(YEAR_NAMES, fold(header.titles[index])) and not steps.all():
                raise InputError(f"{header.source}: {header.label(index)} is only a part of the date. {_SAY}")
            return
        for other in header.in_use:
            other_steps = None if other in self.taken else self._steps(other)
            if other_steps is not None and len(other_steps) == len(steps) and (other_steps > 0).all():
                raise InputError(
                    f"{header.source} has no column called t or time. The first, {header.label(index)}, does not "
                    f"rise as time does, while {header.label(other)} does. {_SAY}"
                )
        if not steps.any():
            self.notes.append(f"Took {header.label(index)} for time, although it never changes. Set [data] time.")

    def _has_counter_name(self, index: int) -> bool:
        return not self.header.titles[index] or self.header.suggests_counter(index)

    def _counts_rows(self, index: int) -> bool:
        steps = self._steps(index)
        if self.table is None:
            return self._has_counter_name(index)
        return steps is not None and len(steps) > 0 and bool((steps == 1).all())

    def _steps(self, index: int) -> Array | None:
        times = None if self.table is None else self.table.trial_times(index)
        return None if times is None else np.diff(times[~np.isnan(times)])

    def _is_stamped(self, index: int) -> bool:
        return index in self.header.stamps if self.table is None else self.table.content(index) == "timestamps"

    def _is_empty(self, index: int) -> bool:
        return index in self.header.blanks if self.table is None else self.table.content(index) == "nothing"
