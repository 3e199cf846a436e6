"""Progress messages and time limits for long work, without a parameter on every function."""

import math
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import dataclass
from threading import Event

from pdegrey._errors import ComputationError, InputError


@dataclass(frozen=True)
class Progress:
    message: str
    # Machine code is about to be compiled.
    compiling: bool = False
    # Nothing more will be reported for long enough that a user should be told at once.
    lengthy: bool = False


Listener = Callable[[Progress], None]

_listener: ContextVar[Listener | None] = ContextVar("listener", default=None)
_deadline: ContextVar[float] = ContextVar("deadline", default=math.inf)
_stop: ContextVar[Event | None] = ContextVar("stop", default=None)


class TimeLimitError(ComputationError):
    """The time limit ran out."""


def report(message: str, *, compiling: bool = False, lengthy: bool = False) -> None:
    """Tell whoever listens what is being done. The library alone prints nothing."""
    listener = _listener.get()
    if listener is not None:
        listener(Progress(message, compiling, lengthy))


@contextmanager
def listening(listener: Listener | None) -> Iterator[None]:
    token = _listener.set(listener)
    try:
        yield
    finally:
        _listener.reset(token)


@contextmanager
def time_limit(seconds: float | None) -> Iterator[None]:
    """Make `check_time` raise once `seconds` have passed. An outer, tighter limit stays in force."""
    if seconds is not None and not seconds > 0:
        raise InputError(f"The time limit is {seconds}; give a positive number of seconds.")
    if seconds is None:
        yield  # What `not_counted` adds in here stays with the outer limit.
        return
    token = _deadline.set(min(_deadline.get(), time.monotonic() + seconds))
    try:
        yield
    finally:
        _deadline.reset(token)


@contextmanager
def not_counted() -> Iterator[None]:
    """Work that the time limit does not cover, because it is done only once."""
    begun = time.monotonic()
    yield
    _deadline.set(_deadline.get() + time.monotonic() - begun)


@contextmanager
def stopping_on(stop: Event) -> Iterator[None]:
    """For another thread to end the work as a time limit would."""
    token = _stop.set(stop)
    try:
        yield
    finally:
        _stop.reset(token)


def check_time() -> None:
    if time.monotonic() > _deadline.get() or ((stop := _stop.get()) is not None and stop.is_set()):
        raise TimeLimitError("The time limit ran out. Raise --time-limit, or ask for less work.")
