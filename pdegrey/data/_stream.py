"""Rows from a pipe, each as soon as its line is complete, in constant memory."""

import codecs
import io
import math
from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import chain
from typing import IO, Any

from pdegrey._errors import InputError
from pdegrey.data._body import RowFilter, Tally
from pdegrey.data._cells import CellError, Evidence, Kind, Style, is_comment, kind_of, number_in, quoted, style_of, tidy
from pdegrey.data._decode import decode_narrow, wide_encoding
from pdegrey.data._delimited import HEAD_LINES, MAX_LINE_LENGTH
from pdegrey.data._preamble import Cells, read_preamble, with_gaps
from pdegrey.data._records import DataLayout
from pdegrey.data._selection import select_columns, time_column
from pdegrey.data._split import find_separator, split_line
from pdegrey.data._timestamps import Stopwatch, TimestampError, is_clock, is_date, is_timestamp


@dataclass(frozen=True)
class Row:
    """One line of data, under the model's names. NaN is a missing sample, or an output outside the window."""

    line: int
    time: float
    outputs: dict[str, float]
    inputs: dict[str, float]
    sigmas: dict[str, float]  # of the outputs that have one
    positions: dict[str, float]


def read_rows(stream: IO[Any], layout: DataLayout, source: str = "standard input") -> "RowStream":
    """Read `stream` (text or bytes) as far as its first row of data, and return the rows to iterate over."""
    return RowStream(stream, layout, source)


class RowStream:
    """The rules are those of a file, except that times must not go back and a cell cannot span lines."""

    def __init__(self, stream: IO[Any], layout: DataLayout, source: str) -> None:
        self.source = source
        self._layout = layout
        lines = _lines(stream, source)
        head = _up_to_data(lines)
        self._separator = find_separator(head)
        rows = [split_line(line, self._separator) for line in head]
        preamble = read_preamble(rows, source, self._separator, head)
        header = preamble.header
        if len(header.axes) > 1:
            raise InputError(f"{source} has an axis for each curve, so it cannot be read row by row. Give the file.")
        nameless = set(range(len(header.titles))) if any(header.titles) else set()
        gaps = {index for index in nameless if not "".join(rows[-1][index : index + 1]).strip()}
        self.header = with_gaps(header, gaps, preamble.text_columns)
        self._columns = select_columns(self.header, layout)
        self._time = time_column(self.header, layout.time, taken=self._columns.taken)
        if self._time in self._columns.outputs.values():
            raise InputError(f"{source}: {header.label(self._time)} is both the time and an output. {header.listing()}")
        self.outputs = tuple(self._columns.outputs)  # those that the stream has a column for
        self._filter = RowFilter(preamble, self._separator)
        self._lines = enumerate(chain(head[preamble.length :], lines), start=preamble.length + 1)
        in_file: set[Style] = set()
        self._evidence: dict[int, Evidence] = defaultdict(lambda: Evidence(set(), in_file, self._separator == ";"))
        self._stopwatch = Stopwatch()
        self._stamped: bool | None = None
        self._origin: list[str] = []
        self._latest = -math.inf
        self._words, self._untimed, self._early = Tally(), Tally(), Tally()

    @property
    def notes(self) -> tuple[str, ...]:
        """What has been skipped or assumed so far."""
        notes = [
            *self._filter.notes,
            *self._origin,
            *self._words.note("Took {} as missing", "cell"),
            *self._untimed.note("Skipped {} without a time"),
            *self._early.note("Skipped the outputs of {} before the start"),
        ]
        return tuple(f"{self.source}: {note}" for note in notes)

    def __iter__(self) -> Iterator[Row]:
        for line, text in self._lines:
            cells = split_line(text, self._separator) or [""]
            if not self._filter.keeps(cells, line):
                continue
            cells += [""] * (self._filter.width - len(cells))
            self._learn_styles(cells, line)
            time = self._read_time(cells, line)
            if math.isnan(time):
                self._untimed.add(line)
                continue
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
            {name: self._number(cells, index, line) for name, index in group.items()}
            for group in (columns.outputs, columns.inputs, columns.sigmas, columns.positions)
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
        text = tidy(cells[self._time])
        if self._stamped is None and kind_of(text) is Kind.VALUE:
            self._stamped = is_timestamp(text)
        if not self._stamped or not any(map(str.isdigit, text)):
            return self._number(cells, self._time, line)
        for other in map(tidy, cells[max(0, self._time - 1) : self._time + 2]):
            if is_clock(text) and is_date(other):
                text = f"{other} {text}"
            elif is_date(text) and is_clock(other):
                text = f"{text} {other}"
        self._origin = self._origin or [f"Time is in seconds from {quoted(text)} (line {line})."]
        try:
            return self._stopwatch.seconds(text)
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
    if start in (b"PK\x03\x04", b"\xd0\xcf\x11\xe0"):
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
