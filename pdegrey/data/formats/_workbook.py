"""xlsx, xls and ods workbooks -> grids."""

import datetime
import io
import re
import zipfile
from itertools import islice
from typing import Any

from pdegrey._errors import InputError
from pdegrey._progress import check_time
from pdegrey.data._body import FULL_SHEET_ROWS, Grid, GridBuilder
from pdegrey.data._cells import Kind, Style, kind_of, quoted, style_of
from pdegrey.data._decode import MAX_DATA_BYTES, check_size
from pdegrey.data._records import ReadOptions
from pdegrey.data.formats._sections import Head, read_sections
from pdegrey.data.shape import HEAD_LINES

MAX_CELLS = 20_000_000
_BLOCK_ROWS = 5000


def read_workbook(raw: bytes, source: str, reading: ReadOptions) -> list[Grid]:
    """The tables of every visible sheet. The first on a sheet has the sheet's number, and the others come after."""
    sheets, count = _sheets_with_numbers(raw, source)
    grids: list[Grid] = []
    unread: dict[str, InputError] = {}
    for name, (number, sheet) in sheets.items():
        try:
            found = read_sections(_Sheet(name, sheet.to_python(skip_empty_area=False)), source, reading)
        except InputError as error:
            unread[name] = InputError(f"{error} That is on the sheet {quoted(name)}.")
            # One that might be meant must not leave another to be read in its place.
            if reading.table in (name, number) or (reading.table is None and not grids and _is_full(sheet)):
                raise unread[name] from None
            continue
        for index, grid in enumerate(found):
            count += index > 0
            grid.sheet, grid.number = name, count if index else number
            grid.labels = (name, *grid.labels) if len(found) == 1 else (*grid.labels, name)
        grids += found
    if not grids:
        none = f"{source} has no sheet with rows of numbers. If they are formulas, open and save it once."
        raise next(iter(unread.values()), InputError(none))
    for grid in grids:
        grid.notes += [f"Found no table on the sheet {quoted(name)}." for name in unread]
    return grids


class _Sheet:
    def __init__(self, name: str, cells: list[list[Any]]) -> None:
        self._name, self._cells = name, cells

    def head(self, line: int) -> Head:
        return Head(line, self._rows(line, HEAD_LINES), "", (), f"workbook, sheet {quoted(self._name)}")

    def feed(self, builder: GridBuilder, line: int, separator: str, mark: str | None) -> None:
        for first in range(line, len(self._cells) + 1, _BLOCK_ROWS):
            check_time()
            builder.add_rows(self._rows(first, _BLOCK_ROWS), first)
            if builder.ended:
                return

    def _rows(self, line: int, count: int) -> list[list[str]]:
        return [list(map(cell_text, row)) for row in self._cells[line - 1 : line - 1 + count]]


def cell_text(value: object) -> str:
    """A typed cell as text that reads back exactly, so that one set of rules serves every format."""
    if isinstance(value, bool):
        return str(int(value))
    if isinstance(value, float):
        text = repr(float(value)).removesuffix(".0")
        # A fourth decimal keeps a true 1.234 from being doubted as a thousand.
        return text + "0" if text[-4:-3] == "." and style_of(text) is Style.POINT_OR_THOUSANDS else text
    if isinstance(value, datetime.timedelta):
        return cell_text(value.total_seconds())
    if isinstance(value, bytes):
        return value.decode("utf-8", "replace")
    return "" if value is None else str(value)


def _is_full(sheet: Any) -> bool:
    return sum(count > 1 for count in _value_counts(sheet)) >= FULL_SHEET_ROWS


def _value_counts(sheet: Any) -> list[int]:
    rows = islice(sheet.to_python(nrows=HEAD_LINES), HEAD_LINES)
    return [sum(kind_of(cell_text(value)) is Kind.VALUE for value in row) for row in rows]


def _sheets_with_numbers(raw: bytes, source: str) -> tuple[dict[str, tuple[int, Any]], int]:
    """Each visible sheet that has numbers, after its number; and the count of visible sheets."""
    from python_calamine import CalamineWorkbook, SheetVisibleEnum

    sheets = {}
    try:
        if raw.startswith(b"PK"):
            _check_unpacked_size(raw, source)
        book = CalamineWorkbook.from_filelike(io.BytesIO(raw))
        names = [entry.name for entry in book.sheets_metadata if entry.visible == SheetVisibleEnum.Visible]
        for number, name in enumerate(names, start=1):
            sheet = book.get_sheet_by_name(name)
            if sheet.height and any(_value_counts(sheet)):
                sheets[name] = (number, sheet)
    except (InputError, KeyboardInterrupt, SystemExit):
        raise
    except BaseException as error:  # A panic in the Rust parser is no Exception.
        raise InputError(
            f"{source} cannot be opened as a workbook ({quoted(str(error))}). It may be damaged, protected by a "
            "password, or another kind of file. Save the data as CSV or xlsx."
        ) from None
    return sheets, len(names)


def _check_unpacked_size(raw: bytes, source: str) -> None:
    with zipfile.ZipFile(io.BytesIO(raw)) as archive:
        check_size(sum(entry.file_size for entry in archive.infolist()), MAX_DATA_BYTES, f"{source}, unpacked,")
        for name in archive.namelist():
            if not name.startswith("xl/worksheets/"):
                continue
            # The parser allocates the whole rectangle, so one stray cell far away would end the process.
            with archive.open(name) as sheet:
                corner = re.search(rb'<dimension ref="\w+:([A-Z]{1,3})(\d{1,9})"', sheet.read(4096))
            if corner:
                width = sum((letter - 64) * 26**place for place, letter in enumerate(reversed(corner[1])))
                if width * int(corner[2]) > MAX_CELLS:
                    raise InputError(
                        f"{source} has a sheet that reaches cell {(corner[1] + corner[2]).decode()}, beyond the limit "
                        f"of {MAX_CELLS:,} cells. Delete the stray cells, or save the data as CSV."
                    )
