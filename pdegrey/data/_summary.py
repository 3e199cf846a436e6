"""What the reader made of a file, table by table and column by column, for `pdegrey inspect`."""

import json
import keyword
import re
from collections.abc import Sequence
from typing import Any

import numpy as np

from pdegrey._errors import InputError
from pdegrey.data._contents import ALL, choose_table
from pdegrey.data._header import without_unit
from pdegrey.data._long_tables import tag_column, where_line
from pdegrey.data._table import Table
from pdegrey.data._time_column import check_not_unix
from pdegrey.data._time_parts import BY_CALENDAR, calendar_columns, milliseconds_column

_MOST_CURVES = 200


def summarize(tables: Sequence[Table]) -> dict[str, Any]:
    """Plain data. `tables` has each table; the other keys are those of the table that is read by default.

    `problems` holds the refusals that a model would get if it read those columns.
    """
    key, problems = tables[0].reading.table, []
    try:
        chosen = choose_table(tables, key)
    except InputError as error:
        if key is not None:
            raise
        chosen, problems = max(tables, key=len), [str(error)]
    shown = tables if key is None else [chosen]
    described = [_describe_table(table, several=len(tables) > 1) for table in shown]
    own = described[shown.index(chosen)]
    top = {name: own[name] for name in ("kind", "rows", "time", "columns", "warnings")}
    return {"format": 1, "source": chosen.source, **top, "problems": problems + own["problems"], "tables": described}


def _describe_table(table: Table, several: bool) -> dict[str, Any]:
    header, reading = table.header, table.reading
    problems: list[str] = []
    keys: dict[str, Any] = {}
    if reading.table == ALL:
        keys["table"] = ALL
    elif several:
        keys["table"] = table.name or table.number
    keys |= {
        name: value for name in ("skip", "decimal", "dates", "clock", "interval") if (value := getattr(reading, name))
    }
    time = None
    try:
        if not header.axes:
            time = table.time_index()
            table.times_at(time)
    except InputError as error:
        problems.append(str(error))
        time = None
    times = None if time is None else table.times_at(time)
    if times is not None and not np.isnan(times).all():
        try:
            check_not_unix(table.source, np.nanmin(times), np.nanmax(times), 0.0)
        except InputError:
            keys["start"] = "first"
    if time is not None and time >= 0:
        keys["time"] = _key(table, time)
    columns = [_describe_column(table, index, problems) for index in range(len(table.names))]
    curves = _curves(table, time, [column["number"] - 1 for column in columns if column["content"] == "numbers"])
    lines = ["[data]", *(f"{name} = {_toml(value)}" for name, value in keys.items()), ""] if keys else []
    return {
        "number": table.number,
        "name": table.name,
        "kind": table.format,
        "rows": len(table),
        "from": table.place(0),
        "to": table.place(len(table) - 1),
        "time": None if time is None or time < 0 else time + 1,
        "columns": columns,
        "model": "\n".join([*lines, "[outputs]", *curves[:_MOST_CURVES]]),
        "warnings": list(table.notes),
        "problems": list(dict.fromkeys(problems)),
    }


def _curves(table: Table, time: int | None, numeric: list[int]) -> list[str]:
    """A line of `[outputs]` for each curve."""
    header = table.header
    clock = {time, *header.axes.values(), *(calendar_columns(header) if time == BY_CALENDAR else ())}
    clock |= {milliseconds_column(header, stamp) for stamp in header.stamps}
    lines: list[str] = []
    names = {"t"}
    for index in numeric:
        if index in clock or (header.suggests_counter(index) and index == header.in_use[0]):
            continue
        series = {header.titles[index]: ""}
        if time is not None:
            times = table.times_at(time)
            rows = np.flatnonzero(~np.isnan(times + table.numbers_at(index)))
            if (found := tag_column(table, rows, times, index, {time})) and found[1]:
                tags = table.tags_at(found[0])[0]
                series = {tag: f", {where_line(table, found[0], tag)}" for tag in tags[:_MOST_CURVES]}
        for title, where in series.items():
            name = re.sub(r"\W+", "_", re.split("[/,]", without_unit(title))[0]).strip("_")
            name = name if name.isascii() and name.isidentifier() and not keyword.iskeyword(name) else f"y{index + 1}"
            while name in names:
                name += f"_{index + 1}"
            names.add(name)
            lines.append(f'{name} = {{ value = "...", column = {_toml(_key(table, index))}{where} }}')
    return lines


def _key(table: Table, index: int) -> str | int:
    """A column's name if that finds it, else its number."""
    title = table.header.titles[index]
    return title if title and table.header.titles.count(title) == 1 else index + 1


def _toml(value: object) -> str:
    return json.dumps(value, ensure_ascii=False)


def _describe_column(table: Table, index: int, problems: list[str]) -> dict[str, Any]:
    header, content = table.header, table.content(index)
    values = np.empty(0)
    if content != "text":
        try:
            values = table.times_at(index) if content == "timestamps" else table.numbers_at(index)
        except InputError as error:
            problems.append(str(error))
            content = "unreadable"
    values = values[~np.isnan(values)]
    known = len(values) > 0
    return {
        "number": index + 1,
        "name": header.titles[index] or None,
        "unit": "s" if content == "timestamps" else header.units.get(index),
        "content": content,
        "axis": header.axes[index] + 1 if index in header.axes else None,
        "count": len(values),
        "first": float(values[0]) if known else None,
        "last": float(values[-1]) if known else None,
        "min": float(values.min()) if known else None,
        "max": float(values.max()) if known else None,
    }
