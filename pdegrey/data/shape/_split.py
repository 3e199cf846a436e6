"""Lines of text -> rows of cells: which separator a file uses, and cutting at it."""

import contextlib
import csv
import re
from collections.abc import Sequence

from pdegrey.data._cells import Kind, fold, kind_of, style_of
from pdegrey.data._timestamps import is_clock, is_date

SPACES = " "
# In order of preference. A comma comes late because it may be the decimal mark.
SEPARATORS = {"\t": "tabs", ";": "semicolons", "|": "bars", ",": "commas", SPACES: "spaces"}
MAX_LINES_IN_CELL = 20
MAX_LINE_LENGTH = 200_000
# The shape of a table is judged by this many lines.
HEAD_LINES = 1000

_DECLARED = re.compile(r'"?sep=([\t;|,])"?[\t;|,]*', re.IGNORECASE)
_UNCUT = re.compile(r"\d\s*[\t;|,]|[\t;|,]\s*[-+.]?\d|^[-+.\deE]+( +[-+.\deE]+)+$")
_TWO_NUMBERS = re.compile(r"^\W*\d|\d[^\d]*[\t;|, ][^\d]*\d")
_DATE_AND_TIME = re.compile(r"(date|datum)\S* (time|zeit|uhrzeit)\S*|[ymd]+([-/.][ymd]+){2} hh:mm\S*", re.IGNORECASE)
_WORD = re.compile(r'"([^"]*)"|([^ \t]+)')


def find_separator(lines: Sequence[str], decimal: str | None = None) -> str:
    """The separator that leaves the cleanest numbers."""
    declared = _DECLARED.fullmatch(lines[0]) if lines else None
    if declared:
        return declared[1]
    # The later lines, since a long preamble has separators of its own.
    numbered = [line for line in lines if re.search(r"\d", line)]
    sample = ([line for line in numbered if _TWO_NUMBERS.search(line[:200])] or numbered)[-100:]
    if not sample:
        return next((mark for mark in SEPARATORS if any(mark in line for line in lines)), ",")
    scores = {mark: sum(_cleanness(line, mark) for line in sample) for mark in SEPARATORS}
    if decimal == "," and not any('"' in line for line in sample) and all(line.count(",") < 2 for line in sample):
        scores[","] = 0
    best = max(scores, key=lambda mark: scores[mark])
    lone_numbers = sum(style_of(line) is not None and not re.search("[, ]", line.strip()) for line in sample)
    if scores[best] == 0 or (best == SPACES and scores[best] < lone_numbers / 2):
        return next((mark for mark in "\t;," if mark != decimal and any(mark in line for line in lines[:1])), "\t")
    return best


def comma_hint(separator: str) -> str:
    """A sentence to add where a row has too many cells."""
    return " If the commas are decimal commas, separate the columns by semicolons." if separator == "," else ""


def split_line(line: str, separator: str) -> list[str]:
    if separator == SPACES:
        return _split_at_spaces(line)
    if '"' not in line:
        return line.split(separator)
    try:
        cells = next(csv.reader([line], delimiter=separator, skipinitialspace=True))
    except csv.Error:
        return line.split(separator)
    # A quote that is never closed is a stray character, and must not swallow the cells after it.
    return line.split(separator) if line.count('"') % 2 and cells[-1].count(separator) else cells


def split_lines(lines: Sequence[str], separator: str) -> list[list[str]]:
    """One row for each line. A quoted cell that runs over several lines leaves empty rows after its own."""
    if separator != SPACES and not any('"' in line for line in lines):
        return [line.split(separator) for line in lines]
    if separator != SPACES and not any(line.count('"') % 2 for line in lines):
        with contextlib.suppress(csv.Error):
            whole = [row or [""] for row in csv.reader(lines, delimiter=separator, skipinitialspace=True)]
            if len(whole) == len(lines):
                return whole
    rows: list[list[str]] = []
    while len(rows) < len(lines):
        first = len(rows)
        count = _lines_in_row(lines, first, separator) if lines[first].count('"') % 2 else 1
        rows.append(split_line(" ".join(lines[first : first + count]), separator))
        rows.extend([] for _ in range(count - 1))
    return rows


def split_names(line: str, count: int) -> list[str]:
    """The header of a space-separated file, whose `count` names may hold spaces themselves."""
    line = line.strip().lstrip("#%").strip()
    words = _split_at_spaces(line)
    if len(words) == count + 1 and fold(words[0]) in ("data:", "columns:", "fields:", "variables:"):
        return words[1:]
    if len(words) == count + 1:
        # The date and the time of day are one cell in the rows below.
        for at in range(count):
            if _DATE_AND_TIME.fullmatch(both := " ".join(words[at : at + 2])):
                return [*words[:at], both, *words[at + 2 :]]
    with_units = re.findall(r"[^\s(\[]+(?:\s*(?:\([^)]*\)|\[[^\]]*\]))?|\([^)]*\)|\[[^\]]*\]", line)
    aligned = re.split(r"\s{2,}|\t", line)
    return next((names for names in (aligned, words, with_units) if len(names) == count and '"' not in names[0]), words)


def _lines_in_row(lines: Sequence[str], first: int, separator: str) -> int:
    if separator == SPACES:
        return 1
    for count, line in enumerate(lines[first + 1 : first + MAX_LINES_IN_CELL], start=2):
        inside = line.partition('"')[0]
        # Two ditto or inch marks are no pair of quotes around the data between them.
        if any(kind_of(cell) is Kind.VALUE for cell in inside.split(separator)[:-1]):
            return 1
        if line.count('"') % 2:
            return count
    return 1


def _split_at_spaces(line: str) -> list[str]:
    if line.isascii() and not any(mark in line for mark in '":#'):
        return line.split()
    cells: list[str] = []
    for in_quotes, word in _WORD.findall(line):
        if cells and word == "#" and cells[0] != "#":
            break
        if cells and ((is_date(cells[-1]) and is_clock(word)) or (word.upper() in ("AM", "PM") and ":" in cells[-1])):
            cells[-1] += " " + word
        else:
            cells.append(in_quotes or word)
    return cells


def _cleanness(line: str, separator: str) -> float:
    cells = split_line(line, separator)
    if len(cells) < 2:
        return 0.0
    kinds = [kind_of(cell) for cell in cells]
    values = kinds.count(Kind.VALUE)
    texts = [cell.strip() for cell, kind in zip(cells, kinds, strict=True) if kind is Kind.TEXT]
    # Any sentence falls apart at spaces, so there every word counts against the separator.
    leftovers = len(texts) if separator == SPACES else sum(_UNCUT.search(text[:200]) is not None for text in texts)
    return (values / (values + leftovers)) ** 2 if values else 0.0
