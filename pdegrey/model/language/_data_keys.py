"""The keys of a model file that say where its data are: `[data]`, and those of each output and measured input."""

from typing import Any

from pdegrey.data import ColumnKey, DataLayout, InputColumn, OutputColumn
from pdegrey.model.language._syntax import Refusal
from pdegrey.model.language._values import as_table, number, shown

OUTPUT_KEYS = ("value", "column", "sigma", "position")


def data_layout(
    table: dict[str, Any], outputs: tuple[OutputColumn, ...], inputs: tuple[InputColumn, ...]
) -> DataLayout:
    as_table(table, ("time", "start", "window"))
    start = number(table.get("start", 0), "start")
    window = table.get("window")
    if window is not None:
        if not isinstance(window, list) or len(window) != 2:
            raise Refusal(f"write the window as [from, to], not {shown(window)}.")
        window = tuple(number(end, "window", finite=False) for end in window)
        if not window[0] < window[1]:
            raise Refusal(f"the window runs from {window[0]:g} to {window[1]:g}. Put the earlier time first.")
        if window[1] < start:
            raise Refusal(f"the window ends at {window[1]:g}, before the start at {start:g}. Move one of them.")
    return DataLayout(outputs, inputs, _column(table, "time"), start, window)


def output_column(name: str, entry: dict[str, Any]) -> OutputColumn:
    sigma = entry.get("sigma")
    sigma = sigma if isinstance(sigma, str) else _sigma(sigma)
    return OutputColumn(name, _column(entry, "column"), sigma, _column(entry, "position"))


def input_column(name: str, entry: dict[str, Any]) -> InputColumn:
    hold = as_table(entry, ("column", "hold", "sigma")).get("hold", "linear")
    if hold not in ("linear", "constant"):
        raise Refusal(f'hold is "linear" or "constant", not {shown(hold)}.')
    return InputColumn(name, _column(entry, "column") or name, hold, _sigma(entry.get("sigma")))


def _sigma(value: Any) -> float | None:
    if value is not None and number(value, "sigma") <= 0:
        raise Refusal(f"sigma is {value}. Give a standard deviation above 0, or leave it out.")
    return None if value is None else float(value)


def _column(entry: dict[str, Any], key: str) -> ColumnKey | None:
    value = entry.get(key)
    if value is None or (isinstance(value, str) and value.strip()) or (type(value) is int and value >= 1):
        return value
    raise Refusal(f"{key} is a column's name, or its number from 1, not {shown(value)}.")
