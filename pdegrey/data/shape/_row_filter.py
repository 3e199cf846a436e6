"""Below a header: which rows are data, which are notes, and where the table ends."""

import contextlib
from dataclasses import dataclass, field

from pdegrey._errors import InputError
from pdegrey._words import counted
from pdegrey.data._cells import (
    CellError,
    Cells,
    Evidence,
    Kind,
    fold,
    is_comment,
    kind_of,
    number_in,
    quoted,
    row_text,
)
from pdegrey.data._header import is_time_name, is_units
from pdegrey.data._records import ReadOptions
from pdegrey.data._timestamps import TimestampError, elapsed_seconds, whole_timestamp
from pdegrey.data.shape._finder import extent
from pdegrey.data.shape._preamble import Preamble
from pdegrey.data.shape._split import SPACES, comma_hint

_MOST_HEADINGS = 20


class TableEnds(Exception):
    """The row just offered belongs to another table, whose lines begin at `RowFilter.gap_line`."""


@dataclass
class Tally:
    """How often something happened, and where first."""

    count: int = 0
    first: str = ""

    def add(self, line: int, text: str = "") -> None:
        self.count += 1
        self.first = self.first or (f"line {line}: {quoted(text)}" if text else f"line {line}")

    def __add__(self, later: "Tally") -> "Tally":
        return Tally(self.count + later.count, self.first or later.first)

    def note(self, template: str, noun: str = "row") -> list[str]:
        where = self.first if self.count == 1 else f"first at {self.first}"
        return [f"{template.format(counted(self.count, noun))} ({where})."] if self.count else []


@dataclass
class _Gap:
    """The rows since the last row of data."""

    line: int
    remarks: Tally = field(default_factory=Tally)
    empty: Tally = field(default_factory=Tally)
    headings: list[Cells] = field(default_factory=list)
    has_values: bool = False
    # The line of the last heading that stands below an empty line.
    set_off: int = -1


