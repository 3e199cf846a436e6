"""Dates and clock times -> seconds."""

import contextlib
import re
from collections.abc import Sequence
from dataclasses import dataclass
from datetime import date

import numpy as np

from pdegrey._types import Array

_DAY = 86_400
_MICRO = 1_000_000
_MONTHS = ["jan", "feb", "mar", "apr", "may", "jun", "jul", "aug", "sep", "oct", "nov", "dec"]
_MONTH = rf"(?:{'|'.join(_MONTHS)})[a-z]{{0,6}}\.?"
_DATE = (
    r"\d{4}[-/.]\d\d?[-/.]\d\d?|\d\d?[-/.]\d\d?[-/.](?:\d{4}|\d\d)"
    rf"|\d\d?\.?[- ]?{_MONTH}[- ]?(?:\d{{4}}|\d\d)|{_MONTH} \d\d?,? \d{{4}}"
)
_CLOCK = (
    r"(?P<hour>\d{1,6}):(?P<minute>[0-5]\d)(?::(?P<second>[0-5]\d|60))?(?:[.,](?P<fraction>\d{1,12}))?"
    r" ?(?P<half>[ap]m)? ?(?P<zone>z|utc|gmt|[+-]\d\d(?::?\d\d)?)?"
)
_STAMP = re.compile(rf"(?=.)(?:(?P<date>{_DATE})(?:$|(?:t|_|,? +)(?=\d)))?(?:{_CLOCK})?", re.IGNORECASE | re.ASCII)
_PLAIN_ISO = re.compile(r"\d{4}-\d\d-\d\d[T ]\d\d:\d\d:\d\d(?:\.\d{1,9})?", re.ASCII)
_USE_ISO = "Write timestamps as 2024-01-31 13:45:00."


class TimestampError(Exception):
    """A timestamp that cannot be read safely. The text completes "'CELL' ..."; `index` says which one."""

    index = 0


def is_timestamp(text: str) -> bool:
    return _STAMP.fullmatch(text) is not None


def is_date(text: str) -> bool:
    """A date without a time of day."""
    match = _STAMP.fullmatch(text)
    return match is not None and match["hour"] is None


def is_clock(text: str) -> bool:
    """A time of day without a date."""
    match = _STAMP.fullmatch(text)
    return match is not None and match["date"] is None


@dataclass(frozen=True)
class _Stamp:
    """Microseconds, as whole numbers so that none is lost beside the date. None: no such date in that order."""

    day_first: int | None
    month_first: int | None
    dated: bool
    zoned: bool


class Stopwatch:
    """Seconds since the first timestamp, one timestamp at a time."""

    def __init__(self, order: str | None = None) -> None:
        self._orders = [order] if order else ["day_first", "month_first"]
        self._first: _Stamp | None = None
        self._days: dict[str, tuple[int | None, int | None]] = {}
        self._previous = 0
        self._midnights = 0

    def seconds(self, text: str) -> float:
        stamp = self._parse(text)
        first = self._first = self._first or stamp
        if (stamp.dated, stamp.zoned) != (first.dated, first.zoned):
            raise TimestampError("differs from the first timestamp in having a date or a time zone. Write all alike.")
        self._orders = [order for order in self._orders if getattr(stamp, order) is not None]
        elapsed = {getattr(stamp, order) - getattr(first, order) for order in self._orders}
        if not elapsed:
            raise TimestampError(f"is no date in the calendar, or orders day and month unlike the others. {_USE_ISO}")
        if len(elapsed) > 1:
            raise TimestampError(f"is ambiguous: the day or the month may come first. {_USE_ISO}")
        now = elapsed.pop()
        if not stamp.dated:
            self._midnights += self._previous - now > _DAY * _MICRO // 2
            self._previous = now
        return (now + self._midnights * _DAY * _MICRO) / _MICRO

    @property
    def passed_midnight(self) -> bool:
        return self._midnights > 0

    def _parse(self, text: str) -> _Stamp:
        match = _STAMP.fullmatch(text)
        if match is None:
            raise TimestampError(f"is not a timestamp, as the other times are. {_USE_ISO}")
        clock = _microseconds(match)
        written = match["date"]
        if written is None:
            return _Stamp(clock, clock, False, bool(match["zone"]))
        if written not in self._days:
            self._days = {written: _day_numbers(written)}
        day_first, month_first = (None if day is None else day * _DAY * _MICRO + clock for day in self._days[written])
        return _Stamp(day_first, month_first, True, bool(match["zone"]))


