"""The one reader behind every command: a file or arrays -> a table of named columns."""

import os
import sys
from collections.abc import Collection
from functools import lru_cache, partial
from typing import Any

import numpy as np

from pdegrey._errors import InputError
from pdegrey._types import Array
from pdegrey.data._body import Grid, second_table, styles_in
from pdegrey.data._cells import NOT_FINITE, CellError, Evidence, Kind, kind_of, number_in, quoted, tidy
from pdegrey.data._decode import MAX_DATA_BYTES, check_size, decode, read_bytes
from pdegrey.data._delimited import read_delimited
from pdegrey.data._header import suggests_time
from pdegrey.data._preamble import counted
from pdegrey.data._records import ColumnKey
from pdegrey.data._selection import time_column
from pdegrey.data._timestamps import TimestampError, elapsed_seconds, is_clock, is_date, is_timestamp

_WORKBOOK_SIGNATURES = (b"PK\x03\x04", b"\xd0\xcf\x11\xe0")
_SERIAL_DATES = (36_526, 54_789)  # 2000 to 2050, in a spreadsheet's days


def read_table(source: Any) -> "Table":
    """Read a path (`-` is standard input), a mapping of arrays or a DataFrame. Content decides the format."""
    if isinstance(source, Table):
        return source
    if not isinstance(source, str | os.PathLike):
        from pdegrey.data._memory import read_arrays

        return Table(read_arrays(source))
    if source == "-":
        name, raw = "standard input", sys.stdin.buffer.read(MAX_DATA_BYTES + 1)
        check_size(len(raw), MAX_DATA_BYTES, name)
    else:
        name, raw = os.fspath(source), read_bytes(source, MAX_DATA_BYTES)
    if raw.startswith(_WORKBOOK_SIGNATURES):
        from pdegrey.data._workbook import read_workbook

        return Table(read_workbook(raw, name))
    text, encoding = decode(raw, name)
    del raw  # Halves the memory that a large file needs.
    return Table(read_delimited(text, name, encoding))


