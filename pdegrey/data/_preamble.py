"""Where the data begin among the first rows of a file, and which row above them holds the names."""

import re
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import pairwise

from pdegrey._errors import InputError
from pdegrey.data._cells import Kind, fold, is_comment, kind_of, quoted
from pdegrey.data._header import Header, is_time_name
from pdegrey.data._split import SPACES, split_names

Cells = Sequence[str]

_UNIT = re.compile(
    r"\(.*\)|\[.*\]|-+|%.*|°.*|deg ?[cf]?|units?|\S+/\S+|a\.?u\.?|sec(ond)?s?|min(ute)?s?|h(ou)?rs?|days?|pp[mb]|psi"
    r"|rpm|ntu|volts?|hh:mm:ss|[hdk]|[kcmμun]?(s|m|l|g|v|pa|bar|mol|au|hz|w)[23]?"
)
_AXIS_UNITS = {"ml", "l", "min", "cv", "s", "h"}


@dataclass(frozen=True)
class Preamble:
    header: Header
    length: int  # rows above the data
    text_columns: frozenset[int] = frozenset()
    notes: tuple[str, ...] = ()


def read_preamble(rows: Sequence[Cells], source: str, separator: str = "", lines: Sequence[str] = ()) -> Preamble:
    """`rows` are the first rows of a table; `lines` the text they were cut from, if they were."""
    rows = [[" ".join(cell.split()) for cell in row] for row in rows]
    curves = _curve_export(rows, source)
    if curves is not None:
        return curves
    kinds = [[Kind.TEXT] * len(row) if row and is_comment(row[0]) else list(map(kind_of, row)) for row in rows]
    text_columns = _text_columns(kinds)
    first = _first_clean_row(kinds, text_columns)
    if first is None:
        raise InputError(_why_no_data(rows, source))
    body = [row for row in kinds[first:] if _is_clean(row, text_columns)]
    # The usual width, so that one overlong row is refused as such and does not disqualify the header.
    width = Counter(_extent(row, (Kind.VALUE,)) for row in body).most_common(1)[0][0]
    above = list(rows[:first])
    if separator == SPACES:
        width = Counter(map(len, body)).most_common(1)[0][0]
        above = [split_names(line, width) for line in lines[:first]]
    above = [[re.sub(r"^[#%]\s*(?=\S)", "", row[0]), *row[1:]] if row else [] for row in above]

    candidates = [index for index, row in enumerate(above) if _could_name(row, width, separator)]
    wordy = [index for index in candidates if Kind.VALUE not in map(kind_of, above[index])]
    # Names may be numbers, such as depths or wavelengths, but then the row is only a header for want of a better.
    numbered = [index for index in candidates[-1:] if not wordy or any(map(is_time_name, above[index]))]
    if not wordy and not numbered:
        _refuse_short_header(above, width, source, separator)
        if separator != SPACES:
            width = max(_extent(row, (Kind.VALUE, Kind.TEXT, Kind.MISSING)) for row in body)
        return Preamble(Header(source, ("",) * width), first, text_columns, _skipped(rows, range(first)))

    chosen = max(wordy + numbered, key=lambda index: (*_merit(above[index]), index))
    titles = list(above[chosen])
    if separator == "," and any(len(row) > len(titles) for row in body):
        # Here a trailing separator in the header must not make room for the second half of 1,5.
        titles = titles[: max(width if not titles[-1] and len(body[0]) <= len(titles) else 0, _named_extent(titles))]
    others = [index for index in wordy if index != chosen and abs(index - chosen) <= 2]
    unit_row = next((index for index in others if index > chosen and _is_units(above[index])), None)
    units = {} if unit_row is None else {column: unit for column, unit in enumerate(above[unit_row]) if unit}
    aliases = {
        column: tuple(
            name
            for row in (above[index] for index in others)
            if column < len(row) and row[column]
            for name in (row[column], f"{row[column]} {title}", f"{title} {row[column]}")
        )
        for column, title in enumerate(titles)
    }
    # A row with numbers below the header is data, however untidy: it is read or refused, never passed over.
    start = next((index for index in range(chosen + 1, first) if Kind.VALUE in kinds[index]), first)
    notes = _skipped(rows, [index for index in range(start) if index not in (chosen, unit_row)])
    if Kind.VALUE in kinds[chosen]:
        notes += (f"Took line {chosen + 1} for the header, although it holds numbers.",)
    return Preamble(Header(source, tuple(titles), units, aliases), start, text_columns, notes)


def with_gaps(header: Header, empty: set[int], text: frozenset[int]) -> Header:
    """Mark the columns that hold no numbers, and drop those that only trailing separators made."""
    titles = list(header.titles)
    gaps = {index for index in empty if not titles[index]}
    while len(titles) - 1 in gaps and len(titles) > 1:
        titles.pop()
    return replace(header, titles=tuple(titles), gaps=frozenset(gaps), remarks=text)


