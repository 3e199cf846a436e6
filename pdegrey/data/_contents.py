"""The one reader behind every command: a file or arrays -> its tables, and the one of them that is meant."""

import os
import re
import sys
from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import Any

from pdegrey._errors import InputError
from pdegrey._words import counted, first_few
from pdegrey.data import formats
from pdegrey.data._body import FULL_SHEET_ROWS, Grid
from pdegrey.data._cells import fold, quoted
from pdegrey.data._decode import MAX_DATA_BYTES, WORKBOOK_SIGNATURES, check_size, decode, read_bytes
from pdegrey.data._records import ReadOptions
from pdegrey.data._table import Table

_NETCDF_SIGNATURES = (b"CDF\x01", b"CDF\x02")
# As `table`: every block with the same columns, one below the other.
ALL = "all"
# A list of peaks or of calibration points has a few rows, and the curve beside it this many times more.
_LIST_ROWS, _CURVE_RATIO = 4, 4
_PEAKS = re.compile(r"peak[ _]?(#|no\b|number|area|retention)|mass_values", re.IGNORECASE)


def read_table(source: Any, reading: ReadOptions | None = None) -> Table:
    """The table that `reading` names, or the only one that can be meant. `source` is as for `read_tables`."""
    tables = read_tables(source, reading)
    return choose_table(tables, reading.table if reading and is_file(source) else None)


def read_tables(source: Any, reading: ReadOptions | None = None) -> list[Table]:
    """Read a path (`-` is standard input), a mapping of arrays or a DataFrame. Content decides the format."""
    if isinstance(source, Table):
        return [source]
    reading = reading or ReadOptions()
    if reading.table == ALL:
        reading = replace(reading, stacked=True)
    grids = _read_file(source, reading) if is_file(source) else [formats.read_arrays(source)]
    tables = []
    for number, grid in enumerate(grids, start=1):
        # A table is called by the nearest line above it that does not stand above the others too.
        elsewhere = {label for other in grids if other is not grid for label in other.labels}
        name = next((label for label in grid.labels if label not in elsewhere), None)
        tables.append(Table(grid, reading, grid.number or number, name))
    return tables


def is_file(source: Any) -> bool:
    return isinstance(source, str | os.PathLike)


def choose_table(
    tables: Sequence[Table], key: str | int | None, tests: Sequence[Callable[[Table], bool]] = ()
) -> Table:
    """The table that `key` names. Among several, each of `tests` in turn keeps those that pass it, if any does."""
    left = list(tables) if key is None else _named(tables, key)
    for test in tests if len(left) > 1 else ():
        left = [table for table in left if test(table)] or left
    if len(left) > 1 and key is None and len({table.sheet for table in left}) > 1:
        sheet = next((table for table in left if len(table) >= FULL_SHEET_ROWS), max(left, key=len)).sheet
        left = [table for table in left if table.sheet == sheet]
    if len(left) > 1:
        left = [table for table in left if _has_time(table)] or left
        left = [table for table in left if not any(map(_PEAKS.match, table.names))] or left
        longest = max(map(len, left))
        left = [table for table in left if len(table) > _LIST_ROWS or _CURVE_RATIO * len(table) > longest]
        left = [table for table in left if len(table) > 1] or left
    if len(left) > 1:
        alike = len({table.header.titles for table in left}) == 1
        raise InputError(
            f"{left[0].source} holds {len(left)} tables that could be meant: {_listing(left)}. Choose one with "
            "[data] table = NAME or NUMBER." + f' To read them as one, set table = "{ALL}".' * alike
        )
    chosen = left[0]
    if key is None and len(tables) > 1:
        others = _listing([table for table in tables if table is not chosen])
        chosen.note(f"Read table {_listing([chosen])}, and not {others}. To read another, set [data] table.")
    return chosen


def _listing(tables: Sequence[Table]) -> str:
    shown = [
        f"{table.number} ({quoted(table.name) + ', ' if table.name else ''}{counted(len(table), 'row')})"
        for table in tables
    ]
    return first_few(shown)


def _named(tables: Sequence[Table], key: str | int) -> list[Table]:
    wanted = fold(str(key))
    numbered = [table for table in tables if str(table.number) == wanted]
    found = numbered
    if isinstance(key, str):
        found = (
            [table for table in tables if key in (table.name, table.sheet)]
            or [table for table in tables if wanted in map(fold, table.labels)]
            or numbered
            or (list(tables) if key == ALL else [])
            or [table for table in tables if table.name and wanted in fold(table.name) and not wanted.isdigit()]
        )
    if not found:
        raise InputError(f"{tables[0].source} has no table {key!r}. Its tables are: {_listing(tables)}.")
    return found


def _has_time(table: Table) -> bool:
    """Whether the table has a column that may be time, as a list of calibration metals has not."""
    header = table.header
    first = (header.in_use or [0])[0]
    return first not in header.remarks or any(map(header.suggests_time, range(len(header.titles))))


def _read_file(source: Any, reading: ReadOptions) -> list[Grid]:
    if source == "-":
        name, raw = "standard input", sys.stdin.buffer.read(MAX_DATA_BYTES + 1)
        check_size(len(raw), MAX_DATA_BYTES, name)
    else:
        name, raw = os.fspath(source), read_bytes(source, MAX_DATA_BYTES)
    if raw.startswith(WORKBOOK_SIGNATURES):
        return formats.read_workbook(raw, name, reading)
    if raw.startswith(_NETCDF_SIGNATURES):
        return formats.read_netcdf(raw, name)
    if raw.startswith((b"MATLAB 5.0 MAT", b"MATLAB 7.3 MAT")):
        return formats.read_matlab(raw, name)
    if raw.startswith(b"PAR1") and b"\0" in raw:
        return formats.read_parquet(raw, name)
    text, encoding = decode(raw, name)
    del raw  # Halves the memory that a large file needs.
    return formats.read_delimited(text, name, encoding, reading)
