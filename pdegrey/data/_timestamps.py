"""Dates and clock times -> seconds."""

import contextlib
import re
from collections.abc import Sequence
from dataclasses import dataclass
from datetime import date
from typing import Any

import numpy as np

from pdegrey._types import Array
from pdegrey.data._records import ReadOptions

DAY = 86_400
# A year of two digits below this is after 2000, as in POSIX.
CENTURY_PIVOT = 69
_MICRO = 1_000_000
_MONTHS = ["jan", "feb", "mar", "apr", "may", "jun", "jul", "aug", "sep", "oct", "nov", "dec"]
_MONTH = rf"(?:{'|'.join(_MONTHS)})[a-z]{{0,6}}\.?"
_DATE = (
    r"\d{4}[-/.]\d\d?[-/.]\d\d?|\d\d?[-/.]\d\d?[-/.](?:\d{4}|\d\d)"
    rf"|\d\d?\.?[-/ ]?{_MONTH}[-/ ]?(?:\d{{4}}|\d\d)|{_MONTH}[-/ ]\d\d?,?[-/ ]\d{{4}}|\d{{4}}[-/ ]{_MONTH}[-/ ]\d\d?"
)
_CLOCK = (
    r"(?P<hour>\d{1,6}):(?P<minute>[0-5]\d)(?::(?P<second>[0-5]\d|60))?(?:[.,](?P<fraction>\d{1,20}))?"
    r" ?(?P<half>[ap]\.?m\.?)? ?(?P<zone>z|utc|gmt|[+-]\d\d(?::?\d\d)?)?"
)
_FLAGS = re.IGNORECASE | re.ASCII
_STAMP = re.compile(rf"(?=.)(?:(?P<date>{_DATE})(?:$|(?:t|_|,? +)(?=\d)))?(?:{_CLOCK})?", _FLAGS)
_WEEKDAY = r"(?:mon|tue|wed|thu|fri|sat|sun)[a-z]{0,6},? +"
# Other ways to write a timestamp, each with the way that `_STAMP` reads.
_RESPELLINGS: list[tuple[re.Pattern[str], Any]] = [
    (re.compile(pattern, _FLAGS), standard)
    for pattern, standard in [
        (rf"({_DATE})[-:_ t](\d\d?)([-._:])(\d\d)\3(\d\d(?:[.,]\d+)?)", r"\1 \2:\4:\5"),
        (r"((?:19|20)\d\d)(\d\d)(\d\d)[-_ t](\d\d):?(\d\d):?(\d\d(?:\.\d+)?z?)", r"\1-\2-\3 \4:\5:\6"),
        (r"(.*\d:\d\d:\d\d):(\d{3})", r"\1.\2"),
        (rf"(?:{_WEEKDAY})?({_MONTH}) +(\d\d?) (\d\d:\d\d:\d\d(?:\.\d+)?) (\d{{4}})", r"\1 \2 \4 \3"),
        (rf"{_WEEKDAY}(.*\d.*)", r"\1"),
        (r"(\d{4})年(\d\d?)月(\d\d?)日(.*)", r"\1-\2-\3\4"),
        (
            r"(\d{1,4})(?: ?d(?:ays?)?,? +|\.)(\d\d?):(\d\d):(\d\d?)(.*)",
            lambda m: f"{24 * int(m[1]) + int(m[2])}:{m[3]}:{m[4]:0>2}{m[5]}",
        ),
    ]
]
_PLAIN_ISO = re.compile(r"(?!1899|1900)\d{4}-\d\d-\d\d[T ]\d\d:\d\d:\d\d(?:\.\d{1,9})?", re.ASCII)
_USE_ISO = "Write timestamps as 2024-01-31 13:45:00."
_ORDERS = {"dmy": "day_first", "mdy": "month_first"}
# A spreadsheet shows 25 hours as 1900-01-01 01:00, and counts a 29 February in that year.
_SPREADSHEET_ZERO, _SPREADSHEET_MARCH = date(1899, 12, 31).toordinal(), date(1900, 3, 1).toordinal()


class TimestampError(Exception):
    """A timestamp that cannot be read safely. The text completes "'CELL' ..."; `index` says which one."""

    index = 0


def _match(text: str) -> re.Match[str] | None:
    match = _STAMP.fullmatch(text)
    if match is None and 8 <= len(text) <= 50:
        for pattern, standard in _RESPELLINGS:
            if pattern.fullmatch(text):
                return _STAMP.fullmatch(pattern.sub(standard, text, count=1))
    return match


def is_timestamp(text: str) -> bool:
    return _match(text) is not None


def is_date(text: str) -> bool:
    """A date without a time of day."""
    match = _match(text)
    return match is not None and match["hour"] is None


def is_clock(text: str) -> bool:
    """A time of day without a date."""
    match = _match(text)
    return match is not None and match["date"] is None


def whole_timestamp(cells: Sequence[str], index: int) -> str:
    """A cell's date or time of day, with the other half if that is in the cell beside it."""
    text = cells[index].strip()
    for other in map(str.strip, cells[max(0, index - 1) : index + 2]):
        if is_clock(text) and is_date(other):
            text = f"{other} {text}"
        elif is_date(text) and is_clock(other):
            text = f"{text} {other}"
    return text


