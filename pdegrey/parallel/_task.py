"""Running one task in a worker, so that its result does not depend on the worker or on what else runs there."""

import contextvars
import io
import pickle
import threading
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path, PurePath
from typing import Any

from pdegrey import __version__
from pdegrey._errors import ComputationError
from pdegrey._native import cache_folder
from pdegrey._progress import Listener, Progress, listening, report, time_limit
from pdegrey.integrate import one_thread
from pdegrey.parallel._threads import without_threads

_guard = threading.Lock()
_blas_limit = ExitStack()
_running = 0


class _MustCompile(BaseException):
    """Leaves a task just before it would compile. It is no Exception, so that nothing takes it for a fault."""


class _Pickler(pickle.Pickler):
    def reducer_override(self, value: Any) -> Any:
        # A WindowsPath cannot be made on Linux, nor the reverse, and its module differs between versions of Python.
        return (_local_path, (value.as_posix(),)) if isinstance(value, PurePath) else NotImplemented


def _local_path(text: str) -> Path:
    return Path(text)


class _Call:
    """Unpickling it runs a task."""

    def __init__(self, *arguments: Any) -> None:
        self._arguments = arguments

    def __reduce__(self) -> tuple[Any, ...]:
        return run_packed, self._arguments


def pack(value: Any) -> bytes:
    # As bytes, which no scheduler looks into, and which give each task its own copy of everything.
    stream = io.BytesIO()
    _Pickler(stream, pickle.HIGHEST_PROTOCOL).dump(value)
    return stream.getvalue()


def as_call(packed: bytes, seconds: float | None) -> tuple[Callable[[bytes], Any], bytes]:
    """The function and the argument to give an executor, for a packed function and task.

    The function is of the standard library. Dask loads it in the scheduler and outside a worker's task, where a missing
    pdegrey would end the worker. This way it only fails the task.
    """
    return pickle.loads, pickle.dumps(_Call(packed, __version__, seconds))


def run_packed(packed: bytes, version: str, seconds: float | None) -> bytes:
    """The packed result."""
    if version != __version__:
        raise ComputationError(f"A worker has pdegrey {__version__}, and this is {version}. Install the same on both.")

    def attempt(listener: Listener) -> bytes:
        with listening(listener), time_limit(seconds), _sharing_one_thread(), without_threads():
            with _guard:
                function, task = pickle.loads(packed)
            return pack(function(task))

    try:
        return attempt(_leave_to_compile)
    except _MustCompile:
        # One worker compiles. The others wait, and then find the code in the cache.
        with _compile_lock():
            return attempt(_only_compiling())


def run_here(function: Callable[[Any], Any], task: Any) -> Any:
    with listening(_only_compiling()), _sharing_one_thread():
        return function(task)


def _leave_to_compile(progress: Progress) -> None:
    if progress.compiling:
        raise _MustCompile


def _only_compiling() -> Listener:
    """A listener that passes on the notice of a compilation, but not a task's own progress."""
    outside = contextvars.copy_context()
    return lambda progress: outside.run(report, **vars(progress)) if progress.compiling else None


@contextmanager
def _compile_lock() -> Iterator[None]:
    folder = cache_folder()
    with ExitStack() as stack:
        # Without a cache or without locks, each worker compiles for itself.
        with suppress(ImportError, OSError):
            import fcntl

            if folder is not None:
                fcntl.flock(stack.enter_context(open(folder / "compiling.lock", "ab")), fcntl.LOCK_EX)
        yield


@contextmanager
def _sharing_one_thread() -> Iterator[None]:
    """BLAS has one setting for the process, which a thread that finishes must not lift while others still work."""
    global _running
    with _guard:
        if not _running:
            _blas_limit.enter_context(one_thread())
        _running += 1
    try:
        yield
    finally:
        with _guard:
            _running -= 1
            if not _running:
                _blas_limit.close()
