"""xlsx, xls and ods workbooks -> a grid."""

import datetime
import io
import re
import zipfile
from itertools import islice
from typing import Any

from pdegrey._errors import InputError
from pdegrey._progress import check_time
from pdegrey.data._body import Grid, GridBuilder
from pdegrey.data._cells import Kind, Style, kind_of, quoted, style_of
from pdegrey.data._decode import MAX_DATA_BYTES, check_size
from pdegrey.data._delimited import HEAD_LINES, decimal_mark
from pdegrey.data._preamble import read_preamble

MAX_CELLS = 20_000_000
_BLOCK_ROWS = 5000


def read_workbook(raw: bytes, source: str) -> Grid:
    sheets = _sheets_with_numbers(raw, source)
    if not sheets:
        raise InputError(f"{source} has no sheet with rows of numbers. If they are formulas, open and save it once.")
    # A cover sheet with a date and a flow rate often comes first.
    name = next((name for name in sheets if sheets[name][0] >= 5), max(sheets, key=lambda name: sheets[name][0]))
    cells = sheets[name][1].to_python(skip_empty_area=False)
    head = [[cell_text(value) for value in row] for row in cells[:HEAD_LINES]]
    preamble = read_preamble(head, source)
    builder = GridBuilder(preamble, "", decimal_mark(head[preamble.length :]))
    for first in range(preamble.length, len(cells), _BLOCK_ROWS):
        check_time()
        builder.add_rows([list(map(cell_text, row)) for row in cells[first : first + _BLOCK_ROWS]], first + 1)
    grid = builder.finish(f"workbook, sheet {quoted(name)}")
    if len(sheets) > 1:
        others = ", ".join(quoted(other) for other in sheets if other != name)
        grid.notes.append(f"Read the sheet {quoted(name)} and not {others}. To read another, save it as its own file.")
    return grid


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


def _sheets_with_numbers(raw: bytes, source: str) -> dict[str, tuple[int, Any]]:
    """Each visible sheet that has numbers, after the count of its first rows that hold several."""
    from python_calamine import CalamineWorkbook, SheetVisibleEnum

    sheets = {}
    try:
        if raw.startswith(b"PK"):
            _check_unpacked_size(raw, source)
        book = CalamineWorkbook.from_filelike(io.BytesIO(raw))
        for entry in book.sheets_metadata:
            sheet = book.get_sheet_by_name(entry.name) if entry.visible == SheetVisibleEnum.Visible else None
            if sheet is not None and sheet.height:
                rows = islice(sheet.to_python(nrows=HEAD_LINES), HEAD_LINES)
                counts = [sum(kind_of(cell_text(value)) is Kind.VALUE for value in row) for row in rows]
                if any(counts):
                    sheets[entry.name] = (sum(count > 1 for count in counts), sheet)
    except (InputError, KeyboardInterrupt, SystemExit):
        raise
    except BaseException as error:  # A panic in the Rust parser is no Exception.
        raise InputError(
            f"{source} cannot be opened as a workbook ({quoted(str(error))}). It may be damaged, protected by a "
            "password, or another kind of file. Save the data as CSV or xlsx."
        ) from None
    return sheets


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
