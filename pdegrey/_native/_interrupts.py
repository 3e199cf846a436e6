"""Ctrl-C while Numba works.

Python raises KeyboardInterrupt wherever it happens to be. In one of LLVM's callbacks or finalizers the exception is
printed and dropped, and the run goes on. So the signal is only noted here, and raised between the compiler's passes.
"""

import contextlib
import signal
import socket
import threading
from collections.abc import Callable, Iterator
from contextvars import ContextVar
from typing import Any

# How long the compiler is given to reach the end of a pass. LLVM's last one can take many seconds.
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
def interruptible(on_compile: Callable[[], None]) -> Iterator[Callable[[], None]]:
    """Around loading or compiling code. Gives `on_compile` back, with what it has to start besides."""
    is_main = threading.current_thread() is threading.main_thread()
    if not is_main or signal.getsignal(signal.SIGINT) is not signal.default_int_handler:
        yield on_compile
        return
    from numba.core import event

    pressed: list[int] = []

    class BetweenPasses(event.Listener):
        def on_start(self, _: Any) -> None:
            if pressed and threading.current_thread() is threading.main_thread():
                raise KeyboardInterrupt

        def on_end(self, _: Any) -> None:
            pass

    def compiling() -> None:
        on_compile()
        if (end_process := _abandon.get()) is not None:
            stack.enter_context(_watched(end_process))

    with contextlib.ExitStack() as stack:
        signal.signal(signal.SIGINT, lambda number, _: pressed.append(number))
        stack.callback(signal.signal, signal.SIGINT, signal.default_int_handler)
        stack.enter_context(event.install_listener("numba:run_pass", BetweenPasses()))
        try:
            yield compiling
        except Exception:
            if not pressed:
                raise
    if pressed:
        raise KeyboardInterrupt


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