@dataclass(frozen=True)
class _Stamp:
    """Microseconds, as whole numbers so that none is lost beside the date. None: no such date in that order."""

    day_first: int | None
    month_first: int | None
    dated: bool
    zoned: bool


class Stopwatch:
    """Seconds since the first timestamp, one timestamp at a time."""

    def __init__(self, reading: ReadOptions, order: str | None = None) -> None:
        order = _ORDERS.get(reading.dates or "", order)
        self._reading = reading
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
            if self._reading.dates:
                raise TimestampError(f'is no date in the calendar under dates = "{self._reading.dates}".')
            raise TimestampError(f"is no date in the calendar, or orders day and month unlike the others. {_USE_ISO}")
        if len(elapsed) > 1:
            raise TimestampError(
                'is ambiguous: the day or the month may come first. Set [data] dates = "dmy" or "mdy".'
            )
        now = elapsed.pop()
        if not stamp.dated:
            self._midnights += DAY * _MICRO // 2 < self._previous - now < DAY * _MICRO
            self._previous = now
        return (now + self._midnights * DAY * _MICRO) / _MICRO

    @property
    def passed_midnight(self) -> bool:
        return self._midnights > 0

    def _parse(self, text: str) -> _Stamp:
        match = _match(text)
        if match is None:
            raise TimestampError(f"is not a timestamp, as the other times are. {_USE_ISO}")
        clock = _microseconds(match, self._reading.clock)
        written = match["date"]
        if written is None:
            return _Stamp(clock, clock, False, bool(match["zone"]))
        if written not in self._days:
            self._days = {written: _day_numbers(written, self._reading.dates)}
        day = self._days[written][0]
        if day is not None and _SPREADSHEET_ZERO - 1 <= day < _SPREADSHEET_ZERO + 366 and not match["zone"]:
            clock += (max(day - _SPREADSHEET_ZERO, 0) + (day >= _SPREADSHEET_MARCH)) * DAY * _MICRO
            return _Stamp(clock, clock, False, False)
        day_first, month_first = (None if n is None else n * DAY * _MICRO + clock for n in self._days[written])
        return _Stamp(day_first, month_first, True, bool(match["zone"]))


def elapsed_seconds(texts: Sequence[str], reading: ReadOptions) -> Array:
    """Seconds since the first of `texts`. One date such as 31/01/2024 settles the order of day and month for all."""
    if all(map(_PLAIN_ISO.fullmatch, texts)):
        with contextlib.suppress(ValueError):
            stamps = np.array(texts, dtype="datetime64[us]")
            return (stamps - stamps[0]) / np.timedelta64(1, "s")
    watch = Stopwatch(reading, _proven_order(texts))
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
    if steps and min(steps) < 0 and (passed_midnight or max(steps) > DAY / 2):
        error = TimestampError(f"is out of order and has no date, so its day is unknown. {_USE_ISO}")
        error.index = steps.index(min(steps)) + 1
        raise error


def _proven_order(texts: Sequence[str]) -> str | None:
    for start in dict.fromkeys(text[:11] for text in texts):
        match = re.match(r"(\d\d?)[-/](\d\d?)[-/]", start)
        if match and max(int(match[1]), int(match[2])) > 12:
            return "day_first" if int(match[1]) > 12 else "month_first"
    return None


def _microseconds(match: re.Match[str], clock: str | None) -> int:
    if match["hour"] is None:
        return 0
    hour, minute, second = int(match["hour"]), int(match["minute"]), int(match["second"] or 0)
    bare = match["second"] is None and not (match["date"] or match["half"])
    if (match["second"] is None and match["fraction"]) or (bare and clock == "ms"):
        hour, minute, second = 0, hour, minute
    elif bare and clock is None:
        raise TimestampError('may be hours:minutes or minutes:seconds. Set [data] clock = "hm" or "ms".')
    if match["half"]:
        hour = hour % 12 + (12 if match["half"][0] in "pP" else 0)
    zone = (match["zone"] or "z").replace(":", "")
    if zone[0] in "+-":
        minute -= int(zone[0] + "1") * (60 * int(zone[1:3]) + int(zone[3:] or 0))
    return (3600 * hour + 60 * minute + second) * _MICRO + int((match["fraction"] or "").ljust(6, "0")[:6])


def _day_numbers(written: str, dates: str | None) -> tuple[int | None, int | None]:
    """The day's number if the day is written first, and if the month is."""
    parts = re.findall(r"\d+", written)
    numbers = [int(part) for part in parts]
    name = re.search("[a-z]{3}", written.lower())
    if name:
        year, day_of_month = numbers if len(parts[0]) == 4 else reversed(numbers)
        day = _ordinal(year, _MONTHS.index(name[0]) + 1, day_of_month)
    elif len(parts[0]) == 4 or (dates == "ymd" and len(parts[2]) < 4):
        day = _ordinal(*numbers)
    elif "." in written and dates != "mdy":  # No country writes the month first with dots.
        day = _ordinal(*reversed(numbers))
    else:
        return _ordinal(numbers[2], numbers[1], numbers[0]), _ordinal(numbers[2], numbers[0], numbers[1])
    return day, day


def _ordinal(year: int, month: int, day: int) -> int | None:
    if year < 100:
        year += 2000 if year < CENTURY_PIVOT else 1900
    try:
        return date(year, month, day).toordinal()
    except ValueError:
        return None
