"""The names of a table's columns, and finding a column by name or number."""

import re
from collections.abc import Collection, Sequence
from dataclasses import dataclass, field
from numbers import Integral

from pdegrey._errors import InputError
from pdegrey._words import first_few
from pdegrey.data._cells import fold, quoted
from pdegrey.data._decode import CODE_PAGES
from pdegrey.data._records import ColumnKey

_UNIT_SUFFIX = re.compile(r"\s*(\([^()]*\)|\[[^\[\]]*\]|（[^（）]*）|\s/\s.*)$")
# Mass/%, "Temp, °C" and Flow [ml/min] (2). Cutting there is the last resort, as H/D is a name of its own.
_AFTER_NAME = re.compile(r"\s*[/,(\[].*")
_UNIT = re.compile(
    r"\(.*\)|\[.*\]|-+|#|%.*|°.*|deg ?[cf]?|units?|\S+/\S+|a\.?u\.?|sec(ond)?s?|min(ute)?s?|h(ou)?rs?|days?|pp[mb]|psi"
    r"|rpm|ntu|volts?|sequence|hh:mm:ss|[hdka]|[kcmμun]?(s|m|l|g|v|pa|bar|mol|au|hz|w)[23]?"
    r"|\d+[sdn]"  # a column's width and type, as in 15s
)
TIME_WORDS = "time|timestamp|datetime|elapsed|date|datum|zeit|temps|tiempo|tempo|tijd|tid|czas|čas|idő|время|дата"
_TIME_WORD = re.compile(
    rf"(?<![^\W\d_])(?:{TIME_WORDS})(?![^\W\d_])|(?:run|up|unix|\be)time|zeit\b|时间|時間|時刻|시간"
)
# Time/sec and Potential/V are names, although they look like ml/min.
_NAME_OVER_UNIT = re.compile(r"(time|potential|current|temp\w*\.?)/.*")
_TIME_UNIT = re.compile(r"[mµμun]?s|h|d|(?i:m?sec(ond)?s?|min(ute)?s?|h(ou)?rs?|days?|millis(econds)?)")
_COUNTER = re.compile(
    r"#|n|i|k|no|nr|num(ber)?|id|idx|index|pt|rec|序号|(data ?)?(point|record|sample|scan|row|line|reading|frame)s?"
    r"( ?(#|no|nr|number|index|id|count))?|count(er)?|unnamed"
)
_MOST_LISTED = 40


def without_unit(name: str) -> str:
    return _UNIT_SUFFIX.sub("", name[:200])


def _loose(name: str) -> str:
    return fold(name).replace("_", " ")


def is_time_name(name: str) -> bool:
    """A capital T is a temperature."""
    bare = without_unit(name.strip()).partition("/")[0].strip()
    return bare == "t" or fold(bare) == "time"


def has_time_word(name: str) -> bool:
    spaced = re.sub(r"(?<=[a-z])(?=[A-Z])", " ", name[:200])
    return is_time_name(name) or _TIME_WORD.search(fold(spaced)) is not None or name == "X_Value"


def suggests_time(name: str, unit: str = "") -> bool:
    """Whether a name such as t_s or "Elapsed time", or a unit, speaks for time."""
    if has_time_word(name):
        return True
    written = re.fullmatch(r"(?:[tT][_/ ]+|[^(\[]*[(\[])?\s*(\w+)[)\]]?", name[:200])
    # A lone h or s is as likely a height or a drawdown.
    return bool(
        (written and len(name) > 1 and _TIME_UNIT.fullmatch(written[1])) or _TIME_UNIT.fullmatch(unit.strip("()[] "))
    )


def suggests_counter(name: str) -> bool:
    return _COUNTER.fullmatch(_loose(name).partition(":")[0].rstrip(".")) is not None


def is_units(row: Sequence[str]) -> bool:
    filled = [fold(cell) for cell in row if cell.strip()]
    if any(map(_NAME_OVER_UNIT.fullmatch, filled)):
        return False
    return 2 * sum(_UNIT.fullmatch(cell[:50]) is not None for cell in filled) > len(filled)


