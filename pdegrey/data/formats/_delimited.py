"""CSV, TSV and space-separated text -> grids."""

import re
from collections.abc import Iterator

import numpy as np

from pdegrey._errors import InputError
from pdegrey._progress import check_time
from pdegrey._types import Array
from pdegrey.data._body import Grid, GridBuilder
from pdegrey.data._records import ReadOptions
from pdegrey.data.formats._sections import Head, read_sections
from pdegrey.data.shape import (
    HEAD_LINES,
    MAX_LINE_LENGTH,
    MAX_LINES_IN_CELL,
    SEPARATORS,
    SPACES,
    find_separator,
    split_line,
    split_lines,
)

_BLOCK_CHARACTERS = 200_000
_MARKUP = re.compile(r"\s*(<(\?xml|!doctype|html|table)|\{\s*\"|\[\s*[\[{])", re.IGNORECASE)


def read_delimited(text: str, source: str, encoding: str, reading: ReadOptions) -> list[Grid]:
    if not reading.skip and _MARKUP.match(text):
        raise InputError(f"{source} is HTML, XML or JSON, not a plain table. Save it as CSV or xlsx.")
    return read_sections(_Text(text, source, encoding, reading.decimal), source, reading)


class _Text:
    def __init__(self, text: str, source: str, encoding: str, decimal: str | None) -> None:
        self._text, self._source, self._encoding, self._decimal = text, source, encoding, decimal
        self._offsets = {1: 0}  # where some lines start

    def head(self, line: int) -> Head:
        lines = _head(self._text, self._offset(line), self._source, line)
        separator = find_separator(lines, self._decimal)
        format = f"text, {self._encoding.upper()}, separated by {SEPARATORS[separator]}"
        return Head(line, split_lines(lines, separator), separator, lines, format)

    def feed(self, builder: GridBuilder, line: int, separator: str, mark: str | None) -> None:
        start = self._offset(line)
        for block in _blocks(self._text, start):
            check_time()
            self._offsets[line] = start
            numbers = _only_numbers(block, separator, mark, builder.width)
            if numbers is not None:
                ends = block.partition("\n")[0], block.rpartition("\n")[2]
                builder.add_numbers(numbers, line, *(split_line(end, separator) for end in ends))
            else:
                rows = split_lines(block.split("\n"), separator)
                builder.add_rows([row or [""] for row in rows] if separator == SPACES else rows, line)
            if builder.ended:
                return
            line, start = line + block.count("\n") + 1, start + len(block) + 1

    def _offset(self, line: int) -> int:
        known = max(number for number in self._offsets if number <= line)
        offset = self._offsets[known]
        while known < line and offset < len(self._text):
            known, offset = known + 1, _line_end(self._text, offset) + 1
        self._offsets[line] = offset
        return offset


def _head(text: str, start: int, source: str, first_line: int) -> list[str]:
    lines: list[str] = []
    enough = start + _BLOCK_CHARACTERS
    while start < len(text) and len(lines) < HEAD_LINES and (start < enough or len(lines) < 20):
        end = _line_end(text, start)
        if end - start > MAX_LINE_LENGTH:
            raise InputError(
                f"{source}, line {first_line + len(lines)} is longer than {MAX_LINE_LENGTH} characters. "
                "Put each sample on a line of its own."
            )
        lines.append(text[start:end])
        start = end + 1
    return lines


def _blocks(text: str, start: int) -> Iterator[str]:
    stop = len(text) - text.endswith("\n")
    while start < stop:
        end = min(_line_end(text, start + _BLOCK_CHARACTERS), stop)
        for _ in range(MAX_LINES_IN_CELL):
            if end == stop or text.find('"', start, end) < 0 or text.count('"', start, end) % 2 == 0:
                break
            end = min(_line_end(text, end + 1), stop)
        yield text[start:end]
        start = end + 1


def _line_end(text: str, start: int) -> int:
    end = text.find("\n", start)
    return len(text) if end < 0 else end


def _only_numbers(block: str, separator: str, mark: str | None, width: int) -> Array | None:
    """NumPy's parser, for a block in which every line is a full row of plain numbers and empty cells."""
    if mark is None or not block.strip() or (mark == "," and (separator == "," or "." in block)):
        return None
    if mark == ",":
        block = block.replace(",", ".")
    numbers = _parsed(block, separator)
    if numbers is None and separator != SPACES:
        filled = f"{block}\n".replace(f"{separator}\n", f"{separator}nan\n")[:-1]
        for _ in range(2):  # Matches cannot overlap, so one pass fills every other cell of a run.
            filled = filled.replace(separator * 2, f"{separator}nan{separator}")
        numbers = _parsed(filled, separator) if len(filled) > len(block) else None
    if numbers is None or numbers.shape[1] < width:
        return None
    missing = np.isnan(numbers)
    if not missing[:, width:].all() or (missing.any() and missing.all(axis=1).any()):
        return None
    return numbers[:, :width]


def _parsed(block: str, separator: str) -> Array | None:
    lines = block.split("\n")
    try:
        delimiter = None if separator == SPACES else separator
        numbers = np.loadtxt(lines, delimiter=delimiter, comments=None, quotechar='"', ndmin=2)
    except ValueError:
        return None
    return numbers if len(numbers) == len(lines) else None
