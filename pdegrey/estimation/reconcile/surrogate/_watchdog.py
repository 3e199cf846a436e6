"""Calling foreign code that may never return."""

import queue
import threading
import time
import weakref
from collections.abc import Callable
from typing import Any, TypeVar

from pdegrey._progress import check_time

Result = TypeVar("Result")

_POLL = 0.2  # seconds


class HangError(Exception):
    """The work is still running, so the watchdog and whatever the work uses must be left alone."""


class Watchdog:
    """Runs all work in one daemon thread. A thread cannot be killed, but a daemon does not keep the program alive."""

    def __init__(self, timeout: float) -> None:
        self._timeout = timeout
        self._requests: queue.SimpleQueue[Callable[[], Any] | None] = queue.SimpleQueue()
        self._answers: queue.SimpleQueue[tuple[Any, BaseException | None]] = queue.SimpleQueue()
        threading.Thread(target=_serve, args=(self._requests, self._answers), daemon=True).start()
        weakref.finalize(self, self._requests.put, None)

    def run(self, work: Callable[[], Result]) -> Result:
        self._requests.put(work)
        deadline = time.monotonic() + self._timeout
        while True:
            try:
                result, error = self._answers.get(timeout=min(_POLL, self._timeout))
            except queue.Empty:
                check_time()
                if time.monotonic() >= deadline:
                    raise HangError from None
                continue
            if error is not None:
                raise error
            return result


def _serve(requests: "queue.SimpleQueue[Any]", answers: "queue.SimpleQueue[Any]") -> None:
    while (work := requests.get()) is not None:
        try:
            answers.put((work(), None))
        except BaseException as error:
            answers.put((None, error))
        # It refers to the watchdog's owner, which could otherwise never be collected.
        del work
