"""Rows of cells -> columns of numbers, with the rows that are no data left out and counted."""

import contextlib
import re
from collections.abc import Sequence
from dataclasses import dataclass, field
from itertools import islice, zip_longest

import numpy as np

from pdegrey._errors import InputError
from pdegrey._types import Array, Indices
from pdegrey.data._cells import Cells, Style, style_of
from pdegrey.data._header import Header
from pdegrey.data._records import ReadOptions
from pdegrey.data.shape import SPACES, Preamble, RowFilter, TableEnds, with_gaps

# A cover sheet with a date and a flow rate often comes first. It has fewer rows of numbers than this.
FULL_SHEET_ROWS = 5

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
    labels: tuple[str, ...] = ()  # what the table may be called, the likeliest first
    sheet: str | None = None
    number: int = 0  # if not its place in the list: a sheet keeps its number, though a cover sheet has no table


class GridBuilder:
    """Collects a table block by block, so that the cells of only one block exist as strings at a time."""

    def __init__(self, preamble: Preamble, separator: str, mark: str | None, reading: ReadOptions) -> None:
        """`mark` is the decimal mark, or None where each number with a point or comma must be judged later."""
        self._preamble = preamble
        self._separator = separator
        self._mark = mark
        self._filter = RowFilter(preamble, separator, reading)
        self.ended = False  # Another table has begun.
        self.width = self._filter.width
        numeric = [index for index in range(self.width) if index not in preamble.text_columns]
        # With spaces for separators, any sentence may have a number in the right place.
        self._probe = numeric[-1] if numeric and separator != SPACES else 0
        self._labelled = 0 in preamble.text_columns or 0 in preamble.header.stamps
        self._blocks: list[list[Column]] = []
        self._lines: list[Indices] = []

    @property
    def rest(self) -> int | None:
        """The first line below the data, if more than empty ones follow."""
        return self._filter.gap_line

    def add_numbers(self, numbers: Array, first_line: int, first_row: Cells, last_row: Cells) -> None:
        try:
            self._filter.data_follow(first_row, first_line)
        except TableEnds:
            self.ended = True
            return
        self._filter.data_follow(last_row, first_line + len(numbers) - 1)
        self._blocks.append([Column(values) for values in numbers.T])
        self._lines.append(np.arange(first_line, first_line + len(numbers)))

    def add_rows(self, rows: Sequence[Cells], first_line: int) -> None:
        kept: list[int] = []
        try:
            self._keep(rows, first_line, kept)
        except TableEnds:
            self.ended = True
        if not kept:
            return
        cells = list(islice(zip_longest(*map(rows.__getitem__, kept), fillvalue=""), self.width))
        cells += [("",) * len(kept)] * (self.width - len(cells))
        self._blocks.append([parse_cells(column, self._mark) for column in cells])
        self._lines.append(np.array(kept) + first_line)

    def finish(self, format: str, *, last: bool) -> Grid:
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
        notes, semicolons = self._filter.notes(with_gap=last), self._separator == ";"
        return Grid(header, columns, lines, format, notes, styles_in(columns), semicolons, labels=self._preamble.labels)

    def _keep(self, rows: Sequence[Cells], first_line: int, kept: list[int]) -> None:
        unseen = None  # The filter need only see the first and the last of a stretch of plain rows.
        in_stretch, is_plain = False, self._is_plainly_data
        for index, row in enumerate(rows):
            if in_stretch and is_plain(row):
                kept.append(unseen := index)
                continue
            if unseen is not None:
                self._filter.data_follow(rows[unseen], first_line + unseen)
                unseen = None
            if self._filter.keeps(row, first_line + index):
                kept.append(index)
            in_stretch = bool(kept) and self._filter.gap is None and not self._preamble.indent
        if unseen is not None:
            self._filter.data_follow(rows[unseen], first_line + unseen)

    def _is_plainly_data(self, row: Cells) -> bool:
        """A shortcut past the filter for the usual row: as wide as the table, with a plain number where expected."""
        if len(row) != self.width and (len(row) != self.width + 1 or row[-1]):
            return False
        if _PLAIN(row[0]) is not None:
            return True
        return (
            _PLAIN(row[self._probe]) is not None and "#" not in row[0] and (self._labelled or not row[0][:1].isalpha())
        )


def parse_cells(cells: Sequence[str], mark: str | None) -> Column:
    # float() would take the label 1_2 for twelve. A colon spares timestamps the attempt.
    signs = {".": ",_:", ",": "._:", None: ".,_:"}[mark]
    foreign, suspect = re.compile(f"[{signs}]").search, any(map("".join(cells).__contains__, signs))
    plain = [cell.replace(",", ".") for cell in cells] if mark == "," else cells
    if not suspect:
        with contextlib.suppress(ValueError):
            filled = plain if all(plain) else [cell or "nan" for cell in plain]
            return Column(np.fromiter(map(float, filled), float, len(filled)))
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
