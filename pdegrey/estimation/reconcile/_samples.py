"""What the dynamic and the steady reconciler share: reading a sample, and naming the columns."""

import math
from collections.abc import Collection, Iterable, Mapping, Sequence
from typing import Any

from pdegrey._errors import InputError, suggest

# Squares of larger numbers overflow. Loggers write such values for "no reading".
ABSURD = 1e100


def read_sample(source: str, t: float, measurements: Mapping[str, Any], names: Sequence[str]) -> list[float]:
    """The time, and the value of each of `names`: NaN if it is missing."""
    try:
        row = [float(t)]
        for name in names:
            value = measurements.get(name)
            row.append(math.nan if value is None else float(value))
        strangers = measurements.keys() - names
    except (TypeError, ValueError, AttributeError):
        raise InputError("step takes a time and numbers by name, as in step(2.5, {'T': 4.6}).") from None
    for name in strangers - {"t"} if strangers else ():
        raise InputError(f"{source} measures no {name!r}. {suggest(str(name), sorted(names))}")
    return row


def column_names(
    source: str, reported: Iterable[str], flagged: Collection[str], last: Sequence[str] = ()
) -> tuple[str, ...]:
    """The time; each of `reported` with its standard deviation and, if it is `flagged`, its flag; then `last`."""
    columns = ["t"]
    for name in reported:
        columns += [name, f"{name}_sd", *([f"{name}_flag"] if name in flagged else [])]
    columns += last
    for name in {name for name in columns if columns.count(name) > 1}:
        raise InputError(f"{source}: the result would have two columns '{name}'. Rename that one.")
    return tuple(columns)
