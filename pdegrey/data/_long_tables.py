"""Long tables, in which a column of tags says what each row's value is of."""

import json
import re
from collections.abc import Collection

import numpy as np

from pdegrey._errors import InputError
from pdegrey._types import Array, Indices
from pdegrey._words import first_few
from pdegrey.data._cells import fold, quoted, style_of
from pdegrey.data._header import without_unit
from pdegrey.data._records import Where
from pdegrey.data._table import Table

_TAG = re.compile(
    r"(tag|variable|var|parameter|param|channel|sensor|signal|item|metric|analyte|quantity|measurement|field|series"
    r"|point|device|probe)[ _]?(name|id|index|code|no)?"
)
_RECORD_TYPE = re.compile(r"(rec(ord)?[ _]?)?type")
_VALUE = re.compile(r"value|val|result|reading|wert|messwert|valeur|valor")
_REPLICATE = re.compile(r"(rep(licate|eat|etition|lica)?|run|trial)[ _]?(id|no|number)?")
# Rows are of several curves if this part of them repeats a time. A logger repeats one only where a step changes.
_REPEATED = 0.25


def rows_where(table: Table, where: Where) -> Indices:
    chosen = np.ones(len(table), bool)
    for key, wanted in where:
        index = table.header.index(key)
        tags, codes = table.tags_at(index)
        matches = []
        for value in wanted:
            found = matching_tags(tags, value)
            if not found:
                raise InputError(
                    f"{table.source}: no row has {value!r} in {table.header.label(index)}. It holds {_listed(tags)}."
                )
            matches += found
        chosen &= np.isin(codes, matches)
    return np.flatnonzero(chosen)


def tag_column(
    table: Table, rows: Indices, times: Array, value: int, ignored: Collection[int]
) -> tuple[int, bool] | None:
    """A column that splits these rows into curves over the same time, and whether that is beyond doubt."""
    header = table.header
    if len(rows) < 3 or set(header.in_use) <= {value, *ignored}:
        return None
    steps = np.diff(times[rows])
    one_way = (steps >= 0).all() or (steps <= 0).all()
    shared_times = np.mean((steps if one_way else np.diff(np.sort(times[rows]))) == 0) >= _REPEATED
    titles = [fold(without_unit(title)).strip("_") for title in header.titles]
    doubtful = None
    for index in sorted(range(len(titles)), key=lambda index: not is_tag_name(titles[index])):
        if index == value or index in ignored or _REPLICATE.fullmatch(titles[index]):
            continue
        if _RECORD_TYPE.fullmatch(titles[index]) and _marks_summaries(table.tags_at(index)[1][rows], times[rows]):
            return index, True
        named, worded = is_tag_name(titles[index]), table.content(index) == "text"
        mixed = shared_times or not one_way
        if not ((named and worded) or (named and shared_times) or (worded and mixed)):
            continue
        codes = table.tags_at(index)[1][rows]
        present, counts = np.unique(codes, return_counts=True)
        if len(present) < 2 or np.median(counts) < 2 or not (worded or _is_whole(table.numbers_at(index)[rows])):
            continue
        if not _overlap(times[rows], codes, present):
            continue
        apart = shared_times and not _overlap(table.numbers_at(value)[rows], codes, present)
        if named or apart or not any(titles) or _VALUE.fullmatch(titles[value]):
            return index, True
        doubtful = doubtful or (index, False)
    return doubtful


def is_tag_name(title: str) -> bool:
    return _TAG.fullmatch(fold(without_unit(title)).strip("_")) is not None


def where_line(table: Table, index: int, tag: str) -> str:
    """The key that selects the rows with `tag`, as it is written in a model file."""
    title = table.names[index]
    key = title if re.fullmatch(r"[A-Za-z0-9_-]+", title) else json.dumps(title, ensure_ascii=False)
    return f"where = {{ {key} = {json.dumps(tag, ensure_ascii=False)} }}"


def mixed_tags(table: Table, index: int, rows: Indices) -> str:
    tags, codes = table.tags_at(index)
    present = [tags[code] for code in dict.fromkeys(codes[rows].tolist())]
    return (
        f"{table.header.label(index)} splits the rows into {len(present)} series ({_listed(present)}). "
        f"Choose one in the output or input, as in {where_line(table, index, present[0])}; a list takes several."
    )


def matching_tags(tags: list[str], value: str | float) -> list[int]:
    text = value.strip() if isinstance(value, str) else repr(value)
    exact = [code for code, tag in enumerate(tags) if tag == text]
    return exact or [code for code, tag in enumerate(tags) if _plain(tag) == _plain(text)]


def _plain(tag: str) -> str | float:
    """The site 0100 is the number 100 by the time it is read."""
    try:
        return float(tag.replace(",", ".")) if style_of(tag) else fold(tag)
    except ValueError:
        return fold(tag)


def _overlap(values: Array, codes: Indices, present: Indices) -> bool:
    """Whether the ranges of the values under two of the tags overlap."""
    low, high = np.full(codes.max() + 1, np.inf), np.full(codes.max() + 1, -np.inf)
    np.minimum.at(low, codes, values)
    np.maximum.at(high, codes, values)
    order = present[np.argsort(low[present])]
    return bool((low[order][1:] < np.maximum.accumulate(high[order])[:-1]).any())


def _marks_summaries(codes: Indices, times: Array) -> bool:
    """Whether rows of the rarer kinds never move time on, as the mean and the range below a chamber's samples."""
    usual = codes == np.bincount(codes).argmax()
    if not usual[0] or not len(codes) / 2 < usual.sum() < len(codes) or (np.diff(times[usual]) < 0).any():
        return False
    return bool((times[1:] <= np.maximum.accumulate(times)[:-1])[~usual[1:]].all())


def _is_whole(values: Array) -> bool:
    return bool((values == np.round(values)).all())


def _listed(tags: list[str]) -> str:
    return first_few([quoted(tag) for tag in tags])