class Table:
    """Equally long columns, in the file's order of rows. NaN is a missing sample.

    A column's cells are judged when it is first asked for, so read `notes` after the columns.
    """

    def __init__(self, grid: Grid) -> None:
        self.header = grid.header
        self.source = grid.header.source
        self.names = grid.header.names
        self.format = grid.format
        self._grid = grid
        self._notes = dict.fromkeys(grid.notes)
        self._numbers: dict[int, Array] = {}
        self._seconds: dict[int, Array] = {}

    def __len__(self) -> int:
        return len(self._grid.lines)

    @property
    def notes(self) -> tuple[str, ...]:
        """What was skipped or assumed, each as a sentence that starts with the source."""
        return tuple(f"{self.source}: {note}" for note in self._notes)

    def column(self, key: ColumnKey) -> Array:
        return self.numbers_at(self.header.index(key)).copy()

    def times(self, key: ColumnKey | None = None, *, of: ColumnKey | None = None) -> Array:
        """The time of every row, unsorted. `of` names the curve, for files in which each has its own axis."""
        return self.times_at(self.time_index(key, of=None if of is None else self.header.index(of))).copy()

    def time_index(self, key: ColumnKey | None = None, *, of: int | None = None, taken: Collection[int] = ()) -> int:
        """Which column is time, counted from 0. `taken` holds the columns that mean something else."""
        index = time_column(self.header, key, of=of, taken=taken)
        if key is None and not self.header.axes and self.header.named_time() is None:
            self._check_first_column_is_time(index, taken)
        return index

    def place(self, row: int) -> str:
        return f"{self._grid.row_word} {self._grid.lines[row]}"

    def content(self, index: int) -> str:
        """What a column mostly holds: "numbers", "timestamps", "text" or "nothing"."""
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

    def numbers_at(self, index: int) -> Array:
        if index not in self._numbers:
            self._numbers[index] = self._read_numbers(index)
        return self._numbers[index]

    def times_at(self, index: int) -> Array:
        if index not in self._seconds:
            stamped = self.content(index) == "timestamps"
            self._seconds[index] = self._read_timestamps(index) if stamped else self.numbers_at(index)
            self._check_one_table(self._seconds[index])
            self._note_serial_dates(index)
        return self._seconds[index]

    def _read_numbers(self, index: int) -> Array:
        column = self._grid.columns[index]
        for row in np.flatnonzero(np.isinf(column.values))[:1]:
            raise self._refusal(index, row, str(column.values[row]), NOT_FINITE)
        if not column.texts:
            return column.values
        values = column.values.copy()
        evidence = Evidence(styles_in([column]), self._grid.styles, self._grid.semicolons)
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
            seconds = elapsed_seconds(texts)
        except TimestampError as error:
            raise self._refusal(index, rows[error.index], texts[error.index], str(error)) from None
        earliest = int(seconds.argmin())
        values = np.full(len(self), np.nan)
        values[rows] = np.round(seconds - seconds[earliest], 6)
        self._note_words(index, words)
        self._notes[f"Time is in seconds from {quoted(texts[earliest])} ({self.place(rows[earliest])})."] = None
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
        return texts

    def _check_first_column_is_time(self, index: int, taken: Collection[int]) -> None:
        """The first column is only a default. Where another looks far more like time, ask."""
        times = self.times_at(index)
        rivals = [other for other in self.header.in_use if suggests_time(self.header.titles[other])]
        if rivals and index not in rivals and rivals[0] not in taken and self.content(index) != "timestamps":
            labels = f"{self.header.label(index)} for time, and not {self.header.label(rivals[0])}"
            self._notes[f"Took {labels}. To change that, set [data] time."] = None
        steps = np.diff(times[~np.isnan(times)])
        if len(steps) < 4 or self.content(index) == "timestamps":
            return
        if any(self.header.titles) and not self.header.titles[index] and (steps == 1).all():
            self._notes[f"Took column {index + 1}, which has no name and counts the rows, for time."] = None
        if (steps > 0).any() != (steps < 0).any():
            return
        for other in self.header.in_use:
            rises = (np.diff(self._grid.columns[other].values) > 0).all() or self.content(other) == "timestamps"
            if rises and other not in taken:
                raise InputError(
                    f"{self.source} has no column called t or time. The first, {self.header.label(index)}, does not "
                    f"rise as time does, while {self.header.label(other)} does. Say which is time: [data] time = ..."
                )

    def _check_one_table(self, times: Array) -> None:
        """Words among the data are a note, unless time rose until them and starts again below, as in a peak list."""
        if not self._grid.headings:
            return
        rows = np.flatnonzero(~np.isnan(times))
        for last in np.flatnonzero(np.diff(times[rows]) < 0)[:1]:
            above, below = self._grid.lines[rows[last : last + 2]]
            between = [line for line in self._grid.headings if above < line < below]
            if between:
                raise InputError(second_table(self.source, max(between)))

    def _note_serial_dates(self, index: int) -> None:
        times = self._seconds[index][~np.isnan(self._seconds[index])]
        if len(times) > 1 and _SERIAL_DATES[0] < times.min() and times.max() < _SERIAL_DATES[1]:
            note = f"The times in {self.header.label(index)} may be a spreadsheet's dates. They are taken as written."
            self._notes[note] = None

    def _note_words(self, index: int, words: list[int]) -> None:
        if words:
            row, text = words[0], self._grid.columns[index].text_at(words[0])
            cells = f"{counted(len(words), 'cell')} of {self.header.label(index)}"
            self._notes[f"Took {cells} as missing ({self.place(row)}: {quoted(text)})."] = None

    def _refusal(self, index: int, row: int, text: str, reason: str) -> InputError:
        return InputError(f"{self.source}, {self.place(row)}, {self.header.label(index)}: {quoted(text)} {reason}")
