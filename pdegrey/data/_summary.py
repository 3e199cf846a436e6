"""What the reader made of a file, column by column, for `pdegrey inspect`."""

from typing import Any

import numpy as np

from pdegrey._errors import InputError
from pdegrey.data._table import Table


def summarize(table: Table) -> dict[str, Any]:
    """Plain data. `problems` holds the refusals that a model would get if it read those columns."""
    problems: list[str] = []
    time = None
    if not table.header.axes:
        try:
            time = table.time_index()
            table.times_at(time)
        except InputError as error:
            problems.append(str(error))
    columns = [_describe(table, index, problems) for index in range(len(table.names))]
    return {
        "format": 1,
        "source": table.source,
        "kind": table.format,
        "rows": len(table),
        "time": None if time is None else time + 1,
        "columns": columns,
        "warnings": list(table.notes),
        "problems": list(dict.fromkeys(problems)),
    }


def _describe(table: Table, index: int, problems: list[str]) -> dict[str, Any]:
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
