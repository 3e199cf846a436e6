"""A function whose points are in a data file gets them written out, so that the model needs the file no more."""

from pathlib import Path
from typing import Any

import numpy as np

from pdegrey._errors import InputError
from pdegrey.data import ReadOptions, read_table
from pdegrey.model.language import Refusal, as_table, as_text, column_key, located
from pdegrey.model.rewrite._draft import Draft

_READING_KEYS = ("table", "skip", "decimal")


def read_function_files(draft: Draft, folder: Path) -> None:
    for name, entry in draft.table("functions").items():
        if isinstance(entry, dict) and "data" in entry:
            with located(draft.place(f"[functions] {name}")):
                path = folder / as_text(as_table(entry, ("data", "x", "y", *_READING_KEYS))["data"])
                try:
                    draft.keys["functions"][name] = _points(path.absolute() if path.name == "-" else path, entry)
                except InputError as error:
                    raise Refusal(str(error)) from None
            draft.files.append(path)


def _points(path: Path, entry: dict[str, Any]) -> dict[str, list[float]]:
    """In order of x. Rows with a gap are left out, and those with one x are averaged."""
    keys = [column_key(entry, axis) for axis in ("x", "y")]
    table = read_table(path, ReadOptions(**{key: entry[key] for key in _READING_KEYS if key in entry}))
    header = table.header
    if keys == [None, None] and len(header.in_use) == 2:
        columns = header.in_use
    elif None in keys:
        raise Refusal(f"say which columns of {table.source} hold the points, with x and y. {header.listing()}")
    else:
        columns = [header.index(key) for key in keys if key is not None]
    if columns[0] == columns[1]:
        raise Refusal(f"x and y are both {header.label(columns[0])} of {table.source}. {header.listing()}")
    x, y = map(table.numbers_at, columns)
    known = np.isfinite(x) & np.isfinite(y)
    distinct, group = np.unique(x[known], return_inverse=True)
    means = np.bincount(group, y[known]) / np.bincount(group)
    return {"x": distinct.tolist(), "y": means.tolist()}
