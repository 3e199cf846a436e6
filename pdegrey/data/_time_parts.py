"""Time that no one column holds: that of rows at a fixed interval, and dates and times split over several columns."""

import re
from collections.abc import Sequence

import numpy as np

from pdegrey._types import Array
from pdegrey.data._cells import fold
from pdegrey.data._header import Header, without_unit
from pdegrey.data._timestamps import CENTURY_PIVOT, DAY

# In place of a column: time is the row's number times the interval, or is put together from year, month, day and so on.
BY_ROWS, BY_CALENDAR = -1, -2

YEAR_NAMES = "year|yyyy|yy|yr"
_CALENDAR = (YEAR_NAMES, "month|mm|mon?", "day|dd|dy", "hour|hh|hr", "minute|min|mm|mn", "second|sec|ss")
_MILLISECONDS = re.compile(r"ms|msec|millis(ec(ond)?s?)?|millitm")


def row_spacing(header: Header, interval: float | None) -> tuple[float, float]:
    """The time of the first row, and that between rows. The user's `interval` goes before what the file states."""
    return (0.0, interval) if interval else header.spacing or (0.0, 1.0)


def calendar_columns(header: Header) -> list[int]:
    """Year, month, day and what follows of hour, minute and second, if they stand side by side."""
    names = [fold(without_unit(title)) for title in header.titles]
    for year in range(len(names)):
        parts = enumerate(zip(_CALENDAR, [*names[year:], *[""] * len(_CALENDAR)], strict=False))
        count = next((k for k, (pattern, name) in parts if not re.fullmatch(pattern, name)), len(_CALENDAR))
        if count >= 3:
            return list(range(year, year + count))
    return []


def calendar_seconds(parts: Sequence[Array]) -> Array:
    """Seconds since 1970 from the columns of `calendar_columns`; NaN where a part is missing."""
    year, month, day, *clock = parts
    months = (np.where(year < 100, year + np.where(year < CENTURY_PIVOT, 2000, 1900), year) - 1970) * 12 + month - 1
    known = np.abs(months) < 1e6
    days = np.where(known, months, 0).astype(np.int64).astype("datetime64[M]").astype("datetime64[D]").astype(float)
    seconds = (days + day - 1) * DAY + sum(part * 60.0 ** (2 - k) for k, part in enumerate(clock))
    return np.where(known, seconds, np.nan)


def milliseconds_column(header: Header, index: int) -> int | None:
    """The column that holds the fraction of a second for the timestamps in `index`."""
    after = index + 1 + (index + 1 in header.stamps)
    return after if _MILLISECONDS.fullmatch(fold("".join(header.titles[after : after + 1]))) else None
