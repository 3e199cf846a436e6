"""Simulations side by side, on threads. The engine releases the GIL, and each has its own memory."""

import contextvars
import os
import threading
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from typing import Any, TypeVar

from pdegrey._progress import stopping_on

Item = TypeVar("Item")
Result = TypeVar("Result")

_alone: contextvars.ContextVar[bool] = contextvars.ContextVar("alone", default=False)


@contextmanager
def without_threads() -> Iterator[None]:
    """For a worker, whose neighbours have the other cores."""
    token = _alone.set(True)
    try:
        yield
    finally:
        _alone.reset(token)


def _threads_for(count: int) -> int:
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
    # With a thread for each of three items, two cores share the third one and neither waits. More contend for the GIL.
    return 1 if _alone.get() or cores == 1 else count if count < 2 * cores else cores


def side_by_side(function: Callable[[Item], Result], items: Sequence[Item], threaded: bool) -> list[Result]:
    """Every item is run, and then the first error is raised, so that nothing depends on the number of threads."""
    outcomes: list[Any] = [None] * len(items)
    waiting, stop = iter(enumerate(items)), threading.Event()

    def work() -> None:
        for index, item in waiting:
            try:
                outcomes[index] = function(item)
            except Exception as error:
                outcomes[index] = error
            if stop.is_set():
                break

    with stopping_on(stop):
        others = range(_threads_for(len(items)) - 1 if threaded else 0)
        threads = [threading.Thread(target=contextvars.copy_context().run, args=(work,)) for _ in others]
    try:
        for thread in threads:
            thread.start()
        work()
        for thread in threads:
            thread.join()
    finally:
        stop.set()  # After Ctrl-C, the others end at their next look at the clock.
    for error in (outcome for outcome in outcomes if isinstance(outcome, Exception)):
        raise error
    return outcomes
