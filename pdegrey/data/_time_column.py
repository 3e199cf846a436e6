"""Finding time in a file that is read without a model, and that may have no time column at all."""

from collections.abc import Collection

import numpy as np

from pdegrey.data._records import ColumnKey
from pdegrey.data._table import Table


def find_time(table: Table, key: ColumnKey | None, taken: Collection[int], notes: list[str]) -> int | None:
    """The time column, counted from 0, or None. `taken` holds the columns that mean something else."""
    if key is not None:
        return table.header.index(key)
    named = table.header.named_time()
    if named is not None and named not in taken:
        return named
    # The first column may as well be a signal, so it has to look like a clock.
    if 0 not in taken and table.content(0) in ("numbers", "timestamps"):
        first = table.times_at(0)
        steps = np.diff(first[np.isfinite(first)])
        if len(steps) and (steps >= 0).all() and (steps > 0).mean() > 0.5:
            notes.append(f"The first column, {table.names[0]!r}, is taken as time.")
            return 0
    return None
