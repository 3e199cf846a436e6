"""Rows of cells -> columns of numbers, with the rows that are no data left out and counted."""

import contextlib
import math
import re
from collections.abc import Sequence
from dataclasses import dataclass, field
from itertools import zip_longest

import numpy as np

from pdegrey._errors import InputError
from pdegrey._types import Array, Indices
from pdegrey.data._cells import Kind, Style, fold, is_comment, kind_of, quoted, style_of
from pdegrey.data._header import Header
from pdegrey.data._preamble import Cells, Preamble, counted, row_text, with_gaps
from pdegrey.data._split import SPACES

_PLAIN = re.compile(r" ?-?[0-9]+(?:[.,][0-9]+)?(?:[eE][+-]?[0-9]+)?").fullmatch


@dataclass
class Column:
    """Plain numbers are in `values`. Other cells wait as text, so that only a column in use can be refused."""

    values: Array
    text_rows: Indices = field(default_factory=lambda: np.empty(0, np.int64))
    texts: list[str] = field(default_factory=list)

    def text_at(self, row: int) -> str:
        return self.texts[np.searchsorted(self.text_rows, row)]

    @property
    def is_empty(self) -> bool:
        return not self.texts and bool(np.isnan(self.values).all())


@dataclass
class Grid:
    """What every format is read into."""

    header: Header
    columns: list[Column]
    lines: Indices  # where each row is in the file, from 1
    format: str
    notes: list[str] = field(default_factory=list)
    styles: set[Style] = field(default_factory=set)
    semicolons: bool = False
    row_word: str = "line"
    # Skipped lines that look like the header of another table.
    headings: set[int] = field(default_factory=set)


@dataclass
class Tally:
    """How often something happened, and where first."""

    count: int = 0
    first: str = ""

    def add(self, line: int, text: str = "") -> None:
        self.count += 1
        self.first = self.first or (f"line {line}: {quoted(text)}" if text else f"line {line}")

    def note(self, template: str, noun: str = "row") -> list[str]:
        where = self.first if self.count == 1 else f"first at {self.first}"
        return [f"{template.format(counted(self.count, noun))} ({where})."] if self.count else []


class RowFilter:
    """Tells data from the notes and gaps among them."""

    def __init__(self, preamble: Preamble, separator: str) -> None:
        self.width = len(preamble.header.titles)
        self._preamble = preamble
        self._separator = separator
        self._remarks, self._short, self._long, self._empty, self._empty_so_far = (Tally() for _ in range(5))
        self._names = [fold(title) for title in preamble.header.titles if title]
        self._reordered = 0
        self.headings: set[int] = set()

    def keeps(self, row: Cells, line: int) -> bool:
        kinds = [kind_of(cell) for cell in row]
        if all(kind is Kind.EMPTY for kind in kinds):
            if row:  # No cells at all: the rest of a quoted cell of several lines.
                self._empty_so_far.add(line)
            return False
        all_missing = Kind.TEXT not in kinds and len(row) >= self.width
        sentence = self._separator == SPACES and kinds[0] is Kind.TEXT and 0 not in self._preamble.text_columns
        if (Kind.VALUE not in kinds and not all_missing) or sentence or is_comment(row[0]):
            self._remarks.add(line, row_text(row))
            self._watch_for_header(row, kinds, line)
            return False
        self.data_follow()
        self._check_width(row, kinds, line)
        return True

    def data_follow(self) -> None:
        """Empty rows and headers matter only when there are data below them."""
        if self._reordered:
            raise InputError(second_table(self._preamble.header.source, self._reordered))
        if self._empty_so_far.count:
            self._empty.count += self._empty_so_far.count
            self._empty.first = self._empty.first or self._empty_so_far.first
            self._empty_so_far = Tally()

    @property
    def notes(self) -> list[str]:
        return [
            *self._preamble.notes,
            *self._remarks.note("Skipped {} of text"),
            *self._empty.note("Skipped {}", "empty row"),
            *self._short.note("Took the last cells as missing in {}", "short row"),
            *self._long.note("Ignored text beyond the last column in {}"),
        ]

    def _watch_for_header(self, row: Cells, kinds: list[Kind], line: int) -> None:
        names = [fold(cell) for cell in row if cell.strip()]
        if len(names) < 2 or names == self._names or Kind.VALUE in kinds or is_comment(row[0]):
            return
        if len(set(names) & set(self._names)) > 1:
            self._reordered = line
        elif len(self.headings) < 100 and (self._separator != SPACES or len(names) == self.width):
            self.headings.add(line)

    def _check_width(self, row: Cells, kinds: list[Kind], line: int) -> None:
        place = f"{self._preamble.header.source}, line {line}"
        if Kind.VALUE in kinds[self.width :]:
            hint = " If the commas are decimal commas, separate the columns by semicolons." * (self._separator == ",")
            raise InputError(
                f"{place} has {len(row)} cells but the table has {counted(self.width, 'column')}. "
                f"Remove the extra cells, or name their columns in the header.{hint}"
            )
        if Kind.TEXT in kinds[self.width :]:
            self._long.add(line, row_text(row[self.width :]))
        titles = self._preamble.header.titles
        absent = set(range(len(row), self.width)) - self._preamble.text_columns
        if absent and self._separator == SPACES:
            raise InputError(
                f"{place} has {len(row)} of {self.width} cells, and spaces do not show which are missing. "
                "Write NaN for a missing sample."
            )
        if not self._preamble.header.axes and any(titles[index] or not any(titles) for index in absent):
            self._short.add(line)