class RowFilter:
    """Tells data from the notes and gaps among them, and from the next table."""

    def __init__(self, preamble: Preamble, separator: str, reading: ReadOptions) -> None:
        header = preamble.header
        self.width = len(header.titles)
        self.gap: _Gap | None = None
        self._preamble, self._separator, self._reading = preamble, separator, reading
        self._remarks, self._short, self._long, self._empty, self._summaries = (Tally() for _ in range(5))
        self._names = _folded(header.titles)
        self._first: Cells | None = None
        self._last: Cells = ()
        # Time is chosen later, with the model. To see a restart, the likeliest column will do.
        columns = [column for column in range(self.width) if column not in preamble.text_columns]
        named = [column for column in columns if is_time_name(header.titles[column])]
        timed = named or [column for column in columns if header.suggests_time(column)]
        filled = [column for column in columns if any("".join(row[column : column + 1]) for row in preamble.sample[:5])]
        self._clock, self._clock_is_known = (timed or filled or [0])[0], bool(timed)

    def keeps(self, row: Cells, line: int) -> bool:
        kinds = [kind_of(cell) for cell in row]
        if all(kind is Kind.EMPTY for kind in kinds):
            if row:  # No cells at all: the rest of a quoted cell of several lines.
                self.gap = self.gap or _Gap(line)
                self.gap.empty.add(line)
            return False
        if "".join(row[: self._preamble.indent]).strip():
            self._summaries.add(line, row_text(row))
            return False
        if self._is_remark(row, kinds):
            self._remark(row, kinds, line)
            return False
        self.data_follow(row, line)
        self._check_width(row, kinds, line)
        return True

    def data_follow(self, row: Cells, line: int) -> None:
        """`row` is data. Raises TableEnds if it is another table's."""
        gap = self.gap
        if gap is not None:
            if gap.remarks.count and self._first is not None and self._begins_table(gap, row, line):
                raise TableEnds
            self._remarks, self._empty, self.gap = self._remarks + gap.remarks, self._empty + gap.empty, None
        self._first, self._last = self._first or row, row

    @property
    def gap_line(self) -> int | None:
        """Where the rows begin that follow the data and may hold another table."""
        return self.gap.line if self.gap and self.gap.remarks.count else None

    def notes(self, *, with_gap: bool = True) -> list[str]:
        remarks = self._remarks + self.gap.remarks if self.gap and with_gap else self._remarks
        return [
            *self._preamble.notes,
            *remarks.note("Skipped {} of text"),
            *self._summaries.note("Skipped {} that sum up a step or a cycle"),
            *self._empty.note("Skipped {}", "empty row"),
            *self._short.note("Took the last cells as missing in {}", "short row"),
            *self._long.note("Ignored text beyond the last column in {}"),
        ]

    def _is_remark(self, row: Cells, kinds: list[Kind]) -> bool:
        if Kind.VALUE not in kinds:
            return Kind.TEXT in kinds or len(row) < self.width
        if is_comment(row[0]):
            return True
        among_text = self.gap is not None and self.gap.remarks.count > 0
        lead = next(column for column, kind in enumerate(kinds) if kind is not Kind.EMPTY)
        if kinds[lead] is not Kind.TEXT:
            return among_text and len(row) == 1 < self.width  # a count
        values = kinds.count(Kind.VALUE)
        if lead in self._preamble.text_columns:
            return among_text and self._clock_is_known and kinds[self._clock : self._clock + 1] != [Kind.VALUE]
        if lead == 0 and (self._separator == SPACES or row[0].rstrip().endswith((":", "="))):
            return True
        # A word where a number belongs: a setting or a total, unless it is a reading such as OVER beside its time.
        in_place = lead != self._clock and len(row) >= len(self._last) and not among_text
        if not row[lead].strip()[0].isalpha() or (values == 1 and in_place):
            return False
        untimed = self._clock_is_known and kinds[self._clock : self._clock + 1] != [Kind.VALUE]
        return values == 1 or untimed or extent(kinds) > self.width or (among_text and self._is_unlike(row))

    def _is_unlike(self, row: Cells) -> bool:
        return self.gap is not None and (bool(self.gap.headings) or self.gap.has_values or len(row) != len(self._last))

    def _remark(self, row: Cells, kinds: list[Kind], line: int) -> None:
        gap = self.gap = self.gap or _Gap(line)
        gap.remarks.add(line, row_text(row))
        gap.has_values = gap.has_values or Kind.VALUE in kinds
        names = _folded(row)
        wordy = len(names) > 1 and Kind.VALUE not in kinds and not is_comment(row[0])
        if names == self._names or wordy:
            gap.headings = [*gap.headings[-_MOST_HEADINGS:], row]
            gap.set_off = line if gap.empty.count else -1

    def _begins_table(self, gap: _Gap, row: Cells, line: int) -> bool:
        filled = len(_folded(row))
        # With spaces for separators, a sentence is a heading only if it has a word or two for each column.
        headings = [h for h in gap.headings if self._separator != SPACES or filled <= len(h) <= 2 * filled]
        repeated = any(_folded(heading) == self._names for heading in headings)
        own_units = _folded(list(self._preamble.header.units.values()))
        units = [_folded(heading) for heading in headings[-1:] if is_units(heading) and _folded(heading) != self._names]
        if repeated and own_units and units and "".join(units[0]) != "".join(own_units):
            return True
        names = [heading for heading in headings if not is_units(heading)][-1:]
        other = _folded(names[0]) if names and not repeated else []
        if other and self._is_other_header(names[0], row, gap.set_off == line - 1):
            return True
        # A grid of results below a title, as a plate reader adds, has no times and another width.
        untimed = self._clock_is_known and not "".join(row[self._clock : self._clock + 1]).strip()
        if untimed and gap.empty.count and len(row) != self.width:
            return True
        went_back = self._fraction_back(row)
        if went_back and len(row) != len(self._last) and (other or extent(list(map(kind_of, row))) > self.width):
            return True
        if self._reading.stacked and not other:
            return False
        # A note may stand among unsorted rows, so after a mere title time has to go most of the way back.
        return went_back > (0 if headings else 0.5)

    def _is_other_header(self, heading: Cells, row: Cells, set_off: bool) -> bool:
        """Whether a heading starts a table whatever time does, and is not a note with a comma in it."""
        names = _folded(heading)
        if len(set(names) & set(self._names)) > 1 or (any(map(is_time_name, heading)) and len(heading) >= len(row)):
            return True
        fits = len(names) == len(_folded(row))
        return fits and (len(row) != len(self._last) or (set_off and self._separator != SPACES and len(names) > 2))

    def _fraction_back(self, row: Cells) -> float:
        """How far time goes back at `row`, as a part of its way so far."""
        rows, clock = [self._first or (), self._last, row], self._clock
        if any(len(cells) <= clock for cells in rows):
            return float(len(row) <= clock)
        with contextlib.suppress(CellError, TimestampError, TypeError):
            if clock in self._preamble.header.stamps:
                texts = [whole_timestamp(cells, clock) for cells in rows]
                if texts[2] == texts[0] != texts[1]:
                    return 1.0
                first, last, now = elapsed_seconds(texts, self._reading)
            else:
                evidence = Evidence(decimal=self._reading.decimal or ("," if "," in "".join(row) else "."))
                first, last, now = (number_in(cells[clock], evidence) for cells in rows)
            if last != first and (last - now) / (last - first) > 0:
                return float((last - now) / (last - first))
        return 0.0

    def _check_width(self, row: Cells, kinds: list[Kind], line: int) -> None:
        place = f"{self._preamble.header.source}, line {line}"
        if Kind.VALUE in kinds[self.width :]:
            hint = comma_hint(self._separator)
            raise InputError(
                f"{place} has {len(row)} cells but the table has {counted(self.width, 'column')}. "
                f"Remove the extra cells, or name their columns in the header.{hint} If the table starts only here, "
                "pass over the lines above with [data] skip."
            )
        if Kind.TEXT in kinds[self.width :]:
            self._long.add(line, row_text(row[self.width :]))
        titles = self._preamble.header.titles
        absent = set(range(len(row), self.width)) - self._preamble.text_columns
        if absent and self._separator == SPACES:
            raise InputError(
                f"{place} has {len(row)} of {self.width} cells, and spaces do not show which are missing. "
                "Write NaN for a missing sample."
            )
        absent = {index for index in absent if fold(titles[index]) != "comment"}
        if not self._preamble.header.axes and any(titles[index] or not any(titles) for index in absent):
            self._short.add(line)


def _folded(row: Cells) -> list[str]:
    return [fold(cell) for cell in row if cell.strip()]
