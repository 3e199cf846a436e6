"""An entry of `[functions]`: the points that a function passes through."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from pdegrey.model.language._syntax import Refusal
from pdegrey.model.language._values import as_table, number, shown

# The points are compiled into the model, and each y that is not a number adds terms to every use of the function.
MAX_POINTS, MAX_NAMED_POINTS = 10_000, 50

USAGE = 'Write { x = [0, 1, 2], y = [0, 0.8, 1] }, or { data = "f.csv", x = COLUMN, y = COLUMN }.'


@dataclass(frozen=True)
class Points:
    """In order of x. A y that is text is an expression of parameters."""

    x: tuple[float, ...]
    y: tuple[float | str, ...]


def read_points(entry: Any) -> Points:
    if not isinstance(entry, dict):
        raise Refusal(f"a function is given by its points, and a formula belongs in [definitions]. {USAGE}")
    as_table(entry, ("x", "y", "data"))
    for key in ("x", "y"):
        if not isinstance(entry.get(key), list):
            found = f"is {shown(entry[key])}, not a list" if key in entry else "is missing"
            raise Refusal(f"{key} {found}. {USAGE}")
    count = len(entry["x"])
    if count != len(entry["y"]):
        raise Refusal(f"x has {count} entries and y has {len(entry['y'])}. Give one y for each x.")
    if not 2 <= count <= MAX_POINTS:
        raise Refusal(f"a function takes from 2 to {MAX_POINTS:,} points, and this has {count:,}. Add or remove some.")
    x = [number(value, "each x") for value in entry["x"]]
    y = [value if isinstance(value, str) else number(value, "each y") for value in entry["y"]]
    if (named := sum(isinstance(value, str) for value in y)) > MAX_NAMED_POINTS:
        raise Refusal(f"{named} of its y are not numbers, and the limit is {MAX_NAMED_POINTS}. Use fewer points.")
    if x[0] > x[-1]:
        x, y = x[::-1], y[::-1]
    for at in np.flatnonzero(np.array(x[1:]) <= np.array(x[:-1]))[:1]:
        raise Refusal(f"x has {x[at]:g} beside {x[at + 1]:g}. Put the points in order, with each x once.")
    return Points(tuple(x), tuple(y))
