"""Rows from a pipe, each as soon as its line is complete, in constant memory."""

import codecs
import io
import math
from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass, replace
from itertools import chain, islice
from typing import IO, Any

import numpy as np

from pdegrey._errors import InputError
from pdegrey.data._cells import (
    CellError,
    Cells,
    Evidence,
    Kind,
    Style,
    is_comment,
    kind_of,
    number_in,
    quoted,
    style_of,
    tidy,
)
from pdegrey.data._decode import WORKBOOK_SIGNATURES, decode_narrow, wide_encoding
from pdegrey.data._long_tables import is_tag_name, matching_tags
from pdegrey.data._records import DataLayout, InputColumn, OutputColumn
from pdegrey.data._selection import select_columns
from pdegrey.data._time_column import check_not_unix, time_column
from pdegrey.data._time_parts import (
    BY_CALENDAR,
    BY_ROWS,
    calendar_columns,
    calendar_seconds,
    milliseconds_column,
    row_spacing,
)
from pdegrey.data._timestamps import Stopwatch, TimestampError, is_timestamp, whole_timestamp
from pdegrey.data.shape import (
    HEAD_LINES,
    MAX_LINE_LENGTH,
    RowFilter,
    TableEnds,
    Tally,
    find_separator,
    read_preamble,
    split_line,
    with_gaps,
)


@dataclass(frozen=True)
class Row:
    """One line of data, under the model's names. NaN is a missing sample, or an output outside the window."""

    line: int
    time: float
    outputs: dict[str, float]
    inputs: dict[str, float]
    sigmas: dict[str, float]  # of the outputs that have one
    positions: dict[str, float]


def read_rows(stream: IO[Any], layout: DataLayout) -> "RowStream":
    """Read `stream` (text or bytes) as far as its first row of data, and return the rows to iterate over."""
    return RowStream(stream, layout, "standard input")


