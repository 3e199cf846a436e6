"""Where a command's words go: results to standard output or a file, progress and warnings to standard error."""

import sys
import time
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path

from pdegrey._files import write_atomic
from pdegrey._progress import Progress, listening
from pdegrey.report.text import printable

_QUIET_SECONDS, _LOG_SECONDS = 2.0, 5.0


@contextmanager
def showing_progress() -> Iterator[None]:
    """Quick work stays quiet. Then a terminal gets one line that is rewritten, and a log a line now and then."""
    live, due, compiling, written = sys.stderr.isatty(), time.monotonic() + _QUIET_SECONDS, False, False

    def show(progress: Progress) -> None:
        nonlocal due, compiling, written
        message = progress.message
        if progress.lengthy:
            if not compiling:
                print(message, file=sys.stderr, flush=True)
            compiling = True
        elif time.monotonic() >= due:
            due, written = time.monotonic() + (0.1 if live else _LOG_SECONDS), live
            print(f"\x1b[K{printable(message)[:78]}\r" if live else f"{printable(message)}\n", end="", file=sys.stderr)

    try:
        with listening(show):
            yield
    finally:
        if written:
            _clear_line()


def _clear_line() -> None:
    if sys.stderr.isatty():
        print("\x1b[K", end="", file=sys.stderr, flush=True)


def warn(warnings: Iterable[str]) -> None:
    _clear_line()
    for warning in warnings:
        print(f"warning: {printable(warning)}", file=sys.stderr)


def deliver(text: str, out: Path | str | None, inputs: Iterable[object] = ()) -> None:
    text = text if text.endswith("\n") else text + "\n"
    _clear_line()
    if out is None:
        sys.stdout.write(text)
    else:
        write_atomic(out, text, inputs=tuple(inputs))
