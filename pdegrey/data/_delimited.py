"""CSV, TSV and space-separated text -> a grid."""

import re
from collections.abc import Iterator, Sequence

import numpy as np

from pdegrey._errors import InputError
from pdegrey._progress import check_time
from pdegrey._types import Array
from pdegrey.data._body import Grid, GridBuilder
from pdegrey.data._cells import COMMA_STYLES, POINT_STYLES, Style, style_of
from pdegrey.data._preamble import Cells, Preamble, read_preamble
from pdegrey.data._split import MAX_LINES_IN_CELL, SEPARATORS, SPACES, find_separator, split_lines

HEAD_LINES = 1000
MAX_LINE_LENGTH = 200_000
_BLOCK_CHARACTERS = 200_000
_MARKUP = re.compile(r"\s*(<(\?xml|!doctype|html|table)|\{\s*\"|\[\s*[\[{])", re.IGNORECASE)


def read_delimited(text: str, source: str, encoding: str) -> Grid:
    if _MARKUP.match(text):
        raise InputError(f"{source} is HTML, XML or JSON, not a plain table. Save it as CSV or xlsx.")
    lines = _head(text, source)
    separator = find_separator(lines)
    rows = split_lines(lines, separator)
    preamble = read_preamble(rows, source, separator, lines)
    start = sum(len(line) + 1 for line in lines[: preamble.length])
    kind = "ÄKTA/UNICORN export" if preamble.header.axes else "text"
    format = f"{kind}, {encoding.upper()}, separated by {SEPARATORS[separator]}"

    mark = decimal_mark(rows[preamble.length :])
    grid = _read_body(text, start, preamble, separator, mark).finish(format + ", decimal comma" * (mark == ","))
    if mark is not None and grid.styles & (COMMA_STYLES | {Style.POINT_GROUPED} if mark == "." else POINT_STYLES):
        # The other mark turned up further down, which puts every 1.234 or 1,234 above it in doubt.
        grid = _read_body(text, start, preamble, separator, None).finish(format)
    return grid


def decimal_mark(rows: Sequence[Cells]) -> str | None:
    """The one mark that these rows use beyond doubt, if there is one."""
    styles = {style_of(cell) for row in rows for cell in row}
    if not styles & (COMMA_STYLES | {Style.POINT_GROUPED}):
        return "."
    return "," if Style.COMMA in styles and not styles & (POINT_STYLES | {Style.COMMA_GROUPED}) else None


def _head(text: str, source: str) -> list[str]:
    lines: list[str] = []
    start = 0
    while start < len(text) and len(lines) < HEAD_LINES and (start < _BLOCK_CHARACTERS or len(lines) < 20):
        end = _line_end(text, start)
        if end - start > MAX_LINE_LENGTH:
            raise InputError(
                f"{source}, line {len(lines) + 1} is longer than {MAX_LINE_LENGTH} characters. "
                "Put each sample on a line of its own."
            )
        lines.append(text[start:end])
        start = end + 1
    return lines


def _read_body(text: str, start: int, preamble: Preamble, separator: str, mark: str | None) -> GridBuilder:
    builder = GridBuilder(preamble, separator, mark)
    line = preamble.length + 1
    for block in _blocks(text, start):
        check_time()
        numbers = _only_numbers(block, separator, mark, builder.width)
        if numbers is not None:
            builder.add_numbers(numbers, line)
        else:
            rows = split_lines(block.split("\n"), separator)
            builder.add_rows([row or [""] for row in rows] if separator == SPACES else rows, line)
        line += block.count("\n") + 1
    return builder


def _blocks(text: str, start: int) -> Iterator[str]:
    stop = len(text) - text.endswith("\n")
    while start < stop:
        end = min(_line_end(text, start + _BLOCK_CHARACTERS), stop)
        for _ in range(MAX_LINES_IN_CELL):
            if end == stop or text.count('"', start, end) % 2 == 0:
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
    if separator != SPACES:
        block = f"{block}\n".replace(f"{separator}\n", f"{separator}nan\n")[:-1]
        for _ in range(2):  # Matches cannot overlap, so one pass fills every other cell of a run.
            block = block.replace(separator * 2, f"{separator}nan{separator}")
    lines = block.split("\n")
    try:
        delimiter = None if separator == SPACES else separator
        numbers = np.loadtxt(lines, delimiter=delimiter, comments=None, quotechar='"', ndmin=2)
    except ValueError:
        return None
    missing = np.isnan(numbers)
    if len(numbers) != len(lines) or numbers.shape[1] < width or not missing[:, width:].all():
        return None
    return None if missing.all(axis=1).any() else numbers[:, :width]
