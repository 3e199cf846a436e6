"""Plain tables, paragraphs and CSV, in which users' text stays text. Imports nothing heavy."""

import math
import numbers
import re
import textwrap
import unicodedata
from collections.abc import Callable, Iterable, Mapping, Sequence
from typing import Any

# Control characters, line separators, overrides of the writing direction, and the
# surrogates that stand for undecodable bytes in file names.
_UNSAFE = re.compile("[\x00-\x1f\x7f-\x9f\u2028\u2029\u202a-\u202e\u2066-\u2069\ud800-\udfff]")
_NUMBER = re.compile(r"[+-]?(\d+\.?\d*|\.\d+)([eE][+-]?\d+)?")
_ROWS_AT_ONCE = 50_000
_PARAGRAPH_WIDTH = 110

# Cells by column. None is a figure that is unknown, and "" one that does not apply.
Rows = list[dict[str, str | None]]


def printable(text: object, *, multiline: bool = False) -> str:
    """`text` with everything that a terminal would obey spelled out, as in `\\x1b`. `multiline` keeps newlines."""
    if multiline:
        return "\n".join(map(printable, str(text).split("\n")))
    return _UNSAFE.sub(lambda match: match[0].encode("unicode_escape").decode(), str(text))


def text_table(header: Sequence[object], rows: Iterable[Sequence[object]]) -> str:
    """An aligned table with no final newline. Floats get six digits, None and NaN a dash; numbers align right."""
    body = [[_table_cell(value) for value in row] for row in rows]
    lines = [[printable(name) for name in header], *body] if header else body
    count = max(map(len, lines), default=0)
    for line in lines:
        line.extend([""] * (count - len(line)))
    for index in range(count):
        width = max(_display_width(line[index]) for line in lines)
        numeric = all(row[index] in ("", "-", "inf", "-inf") or _NUMBER.fullmatch(row[index]) for row in body)
        for line in lines:
            padding = " " * (width - _display_width(line[index]))
            line[index] = padding + line[index] if numeric else line[index] + padding
    return "\n".join("  ".join(line).rstrip() for line in lines)


def filled_columns(rows: Rows) -> list[str]:
    return [column for column in rows[0] if any(row[column] != "" for row in rows)]


def table_of(rows: Rows) -> str:
    header = filled_columns(rows)
    return text_table(header, [[row[column] for column in header] for row in rows])


def paragraphs(sentences: Iterable[str], indent: str = "") -> str:
    wrapper = textwrap.TextWrapper(
        _PARAGRAPH_WIDTH, indent, " " * len(indent), break_long_words=False, break_on_hyphens=False
    )
    return "\n".join(wrapper.fill(printable(text)) for text in sentences)


def csv_text(columns: Mapping[str, Any], meanwhile: Callable[[], None] = lambda: None) -> str:
    """CSV of equally long sequences or arrays, with a header. Floats read back exactly; NaN and None are empty.

    `meanwhile` is called between blocks of rows, and may raise.
    """
    lengths = {len(values) for values in columns.values()}
    if len(lengths) > 1:
        raise ValueError(f"The columns differ in length: {sorted(lengths)}.")
    pieces = [csv_row(columns)]
    for first in range(0, max(lengths, default=0), _ROWS_AT_ONCE):
        meanwhile()
        cells = [_csv_cells(values[first : first + _ROWS_AT_ONCE]) for values in columns.values()]
        pieces.append("\n".join(map(",".join, zip(*cells, strict=True))) + "\n")
    return "".join(pieces)


def csv_row(values: Iterable[object]) -> str:
    """One line of `csv_text`, with its newline, for output that is streamed."""
    return ",".join(map(_csv_cell, values)) + "\n"


def _csv_cells(values: Any) -> list[str]:
    kind = getattr(getattr(values, "dtype", None), "kind", None)
    if kind == "f":
        return [repr(value) if value == value else "" for value in values.tolist()]
    if kind in ("i", "u", "b"):
        return [str(int(value)) for value in values.tolist()]
    return [_csv_cell(value) for value in values]


def _csv_cell(value: Any) -> str:
    if hasattr(value, "item"):
        value = value.item()
    if value is None:
        return ""
    if isinstance(value, numbers.Integral):
        return str(int(value))
    if isinstance(value, numbers.Real):
        return "" if math.isnan(value) else repr(float(value))
    text = printable(value)
    # A spreadsheet runs a cell that starts like a formula; an apostrophe makes it text.
    if text.lstrip().startswith(("=", "+", "-", "@")) and not _NUMBER.fullmatch(text):
        text = "'" + text
    if any(mark in text for mark in ',;"'):
        text = '"' + text.replace('"', '""') + '"'
    return text


def _table_cell(value: object) -> str:
    if value is None:
        return "-"
    if isinstance(value, numbers.Real) and not isinstance(value, numbers.Integral):
        return "-" if math.isnan(value) else f"{float(value):.6g}"
    return printable(value)


def _display_width(text: str) -> int:
    if text.isascii():
        return len(text)
    return sum(0 if unicodedata.combining(c) else 2 if unicodedata.east_asian_width(c) in "WF" else 1 for c in text)
