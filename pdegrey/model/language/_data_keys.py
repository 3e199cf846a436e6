"""The keys of a model file that say where its data are: `[data]`, and those of each output and measured input."""

import math
from typing import Any

from pdegrey._errors import InputError
from pdegrey.data import ColumnKey, DataLayout, InputColumn, Origin, OutputColumn, ReadOptions
from pdegrey.model.language._syntax import Refusal
from pdegrey.model.language._values import as_table, number, shown

_READING_KEYS = ("table", "skip", "decimal", "dates", "clock", "interval")
_ORIGIN_KEYS = ("time", "table", "where")
OUTPUT_KEYS = ("value", "column", "sigma", "position", "average", *_ORIGIN_KEYS)


def data_layout(
    table: dict[str, Any], outputs: tuple[OutputColumn, ...], inputs: tuple[InputColumn, ...]
) -> DataLayout:
    as_table(table, ("time", "start", "window", *_READING_KEYS))
    start = table.get("start", 0)
    if isinstance(start, str) and start != "first":
        raise Refusal(f'start is a number or "first", not {shown(start)}.')
    reading = _reading(**{key: table[key] for key in _READING_KEYS if key in table}, from_first=start == "first")
    start = 0.0 if reading.from_first else number(start, "start")
    window = table.get("window")
    if window is not None:
        if not isinstance(window, list) or len(window) != 2:
            raise Refusal(f"write the window as [from, to], not {shown(window)}.")
        window = tuple(number(end, "window", finite=False) for end in window)
        if not window[0] < window[1]:
            raise Refusal(f"the window runs from {window[0]:g} to {window[1]:g}. Put the earlier time first.")
        if window[1] < start:
            raise Refusal(f"the window ends at {window[1]:g}, before the start at {start:g}. Move one of them.")
    return DataLayout(outputs, inputs, column_key(table, "time"), start, window, reading)


def output_column(name: str, entry: dict[str, Any]) -> OutputColumn:
    sigma = entry.get("sigma")
    sigma = sigma if isinstance(sigma, str) else _sigma(sigma)
    average = _average(entry.get("average"))
    return OutputColumn(
        name, column_key(entry, "column"), sigma, column_key(entry, "position"), _origin(entry), average
    )


def input_column(name: str, entry: dict[str, Any]) -> InputColumn:
    hold = as_table(entry, ("column", "hold", "sigma", *_ORIGIN_KEYS)).get("hold", "linear")
    if hold not in ("linear", "constant"):
        raise Refusal(f'hold is "linear" or "constant", not {shown(hold)}.')
    return InputColumn(name, column_key(entry, "column") or name, hold, _sigma(entry.get("sigma")), _origin(entry))


def _reading(**keys: Any) -> ReadOptions:
    try:
        return ReadOptions(**keys)
    except InputError as error:
        raise Refusal(str(error)) from None


def _origin(entry: dict[str, Any]) -> Origin:
    where = entry.get("where", {})
    usage = f'write where as {{ COLUMN = "TAG" }}, or with a list of tags, not {shown(where)}.'
    if not isinstance(where, dict):
        raise Refusal(usage)
    wanted = {column: tuple(tags) if isinstance(tags, list | tuple) else (tags,) for column, tags in where.items()}
    if not all(tags and all(type(tag) in (str, int, float) for tag in tags) for tags in wanted.values()):
        raise Refusal(usage)
    return Origin(column_key(entry, "time"), _reading(table=entry.get("table")).table, tuple(wanted.items()))


def _average(value: Any) -> float | str | None:
    if value is None or (isinstance(value, str) and value.strip()):
        return value
    if type(value) not in (int, float) or not 0 < value < math.inf:
        raise Refusal(f"average is a length of time above 0, or the name of a column of them, not {shown(value)}.")
    return float(value)


def _sigma(value: Any) -> float | None:
    if value is not None and number(value, "sigma") <= 0:
        raise Refusal(f"sigma is {value}. Give a standard deviation above 0, or leave it out.")
    return None if value is None else float(value)


def column_key(entry: dict[str, Any], key: str) -> ColumnKey | None:
    value = entry.get(key)
    if value is None or (isinstance(value, str) and value.strip()) or (type(value) is int and value >= 1):
        return value
    raise Refusal(f"{key} is a column's name, or its number from 1, not {shown(value)}.")
