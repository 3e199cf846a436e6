"""The names of a table's columns, and finding a column by name or number."""

import re
from collections.abc import Collection
from dataclasses import dataclass, field
from numbers import Integral

from pdegrey._errors import InputError
from pdegrey.data._cells import fold, quoted
from pdegrey.data._records import ColumnKey

_UNIT_SUFFIX = re.compile(r"\s*(\([^()]*\)|\[[^\[\]]*\]|\s/\s.*)$")


def without_unit(name: str) -> str:
    return _UNIT_SUFFIX.sub("", name[:200])


def _loose(name: str) -> str:
    return fold(name).replace("_", " ")


def is_time_name(name: str) -> bool:
    """A capital T is a temperature."""
    bare = without_unit(name.strip()).partition("/")[0].strip()
    return bare == "t" or fold(bare) == "time"


def suggests_time(name: str) -> bool:
    """A name such as t_s or "Elapsed time", which the rule for the time column does not go by."""
    return re.search(r"(?i:time|zeit|elapsed)|^t[_ ](s|sec|min|h|d)$", name) is not None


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
        shown = [quoted(title) if title else str(index + 1) for index, title in enumerate(self.titles[:40])]
        return f"Its columns are: {', '.join(shown)}{f' and {count - 40} more' if count > 40 else ''}."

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
        return self._only(matches, repr(key))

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