class GridBuilder:
    """Collects a table block by block, so that the cells of only one block exist as strings at a time."""

    def __init__(self, preamble: Preamble, separator: str, mark: str | None) -> None:
        """`mark` is the decimal mark, or None where each number with a point or comma must be judged later."""
        self._preamble = preamble
        self._separator = separator
        self._mark = mark
        self._filter = RowFilter(preamble, separator)
        self.width = self._filter.width
        numeric = [index for index in range(self.width) if index not in preamble.text_columns]
        # With spaces for separators, any sentence may have a number in the right place.
        self._probe = numeric[-1] if numeric and separator != SPACES else 0
        self._blocks: list[list[Column]] = []
        self._lines: list[Indices] = []

    def add_numbers(self, numbers: Array, first_line: int) -> None:
        self._blocks.append([Column(values) for values in numbers.T])
        self._lines.append(np.arange(first_line, first_line + len(numbers)))
        self._filter.data_follow()

    def add_rows(self, rows: Sequence[Cells], first_line: int) -> None:
        kept: list[int] = []
        for index, row in enumerate(rows):
            if self._is_plainly_data(row) or self._filter.keeps(row, first_line + index):
                if not kept or kept[-1] != index - 1:
                    self._filter.data_follow()
                kept.append(index)
        if not kept:
            return
        cells = list(zip_longest(*(rows[index][: self.width] for index in kept), fillvalue=""))
        cells += [("",) * len(kept)] * (self.width - len(cells))
        self._blocks.append([parse_cells(column, self._mark) for column in cells])
        self._lines.append(np.array(kept) + first_line)

    def finish(self, format: str) -> Grid:
        header = self._preamble.header
        if not self._blocks:
            raise InputError(f"{header.source} has a header but no rows of numbers.")
        starts = np.cumsum([0, *map(len, self._lines)])
        columns = [
            Column(
                np.concatenate([part.values for part in parts]),
                np.concatenate([part.text_rows + start for part, start in zip(parts, starts, strict=False)]),
                [text for part in parts for text in part.texts],
            )
            for parts in zip(*self._blocks, strict=True)
        ]
        empty = {index for index, column in enumerate(columns) if column.is_empty}
        header = with_gaps(header, empty, self._preamble.text_columns)
        columns = columns[: len(header.titles)]
        lines = np.concatenate(self._lines)
        notes, headings, semicolons = self._filter.notes, self._filter.headings, self._separator == ";"
        return Grid(header, columns, lines, format, notes, styles_in(columns), semicolons, headings=headings)

    def _is_plainly_data(self, row: Cells) -> bool:
        """A shortcut past the filter for the usual row: as wide as the table, with a plain number where expected."""
        if len(row) != self.width and (len(row) != self.width + 1 or row[-1]):
            return False
        return _PLAIN(row[0]) is not None or (_PLAIN(row[self._probe]) is not None and "#" not in row[0])


def second_table(source: str, line: int) -> str:
    return f"{source}, line {line} looks like the header of a second table. Keep one table in a file."


def parse_cells(cells: Sequence[str], mark: str | None) -> Column:
    # float() would take the label 1_2 for twelve. A colon spares timestamps the attempt.
    foreign = re.compile({".": "[,_:]", ",": "[._:]", None: "[.,_:]"}[mark]).search
    suspect = foreign("".join(cells))
    plain = [cell.replace(",", ".") for cell in cells] if mark == "," else cells
    if not suspect:
        with contextlib.suppress(ValueError):
            return Column(np.array([float(cell) if cell else math.nan for cell in plain]))
    values = np.full(len(cells), np.nan)
    text_rows = []
    texts: dict[str, str] = {}  # so that a label that repeats is tried and stored once
    for index, cell in enumerate(cells):
        if not cell or cell.isspace():
            continue
        if cell not in texts and not (suspect and foreign(cell)):
            try:
                values[index] = float(plain[index])
                continue
            except ValueError:
                pass
        texts.setdefault(cell, cell.strip())
        text_rows.append(index)
    return Column(values, np.array(text_rows, np.int64), [texts[cells[index]] for index in text_rows])


def styles_in(columns: Sequence[Column]) -> set[Style]:
    """The spellings of the numbers that still wait as text."""
    styles = map(style_of, {text for column in columns for text in column.texts if ":" not in text})
    return {style for style in styles if style is not None}