def _curve_export(rows: Sequence[Cells], source: str) -> Preamble | None:
    """UNICORN's layout: a pair of columns for each curve, with its name over `ml` and nothing over its unit."""
    filled = [index for index, row in enumerate(rows) if any(row)][:20]
    for above, index in pairwise(filled):
        names, units = rows[above], rows[index]
        width = max(_named_extent(names), _named_extent(units))
        names, units = ([*row[:width], *[""] * (width - len(row))] for row in (names, units))
        axes = [
            column
            for column in range(width - 1)
            if names[column] and units[column].lower() in _AXIS_UNITS and not names[column + 1]
        ]
        # One pair under a title, or a few under group names, look the same, unless UNICORN's own first row is there.
        if not axes or not ((len(axes) > 1 and 2 * len(axes) >= width - 1) or "".join(rows[0]).startswith("Chrom")):
            continue
        if any(units[: axes[0]]):
            raise InputError(f"{source}, line {index + 1}: each curve must follow its axis. Export the run again.")
        titles = list(names)
        for axis in axes:
            titles[axis : axis + 2] = f"{names[axis]} {units[axis]}", names[axis]
        header = Header(
            source,
            tuple(titles),
            units={column: unit for column, unit in enumerate(units) if unit},
            # UNICORN 5 writes "Run:10_UV", and detectors with several wavelengths "UV 1_280".
            aliases={axis + 1: (re.sub(r".*:\d+_| \d_\d+$", "", names[axis]),) for axis in axes},
            axes={axis + 1: axis for axis in axes},
        )
        return Preamble(header, index + 1)
    return None


def _text_columns(kinds: Sequence[Sequence[Kind]]) -> frozenset[int]:
    # Rows of several values are asked first, because "Flow, 0.5" above the data has one.
    rows = [row for row in kinds if row.count(Kind.VALUE) > 1] or [row for row in kinds if Kind.VALUE in row]
    balance: Counter[int] = Counter()
    for row in rows:
        for column, kind in enumerate(row):
            balance[column] += (kind is Kind.TEXT) - (kind is Kind.VALUE)
    return frozenset(column for column, excess in balance.items() if excess > 0)


def _is_clean(row: Sequence[Kind], text_columns: frozenset[int]) -> bool:
    words = (column for column, kind in enumerate(row) if kind is Kind.TEXT)
    return Kind.VALUE in row and all(column in text_columns for column in words)


def _first_clean_row(kinds: Sequence[Sequence[Kind]], text_columns: frozenset[int]) -> int | None:
    clean = [index for index, row in enumerate(kinds) if _is_clean(row, text_columns)]
    full = next((index for index in clean if kinds[index].count(Kind.VALUE) > 1), None)
    if full is None:
        return clean[0] if clean else None
    # A lone date or count above the header is not yet data.
    header = max((index for index in range(full) if kinds[index].count(Kind.TEXT) > 1), default=-1)
    if clean[0] < header and sum(index < header for index in clean) <= 3:
        return next(index for index in clean if index > header)
    return next(index for index in clean if len(kinds[index]) > 1)


def _could_name(row: Cells, width: int, separator: str) -> bool:
    if len(row) < width or (separator == SPACES and len(row) != width):
        return False
    filled = sum(map(bool, row))
    # A title fills the first cell alone, while pandas leaves just that one empty.
    return Kind.TEXT in map(kind_of, row) and (filled > 1 or width == 1 or not row[0])


def _merit(row: Cells) -> tuple[bool, bool, int]:
    return not _is_units(row), any(map(is_time_name, row)), len(set(row) - {""})


def _is_units(row: Cells) -> bool:
    filled = [fold(cell) for cell in row if cell]
    return 2 * sum(_UNIT.fullmatch(cell[:50]) is not None for cell in filled) > len(filled)


def _refuse_short_header(above: Sequence[Cells], width: int, source: str, separator: str) -> None:
    if separator == SPACES or not above:
        return
    names = above[-1]
    if 1 < len(names) < width and all(kind_of(name) is Kind.TEXT for name in names):
        hint = " If the commas are decimal commas, separate the columns by semicolons." if separator == "," else ""
        raise InputError(
            f"{source}, line {len(above)}: the header has {len(names)} names but the rows below have {width} cells. "
            f"Give every column a name.{hint}"
        )


def _why_no_data(rows: Sequence[Cells], source: str) -> str:
    filled = [(number, row) for number, row in enumerate(rows, start=1) if any(row)]
    if not filled:
        return f"{source} is empty. Export the data again."
    if len(filled) == 1:
        return f"{source} has no rows of numbers, only the line {quoted(row_text(filled[0][1]))}."
    number, row = filled[1]
    return (
        f"{source} has no rows of numbers in its first {filled[-1][0]} lines; line {number} reads "
        f"{quoted(row_text(row))}. Separate plain numbers by commas, semicolons, tabs or spaces."
    )


def _skipped(rows: Sequence[Cells], indices: Sequence[int]) -> tuple[str, ...]:
    filled = [index for index in indices if any(rows[index])]
    if not filled:
        return ()
    first = f"line {filled[0] + 1}: {quoted(row_text(rows[filled[0]]))}"
    return (f"Skipped {counted(len(filled), 'line')} above the data ({first}).",)


def row_text(row: Cells) -> str:
    return " ".join(cell.strip() for cell in row if cell.strip())


def counted(count: int, noun: str) -> str:
    return f"{count} {noun}{'' if count == 1 else 's'}"


def _extent(row: Sequence[Kind], wanted: tuple[Kind, ...]) -> int:
    return max((column + 1 for column, kind in enumerate(row) if kind in wanted), default=0)


def _named_extent(row: Cells) -> int:
    return max((column + 1 for column, cell in enumerate(row) if cell), default=0)
