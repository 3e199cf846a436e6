"""What one cell holds, and the number in it under either decimal mark."""

import re
import unicodedata
from collections.abc import Sequence
from dataclasses import dataclass, field
from enum import Enum

from pdegrey.data._timestamps import is_timestamp

Cells = Sequence[str]


class Kind(Enum):
    EMPTY = "empty"
    MISSING = "missing"
    VALUE = "value"  # a number or a timestamp
    TEXT = "text"


class Style(Enum):
    """What the spelling of a number proves about the decimal mark."""

    WHOLE = "1234"
    POINT = "1.5"
    COMMA = "1,5"
    POINT_GROUPED = "1,234.5"
    COMMA_GROUPED = "1.234,5"
    POINT_OR_THOUSANDS = "1.234"
    COMMA_OR_THOUSANDS = "1,234"


POINT_STYLES = {Style.POINT, Style.POINT_GROUPED, Style.POINT_OR_THOUSANDS}
COMMA_STYLES = {Style.COMMA, Style.COMMA_GROUPED, Style.COMMA_OR_THOUSANDS}
NOT_FINITE = "is infinite. Correct it, or empty the cell."

_EXPONENT = r"(?:[eEdD][+-]?[0-9]+)?"
_LEAD = r"[1-9][0-9]{0,2}"
_SPELLINGS = {
    Style.WHOLE: rf"[0-9]+(?:[eE][+-]?[0-9]+)?|{_LEAD}(?:[ '][0-9]{{3}})+",
    Style.POINT_OR_THOUSANDS: rf"{_LEAD}\.[0-9]{{3}}",
    Style.COMMA_OR_THOUSANDS: rf"{_LEAD},[0-9]{{3}}",
    Style.POINT: rf"(?:[0-9]+\.[0-9]*|\.[0-9]+){_EXPONENT}|{_LEAD}(?:[ '][0-9]{{3}})+\.[0-9]*",
    Style.COMMA: rf"[0-9]*,[0-9]+{_EXPONENT}|{_LEAD}(?:[ '][0-9]{{3}})+,[0-9]+",
    Style.POINT_GROUPED: rf"{_LEAD}(?:,[0-9]{{3}})+(?:\.[0-9]*)?",
    Style.COMMA_GROUPED: rf"{_LEAD}(?:\.[0-9]{{3}})+(?:,[0-9]+)?",
}
_NUMBER = re.compile("[+-]?(?:" + "|".join(f"(?P<{style.name}>{rule})" for style, rule in _SPELLINGS.items()) + ")")
_MISSING = re.compile(
    r"[+-]?nan|na|n[/.]a\.?|n\.?d\.?|nat|<na>|null|none|missing|-+|—|\.|\?|#n/a|#nv|#[a-z/0]+[!?]|-?1\.#(ind|qnan)0*",
    re.IGNORECASE,
)
_INFINITE = re.compile(r"[+-]?(inf|infinity|∞)", re.IGNORECASE)
_COMMENT = re.compile(r"\s*#(?!\d+\s*$)")
# Not NFKC, which would turn 10² into 102.
_TO_ASCII = {code: code - 0xFEE0 for code in range(0xFF01, 0xFF5F)} | str.maketrans(
    "\u2212\u2013\u00a0\u202f\u2009\u2019", "--   '", "\u200b\u200e\u200f"
)


class CellError(Exception):
    """A cell that cannot be read safely. The text completes "'CELL' ..."; the catcher adds the place."""


def tidy(cell: str) -> str:
    return (cell if cell.isascii() else cell.translate(_TO_ASCII)).strip()


def style_of(cell: str) -> Style | None:
    match = _NUMBER.fullmatch(tidy(cell))
    return Style[match.lastgroup] if match and match.lastgroup else None


def kind_of(cell: str) -> Kind:
    text = tidy(cell)
    if not text:
        return Kind.EMPTY
    if _NUMBER.fullmatch(text) or is_timestamp(text) or _INFINITE.fullmatch(text):
        return Kind.VALUE
    return Kind.MISSING if _MISSING.fullmatch(text) else Kind.TEXT


def is_comment(first_cell: str) -> bool:
    """Whether a row starts with #, and not as a label (#12) or a spreadsheet's error (#N/A) does."""
    return _COMMENT.match(first_cell) is not None and kind_of(first_cell) is Kind.TEXT


def fold(name: str) -> str:
    """A name without its letter case, stray spaces and the choice among look-alike characters."""
    return " ".join(unicodedata.normalize("NFKC", name).casefold().split())


def quoted(text: str) -> str:
    """A short piece of a user's file, for a message."""
    return repr(text if len(text) <= 40 else text[:37] + "...")


def row_text(row: Cells) -> str:
    return " ".join(cell.strip() for cell in row if cell.strip())


@dataclass
class Evidence:
    """The spellings seen in a column and in its file. They settle what 1,234 and 1.234 mean."""

    in_column: set[Style] = field(default_factory=set)
    in_file: set[Style] = field(default_factory=set)
    semicolons: bool = False
    decimal: str | None = None  # the user's word, which settles it

    def comma_is_decimal(self) -> bool | None:
        if self.decimal:
            return self.decimal == ","
        for seen in (self.in_column, self.in_file):
            comma = bool(seen & {Style.COMMA, Style.COMMA_GROUPED})
            if comma != (Style.POINT_GROUPED in seen) and not (comma and Style.POINT in seen):
                return comma
            if seen & POINT_STYLES:
                return None
        # Semicolons are what spreadsheets write where the comma is the decimal mark.
        return True if self.semicolons else None

    def point_is_decimal(self) -> bool | None:
        if self.decimal:
            return self.decimal == "."
        for seen in (self.in_column, self.in_file):
            point = bool(seen & {Style.POINT, Style.POINT_GROUPED})
            if point != (Style.COMMA_GROUPED in seen):
                return point
            if point or seen & COMMA_STYLES:
                return None
        return True


def number_in(cell: str, evidence: Evidence) -> float | None:
    """The number in a cell; NaN where it is empty or marked as missing; None where it holds only words."""
    text = tidy(cell)
    style = style_of(text)
    if style is None:
        if not text or _MISSING.fullmatch(text):
            return float("nan")
        if _INFINITE.fullmatch(text):
            raise CellError(NOT_FINITE)
        if any(character.isdigit() for character in text):
            raise CellError("is not a number. Write the number alone, or empty the cell.")
        return None
    comma: bool | None = style in COMMA_STYLES
    if style is Style.COMMA_OR_THOUSANDS:
        comma = evidence.comma_is_decimal()
    elif style is Style.POINT_OR_THOUSANDS:
        point = evidence.point_is_decimal()
        comma = None if point is None else not point
    if comma is None:
        raise CellError(
            f"may mean {text.replace(',', '.')} or {text.replace(',', '').replace('.', '')}. "
            'Give the decimal mark: [data] decimal = "," or ".".'
        )
    digits = text.replace(".", "").replace(",", ".") if comma else text.replace(",", "")
    value = float(digits.replace(" ", "").replace("'", "").lower().replace("d", "e"))
    if abs(value) == float("inf"):
        raise CellError(NOT_FINITE)
    return value
