"""Mappings of arrays and data frames -> a grid. Neither pandas nor any other frame library is imported."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from pdegrey._errors import InputError
from pdegrey.data._body import Column, Grid, parse_cells, styles_in
from pdegrey.data._cells import quoted
from pdegrey.data._header import Header, is_time_name
from pdegrey.data._timestamps import is_timestamp
from pdegrey.data.formats._workbook import cell_text
from pdegrey.data.shape import own_axes

SOURCE = "the data"
# A wider matrix is an image or a spectrum, and is not listed column by column.
MAX_MATRIX_COLUMNS = 1000


def read_arrays(data: Any) -> Grid:
    return grid_of(_named_arrays(data), SOURCE, "arrays")


def grid_of(
    named: list[tuple[str, Any]], source: str, format: str, label: str = "", units: dict[int, str] | None = None
) -> Grid:
    columns = [_column(name, values) for name, values in named]
    lengths = [len(column.values) for column in columns]
    if not any(lengths):
        raise InputError("The data are empty. Give a time and at least one measured column.")
    if len(set(lengths)) > 1:
        sizes = ", ".join(f"{quoted(name)} has {length}" for (name, _), length in zip(named, lengths, strict=True))
        raise InputError(f"The columns of the data differ in length: {sizes}. Fill missing samples with NaN.")
    stamps = {index for index, column in enumerate(columns) if column.texts and is_timestamp(column.texts[0])}
    header = own_axes(Header(source, tuple(name for name, _ in named), units or {}, stamps=frozenset(stamps)))
    rows, labels = np.arange(1, lengths[0] + 1), (label,) if label else ()
    return Grid(header, columns, rows, format, styles=styles_in(columns), row_word="row", labels=labels)


def _named_arrays(data: Any) -> list[tuple[str, Any]]:
    if isinstance(data, np.ndarray) and data.dtype.names:
        pairs = [(name, data[name]) for name in data.dtype.names]
    elif isinstance(data, np.ndarray) and data.ndim == 2 and data.shape[1] <= data.shape[0]:
        pairs = [("", values) for values in data.T]
    elif isinstance(data, Mapping):
        pairs = list(data.items())
    elif hasattr(data, "columns") and hasattr(data, "iloc"):
        # pandas numbers nameless columns from 0, which as names would shadow the numbers from 1.
        nameless = list(data.columns) == list(range(len(data.columns)))
        pairs = [("" if nameless else name, data.iloc[:, index]) for index, name in enumerate(data.columns)]
        pairs = _with_index(pairs, data.index)
    elif hasattr(data, "columns"):
        pairs = [(name, data[name]) for name in getattr(data, "column_names", data.columns)]
    else:
        raise InputError(
            f"Cannot read data from a {type(data).__name__}. Give a path, a DataFrame, or a mapping such as "
            '{"t": times, "outlet": values}.'
        )
    return [(str(name).strip(), values) for name, values in pairs]


def _with_index(pairs: list[tuple[Any, Any]], index: Any) -> list[tuple[Any, Any]]:
    """An index that means something is the first column, as it is when the frame is saved."""
    if any(is_time_name(str(name)) or name == index.name for name, _ in pairs):
        return pairs
    if index.name is not None or getattr(index.dtype, "kind", "") in ("f", "m", "M"):
        return [("time" if index.name is None else index.name, index), *pairs]
    return pairs


def _column(name: str, values: Any) -> Column:
    try:
        array = np.asarray(values)
    except (ValueError, TypeError):
        array = np.empty(())
    if array.ndim == 2 and array.shape[1] == 1:
        array = array[:, 0]
    if array.ndim != 1 or array.dtype.kind == "c":
        raise InputError(f"Column {quoted(name)} of the data must be a flat sequence of real numbers.")
    if array.dtype.kind == "m":
        return Column(array / np.timedelta64(1, "s"))
    if array.dtype.kind == "M":
        known = np.flatnonzero(~np.isnat(array))
        texts = np.datetime_as_string(array[known].astype("datetime64[us]")).tolist()
        return Column(np.full(len(array), np.nan), known, texts)
    if array.dtype.kind not in "fiub":
        return parse_cells([cell_text(value) for value in array.tolist()], None)
    numbers = array.astype(float)
    if hasattr(values, "mask") and isinstance(values, np.ndarray):
        numbers[np.ma.getmaskarray(values).ravel()] = np.nan
    return Column(numbers)