@dataclass(frozen=True)
class Header:
    """Columns are counted from 0 here, and from 1 wherever a user sees them."""

    source: str
    titles: tuple[str, ...]  # "" where a column has no name
    units: dict[int, str] = field(default_factory=dict)
    # What the other rows of a header of several rows call a column.
    aliases: dict[int, tuple[str, ...]] = field(default_factory=dict)
    # The column that holds a curve's own axis, in exports that have one for each curve.
    axes: dict[int, int] = field(default_factory=dict)
    gaps: frozenset[int] = frozenset()  # columns with neither name nor content
    remarks: frozenset[int] = frozenset()  # columns of text
    blanks: frozenset[int] = frozenset()  # columns that are empty in the first row of a stream
    stamps: frozenset[int] = frozenset()  # columns of timestamps
    # A line above the table that states the spacing of its rows, and the first time and spacing if they are certain.
    stated_spacing: str = ""
    spacing: tuple[float, float] | None = None

    @property
    def names(self) -> tuple[str, ...]:
        """A column without a name goes by its number."""
        return tuple(title or str(index + 1) for index, title in enumerate(self.titles))

    @property
    def in_use(self) -> list[int]:
        """The columns that defaults choose from. Remarks beside two columns of numbers do not count."""
        filled = [index for index in range(len(self.titles)) if index not in self.gaps]
        return filled if len(filled) <= 2 else filled[:1] + [index for index in filled[1:] if index not in self.remarks]

    def label(self, index: int) -> str:
        return f"column {quoted(self.titles[index]) if self.titles[index] else index + 1}"

    def listing(self) -> str:
        count = len(self.titles)
        if not any(self.titles):
            return f"It has no header, so its columns go by number: {'1' if count == 1 else f'1 to {count}'}."
        shown = [quoted(title) if title else str(index + 1) for index, title in enumerate(self.titles)]
        return f"Its columns are: {first_few(shown, _MOST_LISTED)}."

    def index(self, key: ColumnKey, taken: Collection[int] = ()) -> int:
        found = self.find(key, taken)
        if found is None:
            raise InputError(f"{self.source} has no column {key!r}. {self.listing()}")
        return found

    def find(self, key: ColumnKey, taken: Collection[int] = ()) -> int | None:
        """The column that `key` means. A name that is only similar never means one of the columns in `taken`."""
        if isinstance(key, bool) or not isinstance(key, str | Integral):
            raise InputError(f"{self.source}: a column is chosen by name or by number from 1, not by {key!r}.")
        if not isinstance(key, str):
            return int(key) - 1 if 1 <= key <= len(self.titles) else None
        wanted = fold(key)
        free = [(index, title) for index, title in enumerate(self.titles) if index not in taken and title]
        matches = (
            [index for index, title in enumerate(self.titles) if title and title == key.strip()]
            or [index for index, title in free if without_unit(title) == key.strip()]
            or [index for index, title in free if fold(title) == wanted]
            or [index for index, title in free if _loose(without_unit(title)) == _loose(key)]
        )
        if not matches and re.fullmatch("[0-9]{1,6}", wanted):
            return self.find(int(wanted))
        matches = matches or [
            index for index, others in self.aliases.items() if index not in taken and wanted in map(fold, others)
        ]
        matches = (
            matches
            or [index for index, title in free if _AFTER_NAME.sub("", title) == key.strip()]
            or [index for index, title in free if _loose(_AFTER_NAME.sub("", title)) == _loose(key)]
            or [index for index, title in free if _is_garbled(key, title)]
        )
        return self._only(matches, repr(key))

    def suggests_time(self, index: int) -> bool:
        return index in self.stamps or suggests_time(self.titles[index], self.units.get(index, ""))

    def suggests_counter(self, index: int) -> bool:
        return suggests_counter(self.titles[index]) or self.units.get(index, "").lower() == "sequence"

    def named_time(self) -> int | None:
        """The column called t or time."""
        for exact in ("t", "time"):
            if exact in self.titles:
                return self.index(exact)
        similar = [index for index, title in enumerate(self.titles) if is_time_name(title)]
        return 0 if 0 in similar else self._only(similar, "time")

    def _only(self, matches: list[int], meaning: str) -> int | None:
        if len(matches) > 1:
            which = " and ".join(f"{index + 1} ({quoted(self.titles[index])})" for index in matches[:5])
            raise InputError(f"{self.source}: {meaning} could be any of the columns {which}. Choose one by its number.")
        return matches[0] if matches else None


def _is_garbled(name: str, title: str) -> bool:
    """Whether `title` is `name`, written in one code page and read in another."""
    if name.isascii() or title.isascii():
        return False
    spellings = {
        name.encode(written, "replace").decode(read, "replace") for written in CODE_PAGES for read in CODE_PAGES
    }
    return bool({title, without_unit(title)} & {" ".join(text.split()) for text in spellings if "?" not in text})
