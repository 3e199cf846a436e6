"""One table of a file: named columns, as numbers, as times or as tags."""

from collections.abc import Collection
from functools import lru_cache, partial

import numpy as np

from pdegrey._errors import InputError
from pdegrey._types import Array, Indices
from pdegrey._words import counted
from pdegrey.data._body import Grid, styles_in
from pdegrey.data._cells import NOT_FINITE, CellError, Evidence, Kind, fold, kind_of, number_in, quoted, tidy
from pdegrey.data._header import without_unit
from pdegrey.data._records import ColumnKey, ReadOptions
from pdegrey.data._time_column import time_column
from pdegrey.data._time_parts import (
    BY_CALENDAR,
    BY_ROWS,
    calendar_columns,
    calendar_seconds,
    milliseconds_column,
    row_spacing,
)
from pdegrey.data._timestamps import DAY, TimestampError, elapsed_seconds, is_clock, is_date, is_timestamp

# Numbers that may be dates: 2000 to 2050 in a spreadsheet's days, and 1950 to 2100 written as 20240131 or longer.
_DATE_RANGES = ((36_526, 54_789), *((19_500_101 * 10**digits, 21_000_101 * 10**digits) for digits in (0, 4, 6)))
_DATE_NAMES = ("date", "datum")


class Table:
    """Equally long columns, in the file's order of rows. NaN is a missing sample.

    A column's cells are judged when it is first asked for, so read `notes` after the columns.
    """

    def __init__(self, grid: Grid, reading: ReadOptions, number: int = 1, name: str | None = None) -> None:
        self.header = grid.header
        self.source = grid.header.source
        self.names = grid.header.names
        self.format = grid.format
        self.reading, self.number, self.name = reading, number, name
        self.labels, self.sheet = grid.labels, grid.sheet
        self._grid = grid
        self._notes = dict.fromkeys(grid.notes)
        # A column that is only tried as time must leave no note, so each keeps its own until it is used.
        self._column_notes: dict[int, list[str]] = {}
        self._contents: dict[int, str] = {}
        self._numbers: dict[int, Array] = {}
        self._seconds: dict[int, Array] = {}
        self._tags: dict[int, tuple[list[str], Indices]] = {}
        self._zeros: dict[int, str | float] = {}

    def __len__(self) -> int:
        return len(self._grid.lines)

    @property
    def notes(self) -> tuple[str, ...]:
        """What was skipped or assumed, each as a sentence that starts with the source."""
        return tuple(f"{self.source}: {note}" for note in self._notes)

    def note(self, text: str) -> None:
        self._notes[text] = None

    def column(self, key: ColumnKey) -> Array:
        return self.numbers_at(self.header.index(key)).copy()

    def time_index(self, key: ColumnKey | None = None, *, of: int | None = None, taken: Collection[int] = ()) -> int:
        """What `times_at` takes: a column, counted from 0, or a code below 0. `taken` holds those in other use."""
        index, notes = time_column(self.header, key, of=of, taken=taken, interval=self.reading.interval, table=self)
        self._notes |= dict.fromkeys(notes)
        return index

    def place(self, row: int) -> str:
        return f"{self._grid.row_word} {self._grid.lines[row]}"

    def cell_place(self, row: int, index: int) -> str:
        return f"{self.source}, {self.place(row)}, {self.header.label(index)}"

    def content(self, index: int) -> str:
        """What a column mostly holds: "numbers", "timestamps", "text" or "nothing"."""
        if index not in self._contents:
            self._contents[index] = self._read_content(index)
        return self._contents[index]

    def numbers_at(self, index: int) -> Array:
        numbers = self._quiet_numbers(index)
        self._notes |= dict.fromkeys(self._column_notes.get(index, ()))
        return numbers

    def times_at(self, index: int) -> Array:
        times = self._quiet_times(index)
        self._notes |= dict.fromkeys(self._column_notes.get(index, ()))
        self._note_numbered_dates(index, times)
        return times

    def trial_times(self, index: int) -> Array | None:
        """A column as time, or None if it cannot be read so."""
        try:
            return None if self.content(index) == "text" else self._quiet_times(index)
        except InputError:
            return None

    def zero_of(self, index: int) -> str | float | None:
        """The timestamp or the number that `times_at` counts from, if it does not give the times as written."""
        self._quiet_times(index)
        return self._zeros.get(index)

    def same_values(self, first: int, second: int) -> bool:
        times, others = self.trial_times(first), self.trial_times(second)
        if times is None or others is None or self.zero_of(first) != self.zero_of(second):
            return False
        return bool(((times == others) | np.isnan(others)).all())

    def tags_at(self, index: int) -> tuple[list[str], Indices]:
        """The different cells of a column, and which of them each row has."""
        if index not in self._tags:
            column = self._grid.columns[index]
            plain = np.ones(len(self), bool)
            plain[column.text_rows] = False
            numbers, inverse = np.unique(column.values[plain], return_inverse=True)
            words = {text: len(numbers) + code for code, text in enumerate(dict.fromkeys(column.texts))}
            codes = np.empty(len(self), np.int64)
            codes[plain], codes[column.text_rows] = inverse, [words[text] for text in column.texts]
            names = [*("" if number != number else f"{number:.15g}" for number in numbers.tolist()), *words]
            self._tags[index] = names, codes
        return self._tags[index]

    def _read_content(self, index: int) -> str:
        column = self._grid.columns[index]
        sample = column.texts[:: max(1, len(column.texts) // 200)]
        weight = len(column.texts) / max(1, len(sample))
        kinds = [kind_of(text) for text in sample]
        stamps = sum(is_timestamp(tidy(text)) for text in sample)
        counts = {
            "numbers": np.count_nonzero(~np.isnan(column.values)) + weight * (kinds.count(Kind.VALUE) - stamps),
            "timestamps": weight * stamps,
            "text": weight * kinds.count(Kind.TEXT),
        }
        return max(counts, key=lambda content: counts[content]) if any(counts.values()) else "nothing"

    def _quiet_numbers(self, index: int) -> Array:
        if index not in self._numbers:
            self._numbers[index] = self._read_numbers(index)
        return self._numbers[index]

    def _quiet_times(self, index: int) -> Array:
        if index not in self._seconds:
            self._seconds[index] = self._read_times(index)
        return self._seconds[index]

    def _read_times(self, index: int) -> Array:
        packed = None
        if index == BY_ROWS:
            first, step = row_spacing(self.header, self.reading.interval)
            times = first + step * np.arange(len(self), dtype=float)
        elif index == BY_CALENDAR:
            times = calendar_seconds([self.numbers_at(part) for part in calendar_columns(self.header)])
        elif self.content(index) == "timestamps":
            return self._read_timestamps(index)
        elif (packed := self._packed_timestamps(index)) is not None:
            times = packed
        else:
            times = self._quiet_numbers(index)
        if (self.reading.from_first or index == BY_CALENDAR or packed is not None) and not np.isnan(times).all():
            self._zeros[index] = zero = float(np.nanmin(times))
            return times - zero
        return times

    def _packed_timestamps(self, index: int) -> Array | None:
        """Seconds from a time of day written as 134500, which the date 20240131 beside it gives away."""
        for other in (index - 1, index + 1):
            if 0 <= other < len(self.names) and fold(without_unit(self.names[other])) in _DATE_NAMES:
                dates, clocks = self._grid.columns[other].values, self._quiet_numbers(index)
                parts = [
                    dates // 10_000,
                    dates // 100 % 100,
                    dates % 100,
                    clocks // 10_000,
                    clocks // 100 % 100,
                    clocks % 100,
                ]
                limits = ((1950, 2100), (1, 13), (1, 32), (0, 25), (0, 60), (0, 60))
                valid = all(not ((p < low) | (p >= high)).any() for p, (low, high) in zip(parts, limits, strict=True))
                if valid and not np.isnan(dates).all() and (clocks >= 10_000).any():
                    note = f"Time is in seconds, from the digits hhmmss of {self.header.label(index)} and the date."
                    self._column_notes.setdefault(index, []).append(note)
                    return calendar_seconds(parts)
        return None

    def _read_numbers(self, index: int) -> Array:
        column = self._grid.columns[index]
        for row in np.flatnonzero(np.isinf(column.values))[:1]:
            raise self._refusal(index, row, str(column.values[row]), NOT_FINITE)
        if not column.texts:
            return column.values
        values = column.values.copy()
        evidence = Evidence(styles_in([column]), self._grid.styles, self._grid.semicolons, self.reading.decimal)
        read = lru_cache(maxsize=100)(partial(number_in, evidence=evidence))
        words = []
        for row, text in zip(column.text_rows.tolist(), column.texts, strict=True):
            try:
                number = read(text)
            except CellError as error:
                raise self._refusal(index, row, text, str(error)) from None
            if number is None or number != number:
                words.append(row)
            else:
                values[row] = number
        if words and np.isnan(values).all() and self.content(index) == "text":
            reason = "is text, and the column has no numbers. Choose another column."
            raise self._refusal(index, words[0], column.text_at(words[0]), reason)
        self._note_words(index, words)
        return values

    def _read_timestamps(self, index: int) -> Array:
        column = self._grid.columns[index]
        for row in np.flatnonzero(~np.isnan(column.values))[:1]:
            raise self._refusal(index, row, f"{column.values[row]:g}", "is a number among timestamps. Write all alike.")
        rows, texts, words = [], [], []
        for row, text in zip(column.text_rows.tolist(), column.texts, strict=True):
            if text[0].isdigit() or (any(map(str.isdigit, text)) and kind_of(text) is not Kind.MISSING):
                rows.append(row)
                texts.append(tidy(text))
            else:
                words.append(row)
        texts = self._with_other_half(index, rows, texts)
        try:
            seconds = elapsed_seconds(texts, self.reading)
        except TimestampError as error:
            raise self._refusal(index, rows[error.index], texts[error.index], str(error)) from None
        self._zeros[index] = texts[int(seconds.argmin())]
        fraction = milliseconds_column(self.header, index)
        if fraction is not None and (seconds == np.round(seconds)).all():
            milliseconds = np.nan_to_num(self.numbers_at(fraction)[rows])
            if ((milliseconds >= 0) & (milliseconds < 1000)).all():
                seconds = seconds + milliseconds / 1000
        earliest = int(seconds.argmin())
        values = np.full(len(self), np.nan)
        values[rows] = np.round(seconds - seconds[earliest], 6)
        self._note_words(index, words)
        note = f"Time is in seconds from {quoted(texts[earliest])} ({self.place(rows[earliest])})."
        self._column_notes.setdefault(index, []).append(note)
        return values

    def _with_other_half(self, index: int, rows: list[int], texts: list[str]) -> list[str]:
        """Loggers often write the date and the time of day in neighbouring columns."""
        for other in (index - 1, index + 1):
            if not 0 <= other < len(self.names) or self.content(other) != "timestamps":
                continue
            column = self._grid.columns[other]
            halves = dict(zip(column.text_rows.tolist(), column.texts, strict=True))
            sample = halves.get(rows[0], "")
            if is_clock(texts[0]) and is_date(sample) and all(row in halves for row in rows):
                return [f"{halves[row]} {text}" for row, text in zip(rows, texts, strict=True)]
            if is_date(texts[0]) and is_clock(sample):
                return [f"{text} {halves.get(row, '?')}" for row, text in zip(rows, texts, strict=True)]
        return self._with_distant_date(index, rows, texts) if is_clock(texts[0]) else texts

    def _with_distant_date(self, index: int, rows: list[int], clocks: list[str]) -> list[str]:
        """Times of day alone would hide a day without samples. Another column may know the day."""
        for other, name in enumerate(self.names):
            if other == index or self.content(other) != "timestamps":
                continue
            column = self._grid.columns[other]
            cells = dict(zip(column.text_rows.tolist(), column.texts, strict=True))
            stamps = [cells.get(row, "") for row in rows]
            if not is_clock(stamps[0]) and all(map(str.endswith, stamps, clocks)):
                return stamps
            if fold(without_unit(name)) in _DATE_NAMES and all(map(is_date, set(stamps))):
                return [f"{day} {clock}" for day, clock in zip(stamps, clocks, strict=True)]
        parts = calendar_columns(self.header)
        if len(parts) == 3 and not np.isnan(seconds := calendar_seconds([*map(self.numbers_at, parts)])[rows]).any():
            days = (seconds // DAY).astype(np.int64).astype("datetime64[D]")
            return [f"{day} {clock}" for day, clock in zip(days.astype(str), clocks, strict=True)]
        return clocks

    def _note_numbered_dates(self, index: int, times: Array) -> None:
        zero = self._zeros.get(index, 0.0)
        known = times[~np.isnan(times)]
        if index >= 0 and len(known) > 1 and not isinstance(zero, str):
            first, last = known.min() + zero, known.max() + zero
            for kind, (low, high) in enumerate(_DATE_RANGES):
                if low < first and last < high:
                    dates = "dates written as one number" if kind else "a spreadsheet's dates"
                    self.note(f"The times in {self.header.label(index)} may be {dates}. They are taken as numbers.")

    def _note_words(self, index: int, words: list[int]) -> None:
        if words:
            row, text = words[0], self._grid.columns[index].text_at(words[0])
            cells = f"{counted(len(words), 'cell')} of {self.header.label(index)}"
            note = f"Took {cells} as missing ({self.place(row)}: {quoted(text)})."
            self._column_notes.setdefault(index, []).append(note)

    def _refusal(self, index: int, row: int, text: str, reason: str) -> InputError:
        return InputError(f"{self.cell_place(row, index)}: {quoted(text)} {reason}")