def elapsed_seconds(texts: Sequence[str]) -> Array:
    """Seconds since the first of `texts`. One date such as 31/01/2024 settles the order of day and month for all."""
    if all(map(_PLAIN_ISO.fullmatch, texts)):
        with contextlib.suppress(ValueError):
            stamps = np.array(texts, dtype="datetime64[us]")
            return (stamps - stamps[0]) / np.timedelta64(1, "s")
    watch = Stopwatch(_proven_order(texts))
    seconds: list[float] = []
    try:
        for text in texts:
            seconds.append(watch.seconds(text))
    except TimestampError as error:
        error.index = len(seconds)
        raise
    if texts and is_clock(texts[0]):
        _check_days_are_known(seconds, watch.passed_midnight)
    return np.array(seconds)


def _check_days_are_known(seconds: list[float], passed_midnight: bool) -> None:
    """Only rows in order of time show where midnight falls."""
    steps = [later - earlier for earlier, later in zip(seconds, seconds[1:], strict=False)]
    if steps and min(steps) < 0 and (passed_midnight or max(steps) > _DAY / 2):
        error = TimestampError(f"is out of order and has no date, so its day is unknown. {_USE_ISO}")
        error.index = steps.index(min(steps)) + 1
        raise error


def _proven_order(texts: Sequence[str]) -> str | None:
    for start in dict.fromkeys(text[:11] for text in texts):
        match = re.match(r"(\d\d?)[-/](\d\d?)[-/]", start)
        if match and max(int(match[1]), int(match[2])) > 12:
            return "day_first" if int(match[1]) > 12 else "month_first"
    return None


def _microseconds(match: re.Match[str]) -> int:
    if match["hour"] is None:
        return 0
    hour, minute, second = int(match["hour"]), int(match["minute"]), int(match["second"] or 0)
    if match["second"] is None and match["fraction"]:
        hour, minute, second = 0, hour, minute
    elif match["second"] is None and not (match["date"] or match["half"]):
        raise TimestampError("may be hours:minutes or minutes:seconds. Write hours:minutes:seconds, or a number.")
    if match["half"]:
        hour = hour % 12 + (12 if match["half"].lower() == "pm" else 0)
    zone = (match["zone"] or "z").replace(":", "")
    if zone[0] in "+-":
        minute -= int(zone[0] + "1") * (60 * int(zone[1:3]) + int(zone[3:] or 0))
    return (3600 * hour + 60 * minute + second) * _MICRO + int((match["fraction"] or "").ljust(6, "0")[:6])


def _day_numbers(written: str) -> tuple[int | None, int | None]:
    """The day's number if the day is written first, and if the month is."""
    parts = re.findall(r"\d+", written)
    numbers = [int(part) for part in parts]
    name = re.search("[a-z]{3}", written.lower())
    if name:
        day = _ordinal(numbers[1], _MONTHS.index(name[0]) + 1, numbers[0])
    elif len(parts[0]) == 4:
        day = _ordinal(*numbers)
    elif "." in written:  # No country writes the month first with dots.
        day = _ordinal(*reversed(numbers))
    else:
        return _ordinal(numbers[2], numbers[1], numbers[0]), _ordinal(numbers[2], numbers[0], numbers[1])
    return day, day


def _ordinal(year: int, month: int, day: int) -> int | None:
    if year < 100:
        year += 2000 if year < 69 else 1900
    try:
        return date(year, month, day).toordinal()
    except ValueError:
        return None
