"""Where a command's words go: results to standard output or a file, progress and warnings to standard error."""

import os
import sys
import time
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, suppress
from contextvars import ContextVar
from pathlib import Path
from types import SimpleNamespace
from typing import TextIO

from pdegrey._errors import InputError
from pdegrey._files import is_closed_pipe, rescuing, write_atomic, write_elsewhere
from pdegrey._progress import Progress, listening
from pdegrey.report.text import printable

# Until the first line of progress, and between lines on a terminal and in a log.
_QUIET_SECONDS, _LIVE_SECONDS, _LOG_SECONDS = 2.0, 0.1, 5.0
# The line of progress is wiped with spaces, as Windows' older console prints escape codes as they are.
_LINE_WIDTH = 78

# What went wrong with the outputs of the command that is running.
_mishaps: ContextVar[list[Exception]] = ContextVar("mishaps")
_line = SimpleNamespace(in_use=False)


@contextmanager
def showing_progress() -> Iterator[None]:
    """Quick work stays quiet. Then a terminal gets one line that is rewritten, and a log a line now and then."""
    live, due, announced = sys.stderr.isatty(), time.monotonic() + _QUIET_SECONDS, False

    def show(progress: Progress) -> None:
        nonlocal due, announced
        message = printable(progress.message)
        if progress.lengthy:
            if not announced:
                _clear_line()
                _say(message + "\n")
            announced = True
        elif time.monotonic() >= due:
            due = time.monotonic() + (_LIVE_SECONDS if live else _LOG_SECONDS)
            _line.in_use = live
            _say(f"{message[:_LINE_WIDTH]:{_LINE_WIDTH}}\r" if live else message + "\n")

    try:
        with listening(show):
            yield
    finally:
        _clear_line()


@contextmanager
def losing_nothing() -> Iterator[None]:
    """An output that cannot be written goes elsewhere, and the command writes its others before it fails."""
    mishaps: list[Exception] = []
    token = _mishaps.set(mishaps)
    try:
        with rescuing(_rescue):
            yield
    except SystemExit:
        if not mishaps:
            raise
    except BaseException:
        warn(str(mishap) for mishap in mishaps if isinstance(mishap, InputError))
        raise
    finally:
        _mishaps.reset(token)
    if unwritten := [str(mishap) for mishap in mishaps if isinstance(mishap, InputError)]:
        raise InputError("\n".join(unwritten))
    if mishaps:
        raise BrokenPipeError


def _rescue(error: InputError, target: Path, payload: bytes) -> None:
    saved = write_elsewhere(target, payload)
    if saved is None:
        _say(payload.decode("utf-8", "replace"))
    place = f"in {saved}" if saved else "printed above"
    _mishaps.get().append(InputError(f"{error} The result is {place} instead."))


def _say(text: str) -> None:
    """Words beside the result. A closed standard error must not end the work."""
    try:
        print(text, end="", file=sys.stderr, flush=True)
    except OSError:
        silence(sys.stderr)


def silence(stream: TextIO) -> None:
    """Send what is left of a failed stream nowhere, since Python flushes it once more as it exits."""
    with suppress(OSError, ValueError):
        os.dup2(os.open(os.devnull, os.O_WRONLY), stream.fileno())


def _clear_line() -> None:
    if _line.in_use:
        _line.in_use = False
        _say(" " * _LINE_WIDTH + "\r")


def warn(warnings: Iterable[str]) -> None:
    _clear_line()
    for warning in warnings:
        _say(f"warning: {printable(warning)}\n")


def deliver(text: str, out: Path | str | None, inputs: Iterable[object] = ()) -> bool:
    """Write a result. Returns whether it went where it was meant to."""
    text = text if text.endswith("\n") else text + "\n"
    _clear_line()
    if out is not None:
        return write_atomic(out, text, inputs=tuple(inputs))
    try:
        sys.stdout.write(text)
        sys.stdout.flush()
    except OSError as error:
        mishaps = _mishaps.get(None)
        if mishaps is None:
            raise
        silence(sys.stdout)
        if is_closed_pipe(error):
            mishaps.append(error)
        else:
            refusal = InputError(f"Cannot write to standard output: {error.strerror}.")
            _rescue(refusal, Path("pdegrey-result.txt"), text.encode("utf-8", "backslashreplace"))
        return False
    return True