class RowStream:
    """The rules are those of a file, except that times must not go back and a cell cannot span lines."""

    def __init__(self, stream: IO[Any], layout: DataLayout, source: str) -> None:
        self.source = source
        self._layout = layout
        self._reading = reading = layout.reading
        lines = islice(_lines(stream, source), reading.skip, None)
        head = _up_to_data(lines)
        self._separator = find_separator(head, reading.decimal)
        rows = [split_line(line, self._separator) for line in head]
        preamble = read_preamble(rows, source, self._separator, head, reading.skip + 1)
        header = preamble.header
        if {reading.table, *(entry.origin.table for entry in layout.entries)} - {None, 1, *preamble.labels}:
            raise InputError(f"{source} is read row by row, so only its first table can be chosen. Give the file.")
        time_keys = {layout.time if entry.origin.time is None else entry.origin.time for entry in layout.entries}
        if len(header.axes) > 1 or len(time_keys) > 1:
            raise InputError(f"{source} has an axis for each curve, so it cannot be read row by row. Give the file.")
        blanks = {index for index in range(len(header.titles)) if not "".join(rows[-1][index : index + 1]).strip()}
        header = replace(header, blanks=frozenset(blanks))
        self.header = with_gaps(header, blanks if any(header.titles) else set(), preamble.text_columns)
        self._columns = select_columns(self.header, layout)
        self._where: dict[tuple[type, str], list[Any]] = {
            (type(entry), entry.name): [(header.index(key), wanted) for key, wanted in entry.origin.where]
            for entry in layout.entries
        }
        tags = {index for where in self._where.values() for index, _ in where}
        self._time, self._origin = time_column(
            self.header, next(iter(time_keys), layout.time), taken=self._columns.taken | tags, interval=reading.interval
        )
        # Columns of tags that nothing selects by, with the tag that each had first.
        self._tags = {
            index: "" for index in header.remarks - tags if is_tag_name("".join(header.titles[index : index + 1]))
        }
        if self._time in self._columns.outputs.values():
            raise InputError(f"{source}: {header.label(self._time)} is both the time and an output. {header.listing()}")
        self.outputs = tuple(self._columns.outputs)  # those that the stream has a column for
        self._filter = RowFilter(preamble, self._separator, reading)
        self._lines = enumerate(chain(head[preamble.length :], lines), start=reading.skip + preamble.length + 1)
        in_file: set[Style] = set()
        semicolons = self._separator == ";"
        self._evidence: dict[int, Evidence] = defaultdict(lambda: Evidence(set(), in_file, semicolons, reading.decimal))
        self._stopwatch = Stopwatch(reading)
        self._stamped: bool | None = None
        self._count = 0
        self._zero: float | None = None
        self._latest = -math.inf
        self._words, self._untimed, self._early = Tally(), Tally(), Tally()

    @property
    def notes(self) -> tuple[str, ...]:
        """What has been skipped or assumed so far."""
        notes = [
            *self._filter.notes(),
            *self._origin,
            *self._words.note("Took {} as missing", "cell"),
            *self._untimed.note("Skipped {} without a time"),
            *self._early.note("Skipped the outputs of {} before the start"),
        ]
        return tuple(f"{self.source}: {note}" for note in notes)

    def __iter__(self) -> Iterator[Row]:
        for line, text in self._lines:
            cells = split_line(text, self._separator) or [""]
            try:
                if not self._filter.keeps(cells, line):
                    continue
            except TableEnds:
                raise InputError(
                    f"{self.source}, line {self._filter.gap_line}: a second table begins. A stream holds one; give "
                    "the file's name, and choose with [data] table."
                ) from None
            cells += [""] * (self._filter.width - len(cells))
            self._learn_styles(cells, line)
            self._check_one_tag(cells, line)
            time = self._read_time(cells, line)
            if math.isnan(time):
                self._untimed.add(line)
                continue
            if self._zero is None:
                from_first = self._reading.from_first or self._stamped or self._time == BY_CALENDAR
                self._zero = time if from_first else 0.0
                check_not_unix(self.source, time - self._zero, time - self._zero, self._layout.start)
            time = round(time - self._zero, 6) if self._stamped else time - self._zero
            if time < self._latest:
                raise InputError(
                    f"{self.source}, line {line}: time goes back from {self._latest:.10g} to {time:.10g}. "
                    "A stream must be in order of time; give the file's name to have it sorted."
                )
            self._latest = time
            yield self._row(cells, line, time)

    def _row(self, cells: Cells, line: int, time: float) -> Row:
        columns, layout = self._columns, self._layout
        outputs, inputs, sigmas, positions = (
            {
                name: self._number(cells, index, line) if self._selects(cells, kind, name) else math.nan
                for name, index in group.items()
            }
            for kind, group in (
                (OutputColumn, columns.outputs),
                (InputColumn, columns.inputs),
                (OutputColumn, columns.sigmas),
                (OutputColumn, columns.positions),
            )
        )
        if time < layout.start:
            self._early.add(line)
        if time < layout.start or (layout.window is not None and not layout.window[0] <= time <= layout.window[1]):
            outputs = dict.fromkeys(outputs, math.nan)
        for name, position in positions.items():
            if math.isnan(position):
                outputs[name] = math.nan
        for name, sigma in sigmas.items():
            if not sigma > 0 and not math.isnan(outputs[name]):
                raise self._refusal(cells, columns.sigmas[name], line, "is no sigma. Give a positive number.")
        for output in layout.outputs:
            if output.name in outputs and output.sigma is not None and not isinstance(output.sigma, str):
                sigmas[output.name] = float(output.sigma)
        return Row(line, time, outputs, inputs, sigmas, positions)

    def _selects(self, cells: Cells, kind: type, name: str) -> bool:
        return all(
            any(matching_tags([cells[index].strip()], value) for value in wanted)
            for index, wanted in self._where[kind, name]
        )

    def _check_one_tag(self, cells: Cells, line: int) -> None:
        for index, first in self._tags.items():
            tag = self._tags[index] = first or cells[index].strip()
            if cells[index].strip() not in ("", tag):
                reason = f"follows {quoted(tag)}. Choose a tag for each output and input, with where = {{ ... }}."
                raise self._refusal(cells, index, line, reason)

    def _learn_styles(self, cells: Cells, line: int) -> None:
        for index, cell in enumerate(cells[: self._filter.width]):
            style, evidence = style_of(cell), self._evidence[index]
            if style is None or style in evidence.in_column:
                continue
            point_was_decimal = Style.POINT_OR_THOUSANDS in evidence.in_column and evidence.point_is_decimal()
            evidence.in_column.add(style)
            evidence.in_file.add(style)
            # Rows that are gone cannot be read again, as those of a file are.
            if point_was_decimal and not evidence.point_is_decimal():
                reason = "has a decimal comma, but points above it were read as decimal. Use one mark throughout."
                raise self._refusal(cells, index, line, reason)

    def _read_time(self, cells: Cells, line: int) -> float:
        self._count += 1
        if self._time == BY_ROWS:
            first, step = row_spacing(self.header, self._reading.interval)
            return first + step * (self._count - 1)
        if self._time == BY_CALENDAR:
            parts = [np.array(self._number(cells, part, line)) for part in calendar_columns(self.header)]
            return float(calendar_seconds(parts))
        text = tidy(cells[self._time])
        if self._stamped is None and kind_of(text) is Kind.VALUE:
            self._stamped = is_timestamp(text)
        if not self._stamped or not any(map(str.isdigit, text)):
            return self._number(cells, self._time, line)
        text = whole_timestamp(list(map(tidy, cells)), self._time)
        if self._zero is None:
            self._origin.append(f"Time is in seconds from {quoted(text)} (line {line}).")
        fraction = milliseconds_column(self.header, self._time)
        milliseconds = 0.0 if fraction is None else self._number(cells, fraction, line)
        try:
            seconds = self._stopwatch.seconds(text)
            return seconds + (milliseconds / 1000 if 0 <= milliseconds < 1000 and seconds.is_integer() else 0.0)
        except TimestampError as error:
            raise self._refusal(cells, self._time, line, str(error)) from None

    def _number(self, cells: Cells, index: int, line: int) -> float:
        try:
            number = number_in(cells[index], self._evidence[index])
        except CellError as error:
            raise self._refusal(cells, index, line, str(error)) from None
        if number is None:
            self._words.add(line, cells[index].strip())
        return math.nan if number is None else number

    def _refusal(self, cells: Cells, index: int, line: int, reason: str) -> InputError:
        cell = quoted(cells[index].strip())
        return InputError(f"{self.source}, line {line}, {self.header.label(index)}: {cell} {reason}")


