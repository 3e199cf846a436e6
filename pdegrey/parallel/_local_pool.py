"""A pool of local processes that stops at once when told to, and never outlives its parent."""

import multiprocessing
import os
import signal
import sys
import threading
from concurrent.futures import ProcessPoolExecutor
from multiprocessing.connection import wait
from typing import Any

# Windows waits on at most 63 handles, two of which the pool needs itself.
_MOST_ON_WINDOWS = 61


class LocalPool(ProcessPoolExecutor):
    def __init__(self, processes: int) -> None:
        # A fork inherits the imports and the analysed model, which saves seconds; it is safe only without threads.
        forks = sys.platform == "linux" and threading.active_count() == 1
        context: Any = multiprocessing.get_context("fork" if forks else "spawn")
        self._stop_heard, self._stop = context.Pipe(duplex=False)
        processes = min(processes, _MOST_ON_WINDOWS) if sys.platform == "win32" else processes
        super().__init__(processes, context, _start_worker, (self._stop_heard,))

    def stop(self) -> None:
        """End the workers without waiting for their tasks."""
        self._stop.send_bytes(b"")
        self.shutdown(wait=True, cancel_futures=True)
        self._stop.close()
        self._stop_heard.close()


def _start_worker(stop: Any) -> None:
    # Ctrl-C reaches the whole process group, and it is for the parent to act on.
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    threading.Thread(target=_exit_on, args=(stop,), daemon=True).start()


def _exit_on(stop: Any) -> None:
    parent = multiprocessing.parent_process()
    assert parent is not None
    wait([stop, parent.sentinel])
    os._exit(0)
