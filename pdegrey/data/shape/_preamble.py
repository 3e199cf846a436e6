"""Where the data begin among some rows of a file, and which row above them holds the names."""

import contextlib
import math
import re
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import pairwise

from pdegrey._errors import InputError
from pdegrey._words import counted
from pdegrey.data._cells import Cells, Kind, is_comment, kind_of, quoted, row_text, tidy
from pdegrey.data._header import Header, is_time_name, is_units, suggests_time
from pdegrey.data._timestamps import is_timestamp
from pdegrey.data.shape._axes import axis_columns, named_extent, own_axes, unicorn_header
from pdegrey.data.shape._finder import Kinds, extent, first_run, is_labelled
from pdegrey.data.shape._split import SPACES, comma_hint, split_names

# "Sig2  Temperature (C)", "# name 1 = t090: Temperature", "# Column 3: flow"
_LISTED_NAME = re.compile(r"\W*(?:sig|name|col|column|field) ?(\d{1,3})(?: ?[:=] ?| )(\S.*)", re.IGNORECASE)
_SPACING = re.compile(r"(interval|sampl\w+[ _](rate|period|freq|time)|delta[ _]?[xt]|time[ _]step)\D{0,30}\d", re.I)
_MULTIPLIER = re.compile(r"(?<!x axis )(?:multiplier|scal\w+ factor)\W+([-+.,\de]+)", re.IGNORECASE)
_SECTION = re.compile(r"\[(.+)\]|<([^/].*)>")
# So many lines above a table may give it a name.
_NAMING_LINES = 12
# Below the names there may be units, a rule and a word such as "Data".
_HEADER_ROWS = 3
# A line of settings seldom has by chance a different word for each of so many columns.
_WIDE = 5
_SKIP = "If that line is no header, pass over it with [data] skip."


@dataclass(frozen=True)
class Preamble:
    header: Header
    length: int  # rows above the data
    text_columns: frozenset[int] = frozenset()
    notes: tuple[str, ...] = ()
    labels: tuple[str, ...] = ()  # what the table may be called, the likeliest first
    sample: Sequence[Cells] = ()  # its first rows
    indent: int = 0  # columns that only the summaries among the rows of a nested table fill