def _up_to_data(lines: Iterator[str]) -> list[str]:
    """The lines up to the first that is data beyond doubt. Looking further would hold back a live result."""
    head: list[str] = []
    for line in lines:
        head.append(line)
        if len(head) >= HEAD_LINES:
            break
        cells = split_line(line, find_separator([line]))
        kinds = [kind_of(cell) for cell in cells]
        if len(cells) < 2 or is_comment(cells[0]):
            continue
        if (kinds.count(Kind.VALUE) > 1 and Kind.TEXT not in kinds) or (kinds[0] is Kind.VALUE and len(head) > 1):
            break
        # A row with a label in front may be a header or a detail of the export, until others like it follow.
        if kinds.count(Kind.VALUE) > 1 and len(head) > 2 and all(_kinds(above) == kinds for above in head[-3:-1]):
            break
    return head


def _kinds(line: str) -> list[Kind]:
    return [kind_of(cell) for cell in split_line(line, find_separator([line]))]


def _lines(stream: IO[Any], source: str) -> Iterator[str]:
    newlines = io.IncrementalNewlineDecoder(None, translate=True)
    pending = ""
    for piece in _pieces(stream, source):
        *complete, pending = (pending + newlines.decode(piece)).split("\n")
        if len(pending) > MAX_LINE_LENGTH:
            raise InputError(f"{source} has a line of over {MAX_LINE_LENGTH} characters. Send one sample a line.")
        yield from map(_decoded, complete)
    if pending.strip("\x00\x1a"):
        yield _decoded(pending.rstrip("\x00\x1a"))


def _pieces(stream: IO[Any], source: str) -> Iterator[str]:
    """Text as it arrives. Bytes that are not UTF-8 pass as surrogates, for `_decoded` to judge line by line."""
    # The bytes under sys.stdin, whose own decoding depends on the locale.
    binary: Any = getattr(stream, "buffer", stream)
    if isinstance(binary, io.TextIOBase):
        yield from iter(lambda: stream.readline(MAX_LINE_LENGTH), "")
        return
    read = getattr(binary, "read1", binary.read)
    start = binary.read(4)
    if start in WORKBOOK_SIGNATURES:
        raise InputError(f"{source} is a workbook, which cannot be read row by row. Give the file's name.")
    wide = wide_encoding(start)
    decoder = codecs.getincrementaldecoder(wide or "utf-8")("replace" if wide else "surrogateescape")
    for raw in chain([start], iter(lambda: read(65536), b"")):
        yield decoder.decode(raw)
    yield decoder.decode(b"", final=True)


def _decoded(line: str) -> str:
    if line.isascii():
        return line
    return decode_narrow(line.encode("utf-8", "surrogateescape"))[0].replace("\ufeff", "")
