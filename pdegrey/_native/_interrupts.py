"""Ctrl-C while LLVM works.

Python raises KeyboardInterrupt wherever it happens to be. In one of LLVM's finalizers the exception is printed and
dropped, and the run goes on. So the signal is only noted here, and raised between the compiler's steps.
"""

import contextlib
import signal
import socket
import threading
from collections.abc import Callable, Iterator
from contextvars import ContextVar

# How long the compiler is given to reach the end of a step, which for a large model takes many seconds.
_GRACE_SECONDS = 1.0

_abandon: ContextVar[Callable[[], None] | None] = ContextVar("abandon", default=None)


@contextlib.contextmanager
def abandoning(end_process: Callable[[], None]) -> Iterator[None]:
    """Have `end_process` called, from another thread, if the compiler does not come back soon after Ctrl-C."""
    token = _abandon.set(end_process)
    try:
        yield
    finally:
        _abandon.reset(token)


@contextlib.contextmanager
def interruptible() -> Iterator[Callable[[], None]]:
    """Around compiling. Gives a function that raises KeyboardInterrupt if Ctrl-C has been pressed."""
    pressed: list[int] = []

    def check() -> None:
        if pressed:
            raise KeyboardInterrupt

    with contextlib.ExitStack() as stack:
        is_main = threading.current_thread() is threading.main_thread()
        if is_main and signal.getsignal(signal.SIGINT) is signal.default_int_handler:
            signal.signal(signal.SIGINT, lambda number, _: pressed.append(number))
            stack.callback(signal.signal, signal.SIGINT, signal.default_int_handler)
            if (end_process := _abandon.get()) is not None:
                stack.enter_context(_watched(end_process))
        yield check
    check()


@contextlib.contextmanager
def _watched(end_process: Callable[[], None]) -> Iterator[None]:
    """No handler runs while the main thread is in LLVM, but the signal's number reaches the wakeup socket at once."""
    heard, told = socket.socketpair()
    returned = threading.Event()

    def watch() -> None:
        while numbers := heard.recv(64):
            if signal.SIGINT in numbers and not returned.wait(_GRACE_SECONDS):
                end_process()

    told.setblocking(False)
    watcher = threading.Thread(target=watch, daemon=True)
    previous = signal.set_wakeup_fd(told.fileno())
    watcher.start()
    try:
        yield
    finally:
        returned.set()
        signal.set_wakeup_fd(previous)
        told.close()
        watcher.join()
        heard.close()