def holds_table(rows: Sequence[Cells], separator: str) -> bool:
    """Most tables start early, so the first rows are asked before all are."""
    return any(first_run(_kinds(part), separator == SPACES) for part in (rows[: len(rows) // 20], rows))


def read_preamble(
    rows: Sequence[Cells], source: str, separator: str, lines: Sequence[str], first_line: int
) -> Preamble:
    """The first table in `rows`, which start at `first_line`. `lines` is the text they were cut from, if they were."""
    rows = [[" ".join(cell.split()) for cell in row] for row in rows]
    curves = unicorn_header(rows, source, first_line)
    if curves is not None:
        return Preamble(*curves, sample=rows[curves[1] :])
    stated = _take_start_and_increment(rows)
    head = _Head(rows, source, separator, lines, first_line)
    candidates = head.candidates()
    listed = head.listed_names()
    if listed and not any(any(map(suggests_time, head.above[index])) for index in candidates if index >= head.near):
        candidates = []
    preamble = head.with_header(candidates) if candidates else head.without_header(listed)
    if stated is not None:
        preamble = replace(preamble, header=replace(preamble.header, spacing=stated))
    return _with_settings(preamble, rows[: preamble.length])


def with_gaps(header: Header, empty: set[int], text: frozenset[int]) -> Header:
    """Mark the columns that hold no numbers, and drop those that only trailing separators made."""
    titles = list(header.titles)
    gaps = {index for index in empty if not titles[index]}
    while len(titles) - 1 in gaps and len(titles) > 1:
        titles.pop()
    return replace(header, titles=tuple(titles), gaps=frozenset(gaps), remarks=text)


class _Head:
    """The first rows of a table, from `first` on, and those `above` them."""

    def __init__(self, rows: Sequence[Cells], source: str, separator: str, lines: Sequence[str], first_line: int):
        self.rows, self.source, self.separator, self.first_line = rows, source, separator, first_line
        self.kinds = kinds = _kinds(rows)
        for index in range(1, min(len(lines) - 1, _NAMING_LINES)):
            # A sample called "14" is no number, where the numbers below have no quotes.
            quoted_throughout = lines[index].count('"') == 2 * len(rows[index]) > 2 * len(rows[index + 1])
            if quoted_throughout and '"' not in lines[index + 1] and lines[index - 1][:1] == '"':
                kinds[index] = [Kind.TEXT] * len(rows[index])
        found = first_run(kinds, separator == SPACES)
        run = found or range(len(rows))
        self.text_columns = _text_columns(kinds[run.start : run.stop])
        clean = [index for index in run if _is_clean(kinds[index], self.text_columns)]
        if found and not clean:  # Every row has a word for a missing sample, each in another column.
            clean = [index for index in run if kinds[index].count(Kind.VALUE) > 1 and not is_labelled(kinds[index])]
        if not clean:
            raise InputError(_why_no_data(rows, source, first_line))
        self.first = clean[0] if found else _first_data_row(kinds, clean)
        self.body = [index for index in clean if index >= self.first]
        # The usual width, so that one overlong row is refused as such and does not disqualify the header.
        measure = len if separator == SPACES else extent
        self.width = Counter(measure(kinds[index]) for index in self.body).most_common(1)[0][0]
        above = rows[: self.first]
        if separator == SPACES:
            above = [split_names(line, self.width) for line in lines[: self.first]]
        elif above and len(above[-1]) == 1 and self.width > 2 and lines:
            # Names in one cell, set apart by runs of spaces.
            names = re.split(r"\s{2,}", lines[self.first - 1].strip('" '))
            above = [*above[:-1], names] if len(names) == self.width else above
        self.above = [[re.sub(r"^(?:#+|%)\s*(?=\S)", "", row[0]), *row[1:]] if row else [] for row in above]
        self.details = [index for index in range(self.first) if self._is_detail(index)]
        self.near = self.details[-1] if self.details else 0

    def candidates(self) -> list[int]:
        """The rows that may hold names."""
        above = self.above
        able = [index for index in range(self.first) if self._could_name(index)]
        wordy = [index for index in able if Kind.VALUE not in map(kind_of, above[index])]
        near = [index for index in wordy if index >= self.near]
        wordy = near if any(not is_units(above[index]) for index in near) else list(filter(self._reaches_data, wordy))
        # Names may be numbers, such as depths or wavelengths, but then the row is only a header for want of a better.
        last = [index for index in able[-1:] if index >= self.near and index not in wordy and self._is_close(index)]
        return wordy + [index for index in last if not wordy or any(map(is_time_name, above[index]))]

    def listed_names(self) -> list[str]:
        """Names that the lines above the data give one by one, if they give as many as there are columns."""
        matches = (_LISTED_NAME.fullmatch(row_text(row)) for row in self.rows[: self.first])
        names = {int(match[1]): match[2] for match in matches if match}
        return [names[number] for number in sorted(names)] if len(names) == self.width > 1 else []

    def with_header(self, candidates: list[int]) -> Preamble:
        above, kinds = self.above, self.kinds
        chosen = max(candidates, key=lambda index: (*_merit(above[index]), index))
        titles, lengths = list(above[chosen]), [len(kinds[index]) for index in self.body]
        if self.separator == "," and max(lengths) > len(titles):
            # Here a trailing separator in the header must not make room for the second half of 1,5.
            room = self.width if not titles[-1] and lengths[0] <= len(titles) else 0
            titles = titles[: max(room, named_extent(titles))]
        others = [index for index in candidates if index != chosen and abs(index - chosen) <= 2]
        unit_row = next((index for index in others if index > chosen and is_units(above[index])), None)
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
        untidy = (k for k in range(chosen + 1, self.first) if Kind.VALUE in kinds[k] and not self._is_count(k))
        start = next(untidy, self.first)
        notes = self._skipped([index for index in range(start) if index not in (chosen, unit_row)])
        if Kind.VALUE in kinds[chosen]:
            notes += (f"Took line {self.first_line + chosen} for the header, although it holds numbers.",)
        groups = above[chosen - 1] if chosen and sum(map(bool, above[chosen - 1])) > 1 else ()
        header = own_axes(Header(self.source, tuple(titles), units, aliases), groups)
        return replace(self._preamble(header, start, notes, chosen), indent=self._indent(chosen))

    def _indent(self, chosen: int) -> int:
        """A battery cycler nests its samples in steps and those in cycles, each level one column further in."""
        indents = [next((k for k, cell in enumerate(row) if cell), -1) for row in self.above[: chosen + 1]]
        indent = indents[-1]
        if indent < 2 or indents[-indent - 1 :] != list(range(indent + 1)):
            return 0
        return indent * (2 * sum(not any(self.rows[index][:indent]) for index in self.body) > len(self.body))

    def without_header(self, listed: list[str]) -> Preamble:
        width = self.width
        if not listed:
            self._refuse_short_header()
        if self.separator != SPACES:
            width = max(extent(self.kinds[index], (Kind.VALUE, Kind.TEXT, Kind.MISSING)) for index in self.body)
        # "t090: Temperature" goes by either part.
        aliases = {column: tuple(map(str.strip, name.split(": ", 1))) for column, name in enumerate(listed)}
        header = Header(self.source, (*listed, *[""] * (width - len(listed))), aliases=aliases)
        start = self.first
        while start and self._is_untidy_row(start - 1):
            start -= 1
        return self._preamble(header, start, self._skipped(range(start)), start)

    def _is_untidy_row(self, index: int) -> bool:
        row = self.kinds[index]
        return (
            len(row) == len(self.kinds[self.first]) and row[:1] == [Kind.VALUE] and 2 * row.count(Kind.VALUE) > len(row)
        )

    def _preamble(self, header: Header, start: int, notes: tuple[str, ...], top: int) -> Preamble:
        sample = [self.rows[index] for index in self.body]
        stamps = {column for column, cell in enumerate(sample[0][: len(header.titles)]) if is_timestamp(tidy(cell))}
        header = replace(header, stamps=frozenset(stamps), remarks=self.text_columns)
        return Preamble(header, start, self.text_columns, notes, self._labels(top), sample)

    def _labels(self, top: int) -> tuple[str, ...]:
        filled = [index for index in reversed(range(top)) if any(self.rows[index])]
        sections = (_SECTION.fullmatch(row_text(self.rows[index])) for index in filled)
        labels = next(([match[1] or match[2], match[0]] for match in sections if match), [])
        for row in (self.rows[index] for index in filled[:_NAMING_LINES]):
            cells = [row_text(row)] if self.separator == SPACES else [cell for cell in row if cell][:2]
            labels += [cell.strip("#*: ") for cell in cells if kind_of(cell) is Kind.TEXT]
        return tuple(dict.fromkeys(label for label in labels if label))

    def _is_detail(self, index: int) -> bool:
        """A setting with a number, or a comment with one, and not an untidy row of the table."""
        row = list(map(kind_of, self.rows[index]))
        return Kind.VALUE in row and is_labelled(row) and not _is_clean(row, self.text_columns)

    def _is_count(self, index: int) -> bool:
        return len(self.kinds[index]) == 1 < self.width

    def _reaches_data(self, index: int) -> bool:
        """Whether a row may be the header although settings, or rows that start with a word, lie below it."""
        between = [self.kinds[k] for k in self.details if k > index and Kind.VALUE in self.kinds[k]]
        fitting = all(len(row) == len(self.kinds[self.first]) and row.count(Kind.VALUE) > 1 for row in between)
        names = self.above[index]
        whole = _WIDE <= len(set(names) - {""}) == len(self.kinds[self.first]) and len(between) <= _HEADER_ROWS
        return fitting or len(between) == 1 or whole or any(map(is_time_name, names[:1]))

    def _could_name(self, index: int) -> bool:
        row, width = self.above[index], self.width
        if len(row) < width or (self.separator == SPACES and len(row) != width) or self._is_record(index):
            return False
        if self.separator == SPACES and self._is_prose(index):
            return False
        filled, kinds = sum(map(bool, row)), list(map(kind_of, row))
        if (row[0].endswith((":", "=")) and filled == 2) or (width == 1 < filled and Kind.VALUE in kinds):
            return False  # a setting
        # A title fills the first cell alone, while pandas leaves just that one empty.
        return Kind.TEXT in kinds and (filled > 1 or width == 1 or not row[0])

    def _is_record(self, index: int) -> bool:
        """Two rows, wider than the table, that name the sample's details and give them."""
        row, longest = self.above[index], max(len(self.kinds[k]) for k in self.body[:100])
        if named_extent(row) <= longest or any(map(is_time_name, row)) or is_units(row):
            return False
        beside = [self.above[k] for k in (index - 1, index + 1) if 0 <= k < self.first]
        return any(len(other) == len(row) and sum(map(bool, other)) > 1 and not is_units(other) for other in beside)

    def _is_prose(self, index: int) -> bool:
        """With spaces for separators, any line may have as many words as there are columns."""
        row = self.above[index]
        setting = (
            any(cell == ":" or "=" in (cell[:1], cell[-1:]) for cell in row)
            or _SECTION.fullmatch(" ".join(row))
            and not is_units(row)
        )
        return bool(setting) or not (self._is_close(index) or any(map(is_time_name, row)))

    def _is_close(self, index: int) -> bool:
        return sum(any(other) for other in self.above[index + 1 :]) <= _HEADER_ROWS

    def _refuse_short_header(self) -> None:
        if self.separator == SPACES or not self.above:
            return
        names = self.above[-1]
        if 1 < len(names) < self.width and all(kind_of(name) is Kind.TEXT for name in names):
            hint = comma_hint(self.separator)
            raise InputError(
                f"{self.source}, line {self.first_line + self.first - 1}: the header has {len(names)} names but the "
                f"rows below have {self.width} cells. Give every column a name.{hint} {_SKIP}"
            )

    def _skipped(self, indices: Sequence[int]) -> tuple[str, ...]:
        filled = [index for index in indices if any(self.rows[index])]
        if not filled:
            return ()
        first = f"line {self.first_line + filled[0]}: {quoted(row_text(self.rows[filled[0]]))}"
        return (f"Skipped {counted(len(filled), 'line')} above the data ({first}).",)


def _take_start_and_increment(rows: list[list[str]]) -> tuple[float, float] | None:
    """An oscilloscope counts its rows, and states their times in two more cells of the header. Cut those off."""
    for index, (names, values) in enumerate(pairwise(rows[:_NAMING_LINES])):
        end = named_extent(names)
        if end > 2 and names[end - 2 : end] == ["Start", "Increment"] and values[:1] == ["Sequence"]:
            with contextlib.suppress(ValueError):
                first, step = map(float, values[end - 2 : end])
                if math.isfinite(first) and 0 < step < math.inf:
                    rows[index : index + 2] = names[: end - 2], values[: end - 2]
                    return first, step
    return None


def _with_settings(preamble: Preamble, above: Sequence[Cells]) -> Preamble:
    """Take note of the settings that bear on the numbers."""
    texts, notes = [row_text(row)[:200] for row in above], preamble.notes
    header = replace(preamble.header, stated_spacing=next(filter(_SPACING.search, texts), ""))
    settings = {row[0]: {cell.replace(",", ".") for cell in row[1:] if cell} for row in above if row}
    # LabVIEW leaves its time column empty, and states the first time and the spacing for each channel.
    with contextlib.suppress(KeyError, ValueError):
        (first,), (step,) = settings["X0"], settings["Delta_X"]
        header = replace(header, spacing=(float(first), float(step)) if float(step) > 0 else None)
    for text in texts:
        if (match := _MULTIPLIER.search(text)) and not re.fullmatch(r"1([.,]0*)?", match[1]):
            notes += (f"The values are read as written, without {quoted(text)}.",)
    return replace(preamble, header=header, notes=notes)


def _kinds(rows: Sequence[Cells]) -> list[list[Kind]]:
    return [[Kind.TEXT] if row and is_comment(row[0]) else list(map(kind_of, row)) for row in rows]


def _text_columns(kinds: Sequence[Kinds]) -> frozenset[int]:
    # Rows of several values are asked first, because "Flow, 0.5" above the data has one.
    rows = [row for row in kinds if row.count(Kind.VALUE) > 1] or [row for row in kinds if Kind.VALUE in row]
    balance: Counter[int] = Counter()
    for row in rows:
        for column, kind in enumerate(row):
            balance[column] += (kind is Kind.TEXT) - (kind is Kind.VALUE)
    return frozenset(column for column, excess in balance.items() if excess > 0)


def _is_clean(row: Kinds, text_columns: frozenset[int]) -> bool:
    words = (column for column, kind in enumerate(row) if kind is Kind.TEXT)
    return Kind.VALUE in row and all(column in text_columns for column in words)


def _first_data_row(kinds: Sequence[Kinds], clean: list[int]) -> int:
    """For a table too short or too sparse to be known by its shape, as the first row of a stream is."""
    full = next((index for index in clean if kinds[index].count(Kind.VALUE) > 1), None)
    if full is None:
        return clean[0]
    # A lone date or count above the header is not yet data.
    header = max((index for index in range(full) if kinds[index].count(Kind.TEXT) > 1), default=-1)
    if clean[0] < header and sum(index < header for index in clean) <= 3:
        return next(index for index in clean if index > header)
    return next(index for index in clean if len(kinds[index]) > 1)


def _merit(row: Cells) -> tuple[bool, bool, int]:
    return not is_units(row), any(map(is_time_name, row)) or bool(axis_columns(row)), len(set(row) - {""})


def _why_no_data(rows: Sequence[Cells], source: str, first_line: int) -> str:
    filled = [(number, row) for number, row in enumerate(rows, start=first_line) if any(row)]
    if not filled:
        return f"{source} is empty. Export the data again." if first_line == 1 else f"{source} ends within [data] skip."
    if len(filled) == 1:
        return f"{source} has no rows of numbers, only the line {quoted(row_text(filled[0][1]))}."
    number, row = filled[1]
    return (
        f"{source} has no rows of numbers up to line {filled[-1][0]}; line {number} reads {quoted(row_text(row))}. "
        "Separate plain numbers by commas, semicolons, tabs or spaces; pass over a long preamble with [data] skip."
    )
