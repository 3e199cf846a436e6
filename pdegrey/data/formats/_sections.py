"""The lines of a text, or the rows of a sheet -> the tables in them, one below the other."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Protocol

from pdegrey._errors import InputError
from pdegrey.data._body import Grid, GridBuilder
from pdegrey.data._cells import COMMA_STYLES, POINT_STYLES, Cells, Style, style_of
from pdegrey.data._header import Header
from pdegrey.data._records import ReadOptions
from pdegrey.data.shape import Preamble, holds_table, read_preamble

MAX_TABLES = 500
# A table is looked for in so many heads. Each repeats the last lines of the one before, where a header may be.
_HEADS, _OVERLAP = 10, 100


@dataclass(frozen=True)
class Head:
    """Enough rows to judge a table's shape by, from `line` on."""

    line: int
    rows: Sequence[Cells]
    separator: str
    lines: Sequence[str]
    format: str


class Rows(Protocol):
    def head(self, line: int) -> Head: ...

    def feed(self, builder: GridBuilder, line: int, separator: str, mark: str | None) -> None:
        """Add the rows from `line` on, until they or the builder's table end."""


def read_sections(rows: Rows, source: str, reading: ReadOptions) -> list[Grid]:
    grids: list[Grid] = []
    head: Head | None = rows.head(reading.skip + 1)
    assert head is not None
    head = _next_table(rows, head) or head
    while head is not None:
        if len(grids) == MAX_TABLES:
            raise InputError(
                f'{source} holds more than {MAX_TABLES} tables. If they are parts of one, set [data] table = "all".'
            )
        try:
            grid, head = _read_table(rows, head, source, reading, grids[-1].header if grids else None)
        except InputError:
            assert head is not None
            # A short list at the end that cannot be read need not cost the table above it.
            if (
                not grids
                or len(head.rows) > max(len(grid.lines) for grid in grids)
                or rows.head(head.line + len(head.rows)).rows
            ):
                raise
            grids[-1].notes.append(f"Skipped the lines from {head.line} on, which hold no table that can be read.")
            break
        grids.append(grid)
    return grids


def _next_table(rows: Rows, head: Head) -> Head | None:
    for _ in range(_HEADS):
        if holds_table(head.rows, head.separator):
            return head
        if len(head.rows) <= 2 * _OVERLAP:
            break
        head = rows.head(head.line + len(head.rows) - _OVERLAP)
    return None


def _read_table(
    rows: Rows, head: Head, source: str, reading: ReadOptions, above: Header | None
) -> tuple[Grid, Head | None]:
    """The table that starts in `head`, and the head of the next."""
    preamble = read_preamble(head.rows, source, head.separator, head.lines, head.line)
    own = preamble.header
    if above is not None and not any(own.titles) and len(own.titles) == len(above.titles):
        # Blocks under one header, each with a title.
        preamble = replace(preamble, header=replace(above, gaps=frozenset()))
    mark = reading.decimal or _decimal_mark(preamble.sample)
    builder = _filled(rows, head, preamble, mark, reading)
    following = None
    if builder.rest is not None:
        following = rows.head(builder.rest)
        following = _next_table(rows, following) or (following if builder.ended else None)
    format = head.format.replace("text", "ÄKTA/UNICORN export", bool(own.axes and not preamble.labels and own.units))
    grid = builder.finish(format + ", decimal comma" * (mark == ","), last=following is None)
    other_mark = COMMA_STYLES | {Style.POINT_GROUPED} if mark == "." else POINT_STYLES
    if mark is not None and not reading.decimal and grid.styles & other_mark:
        # The other mark turned up further down, which puts every 1.234 or 1,234 above it in doubt.
        grid = _filled(rows, head, preamble, None, reading).finish(format, last=following is None)
    return grid, following


def _filled(rows: Rows, head: Head, preamble: Preamble, mark: str | None, reading: ReadOptions) -> GridBuilder:
    builder = GridBuilder(preamble, head.separator, mark, reading)
    rows.feed(builder, head.line + preamble.length, head.separator, mark)
    return builder


def _decimal_mark(rows: Sequence[Cells]) -> str | None:
    """The one mark that these rows use beyond doubt, if there is one."""
    styles = {style_of(cell) for row in rows for cell in row}
    if not styles & (COMMA_STYLES | {Style.POINT_GROUPED}):
        return "."
    return "," if Style.COMMA in styles and not styles & (POINT_STYLES | {Style.COMMA_GROUPED}) else None
